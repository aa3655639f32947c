use std::sync::{Arc, Mutex};

use axum::http::StatusCode;
use reqwest::Method;
use rescind_irma::request::AttributeRequest;
use serde_json::{Value, json};

use super::*;

crate::support::also_on_redis!(
    a_chain_carries_the_attributes_and_the_frontend_along,
    someone_else_cannot_take_over_a_chain,
    a_back_end_that_fails_ends_the_session,
);

const UNSIGNED: (&str, &str) = ("allow_unsigned_callbacks", "true");

/// A back end that gives one answer to every result.
struct BackEnd {
    url: String,
    answer: Arc<Mutex<(u16, String)>>,
    results: Arc<Mutex<Vec<String>>>,
}

impl BackEnd {
    async fn answering(status: u16, body: impl ToString) -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/next", listener.local_addr().unwrap());
        let answer = Arc::new(Mutex::new((status, body.to_string())));
        let results = Arc::new(Mutex::new(Vec::new()));
        let (to_give, seen) = (Arc::clone(&answer), Arc::clone(&results));
        let next = axum::routing::post(move |result: String| async move {
            seen.lock().unwrap().push(result);
            let (status, body) = to_give.lock().unwrap().clone();
            (StatusCode::from_u16(status).unwrap(), body)
        });
        tokio::spawn(axum::serve(listener, axum::Router::new().route("/next", next)).into_future());
        Self { url, answer, results }
    }

    fn after(&self, request: Value) -> Value {
        json!({"request": request, "nextSession": {"url": self.url}})
    }

    fn results(&self) -> Vec<String> {
        self.results.lock().unwrap().clone()
    }
}

/// The session to which the wallet's `reply` in `before` leads.
async fn following<'a>(before: &Session<'a>, reply: &Value) -> Session<'a> {
    let token = &before.result().await["nextSession"];
    Session {
        server: before.server,
        package: json!({"sessionPtr": reply["nextSession"], "token": token}),
    }
}

/// Answers the request, and then discloses `again` as a wallet in a chain does.
async fn disclose_and_repeat(phone: &Phone, session: &Session<'_>, again: &[&str]) -> Value {
    let mut request = phone.connect(session).await;
    let repeat = |id: &&str| {
        vec![vec![AttributeRequest::from(id.parse::<rescind_irma::id::AttributeId>().unwrap())]]
    };
    request.disclose.extend(again.iter().map(repeat));
    let body = serde_json::to_string(&phone.respond(session.server, &request).disclose()).unwrap();
    let reply = session.post("proofs", Phone::AUTHORIZATION, &body).await.ok();
    assert_eq!(session.post("proofs", Phone::AUTHORIZATION, &body).await.ok(), reply);
    reply
}

#[tokio::test]
async fn a_chain_carries_the_attributes_and_the_frontend_along() {
    let server = TestServer::with(&[("jwt_privkey", &key_text("server-jwt-sk.pem"))]).await;
    let mut phone = Phone::holding(&server, address()).await;
    phone.receive(&server.session(&issuance_of(person("Anna"))).await).await;
    let last = BackEnd::answering(204, "").await;
    let back_end = BackEnd::answering(200, last.after(disclosure_of(NAME))).await;

    let first = server.session(&back_end.after(disclosure_of(CITY))).await;
    assert_eq!(first.package["frontendRequest"]["pairingHint"], true);
    let reply = disclose_and_repeat(&phone, &first, &[]).await;
    let [posted] = &back_end.results()[..] else { panic!("a repeated answer asked again") };
    let posted = result_claims(&server, posted);
    assert_eq!((&posted["status"], &posted["proofStatus"]), (&json!("CONNECTED"), &json!("VALID")));
    assert_eq!(posted["disclosed"][0][0]["rawvalue"], "Gouda");

    let second = following(&first, &reply).await;
    let frontend = first.package["frontendRequest"]["authorization"].as_str().unwrap();
    let status = send(first.visit(Method::GET, "frontend/status", frontend)).await.ok();
    assert_eq!(status, json!({"status": "DONE", "nextSession": reply["nextSession"]}));
    let status = send(second.visit(Method::GET, "frontend/status", frontend)).await.ok();
    assert_eq!(status, json!({"status": "INITIALIZED"}));

    assert_eq!(
        disclose_and_repeat(&phone, &second, &[CITY]).await,
        json!({"proofStatus": "VALID"})
    );
    let result = second.result().await;
    assert_eq!(result["disclosed"][0][0]["rawvalue"], "Anna");
    assert_eq!(result["disclosed"][1][0]["rawvalue"], "Gouda");
    assert_eq!((result.get("nextSession"), last.results().len()), (None, 1));
}

#[tokio::test]
async fn someone_else_cannot_take_over_a_chain() {
    let server = TestServer::with(&[UNSIGNED]).await;
    let phone = Phone::holding(&server, address()).await;
    let mut elsewhere = address();
    elsewhere["attributes"]["city"] = json!("Venlo");
    let other = Phone::holding(&server, elsewhere).await;
    let last = BackEnd::answering(204, "").await;
    let back_end = BackEnd::answering(200, last.after(disclosure_of(CITY))).await;
    for (wallet, again) in [(&other, &[CITY][..]), (&phone, &[])] {
        let first = server.session(&back_end.after(disclosure_of(CITY))).await;
        let second = following(&first, &phone.disclose(&first).await.ok()).await;
        let reply = disclose_and_repeat(wallet, &second, again).await;
        assert_eq!(reply, json!({"proofStatus": "MISSING_ATTRIBUTES"}));
    }
    assert!(last.results().is_empty());
}

/// The operator case `chained-permissions`.
#[tokio::test]
async fn the_first_requestors_permissions_hold_for_the_whole_chain() {
    let requestors = json!({
        "desk": {"auth_method": "token", "key": "desk", "issue_perms": ["*"], "disclose_perms": ["*"]},
        "shop": {"auth_method": "token", "key": "shop", "disclose_perms": [CITY]},
    });
    let (server, mut phone) = (locked_down(&requestors, &[UNSIGNED]).await, Phone::new());
    phone.receive(&session_as(&server, "desk", &issuance_of(address())).await).await;
    let back_end = BackEnd::answering(200, issuance_of(address())).await;
    let request = back_end.after(disclosure_of(CITY));

    let allowed = phone.disclose(&session_as(&server, "desk", &request).await).await;
    assert_eq!(allowed.ok()["nextSession"]["irmaqr"], "issuing");

    let session = session_as(&server, "shop", &request).await;
    assert_eq!(phone.disclose(&session).await.refused(500, "NEXT_SESSION"), "");
    let result = session.result().await;
    assert_eq!((&result["status"], result.get("nextSession")), (&json!("CANCELLED"), None));
    assert!(result["error"]["message"].as_str().unwrap().contains("issue_perms"), "{result}");
}

#[tokio::test]
async fn a_back_end_that_fails_ends_the_session() {
    let server = TestServer::with(&[UNSIGNED]).await;
    let phone = Phone::holding(&server, address()).await;
    let oversized = format!("{}{}", disclosure_of(CITY), " ".repeat(1 << 20));
    for (status, body, reason) in [
        (500, r#"{"error": "private"}"#, "HTTP 500"),
        (200, r#"{"disclose": "private"}"#, "neither a request"),
        (200, &oversized, "larger than"),
    ] {
        let back_end = BackEnd::answering(status, body).await;
        let session = server.session(&back_end.after(disclosure_of(CITY))).await;
        phone.disclose(&session).await.refused(500, "NEXT_SESSION");
        let error = session.result().await["error"].to_string();
        assert!(error.contains(reason) && !error.contains("private"), "{error}");
    }
}

#[tokio::test]
async fn a_back_end_that_stays_silent_is_given_up_on() {
    let server = TestServer::with(&[UNSIGNED]).await;
    let phone = Phone::holding(&server, address()).await;
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let next = json!({"url": format!("http://{}", silent.local_addr().unwrap())});
    let session =
        server.session(&json!({"request": disclosure_of(CITY), "nextSession": next})).await;
    phone.disclose(&session).await.refused(500, "NEXT_SESSION");
}

#[tokio::test]
async fn a_chain_that_never_ends_is_cut_off() {
    let (server, phone) = (TestServer::with(&[UNSIGNED]).await, Phone::new());
    let back_end = BackEnd::answering(200, "").await;
    let request = back_end.after(issuance_of(address()));
    back_end.answer.lock().unwrap().1 = request.to_string();
    let mut session = server.session(&request).await;
    for position in 1..=32 {
        let (body, _) = phone.commit(&server, &phone.connect(&session).await);
        let reply = session.post("commitments", Phone::AUTHORIZATION, &body).await;
        match position {
            32 => _ = reply.refused(500, "NEXT_SESSION"),
            _ => session = following(&session, &reply.ok()).await,
        }
    }
}

#[tokio::test]
async fn a_static_session_starts_for_anyone_and_leads_on_with_the_global_permissions() {
    let back_end = BackEnd::answering(200, disclosure_of(NAME)).await;
    let sessions = json!({"frontDoor": back_end.after(disclosure_of(CITY))}).to_string();
    let desk = json!({"desk": {"auth_method": "token", "key": "desk", "issue_perms": ["*"]}});
    let server = locked_down(&desk, &[UNSIGNED, ("static_sessions", &sessions)]).await;
    let mut phone = Phone::new();
    phone.receive(&session_as(&server, "desk", &issuance_of(address())).await).await;

    server.post("/irma/session/backdoor", &json!({})).await.refused(400, "INVALID_REQUEST");
    for name in ["frontDoor", "frontdoor"] {
        let pointer = server.post(&format!("/irma/session/{name}"), &json!({})).await.ok();
        assert_eq!(pointer.as_object().unwrap().len(), 2);
        let session = Session { server: &server, package: json!({"sessionPtr": pointer}) };
        phone.disclose(&session).await.refused(500, "NEXT_SESSION");
    }
    let posted: Value = serde_json::from_str(&back_end.results()[1]).unwrap();
    assert_eq!(posted["disclosed"][0][0]["rawvalue"], "Gouda");
}

#[tokio::test]
async fn a_faulty_static_session_stops_the_start() {
    let calling = |request, url| json!({"request": request, "callbackUrl": url});
    let url = "https://shop.example/";
    for (name, request, unsigned, reason) in [
        ("door", calling(disclosure_of(CITY), url), "false", "allow_unsigned_callbacks"),
        ("a/b", calling(disclosure_of(CITY), url), "true", "letters"),
        ("door", disclosure_of(CITY), "true", "callbackUrl"),
        ("door", json!({"request": disclosure_of(CITY)}), "true", "callbackUrl"),
        ("door", calling(disclosure_of(CITY), "shop.example"), "true", "http"),
        ("door", calling(issuance_of(address()), url), "true", "disclosure"),
        ("door", calling(disclosure_of("open-demo.town.no.x"), url), "true", "open-demo.town.no"),
    ] {
        let sessions = json!({name: request}).to_string();
        let settings = [(UNSIGNED.0, unsigned), ("static_sessions", &sessions)];
        let said = TestServer::try_with(&settings).await.err().expect(reason).to_string();
        assert!(said.contains("static_sessions") && said.contains(reason), "{said}");
    }
}
