//! Points of a curve.

use std::borrow::Cow;
use std::fmt;
use std::ops::{Add, Neg, Sub};
use std::sync::{Arc, OnceLock};

use crypto_bigint::{NonZero, U768};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::bindings::RawPoint;
use super::tables::Tables;
use super::{Curve, GroupError, Scalar};

/// A point of a curve, possibly the identity. Clones share their encoding and tables.
#[derive(Clone)]
pub struct Point(Arc<Shared>);

struct Shared {
    raw: RawPoint,
    /// Uncompressed. Kept because finding it costs an inversion.
    encoding: OnceLock<Zeroizing<Vec<u8>>>,
    base: Base,
}

/// What is known about a point that makes multiplying it faster.
pub(super) enum Base {
    Variable,
    /// AWS-LC has a table built in.
    Generator,
    Fixed(Box<Tables>),
}

impl Point {
    pub(super) fn new(raw: RawPoint, base: Base) -> Point {
        let encoding = OnceLock::new();
        Point(Arc::new(Shared { raw, encoding, base }))
    }

    pub(super) fn variable(raw: RawPoint) -> Point {
        Point::new(raw, Base::Variable)
    }

    /// The neutral element.
    pub fn identity(curve: Curve) -> Point {
        Point::variable(RawPoint::identity(curve))
    }

    /// Reads a compressed or uncompressed SEC1 encoding, refusing the identity, the hybrid form,
    /// unreduced coordinates and points off the curve.
    pub fn from_sec1(curve: Curve, bytes: &[u8]) -> Result<Point, GroupError> {
        let raw = match bytes.first() {
            Some(2..=4) => RawPoint::decode(curve, bytes),
            _ => None,
        };
        let point = Point::variable(raw.ok_or(GroupError::InvalidPoint(curve))?);
        if bytes[0] == 4 {
            point.0.encoding.get_or_init(|| bytes.to_vec().into());
        }
        Ok(point)
    }

    /// U-Prove's verifiably random element for a context and an index: the recommended generators,
    /// and with index 0 the element of a scope. The time taken depends on the context.
    pub fn derive(curve: Curve, context: &[u8], index: u8) -> Point {
        let prime = NonZero::<U768>::new_unwrap(curve.prime_number().resize());
        let blocks = curve.bits().div_ceil(256);
        let prefix = Sha256::new_with_prefix(context);
        let candidate = |counter: u64| {
            let mut wide = [0; U768::BYTES];
            let digests = wide[U768::BYTES - 32 * blocks..].chunks_mut(32);
            for (block, digest) in digests.enumerate() {
                // Decimal text, as in Microsoft's vectors; the specification reads like raw bytes.
                let suffix = format!("{index}{counter}{block}");
                digest.copy_from_slice(&prefix.clone().chain_update(suffix).finalize());
            }
            let x = curve.encode(&U768::from_be_slice(&wide).rem_vartime(&prime));
            Point::from_sec1(curve, &[&[2], &x[..]].concat()).ok()
        };
        let point = (0..).find_map(candidate).expect("every second x is on the curve");
        let opposite = -&point;
        if point.encoding() < opposite.encoding() { point } else { opposite }
    }

    /// Hashes a message to P-256 under a domain separation tag, by the suite
    /// `P256_XMD:SHA-256_SSWU_RO_` of RFC 9380.
    pub fn hash_to_curve(tag: &[u8], message: &[u8]) -> Result<Point, GroupError> {
        if tag.is_empty() {
            return Err(GroupError::EmptyTag);
        }
        Ok(Point::variable(RawPoint::hash_to_p256(tag, message)))
    }

    /// The curve that the point lies on.
    pub fn curve(&self) -> Curve {
        self.0.raw.curve()
    }

    /// Whether this is the neutral element.
    pub fn is_identity(&self) -> bool {
        self.0.raw.is_identity()
    }

    /// SEC1 with both coordinates. The identity is one zero byte.
    pub fn to_uncompressed(&self) -> Vec<u8> {
        self.encoding().to_vec()
    }

    /// SEC1 with x and the parity of y. The identity is one zero byte.
    pub fn to_compressed(&self) -> Vec<u8> {
        match self.encoding() {
            [_, coordinates @ .., last] => {
                let x = &coordinates[..self.curve().scalar_len()];
                [&[2 | (last & 1)], x].concat()
            }
            identity => identity.to_vec(),
        }
    }

    /// The multiple by a scalar, in constant time.
    pub fn mul(&self, scalar: &Scalar) -> Point {
        Point::sum(self.curve(), &[(self, *scalar)])
    }

    /// The same point, marked as a long-lived public base. Once it has been multiplied often, it
    /// builds tables (1 to 2 MiB) that all its clones share; until then it costs nothing.
    #[must_use]
    pub fn with_tables(self) -> Point {
        // The identity has no coordinates to put in a table.
        if !matches!(self.base(), Base::Variable) || self.is_identity() {
            return self;
        }
        Point(Arc::new(Shared {
            raw: self.raw().clone(),
            encoding: self.0.encoding.clone(),
            base: Base::Fixed(Box::default()),
        }))
    }

    pub(super) fn tables(&self) -> Option<&Tables> {
        match self.base() {
            Base::Fixed(tables) => Some(tables),
            _ => None,
        }
    }

    pub(super) fn raw(&self) -> &RawPoint {
        &self.0.raw
    }

    pub(super) fn base(&self) -> &Base {
        &self.0.base
    }

    /// This point, or what stands for it in another curve (see the module's documentation).
    pub(super) fn in_curve(&self, curve: Curve) -> Cow<'_, Point> {
        if self.curve() == curve {
            return Cow::Borrowed(self);
        }
        let context = [b"rescind/foreign-point/v1", self.encoding()].concat();
        Cow::Owned(Point::derive(curve, &context, 0))
    }

    pub(super) fn encoding(&self) -> &[u8] {
        self.0.encoding.get_or_init(|| self.0.raw.encode().into())
    }
}

impl Add for &Point {
    type Output = Point;
    fn add(self, other: &Point) -> Point {
        let mut sum = self.raw().clone();
        sum.add(other.in_curve(self.curve()).raw());
        Point::variable(sum)
    }
}

impl Sub for &Point {
    type Output = Point;
    fn sub(self, other: &Point) -> Point {
        let mut difference = other.in_curve(self.curve()).raw().clone();
        difference.negate();
        difference.add(self.raw());
        Point::variable(difference)
    }
}

impl Neg for &Point {
    type Output = Point;
    fn neg(self) -> Point {
        let mut opposite = self.raw().clone();
        opposite.negate();
        Point::variable(opposite)
    }
}

impl PartialEq for Point {
    fn eq(&self, other: &Point) -> bool {
        self.raw() == other.raw()
    }
}

impl Eq for Point {}

impl fmt::Debug for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Point({}, ", self.curve())?;
        for byte in self.to_compressed() {
            write!(f, "{byte:02x}")?;
        }
        f.write_str(")")
    }
}
