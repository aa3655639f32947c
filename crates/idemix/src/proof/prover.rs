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
use crate::keyshare::{self, WalletShare};
use crate::params::SECRET_KEY_MASK_BITS;

/// A secret key within one [`Prover`]. Proofs made with the same link show the same key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link(usize);

/// Collects proofs, then answers one challenge for all of them, once.
#[derive(Default)]
pub struct Prover {
    /// Each with the offset, if it is a wallet's share.
    secret_keys: Vec<(Masked, Option<Secret>)>,
    proofs: Vec<Entry>,
}

struct Entry {
    link: Link,
    proof: OpenProof,
    /// What the challenge covers: the proof's own numbers, with a keyshare server's multiplied in.
    contributions: Vec<Natural>,
}

enum OpenProof {
    Disclosure(Box<OpenDisclosure>),
    Commitment(OpenCommitment),
}

impl OpenProof {
    /// `A'` or `U`, then the commitment, then those of a non-revocation proof.
    fn contributions(&self) -> Vec<Natural> {
        match self {
            Self::Disclosure(proof) => proof.contributions(),
            Self::Commitment(proof) => proof.contributions(),
        }
    }
}

impl Prover {
    /// Starts an empty list of proofs.
    pub fn new() -> Self {
        Self::default()
    }

    /// Brings a secret key into this list of proofs.
    pub fn link(&mut self, secret_key: &SecretKey, rng: &mut dyn CryptoRng) -> Link {
        self.link_with(secret_key, None, rng)
    }

    /// Brings a wallet's share into this list of proofs. Once they are added, they need the keyshare
    /// server's [commitments](Self::join), and in the end its [response](Proof::add_keyshare).
    ///
    /// Each link has its own mask: responses for two shares under one would show their difference.
    pub fn link_share(&mut self, share: &WalletShare, rng: &mut dyn CryptoRng) -> Link {
        self.link_with(&share.secret_key, Some(share.offset().clone()), rng)
    }

    fn link_with(
        &mut self,
        key: &SecretKey,
        offset: Option<Secret>,
        rng: &mut dyn CryptoRng,
    ) -> Link {
        let masked = Masked::attribute(key.0.clone(), SECRET_KEY_MASK_BITS, rng);
        self.secret_keys.push((masked, offset));
        Link(self.secret_keys.len() - 1)
    }

    /// Takes in a keyshare server's commitments: for each proof of `link`, in order, its issuer key
    /// and the commitment under that key.
    pub fn join(
        &mut self,
        link: Link,
        commitments: &[(&PublicKey, &keyshare::Commitment)],
    ) -> Result<(), ProveError> {
        let entries: Vec<_> = self.proofs.iter_mut().filter(|entry| entry.link == link).collect();
        if entries.len() != commitments.len() {
            return Err(ProveError::KeyshareCommitment);
        }
        for (entry, (key, theirs)) in entries.into_iter().zip(commitments) {
            let group = key.group();
            let times = |ours: &Natural, theirs| {
                let theirs = key.reduced(theirs).ok_or(ProveError::KeyshareCommitment)?;
                Ok::<_, ProveError>(group.natural(&group.mul(&group.element(ours), &theirs)))
            };
            let mut joint = entry.proof.contributions();
            if let OpenProof::Commitment(_) = entry.proof {
                joint[0] = times(&joint[0], &theirs.p)?;
            }
            joint[1] = times(&joint[1], &theirs.p_commit)?;
            entry.contributions = joint;
        }
        Ok(())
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
        let (secret_key, _) = self.secret_keys.get(link.0).ok_or(ProveError::UnknownLink)?;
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
        self.push(link, OpenProof::Disclosure(Box::new(proof)));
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
        let (secret_key, offset) = self.secret_keys.get(link.0).ok_or(ProveError::UnknownLink)?;
        let (proof, pending) =
            OpenCommitment::new(key, secret_key, offset.as_ref(), random_blind, rng)?;
        self.push(link, OpenProof::Commitment(proof));
        Ok(pending)
    }

    fn push(&mut self, link: Link, proof: OpenProof) {
        self.proofs.push(Entry { link, contributions: proof.contributions(), proof });
    }

    /// Finishes the proofs, in the order in which they were added.
    pub fn respond(self, binding: &Binding) -> Vec<Proof> {
        let contributions: Vec<_> =
            self.proofs.iter().flat_map(|entry| &entry.contributions).cloned().collect();
        let c = Secret::from(&binding.challenge(&contributions));
        let respond = |(key, offset): (Masked, Option<Secret>)| match offset {
            Some(offset) => key.respond_minus(&offset, &c),
            None => key.respond(&c),
        };
        let responses: Vec<_> = self.secret_keys.into_iter().map(respond).collect();
        (self.proofs.into_iter())
            .map(|Entry { link: Link(link), proof, .. }| {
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
