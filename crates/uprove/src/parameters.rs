//! An issuer's public parameters and its key. All generators but `g0` are the recommended ones.

mod jwk;

use std::fmt;
use std::sync::{Arc, OnceLock};

use rand_core::CryptoRng;
use serde_json::{Map, Value, json};
use zeroize::{Zeroize, Zeroizing};

pub(crate) use self::jwk::Algorithm;
use crate::content::{Attributes, ExpiryUnit, TokenContent};
use crate::error::{Error, Result, expect_count};
use crate::group::{Curve, Generators, Point, Scalar};
use crate::hash::Hash;
use crate::wire::{self, Bytes};

/// The most attributes in a token: as many as there are recommended generators.
pub const MAX_ATTRIBUTES: usize = 50;

/// How an attribute's value becomes a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// Any bytes, hashed (`e` = 1). The empty value is 0.
    Hashed,
    /// A big-endian number below the group's order (`e` = 0), as range proofs need it.
    ///
    /// Only the number is certified: a holder can add or drop leading zeros when she discloses it.
    Direct,
}

impl Encoding {
    fn flag(self) -> u8 {
        u8::from(self == Self::Hashed)
    }
}

/// An issuer's public key and the shape of its tokens. With serde it is a JWK.
///
/// Clones share precomputed tables, so keep one rather than parsing it for every presentation.
#[derive(Clone)]
pub struct IssuerParameters(Arc<Inner>);

struct Inner {
    curve: Curve,
    uid: Bytes,
    g0: Point,
    encodings: Vec<Encoding>,
    specification: Bytes,
    /// `P` for tokens without and with a device.
    digests: [OnceLock<Vec<u8>>; 2],
}

impl IssuerParameters {
    /// The caller has checked that `g0` is on `curve` and that the attributes are not too many.
    pub(crate) fn new(
        curve: Curve,
        uid: Bytes,
        g0: Point,
        encodings: Vec<Encoding>,
        specification: Bytes,
    ) -> Self {
        let (g0, digests) = (g0.with_tables(), Default::default());
        Self(Arc::new(Inner { curve, uid, g0, encodings, specification, digests }))
    }

    /// The group, which also fixes the hash function.
    pub fn curve(&self) -> Curve {
        self.0.curve
    }

    /// `UIDp`, the JWK's `kid`.
    pub fn uid(&self) -> &[u8] {
        &self.0.uid
    }

    /// `g0`.
    pub fn public_key(&self) -> &Point {
        &self.0.g0
    }

    /// `S`, a JSON object that describes the tokens.
    pub fn specification(&self) -> &[u8] {
        &self.0.specification
    }

    /// The encoding of each attribute, from attribute 1 on.
    pub fn encodings(&self) -> &[Encoding] {
        &self.0.encodings
    }

    /// How many attributes each token has.
    pub fn attribute_count(&self) -> usize {
        self.0.encodings.len()
    }

    /// The unit of the expiry in token information, if the specification names one.
    pub fn expiry_unit(&self) -> Option<ExpiryUnit> {
        wire::parse::<jwk::Shape>(self.specification()).ok()?.expiry_unit
    }

    /// `P`, the digest of the parameters. It covers `gd` only for device-protected tokens, so one
    /// kind of token never passes as the other.
    pub fn digest(&self, device_protected: bool) -> &[u8] {
        self.0.digests[usize::from(device_protected)].get_or_init(|| {
            let mut generators = generator_list(self.curve(), &self.0.g0, self.attribute_count());
            if device_protected {
                generators.push(self.generators().gd().clone());
            }
            let hash = Hash::new(self.curve()).octets(self.uid()).group();
            describe(hash, &generators, self.encodings(), self.specification())
        })
    }

    /// `xi`, the number that stands for `value` in attribute `index` (counted from 1).
    pub fn attribute_scalar(&self, index: usize, value: &[u8]) -> Result<Scalar> {
        match self.encoding(index)? {
            _ if value.is_empty() => Ok(Scalar::zero(self.curve())),
            Encoding::Hashed => Ok(Hash::new(self.curve()).octets(value).finish_scalar()),
            Encoding::Direct => Scalar::from_be_bytes(self.curve(), value).map_err(|_| {
                Error::Attribute { index, cause: "is not a number below the group's order" }
            }),
        }
    }

    /// `xt`, the number that stands for the token information under these parameters.
    pub fn token_information_scalar(&self, information: &[u8], device_protected: bool) -> Scalar {
        let digest = self.digest(device_protected);
        Hash::new(self.curve()).byte(1).octets(digest).octets(information).finish_scalar()
    }

    pub(crate) fn generators(&self) -> &'static Generators {
        Generators::of(self.curve())
    }

    pub(crate) fn encoding(&self, index: usize) -> Result<Encoding> {
        (index.checked_sub(1).and_then(|position| self.encodings().get(position)).copied())
            .ok_or(Error::Attribute { index, cause: "does not exist in this issuer's tokens" })
    }

    /// `x1` to `xn`.
    pub(crate) fn attribute_scalars(&self, values: &Attributes) -> Result<Zeroizing<Vec<Scalar>>> {
        expect_count("attributes", self.attribute_count(), values.len())?;
        let mut scalars = Zeroizing::new(Vec::with_capacity(values.len()));
        for (index, value) in (1..).zip(values.iter()) {
            scalars.push(self.attribute_scalar(index, value)?);
        }
        Ok(scalars)
    }

    /// `g0 gt^xt prod gi^xi` over public values, whose indices the caller has checked.
    pub(crate) fn known_part(
        &self,
        information: &[u8],
        device_protected: bool,
        known: &[(usize, Scalar)],
    ) -> Point {
        let generators = self.generators();
        let xt = self.token_information_scalar(information, device_protected);
        let mut terms = vec![(generators.gt(), xt)];
        terms.extend(known.iter().map(|&(index, x)| (generators.attribute(index), x)));
        self.public_key() + &Point::sum_vartime(self.curve(), &terms)
    }

    /// `gamma = g0 gt^xt prod gi^xi [hd]`, of which every token's public key is a power.
    pub(crate) fn gamma(&self, content: &TokenContent) -> Result<Point> {
        let (generators, device_key) = (self.generators(), content.device_key.as_ref());
        let x = self.attribute_scalars(&content.attributes)?;
        let xt = self.token_information_scalar(&content.token_information, device_key.is_some());
        let terms = (1..).zip(x.iter()).map(|(index, x)| (generators.attribute(index), *x));
        let product = secret_sum(self.curve(), terms.chain([(generators.gt(), xt)]).collect());
        let gamma = self.public_key() + &product;
        match device_key {
            Some(hd) => Ok(&gamma + self.element(hd, "hd")?),
            None => Ok(gamma),
        }
    }

    /// Refuses the identity, and a point of another curve.
    pub(crate) fn element<'a>(&self, point: &'a Point, field: &'static str) -> Result<&'a Point> {
        if point.curve() != self.curve() || point.is_identity() {
            return Err(Error::malformed(field, "the identity, or not on the issuer's curve"));
        }
        Ok(point)
    }
}

/// [`Point::sum`], wiping the scalars afterwards.
pub(crate) fn secret_sum(curve: Curve, mut terms: Vec<(&Point, Scalar)>) -> Point {
    let sum = Point::sum(curve, &terms);
    terms.iter_mut().for_each(|(_, scalar)| scalar.zeroize());
    sum
}

/// `g0, g1, …, gn, gt`.
fn generator_list(curve: Curve, g0: &Point, attribute_count: usize) -> Vec<Point> {
    let generators = Generators::of(curve);
    let attributes = (1..=attribute_count).map(|index| generators.attribute(index));
    [g0].into_iter().chain(attributes).chain([generators.gt()]).cloned().collect()
}

/// Ends a hash with `<g>, <e>, S`, as both `P` and the recommended `UIDp` do.
fn describe(hash: Hash, generators: &[Point], encodings: &[Encoding], s: &[u8]) -> Vec<u8> {
    let hash = hash.points(generators).index(encodings.len());
    encodings.iter().map(|encoding| encoding.flag()).fold(hash, Hash::byte).octets(s).finish()
}

impl PartialEq for IssuerParameters {
    fn eq(&self, other: &Self) -> bool {
        self.digest(false) == other.digest(false)
    }
}

impl Eq for IssuerParameters {}

impl fmt::Debug for IssuerParameters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("IssuerParameters").field(&self.curve()).field(&self.0.uid).finish()
    }
}

/// An issuer's secret `y0`, with its parameters.
#[derive(Debug)]
pub struct IssuerKey {
    pub(crate) parameters: IssuerParameters,
    pub(crate) y0: Zeroizing<Scalar>,
}

impl IssuerKey {
    /// A new key for tokens with one attribute for each of `encodings`.
    pub fn generate(
        curve: Curve,
        encodings: &[Encoding],
        expiry_unit: Option<ExpiryUnit>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self> {
        let members = expiry_unit.map(|unit| ("expType".to_owned(), json!(unit)));
        Self::generate_with_specification(curve, encodings, members.into_iter().collect(), rng)
    }

    /// As [`generate`](Self::generate), with the application's own `members` in the specification,
    /// to which every token is bound. The member `n` is set here.
    pub fn generate_with_specification(
        curve: Curve,
        encodings: &[Encoding],
        mut members: Map<String, Value>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self> {
        members.insert("n".into(), encodings.len().into());
        let specification = Bytes(wire::print(&members).into_bytes());
        jwk::Shape::parse(&specification)?;

        let y0 = Zeroizing::new(Scalar::random_nonzero(curve, rng));
        let g0 = Generators::of(curve).g().mul(&y0);
        let generators = generator_list(curve, &g0, encodings.len());
        let uid = Bytes(describe(Hash::new(curve), &generators, encodings, &specification));
        let parameters = IssuerParameters::new(curve, uid, g0, encodings.to_vec(), specification);
        Ok(Self { parameters, y0 })
    }

    /// What holders and verifiers need.
    pub fn parameters(&self) -> &IssuerParameters {
        &self.parameters
    }
}
