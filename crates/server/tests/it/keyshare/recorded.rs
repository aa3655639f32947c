//! irmago's recordings, sent again with this account's name, key, challenges and tokens.

use std::fs;
use std::path::Path;

use reqwest::Method;
use serde_json::{Value, json};

use super::world::*;
use crate::support::send;

/// In the order of their recording.
const TRANSCRIPTS: [&str; 7] = [
    "register",
    "disclosure",
    "verify-pin",
    "change-pin",
    "v2-disclosure",
    "errors",
    "pin-blocked",
];

/// Where irmago answers bad input with 500.
fn our_error(message: &str) -> Option<(u16, &str)> {
    match message {
        "token contains an invalid number of segments" => Some((400, "INVALID_REQUEST")),
        "unknown commit id" => Some((409, "MISSING_COMMITMENT")),
        _ => None,
    }
}

#[tokio::test]
#[ignore = "needs ../shared"]
async fn the_recorded_exchanges_have_the_same_status_and_shape() {
    let world = World::new();
    let node = world.node().await;
    let mut replay =
        Replay { device: Device::claiming(""), challenge: json!(null), session: String::new() };
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../../../shared/data/irma/recorded/transcripts");
    let mut compared = 0;
    for name in TRANSCRIPTS {
        let text = fs::read_to_string(folder.join(format!("keyshare-{name}.json"))).unwrap();
        for exchange in serde_json::from_str::<Vec<Value>>(&text).unwrap() {
            // The recorded issuance proof is for another share and nonce.
            if exchange["server"] == "keyshare"
                && !text_of(&exchange["path"]).ends_with("/commitments")
            {
                replay.compare(&node, &exchange).await;
                compared += 1;
            }
        }
    }
    assert_eq!(compared, 36);
}

struct Replay {
    device: Device,
    challenge: Value,
    session: String,
}

impl Replay {
    async fn compare(&mut self, node: &Node, exchange: &Value) {
        let recorded_path = text_of(&exchange["path"]);
        let path = if recorded_path.starts_with("/irma/") { &self.session } else { recorded_path };
        let method: Method = text_of(&exchange["method"]).parse().unwrap();
        let mut request =
            node.request(method, path).body(self.body(text_of(&exchange["requestBody"])));
        for (name, value) in exchange["requestHeaders"].as_object().unwrap() {
            let value = match text_of(value) {
                token if token.starts_with("eyJ") => &self.device.token,
                user if name.ends_with("Username") && user != "nobody" => &self.device.username,
                other => other,
            };
            request = request.header(name, value);
        }
        let reply = send(request).await;
        let (ours, theirs) = (parsed(&reply.text), parsed(text_of(&exchange["responseBody"])));
        if let Some((status, name)) = our_error(text_of(&theirs["message"])) {
            reply.refused(status, name);
            return;
        }
        assert_eq!(exchange["status"], reply.status, "{recorded_path}: {ours}");
        assert_eq!(
            reply.headers["content-type"],
            text_of(&exchange["responseHeaders"]["Content-Type"])
        );
        assert_eq!(shape(&ours), shape(&theirs), "{recorded_path}");
        assert_eq!((&ours["status"], &ours["error"]), (&theirs["status"], &theirs["error"]));
        if ["failure", "error"].contains(&text_of(&theirs["status"])) {
            assert_eq!(ours, theirs);
        }
        self.remember(&ours);
    }

    fn body(&self, recorded: &str) -> String {
        let Ok(Value::Object(mut body)) = serde_json::from_str(recorded) else {
            return recorded.into();
        };
        for jwt in body.values_mut().filter(|value| text_of(value).starts_with("eyJ")) {
            let mut claims = jwt_part(text_of(jwt), 1);
            let own = [
                ("id", json!(self.device.username)),
                ("publickey", json!(self.device.public_key())),
                ("challenge", self.challenge.clone()),
            ];
            for (name, value) in own {
                claims.get_mut(name).into_iter().for_each(|claim| *claim = value.clone());
            }
            *jwt = self.device.sign(claims).into();
        }
        Value::Object(body).to_string()
    }

    fn remember(&mut self, reply: &Value) {
        if let Some(challenge) = reply.get("challenge") {
            self.challenge = challenge.clone();
        } else if let Some((_, token)) = text_of(&reply["u"]).rsplit_once('/') {
            self.session = format!("/irma/session/{token}/");
        } else if let Some(name) = reply.pointer("/request/credentials/0/attributes/id") {
            self.device.username = text_of(name).into();
        } else if text_of(&reply["message"]).starts_with("eyJ") {
            self.device.token = text_of(&reply["message"]).into();
        }
    }
}

fn text_of(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn parsed(body: &str) -> Value {
    serde_json::from_str(body).unwrap_or_else(|_| body.into())
}

/// The members and their types. Of a JWT also the whole header, and who it is from and for what.
fn shape(value: &Value) -> Value {
    match value {
        Value::Object(members) => {
            members.iter().map(|(name, it)| (name.clone(), shape(it))).collect()
        }
        Value::Array(entries) => entries.iter().map(shape).collect(),
        Value::String(jwt) if jwt.starts_with("eyJhbGci") => {
            let claims = jwt_part(jwt, 1);
            json!([jwt_part(jwt, 0), claims["iss"], claims["sub"], shape(&claims)])
        }
        Value::String(_) => json!("text"),
        Value::Number(_) => json!("number"),
        other => other.clone(),
    }
}
