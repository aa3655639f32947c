//! The issuance protocol, for the holder of a grant.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;
use rescind_client::uprove::messages::{AskBatch, Batch, Content, batch_binding};
use rescind_store::uprove::issuer::Subject;
use rescind_uprove::group::Point;
use rescind_uprove::revocation::device;
use rescind_uprove::{IssuerSession, TokenContent};

use super::terms::Terms;
use super::{Issuer, carry_over, revoked};
use crate::frame::{Error, Source, json, read};

pub(super) async fn first(
    State(issuer): State<Arc<Issuer>>,
    headers: HeaderMap,
    source: Source,
    body: Bytes,
) -> Result<Response, Error> {
    issuer.rate.check(source, issuer.context.now())?;
    let ask: AskBatch = read(&body)?;
    let count = issuer.sessions.allow(ask.count)?;
    let (subject, terms) = issuer.grant(&ask.secret).await?;
    let content = issuer.content(&subject, &terms)?;
    let mut signed = TokenContent::new(content.attributes.clone(), &*content.token_information);
    signed.device_key = issuer.device(&subject, &terms, ask.device.as_deref()).await?;
    issuer.chain_batch(&headers, &ask.secret, &subject, &content).await?;

    let approved = match (&subject.identifier, ask.carried) {
        (Some(_), None) => None,
        (None, Some(carried)) => {
            Some(carry_over::approve(&issuer, &subject, &ask.secret, &signed, carried).await?)
        }
        (Some(_), Some(_)) => {
            return Err(Error::invalid("carried: the grant carries nothing over"));
        }
        (None, None) => return Err(Error::invalid("carried: the grant needs another's token")),
    };
    let this = issuer.clone();
    let begun = issuer.context.compute.run(move || match approved {
        Some(approved) => approved.begin(&this.key, count, &mut rand::rng()),
        None => IssuerSession::begin(&this.key, &signed, count, &mut rand::rng()),
    });
    let opened = issuer.sessions.open(subject.id, begun.await?.map_err(Error::internal)?)?;
    json(&Batch { content, opened })
}

pub(super) async fn third(
    State(issuer): State<Arc<Issuer>>,
    body: Bytes,
) -> Result<Response, Error> {
    let store = &issuer.store;
    let check = |subject| async move {
        if store.is_revoked(subject).await? { Err(revoked()) } else { Ok(()) }
    };
    issuer.sessions.finish(read(&body)?, check).await
}

impl Issuer {
    async fn chain_batch(
        &self,
        headers: &HeaderMap,
        secret: &str,
        subject: &Subject,
        content: &Content,
    ) -> Result<(), Error> {
        let Some(chaining) = &self.chaining else { return Ok(()) };
        let wallet = chaining.vet(headers, &batch_binding(secret)).await?;
        let expiry = self.profile.token_expiry(content.token_information.as_bytes());
        if expiry.is_none_or(|end| end >= wallet.until()) {
            let cause = "the tokens would outlive the status of the wallet's attestation";
            return Err(Error::new(401, "invalid_client_attestation", cause));
        }
        // A successor's identifier may never have been in an offer.
        if self.uses_whitelist {
            self.revoker.admit(subject).await?;
        }
        chaining.hang(secret, subject, &wallet).await
    }

    /// A key of the holder's own making would shift her attributes, so only a registered one will do.
    async fn device(
        &self,
        subject: &Subject,
        terms: &Terms,
        named: Option<&str>,
    ) -> Result<Option<Point>, Error> {
        let key = match (terms.device, named) {
            (false, None) => return Ok(None),
            (true, Some(text)) => self.device_key(text)?,
            (false, Some(_)) => return Err(Error::invalid("device: the grant is for no device")),
            (true, None) => return Err(Error::invalid("device: the grant needs one")),
        };
        if !self.store.devices(subject.id).await?.contains(&device::id_of(&key).to_vec()) {
            let cause = "the device is not registered for the subject";
            return Err(Error::new(403, "unknown_device", cause));
        }
        Ok(Some(key))
    }
}
