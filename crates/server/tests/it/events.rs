//! A session's status as server-sent events.

use std::time::Duration;

use reqwest::{Method, RequestBuilder, Response};
use serde_json::json;

use crate::support::*;

also_on_redis!(
    listeners_get_every_change_and_then_the_end,
    sessions_expire_while_listeners_come_and_go,
);

pub(crate) const SSE: (&str, &str) = ("sse", "true");

pub(crate) async fn listen(request: RequestBuilder) -> Response {
    let mut response = request.send().await.unwrap();
    assert_eq!(response.headers()["content-type"], "text/event-stream");
    assert_eq!(response.chunk().await.unwrap().unwrap(), "event: open\n\n");
    response
}

/// All until the stream ends, without heartbeats.
pub(crate) async fn rest(response: Response) -> String {
    response.text().await.unwrap().replace(":\n", "")
}

fn as_requestor(session: &Session<'_>) -> RequestBuilder {
    session.server.request(Method::GET, &format!("/session/{}/statusevents", session.token()))
}

#[tokio::test]
async fn listeners_get_every_change_and_then_the_end() {
    let server = TestServer::with(&[SSE, ("write_timeout", "1")]).await;
    let session = server.session(&disclosure_of(CITY)).await;
    let frontend = session.package["frontendRequest"]["authorization"].as_str().unwrap();
    let as_frontend = |who| session.visit(Method::GET, "frontend/statusevents", who);
    send(as_frontend("bystander")).await.refused(403, "UNAUTHORIZED");
    let page = listen(as_frontend(frontend)).await;
    let wallet = listen(session.visit(Method::GET, "statusevents", "")).await;
    let requestor = listen(as_requestor(&session)).await;
    tokio::time::sleep(Duration::from_millis(1200)).await;

    let pin = json!({"@context": "https://irma.app/ld/request/frontendoptions/v1", "pairingMethod": "pin"});
    session.post("frontend/options", frontend, &pin.to_string()).await.ok();
    session.connect("wallet").await.ok();
    session.post("frontend/pairingcompleted", frontend, "").await;
    session.post("proofs", "wallet", r#"{"proofs":[],"indices":[]}"#).await.ok();

    let statuses = ["PAIRING", "CONNECTED", "DONE"];
    let plain = statuses.map(|status| format!("data: \"{status}\"\n\n")).concat();
    assert_eq!((rest(wallet).await, rest(requestor).await), (plain.clone(), plain));
    let objects = statuses.map(|status| format!("data: {{\"status\":\"{status}\"}}\n\n"));
    assert_eq!(rest(page).await, objects.concat());
    send(as_requestor(&session)).await.refused(403, "UNEXPECTED_REQUEST");
}

#[tokio::test]
async fn a_wallet_that_listens_too_late_still_learns_that_it_is_paired() {
    let server = TestServer::with(&[SSE]).await;
    let session = server.session(&disclosure_of(CITY)).await;
    let frontend = session.package["frontendRequest"]["authorization"].as_str().unwrap();
    let pin = json!({"@context": "https://irma.app/ld/request/frontendoptions/v1", "pairingMethod": "pin"});
    session.post("frontend/options", frontend, &pin.to_string()).await.ok();
    session.connect("wallet").await.ok();
    session.post("frontend/pairingcompleted", frontend, "").await;

    let events = session.visit(Method::GET, "statusevents", "").send().await.unwrap();
    session.post("proofs", "wallet", r#"{"proofs":[],"indices":[]}"#).await.ok();
    assert_eq!(rest(events).await, "event: open\n\ndata: \"CONNECTED\"\n\ndata: \"DONE\"\n\n");
}

/// The operator case `expiry-with-listeners`.
#[tokio::test]
async fn sessions_expire_while_listeners_come_and_go() {
    let server = TestServer::with(&[SSE, ("session_result_lifetime", "1")]).await;
    let (mut sessions, mut listeners) = (Vec::new(), Vec::new());
    for _ in 0..200 {
        let session = server.session(&json!({"request": disclosure_of(CITY), "timeout": 1})).await;
        listeners.push(listen(as_requestor(&session)).await);
        sessions.push(session);
    }
    listeners.truncate(100);
    for (number, session) in sessions.iter().enumerate().step_by(4) {
        server.clock.advance((number == 48).into());
        assert_eq!(send(session.visit(Method::DELETE, "", "")).await.status, 200);
    }
    for (number, listener) in listeners.into_iter().enumerate() {
        let status = if number % 4 == 0 && number < 48 { "CANCELLED" } else { "TIMEOUT" };
        assert_eq!(rest(listener).await, format!("data: \"{status}\"\n\n"));
    }
    server.clock.advance(60);
    for session in &sessions {
        send(as_requestor(session)).await.refused(400, "SESSION_UNKNOWN");
    }
}

#[tokio::test]
async fn listeners_are_bounded_and_do_not_hold_up_a_shutdown() {
    let server = TestServer::with(&[SSE]).await;
    let session = server.session(&disclosure_of(CITY)).await;
    let mut listeners = Vec::new();
    for _ in 0..16 {
        listeners.push(listen(as_requestor(&session)).await);
    }
    send(as_requestor(&session)).await.refused(503, "TOO_MANY_REQUESTS");
    server.server.shutdown().await;
    for listener in listeners {
        // A stream that was cut off, not ended, would be an error here.
        assert_eq!(rest(listener).await, "");
    }
}

#[tokio::test]
async fn without_the_setting_clients_are_told_to_poll() {
    let server = TestServer::start().await;
    let session = server.session(&disclosure_of(CITY)).await;
    send(as_requestor(&session)).await.refused(500, "SSE_DISABLED");
    send(session.visit(Method::GET, "statusevents", "")).await.refused(500, "SSE_DISABLED");
}
