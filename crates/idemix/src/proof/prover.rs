//! Several proofs under one challenge.

use std::collections::BTreeSet;

use rand_core::CryptoRng;

use super::commitment::OpenCommitment;
use super::disclosure::OpenDisclosure;
use super::masked::Masked;
use super::{PreparedDisclosure, Proof, ProveError};
use crate::arith::{Natural, Secret};
use crate::challenge::Binding;
use crate::credential::{Credential, SecretKey};
use crate::issuance::PendingCredential;
use crate::keys::PublicKey;
use crate::params::SECRET_KEY_MASK_BITS;

/// A secret key within one [`Prover`]. Proofs made with the same link show the same key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link(usize);

/// Collects proofs, then answers one challenge for all of them, once.
#[derive(Default)]
pub struct Prover {
    secret_keys: Vec<Masked>,
    proofs: Vec<(Link, OpenProof)>,
}

enum OpenProof {
    Disclosure(Box<OpenDisclosure>),
    Commitment(OpenCommitment),
}

impl Prover {
    /// Starts an empty list of proofs.
    pub fn new() -> Self {
        Self::default()
    }

    /// Brings a secret key into this list of proofs.
    pub fn link(&mut self, secret_key: &SecretKey, rng: &mut dyn CryptoRng) -> Link {
        self.secret_keys.push(Masked::attribute(secret_key.0.clone(), SECRET_KEY_MASK_BITS, rng));
        Link(self.secret_keys.len() - 1)
    }

    /// Adds a proof of `credential` that shows the attributes in `disclosed`, among which verifiers
    /// require the metadata. Given the index of the revocation attribute, it also proves that the
    /// credential is not revoked. Returns `A'`, for a signature's timestamp.
    pub fn disclose(
        &mut self,
        link: Link,
        key: &PublicKey,
        credential: &Credential,
        disclosed: &BTreeSet<usize>,
        revocation_attribute: Option<usize>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Natural, ProveError> {
        let prepared = PreparedDisclosure::new(key, credential, revocation_attribute, rng)?;
        self.disclose_prepared(
            prepared,
            link,
            key,
            credential,
            disclosed,
            revocation_attribute,
            rng,
        )
    }

    /// [`Self::disclose`] with most of the work done ahead. It uses `prepared` up even when it
    /// fails, as it does unless that [fits](PreparedDisclosure::fits).
    #[expect(clippy::too_many_arguments, reason = "those of `disclose`, and one")]
    pub fn disclose_prepared(
        &mut self,
        prepared: PreparedDisclosure,
        link: Link,
        key: &PublicKey,
        credential: &Credential,
        disclosed: &BTreeSet<usize>,
        revocation_attribute: Option<usize>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Natural, ProveError> {
        let secret_key = self.secret_keys.get(link.0).ok_or(ProveError::UnknownLink)?;
        let proof = OpenDisclosure::new(
            key,
            secret_key,
            prepared,
            credential,
            disclosed,
            revocation_attribute,
            rng,
        )?;
        let randomized_signature = proof.randomized_signature().clone();
        self.proofs.push((link, OpenProof::Disclosure(Box::new(proof))));
        Ok(randomized_signature)
    }

    /// Adds a commitment for a new credential whose attributes at `random_blind` are random-blind.
    pub fn commit(
        &mut self,
        link: Link,
        key: &PublicKey,
        random_blind: &[usize],
        rng: &mut dyn CryptoRng,
    ) -> Result<PendingCredential, ProveError> {
        let secret_key = self.secret_keys.get(link.0).ok_or(ProveError::UnknownLink)?;
        let (proof, pending) = OpenCommitment::new(key, secret_key, random_blind, rng)?;
        self.proofs.push((link, OpenProof::Commitment(proof)));
        Ok(pending)
    }

    /// Finishes the proofs, in the order in which they were added.
    pub fn respond(self, binding: &Binding) -> Vec<Proof> {
        let contributions: Vec<_> = (self.proofs.iter())
            .flat_map(|(_, proof)| match proof {
                OpenProof::Disclosure(proof) => proof.contributions(),
                OpenProof::Commitment(proof) => proof.contributions(),
            })
            .collect();
        let c = Secret::from(&binding.challenge(&contributions));
        let responses: Vec<_> = self.secret_keys.into_iter().map(|key| key.respond(&c)).collect();
        (self.proofs.into_iter())
            .map(|(Link(link), proof)| {
                let response = responses[link].clone();
                match proof {
                    OpenProof::Disclosure(proof) => Proof::Disclosure(proof.respond(&c, response)),
                    OpenProof::Commitment(proof) => Proof::Commitment(proof.respond(&c, response)),
                }
            })
            .collect()
    }
}

impl std::fmt::Debug for Prover {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Prover").field("proofs", &self.proofs.len()).finish_non_exhaustive()
    }
}
