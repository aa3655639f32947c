//! The device that holds part of a token's key, and can refuse to use it.

use rand_core::CryptoRng;
use zeroize::Zeroizing;

use crate::error::{Error, Result};
use crate::group::{Curve, Generators, Point, Scalar};
use crate::presentation::{challenge, scope_element};
use crate::wire::SecretBytes;

/// A smart card, secure element or service that holds `xd` and takes part in every presentation.
///
/// It sees the scope and the verifier's message for it, but neither the token nor the attributes.
/// An implementation computes the challenge itself, since only that binds its answer to the message
/// that it saw. It keeps one commitment open at a time, as many would let the holder forge an
/// answer for another message, and answers once for each, as two answers give away `xd`.
pub trait Device {
    /// `hd = gd^xd`.
    fn public_key(&self) -> Point;

    /// Draws a nonce `wd'` in place of any earlier one. With a `scope`, it also gives its pseudonym
    /// there. Hardware will use its own randomness rather than `rng`.
    fn commit(
        &mut self,
        scope: Option<&[u8]>,
        rng: &mut dyn CryptoRng,
    ) -> Result<DeviceCommitment, DeviceRefusal>;

    /// Erases the nonce and answers `wd' - c xd`, where `c = Hq(<digest, device_message>)`.
    fn respond(&mut self, digest: &[u8], device_message: &[u8]) -> Result<Scalar, DeviceRefusal>;
}

/// A device's first move.
#[derive(Clone, Debug)]
pub struct DeviceCommitment {
    /// `ad = gd^wd'`.
    pub commitment: Point,
    /// Present when a scope was given.
    pub pseudonym: Option<DevicePseudonym>,
}

/// A device's pseudonym in the scope whose [`scope_element`] is `gs`.
#[derive(Clone, Debug)]
pub struct DevicePseudonym {
    /// `Ps = gs^xd`.
    pub value: Point,
    /// `ap' = gs^wd'`.
    pub commitment: Point,
}

/// Why a device would not take part, in words for its holder.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct DeviceRefusal(pub String);

/// A device's arithmetic in software, answering every message. It protects nothing from the owner
/// of the machine: it is the part of a simulation around which a policy goes.
#[derive(Debug)]
pub struct DeviceKey {
    xd: Zeroizing<Scalar>,
    nonce: Option<Zeroizing<Scalar>>,
}

impl DeviceKey {
    /// A new key.
    pub fn generate(curve: Curve, rng: &mut dyn CryptoRng) -> Self {
        Self { xd: Zeroizing::new(Scalar::random_nonzero(curve, rng)), nonce: None }
    }

    /// Reads `xd`, big-endian.
    pub fn from_secret_bytes(curve: Curve, bytes: &[u8]) -> Result<Self> {
        match Scalar::from_be_bytes(curve, bytes).map(Zeroizing::new) {
            Ok(xd) if !xd.is_zero() => Ok(Self { xd, nonce: None }),
            _ => Err(Error::malformed("xd", "zero, or not below the group's order")),
        }
    }

    /// `xd`, big-endian. An open commitment is never stored.
    pub fn to_secret_bytes(&self) -> Zeroizing<Vec<u8>> {
        SecretBytes::from(&*self.xd).0
    }

    /// Erases the open commitment's nonce without answering.
    pub fn abandon(&mut self) {
        self.nonce = None;
    }

    pub(crate) fn commit_to(&mut self, nonce: Scalar, scope: Option<&[u8]>) -> DeviceCommitment {
        let curve = self.xd.curve();
        let nonce = self.nonce.insert(Zeroizing::new(nonce));
        let pseudonym = scope.map(|scope| {
            let gs = scope_element(curve, scope);
            DevicePseudonym { value: gs.mul(&self.xd), commitment: gs.mul(nonce) }
        });
        DeviceCommitment { commitment: Generators::of(curve).gd().mul(nonce), pseudonym }
    }
}

impl Device for DeviceKey {
    fn public_key(&self) -> Point {
        Generators::of(self.xd.curve()).gd().mul(&self.xd)
    }

    fn commit(
        &mut self,
        scope: Option<&[u8]>,
        rng: &mut dyn CryptoRng,
    ) -> Result<DeviceCommitment, DeviceRefusal> {
        Ok(self.commit_to(Scalar::random_nonzero(self.xd.curve(), rng), scope))
    }

    fn respond(&mut self, digest: &[u8], device_message: &[u8]) -> Result<Scalar, DeviceRefusal> {
        let c = challenge(self.xd.curve(), digest, device_message);
        let response = self.nonce.as_ref().map(|nonce| **nonce - c * *self.xd);
        self.abandon();
        response.ok_or_else(|| DeviceRefusal("it has no open commitment".into()))
    }
}
