//! Results that are posted to the requestor.

use std::fs;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use reqwest::Method;
use serde_json::{Value, json};
use tokio::time::sleep;

use crate::support::*;

also_on_redis!(
    a_timeout_is_called_back_once,
    a_failed_callback_is_signed_anew_and_tried_again,
    refusals_and_redirects_are_final_and_so_is_a_day_of_failures,
    a_silent_receiver_holds_up_neither_wallets_nor_other_receivers,
);

const UNSIGNED: (&str, &str) = ("allow_unsigned_callbacks", "true");
/// Time enough for a sweep and a look at the queue.
const A_WHILE: Duration = Duration::from_millis(1600);

async fn cancelled<'a>(server: &'a TestServer, url: &str) -> Session<'a> {
    let session =
        server.session(&json!({"request": disclosure_of(CITY), "callbackUrl": url})).await;
    assert_eq!(send(session.visit(Method::DELETE, "", "")).await.status, 200);
    session
}

#[tokio::test]
async fn a_timeout_is_called_back_once() {
    let (server, receiver) =
        (TestServer::with(&[UNSIGNED]).await, Receiver::answering(&[200]).await);
    let case = fs::read_to_string(testdata("operator-cases/timeout-callback-once.json")).unwrap();
    let case = case
        .replace("http://127.0.0.1:MOCKPORT/cb", &receiver.url)
        .replace("irma-demo.MijnOverheid.ageLower.over18", CITY);
    let request = &serde_json::from_str::<Value>(&case).unwrap()["request"];
    let (watched, unwatched) = (server.session(request).await, server.session(request).await);

    server.clock.advance(2);
    let statuses = tokio::join!(watched.status(), watched.status(), watched.status());
    assert_eq!(statuses, (json!("TIMEOUT"), json!("TIMEOUT"), json!("TIMEOUT")));
    receiver.wait_for(2).await;
    send(watched.visit(Method::DELETE, "", "")).await;
    sleep(A_WHILE).await;
    server.clock.advance(25);
    sleep(A_WHILE).await;

    let posts = receiver.posts();
    assert_eq!((posts.len(), posts[0].target.as_str()), (2, "/cb/"));
    for result in [watched.result().await, unwatched.result().await] {
        assert!(posts.iter().any(|post| post.json() == result));
    }
}

#[tokio::test]
async fn a_failed_callback_is_signed_anew_and_tried_again() {
    let key = testdata("keys/server-jwt-sk.pem");
    let server = TestServer::with(&[("jwt_privkey_file", key.to_str().unwrap())]).await;
    let receiver = Receiver::answering(&[503, 204]).await;
    let session = cancelled(&server, &format!("{}?shop=1", receiver.url)).await;
    receiver.wait_for(1).await;
    sleep(A_WHILE).await;
    assert_eq!(receiver.posts().len(), 1, "the pause has not passed");

    // By now the session is forgotten, and the first JWT has expired.
    server.clock.advance(3600);
    let posts = receiver.wait_for(2).await;
    let claims = URL_SAFE_NO_PAD.decode(posts[1].body.split('.').nth(1).unwrap()).unwrap();
    let claims: Value = serde_json::from_slice(&claims).unwrap();
    assert_eq!(
        (&claims["token"], &claims["status"]),
        (&json!(session.token()), &json!("CANCELLED"))
    );
    assert_eq!(claims["exp"], server.now() + 120);
    assert_eq!(posts[1].target, "/cb?shop=1");
    assert_eq!(posts[0].headers["idempotency-key"], posts[1].headers["idempotency-key"]);
}

#[tokio::test]
async fn refusals_and_redirects_are_final_and_so_is_a_day_of_failures() {
    let server = TestServer::with(&[UNSIGNED]).await;
    let mut receivers = Vec::new();
    for statuses in [&[400], &[307], &[500]] {
        let receiver = Receiver::answering(statuses).await;
        cancelled(&server, &receiver.url).await;
        receiver.wait_for(1).await;
        receivers.push(receiver);
    }
    for seconds in [60, 24 * 60 * 60] {
        sleep(A_WHILE).await;
        server.clock.advance(seconds);
    }
    sleep(A_WHILE).await;
    assert_eq!(receivers.iter().map(|it| it.posts().len()).collect::<Vec<_>>(), [1, 1, 2]);
}

#[tokio::test]
async fn a_silent_receiver_holds_up_neither_wallets_nor_other_receivers() {
    let server = TestServer::with(&[UNSIGNED]).await;
    let silent = Receiver::answering(&[Receiver::SILENCE]).await;
    for _ in 0..30 {
        cancelled(&server, &silent.url).await;
    }
    server.clock.advance(1);
    let healthy = Receiver::answering(&[200]).await;
    cancelled(&server, &healthy.url).await;
    healthy.wait_for(1).await;
    // Four at a time, and a slow machine may have got as far as the next rounds.
    let tried = silent.wait_for(4).await.len();
    assert!(tried <= 12, "{tried}");
}

#[tokio::test]
async fn the_outbox_is_made_when_needed_kept_private_and_wiped() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new/outbox.db");
    let server = TestServer::with(&[UNSIGNED, ("callback_outbox", path.to_str().unwrap())]).await;
    let phone = Phone::holding(&server, address()).await;
    assert!(!path.exists());

    let receiver = Receiver::answering(&[503, 200]).await;
    let request = json!({"request": disclosure_of(CITY), "callbackUrl": receiver.url});
    phone.disclose(&server.session(&request).await).await.ok();
    let files = || fs::read_dir(path.parent().unwrap()).unwrap().map(|it| it.unwrap().path());
    let is_on_disk =
        || files().any(|file| String::from_utf8_lossy(&fs::read(file).unwrap()).contains("Gouda"));
    assert!(is_on_disk());
    #[cfg(unix)]
    for file in files() {
        assert_eq!(std::os::unix::fs::MetadataExt::mode(&file.metadata().unwrap()) & 0o777, 0o600);
    }
    eventually(async || {
        server.clock.advance(1);
        !is_on_disk()
    })
    .await;
    assert_eq!(receiver.posts()[1].json()["disclosed"][0][0]["rawvalue"], "Gouda");
}

#[tokio::test]
async fn no_callback_is_promised_that_cannot_be_kept() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let path = file.path().join("outbox.db");
    let server = TestServer::with(&[UNSIGNED, ("callback_outbox", path.to_str().unwrap())]).await;
    let receiver = Receiver::answering(&[200]).await;
    let request = json!({"request": disclosure_of(CITY), "callbackUrl": receiver.url});
    server.post("/session", &request).await.refused(503, "TOO_MANY_REQUESTS");
    server.session(&disclosure_of(CITY)).await;
}
