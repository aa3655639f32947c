//! Parameters and keys as the JSON Web Keys of the U-Prove JSON framework.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use zeroize::Zeroizing;

use super::{Encoding, IssuerKey, IssuerParameters, MAX_ATTRIBUTES};
use crate::content::ExpiryUnit;
use crate::error::{Error, Result, expect_count};
use crate::group::Curve;
use crate::wire::{self, Bytes, SecretBytes};

#[derive(Serialize, Deserialize)]
struct Jwk {
    kty: KeyType,
    alg: Algorithm,
    kid: Bytes,
    g0: Bytes,
    spec: Bytes,
    #[serde(skip_serializing_if = "Option::is_none")]
    e: Option<Vec<u8>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    y0: Option<SecretBytes>,
}

#[derive(Serialize, Deserialize)]
enum KeyType {
    #[serde(rename = "UP")]
    UProve,
}

/// The framework's name for a curve with its hash function.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub(crate) enum Algorithm {
    Up256,
    Up384,
    Up521,
}

impl Algorithm {
    pub(crate) fn of(curve: Curve) -> Self {
        match curve {
            Curve::P256 => Self::Up256,
            Curve::P384 => Self::Up384,
            Curve::P521 => Self::Up521,
        }
    }

    pub(crate) fn curve(self) -> Curve {
        match self {
            Self::Up256 => Curve::P256,
            Self::Up384 => Curve::P384,
            Self::Up521 => Curve::P521,
        }
    }
}

/// The members of a specification that the framework defines.
#[derive(Deserialize)]
pub(super) struct Shape {
    n: usize,
    #[serde(rename = "expType")]
    pub(super) expiry_unit: Option<ExpiryUnit>,
}

impl Shape {
    pub(super) fn parse(specification: &[u8]) -> Result<Self> {
        let shape: Self =
            wire::parse(specification).map_err(|cause| Error::malformed("spec", cause))?;
        if shape.n > MAX_ATTRIBUTES {
            return Err(Error::malformed("spec", format!("more than {MAX_ATTRIBUTES} attributes")));
        }
        Ok(shape)
    }
}

impl Jwk {
    fn of(parameters: &IssuerParameters) -> Self {
        let flags: Vec<_> = parameters.encodings().iter().map(|encoding| encoding.flag()).collect();
        Self {
            kty: KeyType::UProve,
            alg: Algorithm::of(parameters.curve()),
            kid: parameters.uid().into(),
            g0: parameters.public_key().into(),
            spec: parameters.specification().into(),
            e: flags.contains(&0).then_some(flags),
            y0: None,
        }
    }

    fn into_parameters(self) -> Result<IssuerParameters> {
        let (curve, count) = (self.alg.curve(), Shape::parse(&self.spec)?.n);
        let flags = self.e.unwrap_or_else(|| vec![1; count]);
        expect_count("entries in e", count, flags.len())?;
        let encodings = flags.iter().map(|flag| match flag {
            0 => Ok(Encoding::Direct),
            1 => Ok(Encoding::Hashed),
            _ => Err(Error::malformed("e", "an entry is neither 0 nor 1")),
        });
        let (encodings, g0) = (encodings.collect::<Result<_>>()?, self.g0.point(curve, "g0")?);
        Ok(IssuerParameters::new(curve, self.kid, g0, encodings, self.spec))
    }
}

impl IssuerParameters {
    /// Reads a JWK. Of a private one, only the public part is kept.
    pub fn from_jwk(json: &str) -> Result<Self> {
        wire::parse::<Jwk>(json.as_bytes())?.into_parameters()
    }

    /// The JWK to publish.
    pub fn to_jwk(&self) -> String {
        wire::print(self)
    }
}

impl Serialize for IssuerParameters {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Jwk::of(self).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for IssuerParameters {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Jwk::deserialize(deserializer)?.into_parameters().map_err(de::Error::custom)
    }
}

impl IssuerKey {
    /// Reads a JWK that has the secret `y0`.
    pub fn from_private_jwk(json: &str) -> Result<Self> {
        let mut jwk: Jwk = wire::parse(json.as_bytes())?;
        let y0 = jwk.y0.take().ok_or_else(|| Error::malformed("y0", "missing: a public key"))?;
        let parameters = jwk.into_parameters()?;
        let y0 = Zeroizing::new(y0.scalar(parameters.curve(), "y0")?);
        if parameters.generators().g().mul(&y0) != *parameters.public_key() {
            return Err(Error::malformed("y0", "not the secret of g0"));
        }
        Ok(Self { parameters, y0 })
    }

    /// The JWK with the secret `y0`.
    pub fn to_private_jwk(&self) -> Zeroizing<String> {
        let public = Jwk::of(&self.parameters);
        // With room for `y0`: a buffer that grew would leave a copy of it behind.
        let mut json = Vec::with_capacity(wire::print(&public).len() + 128);
        let private = Jwk { y0: Some((&*self.y0).into()), ..public };
        serde_json::to_writer(&mut json, &private).expect("every key is a string");
        Zeroizing::new(String::from_utf8(json).expect("JSON is UTF-8"))
    }
}
