//! Presentation: a proof of a token's key and of its hidden attributes, signed over a message.
//!
//! `D` are the disclosed attributes, `U` the hidden ones and `C` those of `U` that are committed
//! to. Brackets mark what only a device-protected token has.
//!
//! ```text
//! a  = H(h^w0 prod_U gi^wi [gd^wd ad])
//! ap = H(gs^wp), Ps = gs^xp                 or, for the device's pseudonym, ap = H(gs^wd ap')
//! ai = H(g^wi g1^vi), Ci = g^xi g1^oi       for i in C
//! cp = H(UIDT, a, <D>, <xi of D>, <C>, <Ci>, <ai>, p, ap, Ps, m),  c = Hq(<cp, md>)
//! r0 = w0 + c/alpha,  ri = wi - c xi,  ti = vi - c oi,  [rd = wd + wd' - c xd]
//! ```

pub(crate) mod prover;
mod specification;
#[cfg(test)]
mod tests;
mod verifier;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use self::prover::{Opening, Presented};
pub use self::specification::{PseudonymScope, PseudonymSource, Specification};
pub use self::verifier::VerifiedPresentation;
use crate::error::Result;
use crate::group::{Curve, Point, Scalar};
use crate::hash::Hash;
use crate::token::{Token, TokenId, VerifiedToken};
use crate::wire::{self, Bytes, Indexed};

/// A token and a proof, not yet checked: the JSON framework's token presentation.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Presentation {
    upt: Token,
    #[serde(skip_serializing_if = "Option::is_none")]
    uidt: Option<TokenId>,
    pp: Proof,
}

/// The framework defines `a`, `r` and `A`. The other members are ours, and absent unless asked for.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Proof {
    a: Bytes,
    /// `r0`, then `ri` for each hidden attribute.
    #[serde(deserialize_with = "crate::wire::bounded")]
    r: Vec<Bytes>,
    #[serde(rename = "A", default, skip_serializing_if = "Indexed::is_empty")]
    disclosed: Indexed<Bytes>,
    #[serde(rename = "C", default, skip_serializing_if = "Indexed::is_empty")]
    commitments: Indexed<CommitmentProof>,
    #[serde(rename = "P", skip_serializing_if = "Option::is_none")]
    pseudonym: Option<PseudonymProof>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rd: Option<Bytes>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct CommitmentProof {
    c: Bytes,
    a: Bytes,
    r: Bytes,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct PseudonymProof {
    #[serde(rename = "Ps")]
    value: Bytes,
    a: Bytes,
}

impl Presentation {
    /// Reads a presentation of at most 1 MiB.
    pub fn from_json(json: &str) -> Result<Self> {
        wire::parse(json.as_bytes())
    }

    /// The token, whose [`issuer_uid`](Token::issuer_uid) says which parameters to verify with.
    pub fn token(&self) -> &Token {
        &self.upt
    }

    /// The attributes that it claims to disclose, for a verifier that leaves this to the holder.
    pub fn disclosed_indices(&self) -> Vec<usize> {
        self.pp.disclosed.0.keys().copied().collect()
    }
}

impl Proof {
    /// `cp`. `disclosed` has the numbers of the disclosed values, in order.
    fn digest(
        &self,
        token: &VerifiedToken,
        asked: &Specification,
        disclosed: &[Scalar],
    ) -> Vec<u8> {
        let commitments = &self.commitments.0;
        let list = |hash: Hash, item: fn(&CommitmentProof) -> &[u8]| {
            commitments.values().map(item).fold(hash.index(commitments.len()), Hash::octets)
        };
        let hash = Hash::new(token.public_key().curve())
            .octets(token.id().as_bytes())
            .octets(&self.a)
            .indices(&Vec::from_iter(asked.disclosed.iter().copied()))
            .scalars(disclosed)
            .indices(&Vec::from_iter(asked.committed.iter().copied()));
        let hash = list(list(hash, |proof| &proof.c), |proof| &proof.a);
        let hash = hash.index(asked.pseudonym_attribute().unwrap_or(0));
        let hash = match &self.pseudonym {
            Some(pseudonym) => hash.octets(&pseudonym.a).octets(&pseudonym.value),
            None => hash.null().null(),
        };
        hash.octets(&asked.message).finish()
    }
}

/// `c`, from `cp` and `md`.
pub(crate) fn challenge(curve: Curve, digest: &[u8], device_message: &[u8]) -> Scalar {
    Hash::new(curve).index(2).octets(digest).octets(device_message).finish_scalar()
}

/// `a`, `ap` and `ai` are digests of points.
fn point_digest(point: &Point) -> Bytes {
    Bytes(Hash::new(point.curve()).point(point).finish())
}

/// `gs`. The pseudonym of a number `x` in this scope is `gs^x`.
pub fn scope_element(curve: Curve, scope: &[u8]) -> Point {
    Point::derive(curve, scope, 0)
}

/// What a presentation says, as prover and verifier both know it. Further proofs bind to it.
///
/// It is to be believed only as part of a [`VerifiedPresentation`].
#[derive(Clone, Debug)]
pub struct Statement {
    token: VerifiedToken,
    specification: Specification,
    challenge: Scalar,
    disclosed: BTreeMap<usize, Vec<u8>>,
    commitments: BTreeMap<usize, Point>,
    pseudonym: Option<Point>,
}

impl Statement {
    /// The token that was shown.
    pub fn token(&self) -> &VerifiedToken {
        &self.token
    }

    /// `UIDT`.
    pub fn token_id(&self) -> &TokenId {
        self.token.id()
    }

    /// What the verifier asked for.
    pub fn specification(&self) -> &Specification {
        &self.specification
    }

    /// The issuer's curve.
    pub fn curve(&self) -> Curve {
        self.challenge.curve()
    }

    /// `c`, which depends on the token, both messages and all that was shown.
    pub fn challenge(&self) -> Scalar {
        self.challenge
    }

    /// The disclosed values, by their index.
    pub fn disclosed(&self) -> &BTreeMap<usize, Vec<u8>> {
        &self.disclosed
    }

    /// `g^x g1^o` for the hidden attribute `index`, if a commitment to it was asked for.
    pub fn commitment(&self, index: usize) -> Option<&Point> {
        self.commitments.get(&index)
    }

    /// `Ps`, if a pseudonym was asked for. A verified one is never the identity.
    pub fn pseudonym(&self) -> Option<&Point> {
        self.pseudonym.as_ref()
    }
}
