//! A keyshare server's half of the wallet's proofs, in the first version of the protocol.
//!
//! Nothing of the server's reaches a verifier or issuer unchecked: a proof that fails there would
//! already have given the attributes away.

use std::collections::BTreeMap;
use std::sync::Arc;

use num_bigint::BigUint;
use rescind_idemix::keyshare::{Commitment, WalletShare};
use rescind_idemix::{Credential, KeyshareResponse, Link, Natural, Proof, Prover, PublicKey};

use super::HolderError;
use crate::id::{CredentialTypeId, SchemeId};
use crate::issue::{self, KeyshareProblem};
use crate::keyshare::KeyId;
use crate::scheme::Schemes;
use crate::wire::IssueCommitments;

/// Why a keyshare server's half of a proof is refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ShareProblem {
    /// It left out a key, or sent a number that does not belong to that key.
    #[error("it sent no usable commitment for one of the issuer keys")]
    Commitment,
    /// The two shares no longer add up to the credential's secret key.
    #[error("its half of the secret key does not fit this wallet's half for {0}")]
    OtherShare(CredentialTypeId),
    /// The JWT is not the scheme's keyshare server's, or holds no response.
    #[error(transparent)]
    Jwt(#[from] KeyshareProblem),
    /// The response is not for this challenge and these commitments.
    #[error("its response does not answer the challenge")]
    Response,
}

/// One of the proofs that need the server.
pub(super) struct Member {
    /// Among all proofs of the session.
    pub(super) position: usize,
    pub(super) credential_type: CredentialTypeId,
    pub(super) key: Arc<PublicKey>,
    /// `None` for a credential that is yet to be issued.
    pub(super) credential: Option<Credential>,
}

/// The proofs of one keyshare scheme, which have a secret key and a mask of their own.
pub(super) struct Shared {
    pub(super) share: WalletShare,
    pub(super) link: Link,
    pub(super) members: Vec<Member>,
}

/// What a new credential is checked against.
pub(super) struct Split {
    pub(super) share: WalletShare,
    /// The server's, under the credential's key.
    pub(super) p: Natural,
}

/// A keyshare server's commitments, taken into the proofs and waiting for its response.
#[must_use = "the proofs do not hold without the server's response"]
pub struct Joined {
    scheme: SchemeId,
    members: Vec<(Member, Commitment)>,
    /// The `P` that the response must carry.
    last_p: Natural,
}

impl Member {
    fn key_id(&self) -> KeyId {
        KeyId { issuer: self.credential_type.issuer(), counter: self.key.counter() }
    }
}

impl Shared {
    /// The response carries `P` under the last key listed. That is the issuing key with the
    /// smallest modulus, so that this `P` is in range under all the others.
    fn last(&self) -> Option<&Member> {
        (self.members.iter())
            .min_by_key(|member| (member.credential.is_some(), &member.key.parts().n))
    }

    pub(super) fn keys(&self) -> Vec<KeyId> {
        let mut keys = Vec::new();
        for id in self.last().into_iter().chain(&self.members).map(Member::key_id) {
            if !keys.contains(&id) {
                keys.push(id);
            }
        }
        keys.reverse();
        keys
    }

    /// Also gives the split for each credential to issue, by position.
    pub(super) fn join(
        self,
        scheme: &SchemeId,
        prover: &mut Prover,
        commitments: &BTreeMap<KeyId, Commitment>,
    ) -> Result<(Joined, BTreeMap<usize, Split>), ShareProblem> {
        let of = |member: &Member| commitments.get(&member.key_id()).cloned();
        let last_p = self.last().and_then(of).ok_or(ShareProblem::Commitment)?.p;
        let (mut members, mut to_issue) = (Vec::new(), BTreeMap::new());
        for member in self.members {
            let commitment = of(&member).ok_or(ShareProblem::Commitment)?;
            match &member.credential {
                Some(held) if self.share.verify(held, &member.key, &commitment.p) => {}
                Some(_) => return Err(ShareProblem::OtherShare(member.credential_type)),
                None => {
                    let split = Split { share: self.share.clone(), p: commitment.p.clone() };
                    to_issue.insert(member.position, split);
                }
            }
            members.push((member, commitment));
        }
        let pairs: Vec<_> = members.iter().map(|(member, theirs)| (&*member.key, theirs)).collect();
        prover.join(self.link, &pairs).map_err(|_| ShareProblem::Commitment)?;
        Ok((Joined { scheme: scheme.clone(), members, last_p }, to_issue))
    }
}

impl Joined {
    /// Checks the server's `jwt`, and adds its response to the proofs of a disclosure or signature.
    pub fn complete(
        self,
        schemes: &Schemes,
        proofs: &mut [Proof],
        jwt: &str,
        now: i64,
    ) -> Result<(), HolderError> {
        let response = self.response(schemes, proofs, jwt, now).map_err(|p| self.refuse(p))?;
        for (member, _) in &self.members {
            self.add(proofs, member, &response)?;
        }
        Ok(())
    }

    /// Checks the server's `jwt`, and encloses it for the issuer, who adds the response itself.
    ///
    /// The issuer multiplies every `U` of the scheme by the one `P` in the JWT. Under any other key
    /// that is the wrong number, so there `U` first gets the right `P` and the inverse of the wrong.
    pub fn enclose(
        self,
        schemes: &Schemes,
        commitments: &mut IssueCommitments,
        jwt: &str,
        now: i64,
    ) -> Result<(), HolderError> {
        let proofs = &mut commitments.proofs;
        let response = self.response(schemes, proofs, jwt, now).map_err(|p| self.refuse(p))?;
        for (member, Commitment { p, .. }) in &self.members {
            if member.credential.is_none() && *p != self.last_p {
                let p = quotient(p, &self.last_p, &member.key.parts().n);
                let p = Some(p.ok_or_else(|| self.refuse(ShareProblem::Commitment))?);
                let factor =
                    KeyshareResponse { p, c: response.c.clone(), s_response: Natural::zero() };
                self.add(proofs, member, &factor)?;
            }
        }
        commitments.keyshare_jwts.insert(self.scheme.to_string(), jwt.trim_ascii().into());
        Ok(())
    }

    fn response(
        &self,
        schemes: &Schemes,
        proofs: &[Proof],
        jwt: &str,
        now: i64,
    ) -> Result<KeyshareResponse, ShareProblem> {
        // Its age does not matter, and a server that let us log in has a clock this close to ours.
        let response = issue::keyshare_response(schemes, &self.scheme, jwt, now + 6 * 60)?;
        let holds = |(member, commitment): &(Member, Commitment)| {
            // On a copy, since in an issuance it is the issuer who adds. This bounds the numbers.
            let fits = |mut proof: Proof| proof.add_keyshare(&member.key, &response).is_ok();
            proofs.get(member.position).cloned().is_some_and(fits)
                && answers(&member.key, commitment, &response)
        };
        if response.p.as_ref() == Some(&self.last_p) && self.members.iter().all(holds) {
            return Ok(response);
        }
        Err(ShareProblem::Response)
    }

    fn add(
        &self,
        proofs: &mut [Proof],
        member: &Member,
        part: &KeyshareResponse,
    ) -> Result<(), HolderError> {
        let added = proofs[member.position].add_keyshare(&member.key, part);
        added.map_err(|_| self.refuse(ShareProblem::Response))
    }

    fn refuse(&self, problem: ShareProblem) -> HolderError {
        HolderError::Keyshare(self.scheme.clone(), problem)
    }
}

/// Schnorr's check, `R_0^s = Pcommit * P^c`. The server knows all of these numbers.
fn answers(key: &PublicKey, commitment: &Commitment, response: &KeyshareResponse) -> bool {
    let n = big(&key.parts().n);
    let expected = big(&commitment.p_commit) * big(&commitment.p).modpow(&big(&response.c), &n);
    big(&key.parts().bases[0]).modpow(&big(&response.s_response), &n) == expected % &n
}

fn quotient(dividend: &Natural, divisor: &Natural, n: &Natural) -> Option<Natural> {
    let n = big(n);
    Some(Natural::from_be_bytes(&(big(dividend) * big(divisor).modinv(&n)? % n).to_bytes_be()))
}

fn big(number: &Natural) -> BigUint {
    BigUint::from_bytes_be(&number.to_be_bytes())
}
