//! The status list client and the endpoint checker, against good and faulty servers.

use std::sync::{Arc, Mutex};

use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};
use futures_util::future::join_all;
use rescind_client::http::Http;
use rescind_client::status_list::{Client, Reason, Unknown, check};
use rescind_status_list::conformance::Verdict;
use rescind_status_list::{
    Bits, Claims, Error, Format, MAX_BYTES, Reference, Signer, Status, StatusList, Trust,
};
use rescind_tokens::jwt::SigningKey;
use serde_json::json;

use crate::mock::{Call, Mock, broken};

/// What the server does at present.
#[derive(Clone)]
struct State {
    issued_at: i64,
    ttl: u64,
    byte: u8,
    /// Runs in place of the good answer, which it is given.
    fault: fn(&Call, Response) -> Response,
}

struct Issuer {
    mock: Mock,
    state: Arc<Mutex<State>>,
    trust: Trust,
    uri: String,
}

impl Issuer {
    /// Tokens last 1,000 seconds.
    async fn start() -> Self {
        let key = SigningKey::generate_p256().unwrap();
        let trust = Trust::Key(key.verifying_key().clone());
        let signer = Signer::new(key).unwrap();
        let state = State { issued_at: 0, ttl: 100, byte: 0, fault: |_, good| good };
        let state = Arc::new(Mutex::new(state));
        let seen = Arc::clone(&state);
        let mock = Mock::start(move |call| {
            let state = seen.lock().unwrap().clone();
            (state.fault)(call, answer(call, &state, &signer))
        });
        let mock = mock.await;
        Self { uri: format!("{}/list", mock.url), mock, state, trust }
    }

    fn client(&self) -> Client {
        Client::new(Http::new(), self.trust.clone())
    }

    fn change(&self, change: impl FnOnce(&mut State)) {
        change(&mut self.state.lock().unwrap());
    }

    async fn status(&self, client: &Client, now: i64) -> Result<Status, Unknown> {
        client.status(&Reference { uri: self.uri.clone(), idx: 0 }, now).await
    }

    async fn broken_rules(&self) -> String {
        let findings = check(Http::new(), &self.uri, Some(&self.trust), 0).await.findings;
        let failed = findings.iter().filter(|finding| finding.verdict == Verdict::Fail);
        failed.map(|finding| finding.rule.name).collect::<Vec<_>>().join(" ")
    }
}

fn answer(call: &Call, state: &State, signer: &Signer) -> Response {
    let header = |name| call.headers.get(name).map_or("", |value| value.to_str().unwrap());
    let base = format!("http://{}", header("host"));
    let subject = match call.path.as_str() {
        "/list" => "/list",
        "/moved" | "/hop" => return Redirect::to(&format!("{}/1", call.path)).into_response(),
        "/moved/1" => "/moved",
        "/hop/1" => "/hop/1",
        "/loop" => return Redirect::temporary("/loop").into_response(),
        "/all" => {
            let all = json!({ "status_lists": [format!("{base}/gone"), format!("{base}/list")] });
            return axum::Json(all).into_response();
        }
        _ => return StatusCode::NOT_FOUND.into_response(),
    };
    let etag = format!("\"{}-{}\"", state.issued_at, state.byte);
    if header("if-none-match") == etag {
        return StatusCode::NOT_MODIFIED.into_response();
    }
    let format = Format::from_media_type(header("accept")).unwrap();
    let claims = Claims::new(format!("{base}{subject}"), state.issued_at);
    let claims = claims.with_expiry(state.issued_at + 1000).with_ttl(state.ttl);
    let list = StatusList::from_bytes(Bits::One, vec![state.byte]).unwrap().compress();
    let token = signer.sign(format, &claims, &list.with_aggregation_uri(format!("{base}/all")));
    let headers = [
        ("content-type", format.media_type()),
        ("etag", &etag),
        ("cache-control", "max-age=999999"),
        ("access-control-allow-origin", "*"),
    ];
    (headers, token.unwrap()).into_response()
}

#[tokio::test]
async fn a_list_is_cached_for_its_ttl_and_then_revalidated() {
    for format in [Format::Jwt, Format::Cwt] {
        let issuer = Issuer::start().await;
        let client = issuer.client().with_format(format);
        let first = client.list(&issuer.uri, 0).await.unwrap();
        assert!(Arc::ptr_eq(&first, &client.list(&issuer.uri, 100).await.unwrap()));
        issuer.change(|state| state.byte = 1);
        assert_eq!(issuer.status(&client, 199).await.unwrap(), Status::VALID);
        assert_eq!(issuer.status(&client, 200).await.unwrap(), Status::INVALID);

        issuer.change(|state| state.byte = 3);
        assert_eq!(client.refresh(&issuer.uri, 200).await.unwrap().status(1), Ok(Status::INVALID));
        let calls = issuer.mock.calls();
        assert_eq!((calls.len(), calls[0].headers["accept"] == format.media_type()), (4, true));
    }
}

#[tokio::test]
async fn neither_a_long_ttl_nor_a_304_outlasts_exp() {
    let issuer = Issuer::start().await;
    issuer.change(|state| state.ttl = u64::MAX);
    let client = issuer.client();
    issuer.status(&client, 999).await.unwrap();
    let unknown = issuer.status(&client, 1000).await.unwrap_err();
    assert!(matches!(unknown.reason(), Reason::Token(Error::Expired(1000))), "{unknown}");
    issuer.change(|state| state.fault = |_, _| StatusCode::NOT_MODIFIED.into_response());
    assert!(matches!(
        issuer.status(&client, 1000).await.unwrap_err().reason(),
        Reason::Refused(304)
    ));
}

#[tokio::test]
async fn an_older_token_cannot_undo_a_revocation() {
    let issuer = Issuer::start().await;
    let client = issuer.client();
    issuer.change(|state| (state.issued_at, state.byte) = (5, 1));
    assert_eq!(issuer.status(&client, 5).await.unwrap(), Status::INVALID);
    issuer.change(|state| (state.issued_at, state.byte) = (4, 0));
    let unknown = issuer.status(&client, 500).await.unwrap_err();
    assert!(matches!(unknown.reason(), Reason::Rollback { found: 4, seen: 5 }), "{unknown}");
}

#[tokio::test]
async fn every_failure_is_unknown_and_no_stale_list_stands_in() {
    type Fault = fn(&Call, Response) -> Response;
    const JWT: [(&str, &str); 1] = [("content-type", Format::Jwt.media_type())];
    let issuer = Issuer::start().await;
    let client = issuer.client();
    issuer.status(&client, 0).await.unwrap();
    let faults: [(Fault, &str); 4] = [
        (|_, _| StatusCode::SERVICE_UNAVAILABLE.into_response(), "HTTP 503"),
        (|_, _| "text".into_response(), "Content-Type is \"text/plain"),
        (|_, _| (JWT, "text").into_response(), "not three parts"),
        (|_, _| (JWT, vec![b'e'; MAX_BYTES + 1]).into_response(), "larger than 16777216"),
    ];
    for (fault, cause) in faults {
        issuer.change(|state| state.fault = fault);
        let unknown = issuer.status(&client, 100).await.unwrap_err().to_string();
        assert!(unknown.contains(cause), "{unknown}");
    }
    issuer.change(|state| state.fault = |_, good| good);
    let past_the_end = client.status(&Reference { uri: issuer.uri.clone(), idx: 8 }, 100).await;
    assert!(matches!(past_the_end.unwrap_err().reason(), Reason::Token(Error::OutOfRange { .. })));
    let forged = Issuer::start().await.client().list(&issuer.uri, 0).await;
    assert!(matches!(forged.unwrap_err().reason(), Reason::Token(Error::BadSignature)));
    let down = client.list(&broken().await, 0).await;
    assert!(matches!(down.unwrap_err().reason(), Reason::Unreachable(_)));
}

#[tokio::test]
async fn callers_at_the_same_time_share_one_fetch_and_its_failure() {
    let issuer = Issuer::start().await;
    let client = issuer.client();
    let crowd = |now| join_all([(); 50].map(|()| issuer.status(&client, now)));
    assert!(crowd(0).await.iter().all(Result::is_ok));
    issuer.change(|state| state.fault = |_, _| StatusCode::BAD_GATEWAY.into_response());
    assert!(crowd(100).await.iter().all(Result::is_err));
    assert_eq!(issuer.mock.calls().len(), 2);

    // The first fetch began before the other calls, so they need a second.
    join_all([(); 50].map(|()| client.refresh(&issuer.uri, 100))).await;
    assert_eq!(issuer.mock.calls().len(), 4);
}

#[tokio::test]
async fn redirects_are_bounded_and_the_subject_is_the_first_uri() {
    let issuer = Issuer::start().await;
    let list = async |path| issuer.client().list(&format!("{}{path}", issuer.mock.url), 0).await;
    assert!(list("/loop").await.unwrap_err().to_string().contains("more than 3 times"));
    assert_eq!(issuer.mock.calls().len(), 4);
    list("/moved").await.unwrap();
    assert!(matches!(
        list("/hop").await.unwrap_err().reason(),
        Reason::Token(Error::WrongSubject { .. })
    ));
}

#[tokio::test]
async fn nothing_is_sent_outside_the_allowed_origins() {
    let issuer = Issuer::start().await;
    let target = issuer.uri.clone();
    let allowed = Mock::start(move |_| Redirect::to(&target)).await;
    let client = issuer.client().with_origins([&allowed.url]).unwrap();
    for uri in [&issuer.uri, &allowed.url] {
        assert!(matches!(client.list(uri, 0).await.unwrap_err().reason(), Reason::Forbidden(_)));
    }
    assert_eq!((allowed.calls().len(), issuer.mock.calls().len()), (1, 0));
}

#[tokio::test]
async fn one_bad_list_does_not_stop_an_aggregation() {
    let issuer = Issuer::start().await;
    let lists = issuer.client().aggregation(&format!("{}/all", issuer.mock.url), 0).await.unwrap();
    assert!(matches!(&lists[..], [(_, Err(_)), (uri, Ok(_))] if *uri == issuer.uri));
}

#[tokio::test]
async fn the_checker_names_what_an_endpoint_breaks() {
    type Fault = fn(&Call, Response) -> Response;
    fn instead(condition: bool, other: impl IntoResponse, good: Response) -> Response {
        if condition { other.into_response() } else { good }
    }
    const LARGE: ([(&str, &str); 1], [u8; 2000]) =
        ([("content-type", Format::Jwt.media_type())], [b'e'; 2000]);
    let issuer = Issuer::start().await;
    let faults: [(Fault, &str); 7] = [
        (|_, good| good, ""),
        (
            |call, good| {
                instead(
                    call.headers["accept"] == Format::Jwt.media_type(),
                    StatusCode::NOT_ACCEPTABLE,
                    good,
                )
            },
            "",
        ),
        (|_, _| StatusCode::NOT_FOUND.into_response(), "get"),
        (
            |_, good| good.into_body().into_response(),
            "content-type cors content-type cors history aggregation",
        ),
        (|call, good| instead(call.path.contains("time="), StatusCode::OK, good), "history"),
        (|call, good| instead(call.path == "/all", axum::Json(json!({})), good), "aggregation"),
        (|_, _| LARGE.into_response(), "cors encoding envelope history"),
    ];
    for (fault, rules) in faults {
        issuer.change(|state| state.fault = fault);
        assert_eq!(issuer.broken_rules().await, rules);
    }
}
