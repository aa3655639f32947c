//! The nonce and credential endpoints.

use std::fmt::Display;
use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;
use rescind_eudi::TokenError;
use rescind_eudi::attestation::VerifiedWte;
use rescind_eudi::openid4vci::{
    Credential, CredentialRequest, CredentialResponse, PID_CONFIGURATION, Proofs, ProvenKeys,
    STATUS_PERIOD, expiry,
};
use rescind_eudi::pid::Pid;
use rescind_status_list::Reference;
use rescind_store::eudi::Entry;
use rescind_store::eudi::pid::{GrantId, Kind, Saved};
use rescind_tokens::jwt::Jwk;

use super::client::{only, unauthorized};
use super::token::Access;
use super::{Attributes, Provider};
use crate::eudi::watcher::Basis;
use crate::eudi::{Error, json};

pub(super) async fn nonce(State(provider): State<Arc<Provider>>) -> Result<Response, Error> {
    json(&serde_json::json!({"c_nonce": provider.nonces.issue()}))
}

pub(super) async fn issue(
    State(provider): State<Arc<Provider>>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Response, Error> {
    let access = provider.access(&headers).await?;
    let request: CredentialRequest = serde_json::from_slice(&body)
        .map_err(|error| Error::new(400, "invalid_credential_request", error.to_string()))?;
    if request.credential_configuration_id != PID_CONFIGURATION {
        return Err(Error::new(400, "unknown_credential_configuration", "the only one is pid"));
    }
    let proven = provider.prove(request.proofs, &access).await?;
    let (wte, grant) = (proven.attestation(), GrantId(access.grant));

    let basis = Basis::new(wte.status(), wte.chain());
    provider.vet(&basis, invalid_proof).await?;
    provider.hang(grant, &basis, denied).await?;

    let now = provider.context.now();
    let expires = expiry(now + provider.validity, access.status_until.min(basis.watched_until()));
    if expires <= now {
        return Err(denied("the certificate of an attestation's signer is about to expire"));
    }
    let entries = match provider.store.save_batch(grant, wte.keys().len(), expires, now).await? {
        Saved::Entries(entries) => entries,
        Saved::Gone => return Err(denied("the grant is revoked")),
        Saved::Full => return Err(denied("the grant has too many unexpired batches")),
    };
    let compute = provider.context.compute.clone();
    let signed = compute.run(move || {
        let sign = |(key, entry): (&Jwk, Entry)| {
            let status = Reference { uri: provider.lists.uri(entry.list), idx: entry.index as u64 };
            provider.sign(&access.attributes, key, &status, expires)
        };
        proven.attestation().keys().iter().zip(entries).map(sign).collect::<Result<_, _>>()
    });
    json(&CredentialResponse { credentials: signed.await?.map_err(Error::internal)? })
}

impl Provider {
    async fn access(&self, headers: &HeaderMap) -> Result<Access, Error> {
        let invalid = |cause| unauthorized("invalid_token", cause);
        let (_, token) = (only(headers, "authorization").and_then(|value| value.split_once(' ')))
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("DPoP"))
            .ok_or_else(|| invalid("send Authorization: DPoP and an access token"))?;
        let access: Option<Access> = self.recall(Kind::AccessToken, token).await?;
        let access = access.ok_or_else(|| invalid("the access token is unknown or expired"))?;
        if self.dpop_key(headers, "credential", Some(token)).await? != access.dpop_key {
            return Err(invalid("the access token is bound to another key"));
        }
        Ok(access)
    }

    /// Verifies the key attestation, and sees to it that it is not used again.
    async fn prove(&self, proofs: Proofs, access: &Access) -> Result<ProvenKeys, Error> {
        let (anchors, issuer) = (self.wte_anchors.clone(), self.issuer.clone());
        let (client_id, now) = (access.client_id.clone(), self.context.now());
        let proven =
            self.context.compute.run(move || proofs.verify(&anchors, &issuer, &client_id, now));
        let proven = proven.await?.map_err(invalid_proof)?;
        let wte = proven.attestation();
        self.meets_policy(wte, now).map_err(invalid_proof)?;

        if !self.nonces.spend(proven.nonce()).await? {
            return Err(Error::new(400, "invalid_nonce", "the nonce is unknown, expired or used"));
        }
        // Without a nonce of its own, it could come again inside a new proof.
        if let (None, Some(first)) = (wte.nonce(), wte.keys().first()) {
            let key = first.thumbprint();
            if !self.context.store.first_use("pid/wte", key.as_bytes(), wte.expires_at()).await? {
                return Err(invalid_proof("the key attestation was used before"));
            }
        }
        Ok(proven)
    }

    fn meets_policy(&self, wte: &VerifiedWte, now: i64) -> Result<(), &'static str> {
        let suffices = |levels: &[String]| {
            self.key_levels.is_empty() || levels.iter().any(|it| self.key_levels.contains(it))
        };
        if wte.keys().len() > self.batch_size {
            Err("more keys are attested than batch_size allows")
        } else if !suffices(wte.key_storage()) || !suffices(wte.user_authentication()) {
            Err("key_storage or user_authentication is not of an accepted level")
        } else if wte.status().until < now + STATUS_PERIOD {
            Err("the key attestation's status is maintained for less than 31 days")
        } else {
            Ok(())
        }
    }

    /// Signs a PID and throws it away, so that a fault shows before a wallet is involved.
    pub(super) fn try_attributes(&self, attributes: &Attributes) -> Result<(), String> {
        if attributes.is_empty() {
            return Err("a PID needs at least one attribute".into());
        }
        let key = self.signer.key().jwk().map_err(|error| error.to_string())?;
        let status = Reference { uri: self.lists.uri(0), idx: 0 };
        let signed = self.sign(attributes, &key, &status, self.context.now() + self.validity);
        signed.map(drop).map_err(|error| error.to_string())
    }

    fn sign(
        &self,
        attributes: &Attributes,
        key: &Jwk,
        status: &Reference,
        expires_at: i64,
    ) -> Result<Credential, TokenError> {
        let issued_at = self.context.now();
        let pid = Pid { issuer: &self.issuer, attributes, key, status, issued_at, expires_at };
        Ok(Credential { credential: pid.issue(&self.signer, &mut rand::rng())? })
    }
}

fn invalid_proof(cause: impl Display) -> Error {
    Error::new(400, "invalid_proof", cause.to_string())
}

fn denied(cause: &'static str) -> Error {
    Error::new(400, "credential_request_denied", cause)
}
