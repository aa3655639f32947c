//! Sending a transcript's requests, with this run's tokens, dates and proofs.

use std::collections::BTreeMap;
use std::fs;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rescind_tokens::jwt::{Header, SigningKey};
use serde::Deserialize;
use serde_json::{Value, json};

use super::compare::{Comparison, Message};
use super::prover::Prover;
use crate::interop::phone::Phone;
use crate::interop::stage::{HMAC_KEY, Stage, http, loopback};
use crate::support::now;

#[derive(Deserialize, Default)]
#[serde(rename_all = "camelCase", default, deny_unknown_fields)]
pub(super) struct Exchange {
    server: String,
    method: String,
    path: String,
    request_headers: BTreeMap<String, String>,
    request_body: String,
    request_body_base64: String,
    status: u16,
    response_headers: BTreeMap<String, String>,
    response_body: String,
    response_body_base64: String,
    at: i64,
}

impl Exchange {
    fn request(&self) -> Message {
        Message::recorded(
            0,
            &self.request_headers,
            body(&self.request_body, &self.request_body_base64),
        )
    }

    fn response(&self) -> Message {
        let body = body(&self.response_body, &self.response_body_base64);
        Message::recorded(self.status, &self.response_headers, body)
    }

    /// Whether it holds proofs that convinced irmago, as they could in their own session only.
    fn needs_fresh_proofs(&self) -> bool {
        self.method == "POST" && self.response_body.contains(r#""proofStatus":"VALID""#)
    }
}

fn body(text: &str, base64: &str) -> Vec<u8> {
    [text.as_bytes(), &STANDARD.decode(base64).unwrap()].concat()
}

pub(super) struct Replay<'a> {
    stage: &'a Stage,
    prover: Prover<'a>,
    comparison: Comparison,
    /// The last session request that the server showed to the wallet.
    shown: Value,
}

impl<'a> Replay<'a> {
    pub(super) fn new(stage: &'a Stage, phone: &'a Phone<'a>) -> Self {
        let prover = Prover::new(stage, phone);
        Self { stage, prover, comparison: Comparison::default(), shown: Value::Null }
    }

    /// Gives the differences, each after the number of its exchange.
    pub(super) fn run(mut self, exchanges: Vec<Exchange>) -> Vec<String> {
        if let Some(next) = exchanges.iter().find(|exchange| exchange.path == "/next") {
            self.stage.back_end.continue_with(serde_json::from_str(&next.response_body).unwrap());
        }
        let (mut streams, mut calls) = (Vec::new(), Vec::new());
        for (number, exchange) in exchanges.iter().enumerate() {
            if exchange.response_body.contains("TIMEOUT") {
                let pause = exchange.at - exchanges[number - 1].at;
                std::thread::sleep(Duration::from_secs(pause.unsigned_abs()));
            }
            if matches!(exchange.server.as_str(), "requestor" | "timestamp") {
                calls.push(number);
            } else if exchange.path.ends_with("events") {
                streams.push((number, self.send(exchange, Vec::new())));
            } else {
                let answer = self.ask(exchange);
                self.comparison.check(number, &exchange.response(), &answer);
            }
        }
        for number in calls {
            self.expect_call(number, &exchanges[number]);
        }
        for (number, stream) in streams {
            let exchange = &exchanges[number];
            // A session's stream ends with the session. That of the revocations has no end.
            let answer = self.read(stream, exchange.path.ends_with("/statusevents"));
            self.comparison.check(number, &exchange.response(), &answer);
        }
        self.comparison.differences
    }

    /// An exchange that irmago's server, or its wallet, began.
    fn expect_call(&mut self, number: usize, exchange: &Exchange) {
        let call = self.stage.back_end.take(exchange.path.split('?').next().unwrap());
        if exchange.server == "requestor" {
            let ours = Message { status: 0, headers: call.headers, body: call.body.into() };
            self.comparison.check(number, &exchange.request(), &ours);
        }
    }

    fn ask(&mut self, exchange: &Exchange) -> Message {
        if exchange.needs_fresh_proofs() {
            let (stage, request) = (self.stage, self.request(exchange));
            let mut answer = None;
            self.prover.respond(&self.shown, |proofs| {
                let reply =
                    async { Message::read(request.body(proofs).send().await.unwrap()).await };
                answer.insert(stage.runtime.block_on(reply)).json()
            });
            return answer.unwrap();
        }
        let body = match exchange.request_body.starts_with("eyJ") {
            true => self.renew_jwt(exchange).into(),
            false => exchange.request().body,
        };
        let answer = self.read(self.send(exchange, body), true);
        let json = answer.json();
        let request = json.get("request").unwrap_or(&json);
        if request.get("nonce").is_some() {
            self.shown = request.clone();
        }
        answer
    }

    fn request(&self, exchange: &Exchange) -> reqwest::RequestBuilder {
        let is_authority = exchange.server == "authority";
        let port = if is_authority { self.stage.authority_port } else { self.stage.second_port };
        let url = loopback(port) + &self.comparison.substitute(&exchange.path);
        let request = http().request(exchange.method.parse().unwrap(), url);
        exchange.request_headers.iter().fold(request, |request, (name, value)| {
            request.header(name, self.comparison.substitute(value))
        })
    }

    fn send(&self, exchange: &Exchange, body: Vec<u8>) -> reqwest::Response {
        let request = self.request(exchange).body(body);
        self.stage.runtime.block_on(async { request.send().await }).unwrap()
    }

    fn read(&self, response: reqwest::Response, with_body: bool) -> Message {
        match with_body {
            true => self.stage.runtime.block_on(Message::read(response)),
            false => Message::head(&response),
        }
    }

    /// Signs a request JWT again, as old now as it was then. A forged one stays as it is.
    fn renew_jwt(&self, exchange: &Exchange) -> String {
        let pem = fs::read_to_string(self.stage.path("keys/requestor-sk.pem")).unwrap();
        for key in [SigningKey::hmac_base64(HMAC_KEY), SigningKey::rsa_pem(&pem)] {
            let key = key.unwrap();
            if let Ok(token) = key.verifying_key().verify(&exchange.request_body, exchange.at) {
                let mut claims: Value = token.claims().unwrap();
                claims["iat"] = json!(token.issued_at().unwrap() + now() - exchange.at);
                return key.sign(&Header::default(), &claims).unwrap();
            }
        }
        exchange.request_body.clone()
    }
}
