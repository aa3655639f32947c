//! The requests to a keyshare server that carry a wallet attestation.

use rescind_eudi::attestation::Voucher;
use rescind_irma::id::SchemeId;
use rescind_irma::keyshare::PinHash;
use rescind_irma::wire::SessionPointer;
use rescind_tokens::jwt::SigningKey;
use serde::Deserialize;
use serde_json::json;

use super::{Error, Keyshare, Login, MAX_ANSWER_BYTES, enrolment};
use crate::http::{self, Request};

/// What a server that takes wallet attestations says about them.
#[derive(Debug, Clone, Copy, Deserialize)]
#[non_exhaustive]
pub struct AttestationTerms {
    /// Whether it refuses to enrol or restore without one.
    pub required: bool,
}

/// A device key with a wallet attestation of that very key.
#[derive(Clone, Copy)]
pub struct AttestedDevice<'a> {
    scheme: &'a SchemeId,
    key: &'a SigningKey,
    attestation: &'a str,
    now: i64,
}

impl<'a> AttestedDevice<'a> {
    /// For requests that are made `now` to the keyshare server of `scheme`.
    pub fn new(scheme: &'a SchemeId, key: &'a SigningKey, attestation: &'a str, now: i64) -> Self {
        Self { scheme, key, attestation, now }
    }

    /// The voucher for the request that `binding` names. For a restore that is the `finish` JWT.
    pub fn vouch(&self, binding: &str) -> Result<Voucher, Error> {
        let (audience, binding) = (self.scheme.to_string(), binding.as_bytes());
        Voucher::new(self.attestation, self.key, &audience, binding, self.now, &mut rand::rng())
            .map_err(Error::Attestation)
    }
}

impl Keyshare {
    /// `None` from a server that takes no wallet attestations.
    pub async fn attestation_terms(&self) -> Result<Option<AttestationTerms>, Error> {
        let request = self.http.get(&http::join(&self.url, "attestation"));
        match request.max_bytes(MAX_ANSWER_BYTES).send().await {
            Err(error) if matches!(error.status(), Some(400..=405)) => Ok(None),
            answer => Ok(Some(answer?.json()?)),
        }
    }

    /// As [`Self::register`]. The server shuts the device out once its wallet is revoked.
    pub async fn register_attested(
        &self,
        device: AttestedDevice<'_>,
        pin: PinHash,
        email: Option<&str>,
        language: &str,
    ) -> Result<SessionPointer, Error> {
        let message = enrolment(device.key, pin, email, language)?;
        let voucher = device.vouch(&message.enrollment_jwt)?;
        Ok(self.post("client/register", &message).vouched(&voucher).send().await?.json()?)
    }

    /// Renews the device's attestation. A device's first one needs a `login`.
    pub async fn attest(
        &self,
        username: &str,
        device: AttestedDevice<'_>,
        login: Option<&Login>,
    ) -> Result<(), Error> {
        let mut request = self.post("users/attestation", &json!({ "id": username }));
        if let Some(login) = login {
            request = login.authorize(request);
        }
        request.vouched(&device.vouch(&format!("renew {username}"))?).send().await?;
        Ok(())
    }
}

impl Request {
    pub(crate) fn vouched(self, voucher: &Voucher) -> Self {
        voucher.headers().into_iter().fold(self, |request, (name, text)| request.header(name, text))
    }
}
