//! A server in this process, with the recorded schemes and keys and a clock that tests move.

pub(crate) mod faults;
mod phone;
pub(crate) mod postgres;
mod receiver;
mod stores;

use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use reqwest::header::HeaderMap;
use reqwest::{Client, Method, RequestBuilder};
use rescind_irma::scheme::Schemes;
use rescind_server::clock::{Clock, ManualClock};
use rescind_server::config::Settings;
use rescind_server::{Server, StartError};
use serde_json::{Value, json};
use tempfile::TempDir;

pub(crate) use self::phone::Phone;
pub(crate) use self::receiver::{Receiver, eventually};
pub(crate) use self::stores::{also_on_redis, choose as choose_store, on_redis};

/// When the test data was recorded, so that its keys are valid.
pub(crate) const START: i64 = 1_798_148_000;
pub(crate) const PERSON: &str = "open-demo.town.person";
pub(crate) const NAME: &str = "open-demo.town.person.givenName";
pub(crate) const CITY: &str = "open-demo.town.address.city";

pub(crate) fn testdata(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/irma").join(path)
}

/// The authority of [`PERSON`], which anyone may use for anything.
pub(crate) struct TestServer {
    pub(crate) server: Server,
    pub(crate) clock: Arc<ManualClock>,
    pub(crate) schemes: Arc<Schemes>,
    client: Client,
    _folder: TempDir,
}

impl TestServer {
    pub(crate) async fn start() -> Self {
        Self::with(&[]).await
    }

    pub(crate) async fn with(changes: &[(&str, &str)]) -> Self {
        Self::try_with(changes).await.unwrap()
    }

    pub(crate) async fn try_with(changes: &[(&str, &str)]) -> Result<Self, StartError> {
        let folder = TempDir::new().unwrap();
        let (schemes, keys) = (testdata("schemes"), testdata("keys/issuers"));
        let database = folder.path().join("revocation.db");
        let outbox = folder.path().join("callbacks.db");
        let usual = [
            ("callback_outbox", outbox.to_str().unwrap()),
            ("schemes_path", schemes.to_str().unwrap()),
            ("schemes_update", "0"),
            ("privkeys", keys.to_str().unwrap()),
            ("revoke_perms", "*"),
            ("revocation_settings", r#"{"open-demo.town.person": {"authority": true}}"#),
            ("revocation_db_str", database.to_str().unwrap()),
        ];
        let mut settings = Settings::new();
        stores::choose(&mut settings);
        for (key, value) in usual.iter().chain(changes) {
            settings.set(key, value)?;
        }
        let clock = Arc::new(ManualClock::at(START));
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server =
            Server::builder(settings).listener(listener).clock(clock.clone()).start().await?;

        let path = changes.iter().chain(&usual).find(|(key, _)| *key == "schemes_path").unwrap().1;
        let schemes = Arc::new(rescind_client::schemes::load(Path::new(path)).unwrap());
        let client = Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
        Ok(Self { server, clock, schemes, client, _folder: folder })
    }

    pub(crate) fn now(&self) -> i64 {
        self.clock.now()
    }

    pub(crate) fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("http://{}{path}", self.server.address()))
    }

    pub(crate) async fn get(&self, path: &str) -> Reply {
        send(self.request(Method::GET, path)).await
    }

    pub(crate) async fn post(&self, path: &str, body: &Value) -> Reply {
        let request = self.request(Method::POST, path).header("content-type", "application/json");
        send(request.body(body.to_string())).await
    }

    pub(crate) async fn session(&self, request: &Value) -> Session<'_> {
        Session { server: self, package: self.post("/session", request).await.ok() }
    }

    pub(crate) async fn revoke(&self, key: &str) -> Reply {
        let context = "https://irma.app/ld/request/revocation/v1";
        let request = json!({"@context": context, "type": PERSON, "revocationKey": key});
        self.post("/revocation", &request).await
    }
}

/// A session as its requestor knows it.
pub(crate) struct Session<'a> {
    pub(crate) server: &'a TestServer,
    pub(crate) package: Value,
}

impl Session<'_> {
    pub(crate) fn token(&self) -> &str {
        self.package["token"].as_str().unwrap()
    }

    pub(crate) fn wallet_token(&self) -> &str {
        self.package["sessionPtr"]["u"].as_str().unwrap().rsplit('/').next().unwrap()
    }

    pub(crate) async fn status(&self) -> Value {
        self.server.get(&format!("/session/{}/status", self.token())).await.ok()
    }

    pub(crate) async fn result(&self) -> Value {
        self.server.get(&format!("/session/{}/result", self.token())).await.ok()
    }

    /// A request to `tail` under the URL in the QR code.
    pub(crate) fn visit(&self, method: Method, tail: &str, authorization: &str) -> RequestBuilder {
        let path = format!("/irma/session/{}/{tail}", self.wallet_token());
        self.server.request(method, &path).header("authorization", authorization)
    }

    pub(crate) async fn connect(&self, authorization: &str) -> Reply {
        self.connect_offering(authorization, "2.4", "2.9").await
    }

    pub(crate) async fn connect_offering(
        &self,
        authorization: &str,
        min: &str,
        max: &str,
    ) -> Reply {
        let request = (self.visit(Method::GET, "", authorization))
            .header("x-irma-minprotocolversion", min)
            .header("x-irma-maxprotocolversion", max);
        send(request).await
    }

    pub(crate) async fn post(&self, tail: &str, authorization: &str, body: &str) -> Reply {
        send(self.visit(Method::POST, tail, authorization).body(body.to_owned())).await
    }
}

#[derive(Debug)]
pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) text: String,
}

impl Reply {
    #[track_caller]
    pub(crate) fn ok(&self) -> Value {
        assert_eq!(self.status, 200, "{}", self.text);
        serde_json::from_str(&self.text).unwrap()
    }

    /// Asserts the error's status and name, and gives its message.
    #[track_caller]
    pub(crate) fn refused(&self, status: u16, name: &str) -> String {
        assert_eq!(self.status, status, "{}", self.text);
        let body: Value = serde_json::from_str(&self.text).unwrap();
        assert_eq!((&body["status"], &body["error"]), (&json!(status), &json!(name)), "{body}");
        body["message"].as_str().unwrap_or_default().to_owned()
    }
}

pub(crate) async fn send(request: RequestBuilder) -> Reply {
    let response = request.send().await.unwrap();
    let (status, headers) = (response.status().as_u16(), response.headers().clone());
    Reply { status, headers, text: response.text().await.unwrap() }
}

pub(crate) fn disclosure_of(attribute: &str) -> Value {
    json!({"@context": "https://irma.app/ld/request/disclosure/v2", "disclose": [[[attribute]]]})
}

pub(crate) fn signature_with(attribute: &str) -> Value {
    let context = "https://irma.app/ld/request/signature/v2";
    json!({"@context": context, "message": "I agree", "disclose": [[[attribute]]]})
}

pub(crate) fn issuance_of(credential: Value) -> Value {
    json!({"@context": "https://irma.app/ld/request/issuance/v2", "credentials": [credential]})
}

pub(crate) fn address() -> Value {
    json!({"credential": "open-demo.town.address", "attributes": {"street": "Markt 1", "city": "Gouda"}})
}

/// A revocable credential, whose revocation key is `key-` and the name.
pub(crate) fn person(name: &str) -> Value {
    let attributes =
        json!({"givenName": name, "familyName": "Berg", "birthDate": "1984-03-17", "number": "1"});
    json!({"credential": PERSON, "attributes": attributes, "revocationKey": format!("key-{name}")})
}
