//! The messages of the remote key store, which holds a wallet's keys and uses them under its PIN.

use std::fmt;
use std::ops::RangeInclusive;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use rand_core::CryptoRng;
use rescind_tokens::jwt::Jwk;
use rescind_tokens::x509::{self, Authority, Chain, Crl};
use serde::{Deserialize, Serialize};
use zeroize::Zeroize;

/// The length of a PIN in bytes.
pub const PIN_BYTES: RangeInclusive<usize> = 4..=64;
/// The number of keys in one attestation.
pub const BATCH: RangeInclusive<usize> = 1..=100;

/// A PIN on its way. It is wiped when dropped and never printed.
#[derive(Clone, Deserialize, Serialize)]
#[serde(transparent)]
pub struct Pin(String);

impl Pin {
    /// Takes a copy.
    pub fn new(pin: &str) -> Self {
        Self(pin.into())
    }

    /// The PIN itself.
    pub fn expose(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

impl Drop for Pin {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

impl fmt::Debug for Pin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Pin(..)")
    }
}

/// The body of every request from a wallet.
#[derive(Debug, Deserialize, Serialize)]
pub struct Unlocked<T> {
    /// The account's PIN.
    pub pin: Pin,
    /// The request's proof travels in a header and holds a hash of the body. Without this, whoever
    /// logs headers could try every PIN against it.
    blind: String,
    /// What is asked.
    #[serde(flatten)]
    pub request: T,
}

impl<T> Unlocked<T> {
    /// Adds the PIN to a request.
    pub fn new(pin: &str, request: T, rng: &mut dyn CryptoRng) -> Self {
        let mut blind = [0; 16];
        rng.fill_bytes(&mut blind);
        Self { pin: Pin::new(pin), blind: URL_SAFE_NO_PAD.encode(blind), request }
    }
}

/// A request or an answer without members.
#[derive(Debug, Deserialize, Serialize)]
pub struct Empty {}

/// Asks for new keys and their attestation.
#[derive(Debug, Deserialize, Serialize)]
pub struct CreateKeys {
    /// Within [`BATCH`].
    pub count: usize,
    /// The issuer's `c_nonce`.
    pub nonce: String,
}

/// New keys, and the only WTE that will ever attest them.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct AttestedKeys {
    /// In the order of the attestation.
    pub keys: Vec<Jwk>,
    /// The WTE.
    pub attestation: String,
}

/// Asks for an ES256 signature.
#[derive(Debug, Deserialize, Serialize)]
pub struct Sign {
    /// The key's thumbprint.
    pub key: String,
    /// In base64url.
    pub message: String,
}

/// Answers [`Sign`].
#[derive(Debug, Deserialize, Serialize)]
pub struct Signed {
    /// r and s, in base64url.
    pub signature: String,
}

/// The keys to delete, or the wallets to block.
#[derive(Debug, Deserialize, Serialize)]
pub struct Thumbprints {
    /// One for each.
    pub keys: Vec<String>,
}

/// Asks to replace the PIN.
#[derive(Debug, Deserialize, Serialize)]
pub struct ChangePin {
    /// Within [`PIN_BYTES`].
    pub new_pin: Pin,
}

/// The key store's word that the PIN was just given.
#[derive(Debug, Deserialize, Serialize)]
pub struct PinStatement {
    /// For the wallet backend.
    pub statement: String,
}

/// The two ways to revoke a key store's WTEs.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Mechanism {
    /// The status entry that all of them share.
    Status,
    /// The certificate under which it signs them at present.
    Certificate,
}

/// An operator's order. Unknown members are refused, lest a misspelt `dry_run` revoke.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Order {
    /// What to revoke.
    pub mechanism: Mechanism,
    /// Why, for the audit log.
    pub reason: String,
    /// Only count.
    #[serde(default)]
    pub dry_run: bool,
    /// A CRL in PEM that lists the certificate. A key store without its CA's key needs one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub crl: Option<String>,
}

/// The next CRL, for a key store without its CA's key.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct CrlRenewal {
    /// In PEM.
    pub crl: String,
}

/// What an order would affect.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub struct Usage {
    /// The wallets that hold keys and are not blocked.
    pub wallets: i64,
    /// Those keys.
    pub keys: i64,
}

/// An entry of the audit log.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub struct Record {
    /// Its number.
    pub id: i64,
    /// When the order came.
    pub at: i64,
    /// What it revoked.
    pub mechanism: Mechanism,
    /// The status entry as `uri#idx`, or the certificate's serial number in hexadecimal.
    pub subject: String,
    /// Why.
    pub reason: String,
    /// Nothing was revoked.
    pub dry_run: bool,
    /// An earlier order had revoked the same.
    pub already_revoked: bool,
    /// The wallets and keys under the subject at that time.
    #[serde(flatten)]
    pub usage: Usage,
}

/// A certificate that every later CRL must list.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct RevokedCertificate {
    /// Its chain.
    pub chain: Chain,
    /// Since when.
    pub at: i64,
}

/// The state of a key store.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Overview {
    /// Its wallets and keys.
    #[serde(flatten)]
    pub usage: Usage,
    /// The entry that all its WTEs name.
    pub status: rescind_status_list::Reference,
    /// When that was revoked.
    pub status_revoked_at: Option<i64>,
    /// The chain under which it signs WTEs.
    pub chain: Chain,
    /// Its certificates that were revoked, present or past.
    pub revoked_certificates: Vec<RevokedCertificate>,
    /// Whether it has its CA's key and renews the CRL itself.
    pub signs_crl: bool,
}

impl Overview {
    /// When the present certificate was revoked.
    pub fn certificate_revoked_at(&self) -> Option<i64> {
        let mut revoked = self.revoked_certificates.iter();
        revoked.find(|one| one.chain.serial() == self.chain.serial()).map(|one| one.at)
    }
}

/// Signs a CRL that lists `revoked` and is good from `now` for `lifetime` seconds.
pub fn revocation_list(
    authority: &Authority,
    revoked: &[RevokedCertificate],
    now: i64,
    lifetime: i64,
) -> Result<Crl, x509::Error> {
    /// For verifiers whose clock is behind.
    const LEEWAY: i64 = 60;
    let entries: Vec<_> = revoked.iter().map(|one| (one.chain.serial(), one.at)).collect();
    // The number grows with time and with the list, so that nodes need no common counter.
    let number = (now.unsigned_abs() << 16) + entries.len() as u64;
    authority.crl(&entries, number, now - LEEWAY..now.saturating_add(lifetime))
}
