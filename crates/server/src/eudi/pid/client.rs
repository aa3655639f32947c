//! Who is calling: the wallet's attestation, and its DPoP key.

use std::fmt::Display;

use axum::http::HeaderMap;
use rescind_eudi::attestation::VerifiedWia;
use rescind_eudi::dpop;
use rescind_eudi::openid4vci::{ATTESTATION_HEADER, POP_HEADER, STATUS_PERIOD};
use serde::{Deserialize, Serialize};

use super::Provider;
use super::form::Form;
pub(super) use crate::attested::only;
use crate::eudi::Error;
use crate::eudi::watcher::Basis;

/// One wallet, as far as the provider can tell. Codes and refresh tokens are bound to it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Client {
    pub(super) id: String,
    /// The thumbprint of the attestation's `cnf` key.
    key: String,
}

impl Client {
    pub(super) fn of(wia: &VerifiedWia) -> Self {
        Self { id: wia.client_id().into(), key: wia.key().thumbprint() }
    }
}

impl Provider {
    /// Verifies the attestation, spends its proof of possession, and checks its status.
    pub(super) async fn authenticate(
        &self,
        headers: &HeaderMap,
        form: &Form,
    ) -> Result<VerifiedWia, Error> {
        let (Some(wia), Some(pop)) = (only(headers, ATTESTATION_HEADER), only(headers, POP_HEADER))
        else {
            let wanted = "send one OAuth-Client-Attestation and one OAuth-Client-Attestation-PoP";
            return Err(Error::new(401, "invalid_client", wanted));
        };
        let (wia, pop, now) = (wia.to_owned(), pop.to_owned(), self.context.now());
        let (anchors, issuer) = (self.wia_anchors.clone(), self.issuer.clone());
        let verified = self.context.compute.run(move || {
            let wia = VerifiedWia::verify(&wia, &anchors, now)?;
            wia.verify_pop(&pop, &issuer, now).map(|pop| (wia, pop))
        });
        let (wia, pop) = verified.await?.map_err(bad_attestation)?;

        if form.get("client_id").is_some_and(|id| id != wia.client_id()) {
            return Err(Error::new(
                401,
                "invalid_client",
                "client_id is not the attestation's sub",
            ));
        }
        if wia.status().until < now + STATUS_PERIOD {
            let fault = "the attestation's status is maintained for less than 31 days";
            return Err(Error::new(400, "use_fresh_attestation", fault));
        }
        let id = format!("{}/{}", wia.key().thumbprint(), pop.id());
        if !self.context.store.first_use("pid/pop", id.as_bytes(), pop.usable_until()).await? {
            return Err(bad_attestation("the proof of possession was used before"));
        }
        self.vet(&Basis::new(wia.status(), wia.chain()), bad_attestation).await?;
        Ok(wia)
    }

    /// Verifies and spends the DPoP proof of a POST to `endpoint`, and gives its key's thumbprint.
    pub(super) async fn dpop_key(
        &self,
        headers: &HeaderMap,
        endpoint: &str,
        access_token: Option<&str>,
    ) -> Result<String, Error> {
        let refuse = |cause: &dyn Display| match access_token {
            Some(_) => unauthorized("invalid_dpop_proof", cause),
            None => Error::new(400, "invalid_dpop_proof", cause.to_string()),
        };
        let proof =
            only(headers, "dpop").ok_or_else(|| refuse(&"send one DPoP header"))?.to_owned();
        let (url, now) = (format!("{}/{endpoint}", self.issuer), self.context.now());
        let token = access_token.map(str::to_owned);
        let verified = self.context.compute.run(move || {
            let access_token = token.as_deref();
            dpop::Request { method: "POST", url: &url, access_token }.verify(&proof, now)
        });
        let proof = verified.await?.map_err(|error| refuse(&error))?;

        let key = proof.key().thumbprint();
        let id = format!("{key}/{}", proof.id());
        if !self.context.store.first_use("pid/dpop", id.as_bytes(), proof.usable_until()).await? {
            return Err(refuse(&"the DPoP proof was used before"));
        }
        Ok(key)
    }
}

/// A refusal by the credential endpoint, as RFC 9449 words it.
pub(super) fn unauthorized(code: &'static str, cause: impl Display) -> Error {
    let challenge = format!("DPoP error=\"{code}\", algs=\"ES256 ES384 ES512\"");
    Error::new(401, code, cause.to_string()).with_header("www-authenticate", &challenge)
}

fn bad_attestation(cause: impl Display) -> Error {
    Error::new(401, "invalid_client_attestation", cause.to_string())
}
