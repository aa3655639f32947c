//! The OpenAPI document against the router and against real answers.

use std::collections::BTreeSet;
use std::fs;

use reqwest::Method;
use rescind_client::timestamp::StampingKey;
use rescind_server::Server;
use rescind_server::config::Settings;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::*;

/// Settings that turn on every route. `folder` is for the files that they need.
pub(super) fn every_route(folder: &TempDir) -> Vec<(&'static str, String)> {
    let path = |name| folder.path().join(name).to_str().unwrap().to_owned();
    fs::write(path("stamping.pem"), StampingKey::generate().to_pem().as_bytes()).unwrap();
    vec![
        ("publish_schemes", "open-demo".into()),
        ("timestamp_privkey_file", path("stamping.pem")),
        ("sse", "true".into()),
        ("jwt_privkey_file", testdata("keys/server-jwt-sk.pem").to_str().unwrap().into()),
    ]
}

pub(super) async fn server_with_every_route() -> (TestServer, TempDir) {
    let folder = TempDir::new().unwrap();
    let settings = every_route(&folder);
    let settings: Vec<_> = settings.iter().map(|(key, value)| (*key, value.as_str())).collect();
    (TestServer::with(&settings).await, folder)
}

/// A path that fits `template`.
pub(super) fn filled(template: &str, token: &str) -> String {
    let value = |segment| match segment {
        "{token}" => token,
        "{type}" => PERSON,
        "{scheme}" => "open-demo",
        "{path}" => "index",
        "{key}" => "1",
        "{to}" => "16",
        _ if segment.starts_with('{') => "0",
        _ => segment,
    };
    template.split('/').map(|segment: &str| value(segment)).collect::<Vec<_>>().join("/")
}

#[tokio::test]
async fn the_document_and_the_router_have_the_same_paths_and_methods() {
    let (server, folder) = server_with_every_route().await;
    let document = server.get("/openapi.json").await.ok();
    let paths = document["paths"].as_object().unwrap();

    let mut settings = Settings::new();
    settings.set("schemes_path", testdata("schemes").to_str().unwrap()).unwrap();
    settings.set("schemes_update", "0").unwrap().set("url", "http://127.0.0.1").unwrap();
    for (key, value) in &every_route(&folder) {
        settings.set(key, value).unwrap();
    }
    settings.set("callback_outbox", folder.path().join("outbox").to_str().unwrap()).unwrap();
    let mounted = Server::builder(settings).mount().await.unwrap();
    // axum lists a router's paths nowhere but in its `Debug` form, ahead of the fallbacks.
    let listing = format!("{:?}", mounted.router().merge(mounted.metrics_router()));
    let listing = listing.split("fallback_router").next().unwrap();
    let routed = listing.split('"').filter(|text| text.starts_with('/'));
    let routed: BTreeSet<_> =
        routed.map(|path| path.trim_end_matches('/').replace('*', "")).collect();
    assert_eq!(routed, paths.keys().cloned().collect());

    for (template, item) in paths.iter().filter(|(_, item)| item.get("servers").is_none()) {
        for method in [Method::GET, Method::POST, Method::PUT, Method::PATCH, Method::DELETE] {
            let is_described = item.get(method.as_str().to_lowercase()).is_some();
            let request = server.request(method.clone(), &filled(template, &"A".repeat(20)));
            let status = request.send().await.unwrap().status();
            assert_eq!(status != 405, is_described, "{method} {template}: {status}");
        }
    }
}

struct Document(Value);

impl Document {
    fn resolve<'a>(&'a self, node: &'a Value) -> &'a Value {
        node["$ref"].as_str().map_or(node, |target| self.0.pointer(&target[1..]).unwrap())
    }

    #[track_caller]
    fn holds(&self, method: &str, template: &str, reply: &Reply) {
        let responses = &self.0["paths"][template][method]["responses"];
        let fallback = responses.get("default").filter(|_| reply.status >= 400);
        let response = responses.get(reply.status.to_string()).or(fallback);
        let content = &self.resolve(response.expect("an undescribed status"))["content"];
        let Some(media) = reply.headers.get("content-type") else {
            return assert!(content.is_null());
        };
        let media = media.to_str().unwrap().split(';').next().unwrap();
        assert!(content.get(media).is_some(), "{template} answers in {media}");
        if media == "application/json" {
            let fits =
                self.fits(&content[media]["schema"], &serde_json::from_str(&reply.text).unwrap());
            assert_eq!(fits, Ok(()), "{method} {template}: {}", reply.text);
        }
    }

    /// The part of JSON Schema that the document uses. A member that it does not name is a fault.
    fn fits(&self, schema: &Value, value: &Value) -> Result<(), String> {
        let schema = self.resolve(schema);
        let list = |key: &str| match &schema[key] {
            Value::Null => vec![],
            Value::Array(many) => many.clone(),
            one => vec![one.clone()],
        };
        let kind = json!(match value {
            Value::Null => "null",
            Value::Bool(_) => "boolean",
            Value::Number(_) => "integer",
            Value::String(_) => "string",
            Value::Array(_) => "array",
            Value::Object(_) => "object",
        });
        let any =
            |key, test: &dyn Fn(&Value) -> bool| list(key).is_empty() || list(key).iter().any(test);
        if !(any("type", &|it| *it == kind)
            && any("enum", &|it| it == value)
            && any("anyOf", &|it| self.fits(it, value).is_ok())
            && list("required").iter().all(|name| value.get(name.as_str().unwrap()).is_some()))
        {
            return Err(format!("{value} does not fit {schema}"));
        }
        for item in value.as_array().into_iter().flatten() {
            self.fits(&schema["items"], item)?;
        }
        for (name, member) in value.as_object().into_iter().flatten() {
            let Some(named) = schema.get("properties") else { break };
            self.fits(named.get(name).ok_or(format!("{name} is not described"))?, member)?;
        }
        Ok(())
    }
}

#[tokio::test]
async fn real_answers_fit_their_schemas() {
    let (server, _folder) = server_with_every_route().await;
    let document = Document(server.get("/openapi.json").await.ok());
    let wallet = |tail| format!("/irma/session/{{token}}{tail}");
    let mut phone = Phone::new();

    let started = server.post("/session", &issuance_of(person("Ada"))).await;
    document.holds("post", "/session", &started);
    let issuance = Session { server: &server, package: started.ok() };
    let frontend = issuance.package["frontendRequest"]["authorization"].as_str().unwrap();
    let pin =
        r#"{"@context": "https://irma.app/ld/request/frontendoptions/v1", "pairingMethod": "pin"}"#;
    let options = issuance.post("frontend/options", frontend, pin).await;
    document.holds("post", &wallet("/frontend/options"), &options);
    document.holds("get", &wallet(""), &issuance.connect(Phone::AUTHORIZATION).await);
    let paired = issuance.post("frontend/pairingcompleted", frontend, "").await;
    document.holds("post", &wallet("/frontend/pairingcompleted"), &paired);
    let request = send(issuance.visit(Method::GET, "request", Phone::AUTHORIZATION)).await;
    document.holds("get", &wallet("/request"), &request);
    let (body, pending) =
        phone.commit(&server, &rescind_irma::json::from_str(&request.text).unwrap());
    let signed = issuance.post("commitments", Phone::AUTHORIZATION, &body).await;
    document.holds("post", &wallet("/commitments"), &signed);
    phone.accept(&server, pending, &signed);
    let status = send(issuance.visit(Method::GET, "frontend/status", frontend)).await;
    document.holds("get", &wallet("/frontend/status"), &status);

    let mut request = disclosure_of(NAME);
    request["revocation"] = json!([PERSON]);
    let disclosure = server.session(&request).await;
    document.holds("get", &wallet(""), &disclosure.connect(Phone::AUTHORIZATION).await);
    document.holds("post", &wallet("/proofs"), &phone.disclose(&disclosure).await);

    // Every GET that is not a stream, with a token that is good and one that is not.
    let paths = document.0["paths"].as_object().unwrap();
    for (template, item) in paths.iter().filter(|(path, _)| !path.ends_with("events")) {
        if item.get("get").is_some()
            && item.get("servers").is_none()
            && !template.starts_with("/schemes")
        {
            for token in [disclosure.token(), disclosure.wallet_token()] {
                document.holds("get", template, &server.get(&filled(template, token)).await);
            }
        }
    }
    for nonce in ["AQ==", ""] {
        document.holds(
            "post",
            "/timestamp",
            &server.post("/timestamp/", &json!({"Nonce": nonce})).await,
        );
    }
    let context = "urn:rescind:request:bulk-revocation:v1";
    let bulk = json!({"@context": context, "type": PERSON, "revocationKeys": ["key-Ada", "x"], "dryRun": true});
    let report = server.post("/revocation/bulk", &bulk).await;
    assert_eq!(report.ok()["revoked"], 1);
    document.holds("post", "/revocation/bulk", &report);
    for _done_then_unknown in 0..2 {
        document.holds("post", "/revocation", &server.revoke("key-Ada").await);
    }
}
