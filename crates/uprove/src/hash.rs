//! The hash formatting of the U-Prove specification (section 2.2).

use sha2::{Digest, Sha256, Sha384, Sha512};
use zeroize::Zeroizing;

use crate::group::{Curve, Point, Scalar};

/// `H(a, b, …)`, under the hash function that goes with the curve.
#[derive(Clone)]
#[must_use]
pub(crate) struct Hash(State);

#[derive(Clone)]
enum State {
    P256(Sha256),
    P384(Sha384),
    P521(Sha512),
}

impl Hash {
    pub(crate) fn new(curve: Curve) -> Self {
        Self(match curve {
            Curve::P256 => State::P256(Sha256::new()),
            Curve::P384 => State::P384(Sha384::new()),
            Curve::P521 => State::P521(Sha512::new()),
        })
    }

    pub(crate) fn byte(self, byte: u8) -> Self {
        self.raw(&[byte])
    }

    /// An index, a length, or the count before a list.
    pub(crate) fn index(self, index: usize) -> Self {
        self.raw(&u32::try_from(index).expect("every input is far below 4 GiB").to_be_bytes())
    }

    pub(crate) fn octets(self, octets: &[u8]) -> Self {
        self.index(octets.len()).raw(octets)
    }

    pub(crate) fn null(self) -> Self {
        self.index(0)
    }

    /// Without leading zeros, so the time depends on the value: for public scalars only.
    pub(crate) fn scalar(self, scalar: &Scalar) -> Self {
        self.octets(&scalar.to_minimal_bytes())
    }

    pub(crate) fn point(self, point: &Point) -> Self {
        self.octets(&point.to_uncompressed())
    }

    /// The group's description: p, a, b, g, q and the cofactor, as six items and not as a list.
    pub(crate) fn group(self) -> Self {
        let curve = self.curve();
        let hash = self.octets(&curve.prime()).octets(&curve.coefficient_a());
        // Like every number it has no leading zero, which makes P-521's b a byte shorter than p.
        let b = curve.coefficient_b();
        let hash = hash.octets(b.strip_prefix(&[0]).unwrap_or(&b));
        hash.point(&curve.generator()).octets(&curve.order()).octets(&[1])
    }

    pub(crate) fn indices(self, indices: &[usize]) -> Self {
        indices.iter().copied().fold(self.index(indices.len()), Self::index)
    }

    pub(crate) fn scalars(self, scalars: &[Scalar]) -> Self {
        scalars.iter().fold(self.index(scalars.len()), Self::scalar)
    }

    pub(crate) fn points(self, points: &[Point]) -> Self {
        points.iter().fold(self.index(points.len()), Self::point)
    }

    pub(crate) fn finish(self) -> Vec<u8> {
        match self.0 {
            State::P256(state) => state.finalize().to_vec(),
            State::P384(state) => state.finalize().to_vec(),
            State::P521(state) => state.finalize().to_vec(),
        }
    }

    /// The digest, read big-endian and reduced.
    pub(crate) fn finish_scalar(self) -> Scalar {
        Scalar::reduce(self.curve(), &Zeroizing::new(self.finish()))
    }

    fn curve(&self) -> Curve {
        match self.0 {
            State::P256(_) => Curve::P256,
            State::P384(_) => Curve::P384,
            State::P521(_) => Curve::P521,
        }
    }

    fn raw(mut self, bytes: &[u8]) -> Self {
        match &mut self.0 {
            State::P256(state) => state.update(bytes),
            State::P384(state) => state.update(bytes),
            State::P521(state) => state.update(bytes),
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Vectors;

    #[test]
    #[ignore = "needs ../shared"]
    fn the_hashing_vectors_are_reproduced() {
        let vectors = Vectors::read("testvectors_hashing.txt");
        let (new, octets) = (|| Hash::new(Curve::P256), [1, 2, 3, 4, 5]);
        for (name, hash) in [
            ("hash_byte (0x01)", new().byte(1)),
            ("hash_octectstring (0x0102030405)", new().octets(&octets)),
            ("hash_null (null)", new().null()),
            ("hash_list [0x01, 0x0102030405, null]", new().index(3).byte(1).octets(&octets).null()),
            ("hash_group (1.3.6.1.4.1.311.75.1.2.1)", new().group()),
        ] {
            assert_eq!(hash.finish(), vectors.bytes(name), "{name}");
        }
    }

    #[test]
    fn scalars_are_hashed_without_leading_zeros() {
        let new = || Hash::new(Curve::P256);
        for (number, octets) in [(0, &[0][..]), (255, &[255]), (256, &[1, 0])] {
            let scalar = Scalar::from_u64(Curve::P256, number);
            assert_eq!(new().scalar(&scalar).finish(), new().octets(octets).finish());
        }
    }
}
