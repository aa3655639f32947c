//! Fresh proofs from our wallet, for a session in which the replay itself acts as the wallet.
//!
//! The wallet talks to a stand-in for the server, whose every answer comes from the replay.

use std::process::Stdio;
use std::sync::mpsc;

use axum::Json;
use serde_json::{Value, json};
use tokio::sync::oneshot;

use crate::interop::node::Process;
use crate::interop::phone::Phone;
use crate::interop::stage::{PATIENCE, Stage, serve};

pub(super) struct Prover<'a> {
    phone: &'a Phone<'a>,
    url: String,
    /// The body of each request from the wallet, and where its answer goes.
    requests: mpsc::Receiver<(String, oneshot::Sender<Value>)>,
    /// It outlives a session that has a next one.
    wallet: Option<Process>,
}

impl<'a> Prover<'a> {
    pub(super) fn new(stage: &Stage, phone: &'a Phone<'a>) -> Self {
        let (sender, requests) = mpsc::channel();
        let router = axum::Router::new().fallback(async move |body: String| {
            let (reply, answer) = oneshot::channel();
            sender.send((body, reply)).unwrap();
            Json(answer.await.unwrap_or_default())
        });
        let url = format!("{}/irma/session/stand-in", serve(&stage.runtime, router));
        Self { phone, url, requests, wallet: None }
    }

    /// Has the wallet respond to `request`, and accept the reply that `post` gets for its response.
    pub(super) fn respond(&mut self, request: &Value, post: impl FnOnce(String) -> Value) {
        let kind = match (request.get("credentials"), request.get("message")) {
            (Some(_), _) => "issuing",
            (_, Some(_)) => "signing",
            _ => "disclosing",
        };
        let mut wallet = self.wallet.take().unwrap_or_else(|| {
            let mut command = self.phone.session_command();
            command.arg(json!({"u": self.url, "irmaqr": kind}).to_string()).stdout(Stdio::null());
            Process(command.stderr(Stdio::null()).spawn().unwrap())
        });
        let next = || self.requests.recv_timeout(PATIENCE).expect("the wallet is silent");
        let greeting = json!({
            "@context": "https://irma.app/ld/request/client/v1",
            "protocolVersion": "2.8",
            "options": {"@context": "https://irma.app/ld/options/v1", "pairingMethod": "none"},
            "request": request,
        });
        next().1.send(greeting).unwrap();

        let (response, to_wallet) = next();
        let mut reply = post(response);
        let goes_on = reply.get_mut("nextSession").map(|next| next["u"] = json!(self.url));
        to_wallet.send(reply.clone()).unwrap();
        match goes_on {
            Some(()) => self.wallet = Some(wallet),
            None => assert!(wallet.0.wait().unwrap().success(), "the wallet refuses {reply}"),
        }
    }
}
