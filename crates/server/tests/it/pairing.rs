//! The frontend's routes.

use reqwest::Method;
use rescind_irma::json::from_str;
use serde_json::json;

use crate::support::*;

also_on_redis!(
    the_request_is_withheld_until_the_frontend_completes_pairing,
    a_disclosure_hints_at_pairing_only_if_it_names_a_value,
);

const PIN: &str =
    r#"{"@context":"https://irma.app/ld/request/frontendoptions/v1","pairingMethod":"pin"}"#;

#[tokio::test]
async fn the_request_is_withheld_until_the_frontend_completes_pairing() {
    let (server, mut phone) = (TestServer::start().await, Phone::new());
    let session = server.session(&issuance_of(address())).await;
    assert_eq!(session.package["frontendRequest"]["pairingHint"], true);
    let frontend = session.package["frontendRequest"]["authorization"].as_str().unwrap();
    let wallet = Phone::AUTHORIZATION;
    let get = async |tail, who| send(session.visit(Method::GET, tail, who)).await;
    let complete = async |who| session.post("frontend/pairingcompleted", who, "").await;

    get("frontend/status", "").await.refused(403, "UNAUTHORIZED");
    session.post("frontend/options", wallet, PIN).await.refused(403, "UNAUTHORIZED");
    complete(frontend).await.refused(403, "UNEXPECTED_REQUEST");
    let options = session.post("frontend/options", frontend, PIN).await.ok();
    assert_eq!(options["pairingCode"].as_str().unwrap().len(), 4);

    let greeting = session.connect(wallet).await.ok();
    assert_eq!((&greeting["options"], greeting.get("request")), (&options, None));
    assert_eq!(get("frontend/status", frontend).await.ok(), json!({"status": "PAIRING"}));
    get("request", wallet).await.refused(403, "PAIRING_REQUIRED");
    session.post("commitments", wallet, "{}").await.refused(403, "PAIRING_REQUIRED");
    session.post("frontend/options", frontend, PIN).await.refused(403, "UNEXPECTED_REQUEST");
    complete(wallet).await.refused(403, "UNAUTHORIZED");

    assert_eq!(complete(frontend).await.status, 204);
    let request = from_str(&get("request", wallet).await.text).unwrap();
    let (body, pending) = phone.commit(&server, &request);
    phone.accept(&server, pending, &session.post("commitments", wallet, &body).await);
    assert_eq!(get("frontend/status", frontend).await.ok(), json!({"status": "DONE"}));
}

#[tokio::test]
async fn a_disclosure_hints_at_pairing_only_if_it_names_a_value() {
    let server = TestServer::start().await;
    let mut request = disclosure_of(CITY);
    assert_eq!(server.session(&request).await.package["frontendRequest"].get("pairingHint"), None);
    request["disclose"] = json!([[[{"type": CITY, "value": "Gouda"}]]]);
    assert_eq!(server.session(&request).await.package["frontendRequest"]["pairingHint"], true);
}
