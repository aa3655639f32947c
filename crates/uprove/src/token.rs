//! A token as it travels, once its signature is checked, and as its holder keeps it.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use zeroize::Zeroizing;

use crate::content::{Attributes, TokenContent};
use crate::error::{Error, Result, expect_count};
use crate::group::{Curve, Point, Scalar};
use crate::hash::Hash;
use crate::parameters::{Algorithm, IssuerParameters};
use crate::wire::{Bytes, SecretBytes};

/// The public part of a token, not yet checked: `upt` in the JSON framework.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Token {
    #[serde(rename = "UIDP")]
    pub(crate) issuer_uid: Bytes,
    pub(crate) h: Bytes,
    #[serde(rename = "TI")]
    pub(crate) token_information: Bytes,
    #[serde(rename = "PI")]
    pub(crate) prover_information: Bytes,
    #[serde(rename = "sZp")]
    pub(crate) sz: Bytes,
    #[serde(rename = "sCp")]
    pub(crate) sc: Bytes,
    #[serde(rename = "sRp")]
    pub(crate) sr: Bytes,
}

impl Token {
    /// The [`uid`](IssuerParameters::uid) of the issuer that the token claims to come from.
    pub fn issuer_uid(&self) -> &[u8] {
        &self.issuer_uid
    }

    /// Reads [`VerifiedToken::to_compact`], for a verifier who supplies the rest of the token.
    pub fn from_compact(
        parameters: &IssuerParameters,
        token_information: &[u8],
        prover_information: &[u8],
        bytes: &[u8],
    ) -> Result<Self> {
        let width = parameters.curve().scalar_len();
        expect_count("bytes of a token", 4 * width + 2, bytes.len())?;
        let (points, scalars) = bytes.split_at(2 * (1 + width));
        let ((h, sz), (sc, sr)) = (points.split_at(1 + width), scalars.split_at(width));
        // SEC 1 has other tags of this length, and a token must have only one compact form.
        if !matches!((h[0], sz[0]), (2 | 3, 2 | 3)) {
            return Err(Error::malformed("upt", "a point is not in compressed form"));
        }
        Ok(Self {
            issuer_uid: parameters.uid().into(),
            h: h.into(),
            token_information: token_information.into(),
            prover_information: prover_information.into(),
            sz: sz.into(),
            sc: sc.into(),
            sr: sr.into(),
        })
    }

    /// Checks the issuer's signature. That alone shows nothing about the token information, which
    /// is why only the proofs call it.
    pub(crate) fn verify(&self, parameters: &IssuerParameters) -> Result<VerifiedToken> {
        if self.issuer_uid() != parameters.uid() {
            return Err(Error::OtherIssuer);
        }
        let signed = self.decode(parameters.curve())?;
        signed.check(parameters, &self.prover_information, Point::sum_vartime)?;
        Ok(signed.into_token(&self.issuer_uid, &self.token_information, &self.prover_information))
    }

    fn decode(&self, curve: Curve) -> Result<SignedKey> {
        Ok(SignedKey {
            h: self.h.point(curve, "upt.h")?,
            sz: self.sz.point(curve, "upt.sZp")?,
            sc: self.sc.scalar(curve, "upt.sCp")?,
            sr: self.sr.scalar(curve, "upt.sRp")?,
        })
    }
}

/// A token's public key, which is not the identity, and the issuer's signature on it.
pub(crate) struct SignedKey {
    pub(crate) h: Point,
    pub(crate) sz: Point,
    pub(crate) sc: Scalar,
    pub(crate) sr: Scalar,
}

impl SignedKey {
    /// `sc' = Hq(h, PI, sz', sa', sb')`.
    pub(crate) fn challenge(h: &Point, pi: &[u8], sz: &Point, sa: &Point, sb: &Point) -> Scalar {
        Hash::new(h.curve()).point(h).octets(pi).point(sz).point(sa).point(sb).finish_scalar()
    }

    /// To a verifier these values are public. A holder passes the constant-time `sum`, since an
    /// issuer that learnt anything about them could recognise the token later.
    pub(crate) fn check(
        &self,
        parameters: &IssuerParameters,
        prover_information: &[u8],
        sum: fn(Curve, &[(&Point, Scalar)]) -> Point,
    ) -> Result<()> {
        let Self { h, sz, sc, sr } = self;
        let (g, g0) = (parameters.generators().g(), parameters.public_key());
        let sa = sum(parameters.curve(), &[(g, *sr), (g0, -*sc)]);
        let sb = sum(parameters.curve(), &[(h, *sr), (sz, -*sc)]);
        let holds = Self::challenge(h, prover_information, sz, &sa, &sb) == *sc;
        holds.then_some(()).ok_or(Error::Signature)
    }

    /// Encodes the values anew, so that every spelling of a token has the same identifier.
    pub(crate) fn into_token(self, issuer_uid: &[u8], ti: &[u8], pi: &[u8]) -> VerifiedToken {
        let token = Token {
            issuer_uid: issuer_uid.into(),
            h: (&self.h).into(),
            token_information: ti.into(),
            prover_information: pi.into(),
            sz: (&self.sz).into(),
            sc: (&self.sc).into(),
            sr: (&self.sr).into(),
        };
        let hash = Hash::new(self.h.curve()).octets(&token.h).octets(&token.sz);
        let id = hash.octets(&token.sc).octets(&token.sr).finish().into();
        VerifiedToken { token, h: self.h, id }
    }
}

/// A token that was shown in a proof, or checked when it was issued to its holder.
///
/// The issuer's signature covers the public key and the prover information. The proof shows that
/// the key encodes the token information and the attributes.
#[derive(Clone, Debug)]
pub struct VerifiedToken {
    token: Token,
    h: Point,
    id: TokenId,
}

impl VerifiedToken {
    /// `UIDT`.
    pub fn id(&self) -> &TokenId {
        &self.id
    }

    /// `h`.
    pub fn public_key(&self) -> &Point {
        &self.h
    }

    /// `UIDp`.
    pub fn issuer_uid(&self) -> &[u8] {
        &self.token.issuer_uid
    }

    /// `TI`, as the token states it.
    pub fn token_information(&self) -> &[u8] {
        &self.token.token_information
    }

    /// `PI`, which the holder chose and the issuer never saw.
    pub fn prover_information(&self) -> &[u8] {
        &self.token.prover_information
    }

    /// The form to send.
    pub fn to_token(&self) -> Token {
        self.token.clone()
    }

    /// Only what differs within a batch: `h` and `sz'` compressed, `sc'` and `sr'` at full width.
    pub fn to_compact(&self) -> Vec<u8> {
        let SignedKey { h, sz, sc, sr } =
            self.token.decode(self.h.curve()).expect("these bytes were encoded from such values");
        [h.to_compressed(), sz.to_compressed(), sc.to_bytes(), sr.to_bytes()].concat()
    }
}

/// `UIDT`: a digest that every verifier of a token sees and its issuer does not. Its text is
/// unpadded base64url.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct TokenId(Bytes);

impl TokenId {
    /// The digest.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl From<Vec<u8>> for TokenId {
    fn from(digest: Vec<u8>) -> Self {
        Self(Bytes(digest))
    }
}

impl FromStr for TokenId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Bytes::from_base64url(text).map(Self).map_err(|cause| Error::malformed("uidt", cause))
    }
}

impl fmt::Display for TokenId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, f)
    }
}

/// A token with its secret key and content. Presenting consumes it, because two presentations of
/// one token are linkable.
///
/// The serde form holds the key and the attributes in the clear, and is believed when read back.
/// Whoever stores it must delete it durably before a presentation leaves.
#[derive(Debug)]
pub struct HeldToken {
    pub(crate) token: VerifiedToken,
    /// Invariant: `h^key = gamma`.
    pub(crate) key: Zeroizing<Scalar>,
    pub(crate) content: TokenContent,
}

impl HeldToken {
    /// The public part.
    pub fn token(&self) -> &VerifiedToken {
        &self.token
    }

    /// `UIDT`.
    pub fn id(&self) -> &TokenId {
        self.token.id()
    }

    /// What the token certifies.
    pub fn content(&self) -> &TokenContent {
        &self.content
    }

    /// The values of all attributes.
    pub fn attributes(&self) -> &Attributes {
        &self.content.attributes
    }

    /// Whether presenting it takes a [`Device`](crate::Device).
    pub fn is_device_protected(&self) -> bool {
        self.content.device_key.is_some()
    }

    pub(crate) fn key(&self) -> &Scalar {
        &self.key
    }
}

const STORED_VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Stored {
    #[serde(deserialize_with = "known_version")]
    version: u32,
    alg: Algorithm,
    upt: Token,
    key: SecretBytes,
    attributes: Attributes,
    #[serde(skip_serializing_if = "Option::is_none")]
    hd: Option<Bytes>,
}

fn known_version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    match u32::deserialize(deserializer)? {
        STORED_VERSION => Ok(STORED_VERSION),
        other => Err(de::Error::custom(format!(
            "the stored token has version {other}, and this release reads only {STORED_VERSION}"
        ))),
    }
}

impl Stored {
    fn restore(self) -> Result<HeldToken> {
        let Self { alg, upt, key, attributes, hd, .. } = self;
        let (curve, ti) = (alg.curve(), &upt.token_information);
        let device_key = hd.map(|hd| hd.point(curve, "hd")).transpose()?;
        Ok(HeldToken {
            token: upt.decode(curve)?.into_token(&upt.issuer_uid, ti, &upt.prover_information),
            key: Zeroizing::new(key.scalar(curve, "key")?),
            content: TokenContent { attributes, token_information: ti.to_vec(), device_key },
        })
    }
}

impl Serialize for HeldToken {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let stored = Stored {
            version: STORED_VERSION,
            alg: Algorithm::of(self.key.curve()),
            upt: self.token.to_token(),
            key: self.key().into(),
            attributes: self.attributes().clone(),
            hd: self.content.device_key.as_ref().map(Bytes::from),
        };
        stored.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for HeldToken {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Stored::deserialize(deserializer)?.restore().map_err(de::Error::custom)
    }
}
