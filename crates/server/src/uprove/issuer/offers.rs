//! From the operator's offer to the wallet's grant.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_client::uprove::issuer::{NewOffer, Offer};
use rescind_client::uprove::messages::{Redeem, Register, redeem_binding};
use rescind_store::uprove::issuer::Subject;
use rescind_uprove::group::{Point, Scalar};
use rescind_uprove::revocation::device;
use serde_json::json;
use zeroize::Zeroizing;

use super::{Issuer, LONGEST_OFFER, revoked, unknown_subject};
use crate::frame::{Error, json, read};

const MAX_SUBJECT_BYTES: usize = 256;

pub(super) async fn make(
    State(issuer): State<Arc<Issuer>>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Response, Error> {
    issuer.operator.check(&headers)?;
    let request: NewOffer = read(&body)?;
    let terms = issuer.terms_of(&request)?;
    let lifetime = request.lifetime.unwrap_or(issuer.offer_lifetime);
    if !(1..=LONGEST_OFFER).contains(&lifetime) {
        return Err(Error::invalid(format!("lifetime: must be from 1 to {LONGEST_OFFER} seconds")));
    }
    let subject = issuer.enrol(&request).await?;
    if issuer.uses_whitelist {
        issuer.revoker.admit(&subject).await?;
    }
    let mut offer = Offer::new(issuer.profile.url(), issuer.context.now() + i64::from(lifetime));
    (offer.device, offer.carry_over) = (request.device, request.carry_over);
    offer.chained = issuer.chaining.is_some();
    issuer.store.offer(subject.id, offer.code(), &terms, offer.expires).await?;
    json(&json!({ "offer": offer, "expires": offer.expires }))
}

pub(super) async fn redeem(
    State(issuer): State<Arc<Issuer>>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Response, Error> {
    let Redeem { code, secret } = read(&body)?;
    if !BASE64URL.decode(&*secret).is_ok_and(|bytes| bytes.len() == 32) {
        return Err(Error::invalid("secret: must be 32 random bytes in base64url"));
    }
    // Before the offer is spent, so that a wallet which is refused costs nobody a new one.
    let wallet = match &issuer.chaining {
        Some(chaining) => Some(chaining.vet(&headers, &redeem_binding(&code, &secret)).await?),
        None => None,
    };
    if let Some((chaining, wallet)) = issuer.chaining.as_ref().zip(wallet.as_ref()) {
        chaining.claim(&code, wallet).await?;
    }
    let now = issuer.context.now();
    if !issuer.store.redeem(&code, &secret, now + issuer.grant_lifetime, now).await? {
        return Err(Error::new(403, "invalid_offer", "the offer is used, expired or replaced"));
    }
    let (subject, _) = issuer.grant(&secret).await?;
    if let Some((chaining, wallet)) = issuer.chaining.as_ref().zip(wallet) {
        chaining.hang(&secret, &subject, &wallet).await?;
    }
    json(&json!({}))
}

pub(super) async fn register_device(
    State(issuer): State<Arc<Issuer>>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Response, Error> {
    issuer.operator.check(&headers)?;
    let request: Register = read(&body)?;
    let id = device::id_of(&issuer.device_key(&request.device)?);
    let subject = issuer.subject(&request.subject).await?;
    if subject.is_revoked {
        return Err(revoked());
    }
    if !issuer.store.register(subject.id, &id).await? {
        return Err(Error::new(409, "device_taken", "the device is another subject's"));
    }
    issuer.revoker.confirm(subject.id).await?;
    json(&json!({ "device": BASE64URL.encode(id) }))
}

impl Issuer {
    pub(super) async fn subject(&self, name: &str) -> Result<Subject, Error> {
        self.store.subject(subject_name(name)?).await?.ok_or_else(unknown_subject)
    }

    pub(super) fn device_key(&self, text: &str) -> Result<Point, Error> {
        let curve = self.profile.parameters().curve();
        let key = BASE64URL.decode(text).ok().and_then(|key| Point::from_sec1(curve, &key).ok());
        key.ok_or_else(|| Error::invalid(format!("device: is no point of {}", curve.name())))
    }

    async fn enrol(&self, offer: &NewOffer) -> Result<Subject, Error> {
        if offer.carry_over && self.sources.is_empty() {
            return Err(Error::invalid("carry_over: the setting issuer_sources names no issuer"));
        }
        let curve = self.profile.parameters().curve();
        let fresh = Zeroizing::new(Scalar::random_nonzero(curve, &mut rand::rng()).to_bytes());
        let fresh = (!offer.carry_over).then_some(fresh.as_slice());
        let subject = self.store.enrol(subject_name(&offer.subject)?, fresh).await?;
        let conflict = |cause| Err(Error::new(409, "other_identifier", cause));
        match (&subject.identifier, offer.carry_over) {
            _ if subject.is_revoked => Err(revoked()),
            (Some(_), true) => conflict("the subject has an identifier from this issuer"),
            (None, false) => conflict("the subject's identifier is carried over"),
            _ => Ok(subject),
        }
    }
}

/// A stray space would make a second subject, which a revocation of the first would miss.
fn subject_name(name: &str) -> Result<&str, Error> {
    let is_plain =
        name.trim() == name && !name.contains(|c: char| c.is_control() || c == '\u{feff}');
    if !is_plain || !(1..=MAX_SUBJECT_BYTES).contains(&name.len()) {
        return Err(Error::invalid(format!(
            "subject: must be 1 to {MAX_SUBJECT_BYTES} bytes on one line, without spaces around it"
        )));
    }
    Ok(name)
}
