//! Checking a list of proofs against what the verifier expects of each.

use std::collections::BTreeMap;

use super::{Proof, ProofError, ProofFault, VerifiedCommitment, VerifiedDisclosure};
use crate::arith::Natural;
use crate::challenge::Binding;
use crate::keys::PublicKey;
use crate::params::CHALLENGE_BITS;

/// What one proof must show. Take all of it from the scheme, and none from the proof.
#[derive(Clone, Copy, Debug)]
pub struct Statement<'a> {
    /// The issuer key.
    pub key: &'a PublicKey,
    /// Proofs with the same number here must be for the same secret key.
    pub link: usize,
    /// The kind of proof, and the layout of the credential.
    pub claim: Claim<'a>,
}

/// The kind of a proof, and the layout of its credential.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Claim<'a> {
    /// The holder has a credential.
    Disclosure {
        /// The attributes of its type, with secret key and metadata. Older credentials have fewer.
        attribute_count: usize,
        /// The attribute that a non-revocation proof, if there is one, must be about.
        revocation_attribute: Option<usize>,
    },
    /// The holder asks for a credential.
    Commitment {
        /// The attributes in which she has a share.
        random_blind: &'a [usize],
    },
}

/// A list of proofs that holds. Only [`verify`] makes one.
#[derive(Debug)]
pub struct VerifiedProofs {
    disclosures: Vec<VerifiedDisclosure>,
    commitments: Vec<VerifiedCommitment>,
}

impl VerifiedProofs {
    /// The disclosures and the commitments, each in the order of the list.
    pub fn into_parts(self) -> (Vec<VerifiedDisclosure>, Vec<VerifiedCommitment>) {
        (self.disclosures, self.commitments)
    }
}

/// Checks one proof for each statement, all under the challenge for `binding`. The form and size
/// of every proof are checked before any arithmetic. An empty list holds, and shows nothing.
pub fn verify(
    proofs: &[Proof],
    statements: &[Statement<'_>],
    binding: &Binding,
) -> Result<VerifiedProofs, ProofError> {
    if proofs.len() != statements.len() {
        return Err(ProofError::Count { expected: statements.len(), got: proofs.len() });
    }
    let pairs = || proofs.iter().zip(statements).enumerate();
    let at = |position| move |fault| ProofError::Proof { position, fault };

    let mut linked = BTreeMap::new();
    for (position, (proof, statement)) in pairs() {
        check_form(proof, statement).map_err(at(position))?;
        // Under one challenge, equal responses prove equal secrets.
        let response = proof.secret_key_response();
        if *linked.entry(statement.link).or_insert(response) != response {
            return Err(ProofError::DifferentSecretKeys);
        }
    }

    let mut verified = VerifiedProofs { disclosures: Vec::new(), commitments: Vec::new() };
    let mut contributions = Vec::new();
    for (position, (proof, statement)) in pairs() {
        rebuild(proof, statement, &mut contributions, &mut verified).map_err(at(position))?;
    }
    let c = binding.challenge(&contributions);
    // Only a key with a base that is no unit gives a zero here, and zero would match any response.
    let degenerate = contributions.iter().any(Natural::is_zero);
    if !degenerate && proofs.iter().all(|proof| *proof.challenge() == c) {
        Ok(verified)
    } else {
        Err(ProofError::WrongChallenge)
    }
}

fn check_form(
    proof: &Proof,
    Statement { key, claim, .. }: &Statement<'_>,
) -> Result<(), ProofFault> {
    if proof.challenge().bits() > CHALLENGE_BITS {
        return Err(ProofFault::TooLarge("c"));
    }
    match (proof, *claim) {
        (Proof::Disclosure(proof), Claim::Disclosure { attribute_count, revocation_attribute }) => {
            proof.check_form(key, attribute_count, revocation_attribute)
        }
        (Proof::Commitment(proof), Claim::Commitment { random_blind }) => {
            proof.check_form(key, random_blind)
        }
        _ => Err(ProofFault::WrongKind),
    }
}

fn rebuild(
    proof: &Proof,
    Statement { key, claim, .. }: &Statement<'_>,
    contributions: &mut Vec<Natural>,
    verified: &mut VerifiedProofs,
) -> Result<(), ProofFault> {
    match (proof, *claim) {
        (Proof::Disclosure(proof), Claim::Disclosure { revocation_attribute, .. }) => {
            verified.disclosures.push(proof.rebuild(key, revocation_attribute, contributions)?);
        }
        (Proof::Commitment(proof), Claim::Commitment { .. }) => {
            verified.commitments.push(proof.rebuild(key, contributions)?);
        }
        _ => return Err(ProofFault::WrongKind),
    }
    Ok(())
}
