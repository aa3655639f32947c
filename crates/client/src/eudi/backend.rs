//! The wallet backend, as the wallet, its operator and the MDVM call it.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use rescind_eudi::code::Code;
use rescind_eudi::instance::{
    AttestationAnswer, AttestationRequest, AuditRecord, CodeAnswer, CodeRenewal, CodeRevocation,
    DeviceReport, DeviceRevocation, Progress, Receipt, State, StatusAnswer, StatusQuery,
    StatusRequest,
};
use rescind_eudi::push::Subscription;
use rescind_tokens::jwt::{Jwk, SigningKey};
use rescind_tokens::x509::Anchors;
use serde::Serialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::json;

use super::signed::{self, Device, Error};
use crate::http::{Http, Request, join};

/// A wallet backend.
#[derive(Clone, Debug)]
pub struct Backend {
    http: Http,
    url: String,
}

/// What the owner must keep to revoke the wallet.
#[derive(Debug)]
#[non_exhaustive]
pub struct Registration {
    /// The backend cannot give it again.
    pub code: Code,
    /// Where to enter the code. A link has it after a `#`.
    pub website: String,
    /// The VAPID key with which to subscribe to push messages.
    pub push_key: String,
}

impl Backend {
    /// The backend at `url`, which ends in `/wallet`.
    pub fn new(http: Http, url: impl AsRef<str>) -> Self {
        Self { http, url: url.as_ref().trim_end_matches('/').into() }
    }

    /// Opens the account of a device key. Each key can do so once.
    pub async fn register(&self, device: Device<'_>) -> Result<Registration, Error> {
        Registration::read(self.call("register", device, &json!({})).await?)
    }

    /// A WIA for `key`, with a status entry of its own.
    pub async fn attestation(&self, device: Device<'_>, key: &Jwk) -> Result<String, Error> {
        let request = AttestationRequest { key: key.clone() };
        let answer: AttestationAnswer = self.call("attestation", device, &request).await?;
        Ok(answer.attestation)
    }

    /// Replaces the code, given the key store's statement that the PIN was entered.
    pub async fn renew_code(
        &self,
        device: Device<'_>,
        pin_statement: &str,
    ) -> Result<Registration, Error> {
        let request = CodeRenewal { pin_statement: pin_statement.into() };
        Registration::read(self.call("code", device, &request).await?)
    }

    /// Says where to send the hint that the wallet should ask for its [`status`](Self::status).
    pub async fn subscribe(&self, device: Device<'_>, push: &Subscription) -> Result<(), Error> {
        self.call::<IgnoredAny>("push", device, push).await.map(drop)
    }

    /// Revokes the wallet and erases its account.
    pub async fn delete(&self, device: Device<'_>) -> Result<(), Error> {
        self.call::<IgnoredAny>("delete", device, &json!({})).await.map(drop)
    }

    /// The wallet's state, as signed for this question under `anchors`. An error is never a
    /// reason to lock.
    pub async fn status(
        &self,
        key: &SigningKey,
        anchors: &Anchors,
        now: i64,
    ) -> Result<State, Error> {
        let request = StatusRequest { nonce: BASE64URL.encode(rand::random::<[u8; 16]>()) };
        let answer: StatusAnswer = self.call("status", Device::new(key), &request).await?;
        let thumbprint = key.jwk().map_err(Error::unusable)?.thumbprint();
        StatusQuery { backend: &self.url, thumbprint: &thumbprint, nonce: &request.nonce }
            .verify(&answer.status, anchors, now)
            .map_err(|error| Error::unusable(format!("the backend's status answer: {error}")))
    }

    /// Reports that a revoked wallet has wiped itself. It may be repeated.
    pub async fn confirm(&self, key: &SigningKey) -> Result<(), Error> {
        self.call::<IgnoredAny>("confirm", Device::new(key), &json!({})).await.map(drop)
    }

    /// Revokes by code on the owner's behalf, as a help desk would, and gives the receipt.
    pub async fn revoke(&self, admin_token: &str, code: &Code) -> Result<String, Error> {
        let body = CodeRevocation { code: code.text().to_string() };
        let request = self.http.post(&join(&self.url, "revocations")).json(&body);
        Ok(signed::answer::<Receipt>(bearing(request, admin_token)).await?.receipt)
    }

    /// How far the revocation with this receipt has come.
    pub async fn progress(&self, receipt: &str) -> Result<Progress, Error> {
        let receipt = utf8_percent_encode(receipt, NON_ALPHANUMERIC);
        signed::answer(self.http.get(&join(&self.url, format!("revocations/{receipt}")))).await
    }

    /// Up to 1,000 records of the MDVM's orders, from the first whose id is above `after`.
    pub async fn audit(&self, admin_token: &str, after: i64) -> Result<Vec<AuditRecord>, Error> {
        let request = self.http.get(&join(&self.url, format!("audit?after={after}")));
        signed::answer(bearing(request, admin_token)).await
    }

    async fn call<T: DeserializeOwned>(
        &self,
        operation: &str,
        device: Device<'_>,
        body: &(impl Serialize + Sync),
    ) -> Result<T, Error> {
        signed::call(&self.http, &self.url, operation, device, body).await
    }
}

/// Sends one batch to the backend's listener for the MDVM, whose origin is `url`. `http` comes
/// from [`Http::with_identity`].
pub async fn revoke_devices(
    http: &Http,
    url: &str,
    batch: &DeviceRevocation,
) -> Result<DeviceReport, Error> {
    signed::answer(http.post(&join(url, "wallet/device-revocations")).json(batch)).await
}

impl Registration {
    fn read(answer: CodeAnswer) -> Result<Self, Error> {
        let code = Code::parse(&answer.code)
            .map_err(|error| Error::unusable(format!("the backend's code: {error}")))?;
        Ok(Self { code, website: answer.website.clone(), push_key: answer.push_key.clone() })
    }
}

fn bearing(request: Request, token: &str) -> Request {
    request.header("authorization", &format!("Bearer {token}"))
}
