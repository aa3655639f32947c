//! Where a requestor can make the server send a request.

use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn results_go_only_to_the_configured_origins() {
    let listen = || std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let (allowed, other) = (listen(), listen());
    let [allowed, other] = [&allowed, &other].map(|it| it.local_addr().unwrap());
    let origin = format!("http://{allowed}");
    let settings = [("allow_unsigned_callbacks", "true"), ("callback_origins", &origin)];
    let server = TestServer::with(&settings).await;
    for (url, status) in [
        (format!("{origin}/results"), 200),
        (format!("http://{other}/results"), 403),
        (format!("https://{allowed}/results"), 403),
        (format!("{origin}@{other}/"), 403),
    ] {
        for (key, value) in [("callbackUrl", json!(url)), ("nextSession", json!({"url": url}))] {
            let request = json!({"request": disclosure_of(CITY), key: value});
            assert_eq!(server.post("/session", &request).await.status, status, "{key} {url}");
        }
    }
    let with_path = format!("{origin}/results");
    assert!(TestServer::try_with(&[("callback_origins", &with_path)]).await.is_err());
}
