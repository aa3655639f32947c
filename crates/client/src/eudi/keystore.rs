//! The remote key store, for a wallet and for the operator who may have to revoke it.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_eudi::keystore::{
    self, ChangePin, CreateKeys, CrlRenewal, Empty, Order, Pin, PinStatement, RevokedCertificate,
    Sign, Signed, Thumbprints, Unlocked,
};
pub use rescind_eudi::keystore::{AttestedKeys, Mechanism, Overview, Record, Usage};
use rescind_tokens::jwt::Jwk;
use rescind_tokens::x509::{self, Authority, Crl};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::admin::Admin;
use super::{Device, Error, signed};
use crate::http::Http;

const WEEK: i64 = 7 * 86_400;

/// A remote key store. Each call needs a [`Device`] with an MDVM token.
#[derive(Clone, Debug)]
pub struct KeyStore {
    http: Http,
    url: String,
}

/// A key store, with its admin token.
#[derive(Clone)]
pub struct Operator(Admin);

impl KeyStore {
    /// `url` ends in `/keystore`.
    pub fn new(http: Http, url: &str) -> Self {
        Self { http, url: url.into() }
    }

    /// Opens an account. If the device has one, this is a try at its PIN.
    pub async fn register(&self, device: Device<'_>, pin: &str) -> Result<(), Error> {
        self.call("register", device, pin, Empty {}).await.map(|Empty {}| ())
    }

    /// Makes `count` keys, and has them attested for the issuer that gave `nonce`.
    pub async fn create_keys(
        &self,
        device: Device<'_>,
        pin: &str,
        count: usize,
        nonce: &str,
    ) -> Result<AttestedKeys, Error> {
        let request = CreateKeys { count, nonce: nonce.into() };
        let attested: AttestedKeys = self.call("keys", device, pin, request).await?;
        if attested.keys.len() != count {
            return Err(Error::unusable(
                "the key store made another number of keys than was asked",
            ));
        }
        Ok(attested)
    }

    /// An ES256 signature as r and s, checked against `key`.
    pub async fn sign(
        &self,
        device: Device<'_>,
        pin: &str,
        key: &Jwk,
        message: &[u8],
    ) -> Result<Vec<u8>, Error> {
        let request = Sign { key: key.thumbprint(), message: BASE64URL.encode(message) };
        let Signed { signature } = self.call("sign", device, pin, request).await?;
        (BASE64URL.decode(signature).ok())
            .filter(|signature| key.verifying_key().verify_raw(message, signature).is_ok())
            .ok_or_else(|| Error::unusable("the key store's signature does not verify"))
    }

    /// Deletes those of `keys` that the account still holds.
    pub async fn delete_keys(
        &self,
        device: Device<'_>,
        pin: &str,
        keys: &[Jwk],
    ) -> Result<(), Error> {
        let request = Thumbprints { keys: keys.iter().map(Jwk::thumbprint).collect() };
        self.call("delete-keys", device, pin, request).await.map(|Empty {}| ())
    }

    /// Replaces the PIN.
    pub async fn change_pin(
        &self,
        device: Device<'_>,
        pin: &str,
        new_pin: &str,
    ) -> Result<(), Error> {
        let request = ChangePin { new_pin: Pin::new(new_pin) };
        self.call("pin", device, pin, request).await.map(|Empty {}| ())
    }

    /// The statement that the backend wants before it renews a revocation code.
    pub async fn pin_statement(&self, device: Device<'_>, pin: &str) -> Result<String, Error> {
        let PinStatement { statement } = self.call("pin-statement", device, pin, Empty {}).await?;
        Ok(statement)
    }

    /// The operator's side.
    pub fn operator(&self, admin_token: &str) -> Operator {
        Operator(Admin::new(&self.http, &self.url, admin_token))
    }

    async fn call<T: DeserializeOwned>(
        &self,
        operation: &str,
        device: Device<'_>,
        pin: &str,
        request: impl Serialize + Sync,
    ) -> Result<T, Error> {
        let body = Unlocked::new(pin, request, &mut rand::rng());
        signed::call(&self.http, &self.url, operation, device, &body).await
    }
}

impl Operator {
    /// What the key store holds, and whether it is revoked.
    pub async fn overview(&self) -> Result<Overview, Error> {
        self.0.get("overview").await
    }

    /// Revokes every WTE that the key store has issued, for good.
    pub async fn revoke_status(&self, reason: &str, dry_run: bool) -> Result<Record, Error> {
        let order =
            Order { mechanism: Mechanism::Status, reason: reason.into(), dry_run, crl: None };
        self.0.post("revocations", &order).await
    }

    /// Revokes the present certificate. A key store that signs its own CRLs needs no `crl`; for
    /// any other, take the CA's or make one with [`revocation_list`].
    pub async fn revoke_certificate<'a>(
        &self,
        crl: impl Into<Option<&'a Crl>>,
        reason: &str,
        dry_run: bool,
    ) -> Result<Record, Error> {
        let crl = crl.into().map(Crl::to_pem);
        let order =
            Order { mechanism: Mechanism::Certificate, reason: reason.into(), dry_run, crl };
        self.0.post("revocations", &order).await
    }

    /// Hands over the next CRL. It must list just those of the key store's certificates that
    /// were revoked.
    pub async fn renew_crl(&self, crl: &Crl) -> Result<(), Error> {
        self.0.post("crl", &CrlRenewal { crl: crl.to_pem() }).await.map(|Empty {}| ())
    }

    /// A page of the audit log, from the number after `after`. It is empty at the end.
    pub async fn audit(&self, after: i64) -> Result<Vec<Record>, Error> {
        self.0.get(&format!("audit?after={after}")).await
    }
}

/// A CRL for a week that lists the key store's present certificate and those revoked before.
pub fn revocation_list(
    authority: &Authority,
    overview: &Overview,
    now: i64,
) -> Result<Crl, x509::Error> {
    let mut revoked = overview.revoked_certificates.clone();
    if overview.certificate_revoked_at().is_none() {
        revoked.push(RevokedCertificate { chain: overview.chain.clone(), at: now });
    }
    keystore::revocation_list(authority, &revoked, now, WEEK)
}

/// A CRL for a week that revokes nothing new.
pub fn renewed_list(
    authority: &Authority,
    overview: &Overview,
    now: i64,
) -> Result<Crl, x509::Error> {
    keystore::revocation_list(authority, &overview.revoked_certificates, now, WEEK)
}
