//! ECDSA on the three NIST curves, with signatures as JOSE and COSE write them: `r`, then `s`.

use std::sync::Arc;

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::signature::{
    self, EcdsaKeyPair, EcdsaSigningAlgorithm, EcdsaVerificationAlgorithm, ParsedPublicKey,
};

use super::{Algorithm, KeyError};

pub(crate) struct Curve {
    pub(crate) algorithm: Algorithm,
    /// The name in a JWK's `crv`.
    pub(crate) name: &'static str,
    /// The bytes in a coordinate or a scalar.
    pub(crate) width: usize,
    pub(crate) signing: &'static EcdsaSigningAlgorithm,
    verifying: &'static EcdsaVerificationAlgorithm,
}

pub(crate) static CURVES: [Curve; 3] = [
    Curve {
        algorithm: Algorithm::Es256,
        name: "P-256",
        width: 32,
        signing: &signature::ECDSA_P256_SHA256_FIXED_SIGNING,
        verifying: &signature::ECDSA_P256_SHA256_FIXED,
    },
    Curve {
        algorithm: Algorithm::Es384,
        name: "P-384",
        width: 48,
        signing: &signature::ECDSA_P384_SHA384_FIXED_SIGNING,
        verifying: &signature::ECDSA_P384_SHA384_FIXED,
    },
    Curve {
        algorithm: Algorithm::Es512,
        name: "P-521",
        width: 66,
        signing: &signature::ECDSA_P521_SHA512_FIXED_SIGNING,
        verifying: &signature::ECDSA_P521_SHA512_FIXED,
    },
];

/// A point that lies on its curve.
#[derive(Clone)]
pub(crate) struct Point {
    pub(crate) curve: &'static Curve,
    pub(super) key: Arc<ParsedPublicKey>,
    /// The SubjectPublicKeyInfo, which ends in the uncompressed point.
    pub(super) der: Arc<[u8]>,
}

impl Curve {
    pub(super) fn of(algorithm: Algorithm) -> Result<&'static Self, KeyError> {
        CURVES.iter().find(|curve| curve.algorithm == algorithm).ok_or(KeyError::NotEc)
    }

    /// Reads a SubjectPublicKeyInfo or a SEC 1 point.
    pub(super) fn point(&'static self, bytes: &[u8]) -> Option<Point> {
        let key = ParsedPublicKey::new(self.verifying, bytes).ok()?;
        let der = key.as_der().ok()?.as_ref().into();
        let point = Point { curve: self, key: Arc::new(key), der };
        // A key that was read compressed is written compressed, and that is shorter than this.
        (point.der.len() > 2 * self.width).then_some(point)
    }

    pub(super) fn private_der(&self, der: &[u8]) -> Option<EcdsaKeyPair> {
        EcdsaKeyPair::from_private_key_der(self.signing, der).ok()
    }
}

impl Point {
    /// The byte 4, then `x`, then `y`.
    pub(crate) fn uncompressed(&self) -> &[u8] {
        &self.der[self.der.len() - 1 - 2 * self.curve.width..]
    }
}
