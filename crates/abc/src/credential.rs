//! Credentials and keys, alike for both technologies.

mod issuer_key;
pub(crate) mod uprove;
mod user_key;

use std::fmt;

use rescind_uprove::HeldToken;
use serde::{Deserialize, Serialize};
use zeroize::ZeroizeOnDrop;

pub use self::issuer_key::Technology;
pub(crate) use self::issuer_key::{IssuerPublicKey, IssuerSecretKey};
pub(crate) use self::user_key::{PseudonymOpening, UserKey, scope_base};
use crate::idemix;
use crate::modular::SecretInteger;
use crate::token::TokenError;

/// A credential as its holder keeps it. The serde form holds every secret in the clear.
#[derive(Serialize, Deserialize)]
pub(crate) struct Credential {
    values: Values,
    key: Option<UserKey>,
    signatures: Signatures,
}

/// The lexical value of each attribute, in the specification's order.
#[derive(Clone, Serialize, Deserialize, ZeroizeOnDrop)]
#[serde(transparent)]
pub(crate) struct Values(pub(crate) Vec<String>);

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Signatures {
    Idemix(idemix::Credential),
    /// One-time tokens that all certify the same values.
    UProve(Vec<HeldToken>),
}

impl Credential {
    pub(crate) fn new(values: Values, key: Option<UserKey>, signatures: Signatures) -> Self {
        Self { values, key, signatures }
    }

    pub(crate) fn values(&self) -> &[String] {
        &self.values.0
    }

    pub(crate) fn key(&self) -> Option<&UserKey> {
        self.key.as_ref()
    }

    /// How often it can still be shown, if there is a limit.
    pub(crate) fn remaining(&self) -> Option<usize> {
        match &self.signatures {
            Signatures::Idemix(_) => None,
            Signatures::UProve(tokens) => Some(tokens.len()),
        }
    }

    /// Takes out what one showing needs. A U-Prove token shown twice is linkable, so the
    /// credential must be stored durably before the proof leaves.
    pub(crate) fn spend(&mut self) -> Result<Showing, TokenError> {
        let signature = match &mut self.signatures {
            Signatures::Idemix(credential) => Signature::Idemix(credential.clone()),
            Signatures::UProve(tokens) => Signature::UProve(tokens.pop().ok_or(TokenError::Spent)?),
        };
        Ok(Showing { values: self.values.clone(), key: self.key.clone(), signature })
    }
}

impl fmt::Debug for Credential {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Credential").field("remaining", &self.remaining()).finish_non_exhaustive()
    }
}

/// The right to show a credential once.
pub(crate) struct Showing {
    pub(crate) values: Values,
    pub(crate) key: Option<UserKey>,
    pub(crate) signature: Signature,
}

#[expect(clippy::large_enum_variant, reason = "a token has only a few")]
pub(crate) enum Signature {
    Idemix(idemix::Credential),
    UProve(HeldToken),
}

impl Showing {
    /// The number that the issuer signed for an attribute.
    pub(crate) fn signed(&self, slot: usize) -> SecretInteger {
        match &self.signature {
            Signature::Idemix(credential) => credential.value(idemix::FIRST_ATTRIBUTE_SLOT + slot),
            Signature::UProve(token) => uprove::attribute(token, slot).into(),
        }
    }
}
