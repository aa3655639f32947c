//! What is derived from the words.

use hkdf::Hkdf;
use rescind_tokens::jwt::{KeyError, SigningKey, VerifyingKey};
use serde::{Deserialize, Serialize};
use sha2::Sha256;
use zeroize::Zeroizing;

use super::crypto::{OpeningKey, hash, join, label};
use super::phrase::Entropy;
use super::values::Bytes32;
use super::{Phrase, PinVerifier, RecoveryId};
use crate::id::SchemeId;

/// One user at one keyshare server.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Account {
    /// The scheme that names the server.
    pub scheme: SchemeId,
    /// The name that the server gave at enrolment.
    pub username: String,
}

impl Account {
    pub(super) fn joined(&self) -> Zeroizing<Vec<u8>> {
        join(&[self.scheme.as_str().as_bytes(), self.username.as_bytes()])
    }

    /// Ties a ticket to this account and to one set of words.
    pub(super) fn ticket_aad(&self, id: &RecoveryId) -> Vec<u8> {
        [&self.joined()[..], id.as_bytes()].concat()
    }
}

/// The Ed25519 public key by which a server knows the words of an account.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AuthKey(pub(super) Bytes32);

impl AuthKey {
    /// `None` if this is no point, or one of small order, for which anyone could sign.
    pub fn from_bytes(bytes: [u8; 32]) -> Option<Self> {
        let key = ed25519_dalek::VerifyingKey::from_bytes(&bytes).ok()?;
        (!key.is_weak()).then_some(Self(Bytes32(bytes)))
    }

    /// The key as in RFC 8032.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0.0
    }

    /// The name of these words.
    pub fn id(&self) -> RecoveryId {
        RecoveryId(hash(&[self.as_bytes()]))
    }

    pub(super) fn verifying_key(&self) -> Result<VerifyingKey, KeyError> {
        VerifyingKey::ed25519(self.as_bytes())
    }
}

/// Keeps a server from testing PINs against a [`PinVerifier`].
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct PinSalt(Bytes32);

impl PinSalt {
    pub(super) fn verifier(&self, pin: &str) -> PinVerifier {
        PinVerifier(hash(&[&label("pin"), &self.0.0, pin.as_bytes()]))
    }
}

/// The secrets of one set of words on one account.
#[derive(Debug)]
pub(super) struct AccountKeys {
    auth_seed: Bytes32,
    pub(super) salt: PinSalt,
}

impl AccountKeys {
    pub(super) fn derive(entropy: &Entropy, account: &Account) -> Self {
        let account = account.joined();
        Self {
            auth_seed: derive(entropy, "auth", &account),
            salt: PinSalt(derive(entropy, "salt", &account)),
        }
    }

    pub(super) fn auth_key(&self) -> AuthKey {
        let key = ed25519_dalek::SigningKey::from_bytes(&self.auth_seed.0);
        AuthKey(Bytes32(key.verifying_key().to_bytes()))
    }

    pub(super) fn signing_key(&self) -> Result<SigningKey, KeyError> {
        SigningKey::ed25519(&self.auth_seed.0)
    }
}

/// The key of a backup's outer layer. It cannot depend on the account, which that layer hides.
pub(super) fn backup_key(entropy: &Entropy) -> OpeningKey {
    OpeningKey(derive(entropy, "enc", &[]))
}

fn derive(entropy: &Entropy, name: &str, context: &[u8]) -> Bytes32 {
    let mut key = Bytes32([0; 32]);
    Hkdf::<Sha256>::new(Some(&label("words")), &entropy[..])
        .expand_multi_info(&[&label(name), context], &mut key.0)
        .expect("HKDF can give 32 bytes");
    key
}

impl Phrase {
    /// These words, if they are the ones that `id` names. Where the text could be read in several
    /// ways, the result is the reading that fits.
    pub fn matching(&self, account: &Account, id: &RecoveryId) -> Option<Self> {
        self.readings()
            .find(|phrase| AccountKeys::derive(phrase.entropy(), account).auth_key().id() == *id)
    }
}
