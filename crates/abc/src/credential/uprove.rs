//! U-Prove as this layer uses it: P-256, every attribute a plain number, the specification's
//! digest `ds` as token information, no prover information, and the user's key in the device's
//! place.

use rand_core::CryptoRng;
use rescind_uprove::group::{Generators, Point, Scalar};
use rescind_uprove::proofs::{ProofError, Secret, Slot, Statement, TokenSide, Variable};
use rescind_uprove::{
    Attributes, Encoding, HeldToken, IssuerKey, IssuerParameters, Token, TokenContent,
};
use serde_json::{Map, Value};
use zeroize::Zeroizing;

use super::UserKey;
use crate::modular::CURVE;
use crate::token::TokenError;

/// A member of the specification `S`, so that no key made for plain tokens is taken for one of
/// this layer.
const PURPOSE: (&str, &str) = ("use", "rescind/abc/v1");

pub(super) fn generate_key(
    attributes: usize,
    rng: &mut dyn CryptoRng,
) -> Result<IssuerKey, TokenError> {
    let members = Map::from_iter([(PURPOSE.0.to_owned(), PURPOSE.1.into())]);
    let encodings = vec![Encoding::Direct; attributes];
    Ok(IssuerKey::generate_with_specification(CURVE, &encodings, members, rng)?)
}

pub(super) fn read_public_key(jwk: &[u8]) -> Result<IssuerParameters, TokenError> {
    let parameters = IssuerParameters::from_jwk(text(jwk)?)?;
    check_purpose(&parameters).map(|()| parameters)
}

pub(super) fn read_secret_key(jwk: &[u8]) -> Result<IssuerKey, TokenError> {
    let key = IssuerKey::from_private_jwk(text(jwk)?)?;
    check_purpose(key.parameters()).map(|()| key)
}

const UNFIT_KEY: TokenError = TokenError::Malformed("the issuer's U-Prove key");

fn text(jwk: &[u8]) -> Result<&str, TokenError> {
    str::from_utf8(jwk).map_err(|_| UNFIT_KEY)
}

fn check_purpose(parameters: &IssuerParameters) -> Result<(), TokenError> {
    let members: Value = serde_json::from_slice(parameters.specification()).unwrap_or_default();
    let fit = members[PURPOSE.0] == PURPOSE.1
        && parameters.curve() == CURVE
        && parameters.encodings().iter().all(|encoding| *encoding == Encoding::Direct);
    if fit { Ok(()) } else { Err(UNFIT_KEY) }
}

/// What a batch certifies. Attributes beyond `values` are 0.
pub(crate) fn content(
    parameters: &IssuerParameters,
    ds: &Scalar,
    values: &[Scalar],
    key: Option<&UserKey>,
) -> TokenContent {
    let zero = Scalar::zero(CURVE);
    let values = (0..parameters.attribute_count())
        .map(|slot| Zeroizing::new(values.get(slot).unwrap_or(&zero).to_bytes()));
    let mut content = TokenContent::new(Attributes::new(values), ds.to_bytes());
    content.device_key = key.map(|key| Generators::of(CURVE).gd().mul(key.scalar()));
    content
}

pub(super) fn attribute(token: &HeldToken, slot: usize) -> Secret {
    token.attributes().get(slot + 1).map(|bytes| Scalar::reduce(CURVE, bytes)).into()
}

/// What a statement says about all that a token certifies.
pub(crate) struct Certified<'a> {
    pub(crate) parameters: &'a IssuerParameters,
    pub(crate) ds: &'a Scalar,
    /// No more than the key has attributes.
    pub(crate) attributes: Vec<Slot>,
    pub(crate) key: Option<Variable>,
}

impl Certified<'_> {
    /// The verifier's token. She supplies `ds` herself, so it can be of no other specification.
    pub(crate) fn read_token(&self, compact: &[u8]) -> Result<Token, ProofError> {
        Ok(Token::from_compact(self.parameters, &self.ds.to_bytes(), &[], compact)?)
    }

    /// States that the prover has the key of `token`, and that it certifies this.
    pub(crate) fn show(
        mut self,
        statement: &mut Statement,
        token: TokenSide,
    ) -> Result<Vec<u8>, ProofError> {
        let unused = Slot::Known(Scalar::zero(CURVE));
        self.attributes.resize(self.parameters.attribute_count(), unused);
        let key = self.key.map(Slot::Hidden);
        Ok(statement.token(self.parameters, token, &self.attributes, key)?.to_compact())
    }

    /// Sends `gamma' = gamma^b0`, for the issuer to sign, and states that it encodes this:
    ///
    /// ```text
    /// g0 gt^xt prod_known gi^xi = gamma'^(1/b0) prod_hidden gi^-xi [gd^-sk]
    /// ```
    pub(crate) fn request(
        &self,
        statement: &mut Statement,
        blinded: Option<&BlindedGamma>,
    ) -> Result<Point, ProofError> {
        statement.bind(self.parameters.digest(self.key.is_some()));
        let gamma = statement.send_point(blinded.map(|blinded| blinded.gamma.clone()))?;
        let inverse = statement.variable(blinded.map(|b| b.exponent.invert_or_zero()).into());

        let generators = Generators::of(CURVE);
        let (mut known, mut terms) = (Vec::new(), vec![inverse.on(&gamma)]);
        for (index, slot) in (1..).zip(&self.attributes) {
            match *slot {
                Slot::Known(value) => known.push((generators.attribute(index), value)),
                Slot::Hidden(x) => terms.push(-x.on(generators.attribute(index))),
            }
        }
        terms.extend(self.key.map(|key| -key.on(generators.gd())));
        let image = &bare_gamma(self.parameters, self.ds, self.key.is_some())
            + &Point::sum_vartime(CURVE, &known);
        statement.equation(&image, terms);
        Ok(gamma)
    }
}

/// `g0 gt^xt`.
fn bare_gamma(parameters: &IssuerParameters, ds: &Scalar, key_bound: bool) -> Point {
    let xt = parameters.token_information_scalar(&ds.to_bytes(), key_bound);
    parameters.public_key() + &Generators::of(CURVE).gt().mul(&xt)
}

/// `gamma^b0`, which says nothing about the values in `gamma`, and `b0`.
pub(crate) struct BlindedGamma {
    pub(crate) gamma: Point,
    pub(crate) exponent: Zeroizing<Scalar>,
}

impl BlindedGamma {
    /// There are no more `values` than the key has attributes.
    pub(crate) fn new(
        parameters: &IssuerParameters,
        ds: &Scalar,
        values: &[Scalar],
        key: Option<&UserKey>,
        rng: &mut dyn CryptoRng,
    ) -> Self {
        let generators = Generators::of(CURVE);
        let attributes = (1..).zip(values).map(|(index, x)| generators.attribute(index).mul(x));
        let gamma = (attributes.chain(key.map(|key| generators.gd().mul(key.scalar()))))
            .fold(bare_gamma(parameters, ds, key.is_some()), |product, factor| &product + &factor);
        let exponent = Zeroizing::new(Scalar::random_nonzero(CURVE, rng));
        Self { gamma: gamma.mul(&exponent), exponent }
    }
}
