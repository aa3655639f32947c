//! A prover that makes none of a wallet's own checks, with a login that it copied from a relay.

use std::collections::BTreeSet;

use axum::http::HeaderMap;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use reqwest::{RequestBuilder, StatusCode};
use rescind_client::schemes;
use rescind_idemix::keyshare::WalletShare;
use rescind_idemix::{Binding, Credential, Prover};
use rescind_irma::keyshare::{Commitments, ResponseClaims, USERNAME_HEADER};
use rescind_irma::wire::ClientSessionRequest;
use serde_json::{Value, json};

use super::world::{LICENCE, World};
use crate::interop::stage::{disclosure, http, loopback};

pub(super) const KEYS: [&str; 1] = ["open-kss.keeper-0"];
/// The metadata and the licence's category.
const SHOWN: [usize; 2] = [1, 2];

pub(super) struct Accomplice<'a> {
    world: &'a World<'a>,
    login: HeaderMap,
}

impl<'a> Accomplice<'a> {
    /// Takes the access token of the last proof that passed the relay.
    pub(super) fn with_last_login(world: &'a World<'a>) -> Self {
        let seen = world.relay.take();
        let last = seen.iter().rfind(|it| it.path.ends_with("/getCommitments")).unwrap();
        let is_login =
            |name: &str| name == "authorization" || name.eq_ignore_ascii_case(USERNAME_HEADER);
        let login = last.headers.iter().filter(|(name, _)| is_login(name.as_str()));
        Self { world, login: login.map(|(name, value)| (name.clone(), value.clone())).collect() }
    }

    pub(super) fn post(&self, path: &str, body: &Value) -> (StatusCode, String) {
        let post = http().post(format!("{}/{path}", loopback(self.world.stage.keyshare_port)));
        let post = post.headers(self.login.clone()).header("content-type", "application/json");
        self.world.stage.runtime.block_on(async {
            let response = post.body(body.to_string()).send().await.unwrap();
            (response.status(), response.text().await.unwrap())
        })
    }

    #[track_caller]
    pub(super) fn ask(&self, path: &str, body: &Value) -> String {
        let (status, text) = self.post(path, body);
        assert_eq!(status, 200, "{path}: {text}");
        text
    }

    /// Discloses from a licence, and gives the verifier's verdict.
    pub(super) fn disclose(&self, share: &WalletShare, licence: &Credential) -> Value {
        let (server, rng) = (&self.world.server, &mut rand::rng());
        let schemes = schemes::load(&self.world.stage.path("schemes")).unwrap();
        let key = schemes.public_key(&"open-kss.keeper".parse().unwrap(), 0).unwrap();
        let package = server.open(&disclosure(&format!("{LICENCE}.category")));
        let url = package["sessionPtr"]["u"].as_str().unwrap();
        let greeting: ClientSessionRequest =
            serde_json::from_slice(&server.send(as_wallet(http().get(url)))).unwrap();
        let request = greeting.request.unwrap();

        let mut prover = Prover::new();
        let link = prover.link_share(share, rng);
        prover.disclose(link, key, licence, &BTreeSet::from(SHOWN), None, rng).unwrap();
        let commitments: Commitments =
            serde_json::from_str(&self.ask("prove/getCommitments", &json!(KEYS))).unwrap();
        prover.join(link, &[(key, commitments.c.values().next().unwrap())]).unwrap();
        let binding =
            Binding { context: request.context(), nonce: request.nonce(), is_signature: false };
        let mut proofs = prover.respond(&binding);
        let jwt = self.ask("prove/getResponse", &json!(proofs[0].challenge()));
        let claims: ResponseClaims = serde_json::from_slice(&payload(&jwt)).unwrap();
        proofs[0].add_keyshare(key, &claims.response).unwrap();

        let body = json!({"proofs": proofs, "indices": [[{"cred": 0, "attr": SHOWN[1]}]]});
        server.send(as_wallet(http().post(format!("{url}/proofs")).body(body.to_string())));
        server.result(&package["token"])["proofStatus"].take()
    }
}

fn as_wallet(request: RequestBuilder) -> RequestBuilder {
    (request.header("authorization", "wallet").header("content-type", "application/json"))
        .header("x-irma-minprotocolversion", "2.8")
        .header("x-irma-maxprotocolversion", "2.8")
}

/// A JWT's claims, unverified.
pub(super) fn payload(jwt: &str) -> Vec<u8> {
    URL_SAFE_NO_PAD.decode(jwt.split('.').nth(1).unwrap()).unwrap()
}
