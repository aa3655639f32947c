//! The authority's secret δ.

use std::fmt;

use rand_core::CryptoRng;
use sha2::{Digest, Sha512};
use zeroize::Zeroizing;

use super::{AccumulatorError, Kind};
use crate::group::{Curve, Point, Scalar};

const VERSION: u8 = 1;

/// The secret of one accumulator. Together with the entries it determines everything else.
///
/// Whoever has it can make a witness for a revoked identifier.
#[derive(Clone)]
pub struct AuthorityKey {
    kind: Kind,
    delta: Zeroizing<Scalar>,
    public: Point,
}

impl AuthorityKey {
    /// A random key.
    pub fn generate(curve: Curve, kind: Kind, rng: &mut dyn CryptoRng) -> Self {
        Self::new(kind, Scalar::random_nonzero(curve, rng))
    }

    /// The key that belongs to `seed`, which must hold at least 32 secret random bytes.
    /// Keys of different curves or kinds are independent even if they share the seed.
    pub fn derive(curve: Curve, kind: Kind, seed: &[u8]) -> Result<Self, AccumulatorError> {
        if seed.len() < 32 {
            return Err(AccumulatorError::InvalidKey("the seed is shorter than 32 bytes"));
        }
        // Far longer than any group order, so that reducing it leaves no bias.
        let mut wide = Zeroizing::new([[0; 64]; 2]);
        for (counter, block) in (0..).zip(wide.iter_mut()) {
            *block = Sha512::new_with_prefix("rescind/accumulator/key/v1")
                .chain_update([counter, curve_byte(curve), kind.byte()])
                .chain_update(seed)
                .finalize()
                .into();
        }
        Self::non_zero(kind, Scalar::reduce(curve, wide.as_flattened()))
    }

    /// The stored form, which is secret: a byte each for version, curve and kind, then δ.
    pub fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        let header = [VERSION, curve_byte(self.curve()), self.kind.byte()];
        Zeroizing::new([&header[..], &Zeroizing::new(self.delta.to_bytes())].concat())
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, AccumulatorError> {
        let invalid = AccumulatorError::InvalidKey;
        let [version, curve, kind, delta @ ..] = bytes else {
            return Err(invalid("it is cut short"));
        };
        if *version != VERSION {
            return Err(invalid("this release reads only version 1"));
        }
        let curve = Curve::ALL.into_iter().find(|&known| curve_byte(known) == *curve);
        let curve = curve.ok_or(invalid("unknown curve"))?;
        let kind =
            [Kind::Blacklist, Kind::Whitelist].into_iter().find(|known| known.byte() == *kind);
        if delta.len() != curve.scalar_len() {
            return Err(invalid("the secret has the wrong length"));
        }
        let delta = Scalar::from_be_bytes(curve, delta);
        let delta = delta.map_err(|_| invalid("the secret is out of range"))?;
        Self::non_zero(kind.ok_or(invalid("unknown kind of list"))?, delta)
    }

    /// The curve of the entries.
    pub fn curve(&self) -> Curve {
        self.public.curve()
    }

    /// Blacklist or whitelist.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    pub(super) fn new(kind: Kind, delta: Scalar) -> Self {
        let public = delta.curve().generator().mul(&delta);
        Self { kind, delta: Zeroizing::new(delta), public }
    }

    pub(super) fn delta(&self) -> &Scalar {
        &self.delta
    }

    /// K.
    pub(super) fn public(&self) -> &Point {
        &self.public
    }

    fn non_zero(kind: Kind, delta: Scalar) -> Result<Self, AccumulatorError> {
        if delta.is_zero() {
            return Err(AccumulatorError::InvalidKey("the secret is zero"));
        }
        Ok(Self::new(kind, delta))
    }
}

impl fmt::Debug for AuthorityKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AuthorityKey")
            .field("kind", &self.kind)
            .field("public", &self.public)
            .finish_non_exhaustive()
    }
}

fn curve_byte(curve: Curve) -> u8 {
    match curve {
        Curve::P256 => 1,
        Curve::P384 => 2,
        Curve::P521 => 3,
    }
}
