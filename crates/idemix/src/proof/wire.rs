//! Either kind of proof, as it travels. IRMA tells them apart by their members alone.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::non_revocation::NonRevocationProof;
use super::{CommitmentProof, DisclosureProof};
use crate::arith::Natural;

/// One entry of a list of proofs. Unverified.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged, try_from = "Members")]
pub enum Proof {
    /// The holder has a credential.
    Disclosure(DisclosureProof),
    /// The holder asks for a credential.
    Commitment(CommitmentProof),
}

impl Proof {
    /// The challenge that the proof claims to answer.
    pub fn challenge(&self) -> &Natural {
        match self {
            Self::Disclosure(proof) => &proof.c,
            Self::Commitment(proof) => &proof.c,
        }
    }

    pub(super) fn secret_key_response(&self) -> Option<&Natural> {
        match self {
            Self::Disclosure(proof) => proof.secret_key_response(),
            Self::Commitment(proof) => Some(&proof.s_response),
        }
    }
}

/// The members of both kinds, read in one pass so that bare big numbers keep their digits.
#[derive(Deserialize)]
#[serde(expecting = "a proof")]
struct Members {
    c: Natural,
    #[serde(rename = "A")]
    a: Option<Natural>,
    e_response: Option<Natural>,
    v_response: Option<Natural>,
    a_responses: Option<BTreeMap<usize, Natural>>,
    a_disclosed: Option<BTreeMap<usize, Natural>>,
    nonrev_proof: Option<Box<NonRevocationProof>>,
    #[serde(rename = "U")]
    u: Option<Natural>,
    v_prime_response: Option<Natural>,
    s_response: Option<Natural>,
    m_user_responses: Option<BTreeMap<usize, Natural>>,
}

impl TryFrom<Members> for Proof {
    type Error = &'static str;

    fn try_from(members: Members) -> Result<Self, Self::Error> {
        match (members.a, members.u) {
            (Some(a), None) => Ok(Self::Disclosure(DisclosureProof {
                c: members.c,
                a,
                e_response: members.e_response.ok_or("missing field `e_response`")?,
                v_response: members.v_response.ok_or("missing field `v_response`")?,
                a_responses: members.a_responses.ok_or("missing field `a_responses`")?,
                a_disclosed: members.a_disclosed.ok_or("missing field `a_disclosed`")?,
                nonrev_proof: members.nonrev_proof,
            })),
            (None, Some(u)) => Ok(Self::Commitment(CommitmentProof {
                u,
                c: members.c,
                v_prime_response: (members.v_prime_response)
                    .ok_or("missing field `v_prime_response`")?,
                s_response: members.s_response.ok_or("missing field `s_response`")?,
                m_user_responses: members.m_user_responses.unwrap_or_default(),
            })),
            _ => Err("a proof must have either `A` or `U`"),
        }
    }
}
