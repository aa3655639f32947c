//! The costly part of a disclosure proof, computed before anyone asks for it.

use std::fmt;

use rand_core::CryptoRng;

use super::ProveError;
use super::masked::Masked;
use super::non_revocation::{ALPHA_MASK_BITS, OpenNonRevocation};
use crate::accumulator::Accumulator;
use crate::arith::{Base, Element, Natural, Secret};
use crate::credential::{Credential, Signature};
use crate::keys::PublicKey;

/// A randomised signature and a non-revocation proof with their commitments, for one use.
///
/// It leaves out the secret key and the ordinary attributes, so it serves any request and any
/// [`Link`](super::Link). Two proofs from one of these would reveal the credential's secrets, so it
/// cannot be copied or stored, [`Prover::disclose_prepared`](super::Prover::disclose_prepared)
/// consumes it, and its secrets are wiped on drop.
///
/// ```compile_fail,E0277
/// fn copy<T: Clone>() {}
/// copy::<rescind_idemix::PreparedDisclosure>();
/// ```
///
/// ```compile_fail,E0277
/// fn store<T: serde::Serialize>() {}
/// store::<rescind_idemix::PreparedDisclosure>();
/// ```
pub struct PreparedDisclosure {
    modulus: Natural,
    original: Signature,
    signature: RandomizedSignature,
    non_revocation: Option<PreparedNonRevocation>,
}

pub(super) struct RandomizedSignature {
    /// `A' = A S^r`.
    pub(super) a: Natural,
    /// `A'^ẽ S^ṽ`, which lacks the factors of the hidden attributes.
    pub(super) commitment: Element,
    pub(super) e: Masked,
    pub(super) v: Masked,
    /// `e r`, by which randomising has lowered `v`.
    pub(super) v_offset: Secret,
}

pub(super) struct PreparedNonRevocation {
    pub(super) attribute: usize,
    pub(super) alpha: Masked,
    pub(super) proof: OpenNonRevocation,
    accumulator: Accumulator,
}

impl PreparedDisclosure {
    /// Prepares a proof of `credential`. Given the index of the revocation attribute, it prepares
    /// the proof of non-revocation too.
    pub fn new(
        key: &PublicKey,
        credential: &Credential,
        revocation_attribute: Option<usize>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self, ProveError> {
        let non_revocation = revocation_attribute
            .map(|attribute| PreparedNonRevocation::new(key, credential, attribute, rng))
            .transpose()?;
        Ok(Self {
            modulus: key.group().modulus().clone(),
            original: credential.signature.clone(),
            signature: RandomizedSignature::new(key, &credential.signature, rng)?,
            non_revocation,
        })
    }

    /// Whether this can become a proof of `credential` as it is now. A revocation that moves the
    /// witness spoils the part for non-revocation; a newer signature on the same accumulator does
    /// not.
    #[must_use]
    pub fn fits(
        &self,
        key: &PublicKey,
        credential: &Credential,
        revocation_attribute: Option<usize>,
    ) -> bool {
        let (ours, theirs) = (&self.original, &credential.signature);
        self.modulus == *key.group().modulus()
            && (ours.a == theirs.a) & (ours.e == theirs.e) & (ours.v == theirs.v)
            && revocation_attribute.is_none_or(|attribute| {
                (self.non_revocation.as_ref())
                    .is_some_and(|part| part.fits(key, credential, attribute))
            })
    }

    /// The parts that a proof needs. The rest is dropped unanswered.
    pub(super) fn open(
        self,
        key: &PublicKey,
        credential: &Credential,
        revocation_attribute: Option<usize>,
    ) -> Result<(RandomizedSignature, Option<PreparedNonRevocation>), ProveError> {
        if !self.fits(key, credential, revocation_attribute) {
            return Err(ProveError::Stale);
        }
        let mut non_revocation = self.non_revocation.filter(|_| revocation_attribute.is_some());
        if let Some(part) = &mut non_revocation {
            part.proof.carry(accumulator(key, credential)?.unmarked()?);
        }
        Ok((self.signature, non_revocation))
    }
}

impl RandomizedSignature {
    fn new(
        key: &PublicKey,
        signature: &Signature,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self, ProveError> {
        let (group, length) = (key.group(), key.length());
        let r = Secret::random(length.blinding_bits(), rng);
        let a = group.mul(&group.secret_element(&signature.a), &group.product(&[(key.s(), &r)]));
        let e_offset = signature.e_offset(length).ok_or(ProveError::Damaged)?;
        let e = Masked::new(e_offset, length.e_mask_bits(), rng);
        let v = Masked::new(signature.v.clone(), length.v_mask_bits(), rng);
        let commitment = group.product(&[(Base::Element(&a), e.mask()), (key.s(), v.mask())]);
        Ok(Self { a: group.natural(&a), commitment, e, v, v_offset: signature.e.times(&r) })
    }
}

impl PreparedNonRevocation {
    fn new(
        key: &PublicKey,
        credential: &Credential,
        attribute: usize,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self, ProveError> {
        let witness = credential.witness().ok_or(ProveError::NoWitness)?;
        let prime = exponent(key, credential, attribute).ok_or(ProveError::Attribute(attribute))?;
        let alpha = Masked::new(prime, ALPHA_MASK_BITS, rng);
        let proof = OpenNonRevocation::new(key, witness, &alpha, rng)?;
        Ok(Self { attribute, alpha, proof, accumulator: accumulator(key, credential)? })
    }

    fn fits(&self, key: &PublicKey, credential: &Credential, attribute: usize) -> bool {
        self.attribute == attribute
            && exponent(key, credential, attribute).as_ref() == Some(self.alpha.secret())
            && accumulator(key, credential).is_ok_and(|now| now.has_same_value(&self.accumulator))
    }
}

fn exponent(key: &PublicKey, credential: &Credential, attribute: usize) -> Option<Secret> {
    let (_, value) = credential.indexed().find(|&(index, _)| index == attribute)?;
    Some(key.length().secret_exponent(value))
}

fn accumulator(key: &PublicKey, credential: &Credential) -> Result<Accumulator, ProveError> {
    Ok(credential.witness().ok_or(ProveError::NoWitness)?.signed_accumulator().verify(key)?)
}

impl fmt::Debug for PreparedDisclosure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PreparedDisclosure").finish_non_exhaustive()
    }
}
