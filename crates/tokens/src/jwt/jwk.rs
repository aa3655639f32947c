//! Elliptic-curve keys as JSON (RFC 7517, RFC 7518) and their thumbprints (RFC 7638).

use std::fmt;
use std::hash::{Hash, Hasher};

use aws_lc_rs::digest::{SHA256, digest};
use aws_lc_rs::encoding::AsBigEndian;
use aws_lc_rs::signature::EcdsaKeyPair;
use base64::Engine;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use zeroize::Zeroizing;

use super::ec::{CURVES, Curve, Point};
use super::key::tidy;
use super::{BASE64URL, KeyError, SigningKey, VerifyingKey, read_object};

/// A public key on P-256, P-384 or P-521. Reading one refuses a private key and a point that is
/// not on its curve. Members such as `kid` are dropped, so equal keys compare equal.
#[derive(Clone)]
pub struct Jwk {
    point: Point,
    key: VerifyingKey,
}

/// In the order that a thumbprint needs.
#[derive(Serialize, Deserialize)]
struct Members {
    crv: String,
    kty: String,
    x: String,
    y: String,
    #[serde(skip_serializing, default, deserialize_with = "secret")]
    d: Option<Zeroizing<String>>,
}

fn secret<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Zeroizing<String>>, D::Error> {
    String::deserialize(from).map(|text| Some(Zeroizing::new(text)))
}

impl Members {
    fn read(json: &str) -> Result<Self, KeyError> {
        read_object("JWK", tidy(json).as_bytes()).map_err(|error| match error {
            super::Error::Malformed(cause) => KeyError::NotJwk(cause.replacen("JWK: ", "", 1)),
            other => KeyError::NotJwk(other.to_string()),
        })
    }

    fn point(&self) -> Result<Point, KeyError> {
        let curve = CURVES.iter().find(|curve| self.kty == "EC" && curve.name == self.crv);
        let curve = curve.ok_or(KeyError::NotEc)?;
        let (x, y) = (number(curve, "x", &self.x)?, number(curve, "y", &self.y)?);
        let point = curve.point(&[&[4], &x[..], &y[..]].concat());
        point.ok_or_else(|| KeyError::NotJwk("the point is not on the curve".into()))
    }

    fn public(&self) -> Result<Jwk, KeyError> {
        if self.d.is_some() {
            return Err(KeyError::NotJwk("`d` is a private key; give the public key only".into()));
        }
        self.point().map(Jwk::new)
    }
}

fn number(curve: &Curve, name: &str, text: &str) -> Result<Zeroizing<Vec<u8>>, KeyError> {
    let bytes = BASE64URL.decode(text).ok().map(Zeroizing::new);
    bytes.filter(|bytes| bytes.len() == curve.width).ok_or_else(|| {
        KeyError::NotJwk(format!("`{name}` is not {} bytes in unpadded base64url", curve.width))
    })
}

impl Jwk {
    fn new(point: Point) -> Self {
        Self { key: VerifyingKey::from_point(point.clone()), point }
    }

    /// Reads a key from JSON text.
    pub fn from_json(json: &str) -> Result<Self, KeyError> {
        Members::read(json)?.public()
    }

    /// The key in the canonical form of RFC 7638.
    pub fn to_json(&self) -> String {
        let Members { crv, x, y, .. } = self.members();
        format!(r#"{{"crv":"{crv}","kty":"EC","x":"{x}","y":"{y}"}}"#)
    }

    /// The SHA-256 thumbprint, in base64url.
    pub fn thumbprint(&self) -> String {
        BASE64URL.encode(digest(&SHA256, self.to_json().as_bytes()))
    }

    /// The key, for checking signatures.
    pub fn verifying_key(&self) -> &VerifyingKey {
        &self.key
    }

    fn members(&self) -> Members {
        let (x, y) = self.point.uncompressed()[1..].split_at(self.point.curve.width);
        let (x, y) = (BASE64URL.encode(x), BASE64URL.encode(y));
        Members { crv: self.point.curve.name.into(), kty: "EC".into(), x, y, d: None }
    }

    pub(super) fn to_value(&self) -> serde_json::Value {
        serde_json::json!(self.members())
    }
}

impl VerifyingKey {
    /// The key as a JWK, if it is an ECDSA key.
    pub fn jwk(&self) -> Result<Jwk, KeyError> {
        self.point().cloned().map(Jwk::new)
    }
}

impl SigningKey {
    /// The public half as a JWK, if this is an ECDSA key.
    pub fn jwk(&self) -> Result<Jwk, KeyError> {
        self.verifying_key().jwk()
    }

    /// An ECDSA key from a private JWK, whose `d` must belong to its `x` and `y`.
    pub fn from_jwk(json: &str) -> Result<Self, KeyError> {
        let members = Members::read(json)?;
        let point = members.point()?;
        let d = members.d.as_ref().ok_or_else(|| KeyError::NotJwk("`d` is missing".into()))?;
        let pair = EcdsaKeyPair::from_private_key_and_public_key(
            point.curve.signing,
            &number(point.curve, "d", d)?,
            point.uncompressed(),
        );
        let pair = pair.map_err(|_| KeyError::NotJwk("`d` belongs to another key".into()))?;
        Self::ecdsa(point.curve, pair)
    }

    /// An ECDSA key as a private JWK. Keys of other kinds are not given out.
    pub fn to_private_jwk(&self) -> Option<Zeroizing<String>> {
        let d = self.pair()?.private_key().as_be_bytes().ok()?;
        let public = self.jwk().ok()?.to_json();
        // Room for all of it, so that growing leaves no copy behind.
        let mut json = Zeroizing::new(String::with_capacity(2 * public.len()));
        json.extend([public.trim_end_matches('}'), r#","d":""#]);
        BASE64URL.encode_string(d.as_ref(), &mut json);
        json.push_str("\"}");
        Some(json)
    }
}

impl PartialEq for Jwk {
    fn eq(&self, other: &Self) -> bool {
        self.point.uncompressed() == other.point.uncompressed()
    }
}

impl Eq for Jwk {}

impl Hash for Jwk {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.point.uncompressed().hash(state);
    }
}

impl fmt::Debug for Jwk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Jwk({})", self.thumbprint())
    }
}

impl Serialize for Jwk {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        self.members().serialize(to)
    }
}

impl<'de> Deserialize<'de> for Jwk {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Members::deserialize(from)?.public().map_err(de::Error::custom)
    }
}
