//! Known requestors: how they prove who they are, and what they get back.

mod authentication;
mod chains;
mod results;

use rescind_tokens::jwt::VerifyingKey;
use serde_json::Value;

use crate::support::*;

fn key_path(name: &str) -> String {
    testdata("keys").join(name).to_str().unwrap().to_owned()
}

fn key_text(name: &str) -> String {
    std::fs::read_to_string(key_path(name)).unwrap()
}

/// A server at which only the requestors' own lists grant anything.
async fn locked_down(requestors: &Value, more: &[(&str, &str)]) -> TestServer {
    let requestors = requestors.to_string();
    let mut settings = vec![("no_auth", "false"), ("requestors", requestors.as_str())];
    settings
        .extend(["disclose_perms", "sign_perms", "issue_perms", "revoke_perms"].map(|k| (k, "")));
    settings.extend(more);
    TestServer::with(&settings).await
}

async fn post_as(server: &TestServer, token: &str, path: &str, body: &Value) -> Reply {
    let request = server.request(reqwest::Method::POST, path).header("authorization", token);
    send(request.header("content-type", "application/json").body(body.to_string())).await
}

async fn session_as<'a>(server: &'a TestServer, token: &str, request: &Value) -> Session<'a> {
    Session { server, package: post_as(server, token, "/session", request).await.ok() }
}

/// The claims of a result JWT, which must be RS256 by the server's key and have no `kid`.
fn result_claims(server: &TestServer, jwt: &str) -> Value {
    let key = VerifyingKey::rsa_pem(&key_text("server-jwt-pk.pem")).unwrap();
    let verified = key.verify(jwt, server.now()).unwrap();
    assert_eq!(verified.header().key_id, None);
    verified.claims().unwrap()
}
