//! How an answer of ours differs from a recorded one.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use axum::http::HeaderMap;
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use serde_json::{Value, json};

/// Members that name a session or guard it. Once seen, each must keep its value.
const TOKENS: &[&str] = &["token", "authorization", "pairingCode", "nextSession"];

/// Members in which every number and string is random or a date, so that only the shape counts.
const RANDOM: &[&str] =
    &["nonce", "sigs", "signature", "sacc", "hash", "e", "issuancetime", "validity", "iat", "exp"];

/// The words of an error are our own. Programs go by its `error` and `status`.
const PROSE: &[&str] = &["description", "message"];

const HEADERS: &[&str] = &["content-type", "cache-control", "x-accel-buffering"];

pub(super) struct Message {
    /// Zero for a request.
    pub(super) status: u16,
    pub(super) headers: HeaderMap,
    pub(super) body: Vec<u8>,
}

impl Message {
    pub(super) fn recorded(status: u16, headers: &BTreeMap<String, String>, body: Vec<u8>) -> Self {
        let parse =
            |(name, value): (&String, &String)| (name.parse().unwrap(), value.parse().unwrap());
        Self { status, headers: headers.iter().map(parse).collect(), body }
    }

    pub(super) fn head(response: &reqwest::Response) -> Self {
        let status = response.status().as_u16();
        Self { status, headers: response.headers().clone(), body: Vec::new() }
    }

    pub(super) async fn read(response: reqwest::Response) -> Self {
        let head = Self::head(&response);
        Self { body: response.bytes().await.unwrap().into(), ..head }
    }

    /// A header in lower case, without its parameters. A short `max-age` counts down to the next
    /// signing of the accumulator, so all those are one.
    fn header(&self, name: &str) -> String {
        let value = self.headers.get(name).map_or("none", |value| value.to_str().unwrap());
        match value.strip_prefix("max-age=").map(str::parse) {
            Some(Ok(1..=60)) => "max-age up to 60".to_owned(),
            _ => value.split(';').next().unwrap().to_lowercase(),
        }
    }

    /// The body as JSON, whether it is that, CBOR, a JWT, an event stream or text.
    pub(super) fn json(&self) -> Value {
        let text = String::from_utf8_lossy(&self.body);
        let parse = |text: &str| serde_json::from_str(text).unwrap_or_else(|_| json!(text));
        match self.header("content-type").as_str() {
            "application/octet-stream" if !self.body.is_empty() => cbor_as_json(&self.body),
            "text/event-stream" => {
                let data = text.lines().filter_map(|line| line.strip_prefix("data: "));
                let data: Vec<_> = data.filter(|data| !data.is_empty()).map(parse).collect();
                json!({"opens": text.starts_with("event: open\n"), "data": data})
            }
            _ if text.starts_with("eyJ") => {
                let decode = |part| serde_json::from_slice(&URL_SAFE_NO_PAD.decode(part).unwrap());
                let parts: Vec<Value> =
                    text.split('.').take(2).map(|p| decode(p).unwrap()).collect();
                json!({"header": parts[0], "claims": parts[1]})
            }
            _ => parse(&text),
        }
    }
}

/// Keys become strings, and byte strings base64 with a mark that sets them apart from text.
pub(crate) fn cbor_as_json(bytes: &[u8]) -> Value {
    fn convert(value: ciborium::Value) -> Value {
        match value {
            ciborium::Value::Bytes(bytes) => json!({"bytes": STANDARD.encode(bytes)}),
            ciborium::Value::Array(items) => items.into_iter().map(convert).collect(),
            ciborium::Value::Map(members) => {
                let name = |key| match convert(key) {
                    Value::String(text) => text,
                    number => format!("#{number}"),
                };
                members.into_iter().map(|(key, value)| (name(key), convert(value))).collect()
            }
            other => json!(other),
        }
    }
    convert(ciborium::from_reader(bytes).unwrap())
}

#[derive(Default)]
pub(super) struct Comparison {
    /// Ours, by the recorded one.
    tokens: BTreeMap<String, String>,
    exchange: usize,
    pub(super) differences: Vec<String>,
}

impl Comparison {
    /// Puts our tokens in a recorded path or header.
    pub(super) fn substitute(&self, text: &str) -> String {
        let ours = |part| self.tokens.get(part).map_or(part, String::as_str);
        text.split('/').map(ours).collect::<Vec<_>>().join("/")
    }

    pub(super) fn check(&mut self, exchange: usize, recorded: &Message, ours: &Message) {
        self.exchange = exchange;
        if recorded.status != ours.status {
            self.note("status", recorded.status, ours.status);
        }
        for name in HEADERS {
            let (theirs, ours) = (recorded.header(name), ours.header(name));
            if theirs != ours && theirs != "none" {
                self.note(name, theirs, ours);
            }
        }
        if recorded.header("content-type") != "text/event-stream" {
            self.cors(recorded, ours);
        }
        self.values("body", &recorded.json(), &ours.json(), false);
    }

    /// Whatever irmago allows a page, we must allow it too.
    fn cors(&mut self, recorded: &Message, ours: &Message) {
        let names = recorded.headers.keys().map(|name| name.as_str());
        for name in names.filter(|name| name.starts_with("access-control-allow-")) {
            let (theirs, ours) = (recorded.header(name), ours.header(name));
            if !theirs.split(',').all(|item| ours.contains(item.trim())) {
                self.note(name, theirs, ours);
            }
        }
    }

    fn values(&mut self, path: &str, recorded: &Value, ours: &Value, is_random: bool) {
        let name = path.rsplit('.').next().unwrap();
        let is_random = is_random || RANDOM.contains(&name);
        match (recorded, ours) {
            (Value::Object(theirs), Value::Object(ours)) => {
                let is_error = theirs.get("error").is_some_and(Value::is_string);
                for key in theirs.keys().chain(ours.keys()).collect::<BTreeSet<_>>() {
                    let path = format!("{path}.{key}");
                    match (theirs.get(key), ours.get(key)) {
                        _ if is_error && PROSE.contains(&key.as_str()) => {}
                        (Some(theirs), Some(ours)) => self.values(&path, theirs, ours, is_random),
                        (Some(_), None) => self.note(&path, "present", "absent"),
                        (None, _) => self.note(&path, "absent", "present"),
                    }
                }
            }
            // How many events a request carries depends on all that was ever revoked.
            (Value::Array(theirs), Value::Array(ours))
                if theirs.len() == ours.len() || name == "e" && path.contains(".updates.") =>
            {
                for (index, (theirs, ours)) in theirs.iter().zip(ours).enumerate() {
                    self.values(&format!("{path}[{index}]"), theirs, ours, is_random);
                }
            }
            (Value::String(_), Value::String(_)) | (Value::Number(_), Value::Number(_))
                if is_random => {}
            (Value::String(theirs), Value::String(ours))
                if (TOKENS.contains(&name) || name == "u") && self.learn(theirs, ours) => {}
            _ if recorded == ours => {}
            (_, Value::Object(ours)) => {
                self.note(path, recorded, ours.get("error").unwrap_or(&json!(ours)))
            }
            _ => self.note(path, recorded, ours),
        }
    }

    /// Pairs two tokens, or two URLs that end in one. False if they cannot be each other's.
    fn learn(&mut self, recorded: &str, ours: &str) -> bool {
        let [(their_base, recorded), (our_base, ours)] =
            [recorded, ours].map(|text| text.rsplit_once('/').unwrap_or(("", text)));
        let known = self.tokens.entry(recorded.to_owned()).or_insert_with(|| ours.to_owned());
        their_base == our_base
            && known == ours
            && ours.len() == recorded.len()
            && ours.bytes().all(|byte| byte.is_ascii_alphanumeric())
    }

    fn note(&mut self, place: &str, recorded: impl Display, ours: impl Display) {
        self.differences.push(format!("{} {place}: {recorded} -> {ours}", self.exchange));
    }
}
