//! A user's secret key, and the pseudonyms that come from it.

use std::fmt;

use rand_core::CryptoRng;
use rescind_uprove::group::{Generators, Point, Scalar};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::modular::CURVE;
use crate::storage::Blob;
use crate::token::TokenError;

const SCOPE_TAG: &[u8] = b"rescind/abc/scope/v1/P256_XMD:SHA-256_SSWU_RO_";

/// `sk`, in `1..2^255`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct UserKey(SecretScalar);

/// The `r` of an ordinary pseudonym `g^sk g1^r`, without which its owner cannot return under it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct PseudonymOpening(SecretScalar);

impl UserKey {
    pub(crate) fn generate(rng: &mut dyn CryptoRng) -> Self {
        let mut bytes = Zeroizing::new([0; 32]);
        loop {
            rng.fill_bytes(&mut *bytes);
            bytes[0] &= 0x7f;
            let key = Zeroizing::new(Scalar::reduce(CURVE, &*bytes));
            if !key.is_zero() {
                return Self(SecretScalar(key));
            }
        }
    }

    pub(crate) fn scalar(&self) -> &Scalar {
        &self.0.0
    }

    /// `Hc(scope)^sk`: the same whenever this key is used in this scope.
    pub(crate) fn exclusive_pseudonym(&self, scope: &str) -> Vec<u8> {
        scope_base(scope).mul(self.scalar()).to_compressed()
    }

    /// A fresh `g^sk g1^r`.
    pub(crate) fn ordinary_pseudonym(
        &self,
        rng: &mut dyn CryptoRng,
    ) -> (Vec<u8>, PseudonymOpening) {
        let opening = PseudonymOpening(SecretScalar(Zeroizing::new(Scalar::random(CURVE, rng))));
        (self.pseudonym_with(&opening), opening)
    }

    pub(crate) fn pseudonym_with(&self, opening: &PseudonymOpening) -> Vec<u8> {
        let generators = Generators::of(CURVE);
        let blinding = generators.attribute(1).mul(opening.scalar());
        (&generators.g().mul(self.scalar()) + &blinding).to_compressed()
    }
}

impl PseudonymOpening {
    pub(crate) fn scalar(&self) -> &Scalar {
        &self.0.0
    }
}

/// `Hc(scope)`.
pub(crate) fn scope_base(scope: &str) -> Point {
    Point::hash_to_curve(SCOPE_TAG, scope.as_bytes()).expect("the tag is not empty")
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Blob", into = "Blob")]
struct SecretScalar(Zeroizing<Scalar>);

impl From<SecretScalar> for Blob {
    fn from(scalar: SecretScalar) -> Self {
        scalar.0.to_bytes().into()
    }
}

impl TryFrom<Blob> for SecretScalar {
    type Error = TokenError;

    fn try_from(bytes: Blob) -> Result<Self, TokenError> {
        match Scalar::from_be_bytes(CURVE, &bytes) {
            Ok(scalar) if bytes.len() == CURVE.scalar_len() => Ok(Self(Zeroizing::new(scalar))),
            _ => Err(TokenError::Malformed("a stored secret")),
        }
    }
}

impl fmt::Debug for SecretScalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[redacted]")
    }
}
