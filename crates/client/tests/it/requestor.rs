use std::fs;

use rescind_client::http::Http;
use rescind_client::requestor::Requestor;
use rescind_client::schemes;
use rescind_irma::json;
use rescind_irma::request::{RequestorRequest, RevocationRequest, SessionRequest};
use rescind_irma::wire::Status;
use rescind_tokens::jwt::SigningKey;
use serde_json::{Value, json};

use crate::mock::{Mock, shared, testdata};

const PACKAGE: &str = r#"{"sessionPtr":{"u":"u","irmaqr":"disclosing"},"token":"T",
    "frontendRequest":{"authorization":"A","minProtocolVersion":"1.0","maxProtocolVersion":"1.1"}}"#;

fn request() -> SessionRequest {
    json::from_slice(&fs::read(testdata("cases/single-attribute/request.json")).unwrap()).unwrap()
}

#[tokio::test]
async fn each_way_to_authenticate_has_its_own_body_and_headers() {
    let server = Mock::start(|_| PACKAGE).await;
    let requestor = || Requestor::new(Http::new(), format!("{}/", server.url));
    let hmac = SigningKey::hmac(b"a key for this test").unwrap();
    let rsa = SigningKey::rsa_pem(&fs::read_to_string(testdata("keys/requestor-sk.pem")).unwrap())
        .unwrap();
    let expected = json!({ "request": request() });

    for (requestor, token) in [(requestor(), None), (requestor().with_token("t"), Some("t"))] {
        assert_eq!(requestor.start(request()).await.unwrap().token, "T");
        let call = server.calls().pop().unwrap();
        assert_eq!((call.method.as_str(), call.path.as_str()), ("POST", "/session"));
        assert_eq!(call.headers["content-type"], "application/json");
        assert_eq!(call.headers.get("authorization").map(|value| value.to_str().unwrap()), token);
        assert_eq!(json::from_slice::<Value>(&call.body).unwrap(), expected);
    }
    for key in [hmac, rsa] {
        requestor().with_key("shop", key.clone()).start(request()).await.unwrap();
        let call = server.calls().pop().unwrap();
        assert_eq!(call.headers["content-type"], "text/plain");
        let now = jiff::Timestamp::now().as_second();
        let jwt = key.verifying_key().verify(str::from_utf8(&call.body).unwrap(), now).unwrap();
        assert_eq!((jwt.issuer(), jwt.subject()), (Some("shop"), Some("verification_request")));
        assert_eq!(jwt.claims::<Value>().unwrap()["sprequest"], expected);
    }
}

#[tokio::test]
async fn waiting_ends_with_the_result_and_a_token_cannot_change_the_route() {
    let server = Mock::start(|call| match call.path.as_str() {
        "/session/T/status" => r#""TIMEOUT""#,
        _ => r#"{"token":"T","status":"TIMEOUT","type":"signing"}"#,
    })
    .await;
    let requestor = Requestor::new(Http::new(), &server.url);
    let result = requestor.wait("T").await.unwrap();
    assert!(result.status == Status::Timeout && !result.is_valid());
    assert!(requestor.cancel("../revocation").await.is_err());
    assert_eq!(server.calls().len(), 2);
}

#[tokio::test]
async fn a_revocation_counts_only_when_the_server_confirms_it() {
    let request = RevocationRequest::new("open-demo.town.person".parse().unwrap(), "k");
    for (answer, confirmed) in [("OK", true), ("<html>", false)] {
        let server = Mock::start(move |_| answer).await;
        let outcome = Requestor::new(Http::new(), &server.url).revoke(&request).await;
        assert_eq!(outcome.is_ok(), confirmed);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn operators_requests_get_the_right_verdict_under_the_demo_scheme() {
    let schemes = schemes::load(&shared("schemes")).unwrap();
    for (name, field_at_fault) in [
        ("callback-key-in-other-case", None),
        ("issue-without-optional", None),
        ("legacy-content-request", None),
        ("optional-disjunction", None),
        ("issue-expired", Some("credentials[0].validity")),
        ("issue-number-as-value", Some("credentials[0].attributes.mobilenumber")),
        ("issue-two-part-id", Some("credentials[0].credential")),
        ("next-session-empty-url", Some("nextSession.url")),
        ("revocation-of-plain-type", Some("revocation")),
        ("two-non-singletons", Some("disclose[0][0]")),
    ] {
        let body = fs::read(shared(&format!("operator-cases/{name}.json"))).unwrap();
        let refusal = match json::from_slice::<RequestorRequest>(&body) {
            Ok(request) => request.validate(&schemes, 1_798_148_000).err().map(|e| e.to_string()),
            Err(error) => Some(error.to_string()),
        };
        let field = refusal.as_deref().and_then(|text| text.split(':').next());
        assert_eq!(field, field_at_fault, "{name}: {refusal:?}");
    }
}
