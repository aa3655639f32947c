//! The proof of holding a credential. The holder shows `A' = A S^r`, and that she knows `e`,
//! `v' = v - e r` and the hidden attributes in `Z = A'^e S^v' ∏ R_i^m_i`. The top bit of `e` is
//! public; the short response for the rest proves that `e` is near it, and so is not 1.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use rand_core::CryptoRng;
use serde::Serialize;

use super::masked::{Masked, check_response};
use super::non_revocation::{NonRevocationProof, OpenNonRevocation};
use super::prepared::{PreparedDisclosure, RandomizedSignature};
use super::{ProofFault, ProveError};
use crate::accumulator::Accumulator;
use crate::arith::{Base, Natural, Secret};
use crate::credential::Credential;
use crate::keys::PublicKey;

const SECRET_KEY: usize = 0;
const METADATA: usize = 1;

/// Some attributes of a credential, with a proof that an issuer signed them. Unverified.
#[derive(Clone, PartialEq, Eq, Serialize)]
pub struct DisclosureProof {
    pub(super) c: Natural,
    #[serde(rename = "A")]
    pub(super) a: Natural,
    pub(super) e_response: Natural,
    pub(super) v_response: Natural,
    pub(super) a_responses: BTreeMap<usize, Natural>,
    pub(super) a_disclosed: BTreeMap<usize, Natural>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) nonrev_proof: Option<Box<NonRevocationProof>>,
}

/// What a disclosure proof has shown. Only [`verify`](super::verify) makes one.
#[derive(Clone)]
pub struct VerifiedDisclosure {
    disclosed: BTreeMap<usize, Natural>,
    attribute_count: usize,
    accumulator: Option<Accumulator>,
}

impl VerifiedDisclosure {
    /// The attributes that the issuer signed and the holder disclosed, by index.
    pub fn disclosed(&self) -> &BTreeMap<usize, Natural> {
        &self.disclosed
    }

    /// How many attributes the proof covers, hidden or not.
    pub fn attribute_count(&self) -> usize {
        self.attribute_count
    }

    /// The accumulator in which the credential was shown not to be revoked. Whether that one is
    /// recent enough is for the caller to judge.
    pub fn accumulator(&self) -> Option<&Accumulator> {
        self.accumulator.as_ref()
    }
}

/// A disclosure proof that waits for its challenge.
pub(super) struct OpenDisclosure {
    a: Natural,
    commitment: Natural,
    e: Masked,
    v: Masked,
    /// `e r`, by which randomising has lowered `v`.
    v_offset: Secret,
    hidden: BTreeMap<usize, Masked>,
    disclosed: BTreeMap<usize, Natural>,
    non_revocation: Option<OpenNonRevocation>,
}

impl OpenDisclosure {
    pub(super) fn new(
        key: &PublicKey,
        secret_key: &Masked,
        prepared: PreparedDisclosure,
        credential: &Credential,
        disclose: &BTreeSet<usize>,
        revocation_attribute: Option<usize>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self, ProveError> {
        let (group, length) = (key.group(), key.length());
        let disclosed = (disclose.iter())
            .map(|&i| {
                let value = credential.attribute(i).filter(|_| Some(i) != revocation_attribute);
                Ok((i, value.ok_or(ProveError::Attribute(i))?))
            })
            .collect::<Result<_, ProveError>>()?;
        let (signature, non_revocation) = prepared.open(key, credential, revocation_attribute)?;
        let mut hidden = BTreeMap::new();
        let non_revocation = non_revocation.map(|part| {
            hidden.insert(part.attribute, part.alpha);
            part.proof
        });
        for (index, value) in credential.indexed().filter(|(index, _)| !disclose.contains(index)) {
            hidden.entry(index).or_insert_with(|| {
                Masked::attribute(length.secret_exponent(value), length.attribute_mask_bits(), rng)
            });
        }

        let mut terms = vec![(key.secret_key_base(), secret_key.mask())];
        for (&index, attribute) in &hidden {
            terms.push((key.base(index).ok_or(ProveError::Damaged)?, attribute.mask()));
        }
        let RandomizedSignature { a, commitment, e, v, v_offset } = signature;
        let commitment = group.natural(&group.mul(&commitment, &group.product(&terms)));
        Ok(Self { a, commitment, e, v, v_offset, hidden, disclosed, non_revocation })
    }

    pub(super) fn randomized_signature(&self) -> &Natural {
        &self.a
    }

    pub(super) fn contributions(&self) -> Vec<Natural> {
        let non_revocation = self.non_revocation.iter().flat_map(OpenNonRevocation::contributions);
        [&self.a, &self.commitment].into_iter().chain(non_revocation).cloned().collect()
    }

    pub(super) fn respond(self, c: &Secret, s_response: Natural) -> DisclosureProof {
        let hidden = self.hidden.into_iter().map(|(index, m)| (index, m.respond(c)));
        DisclosureProof {
            c: c.reveal(),
            a: self.a,
            e_response: self.e.respond(c),
            v_response: self.v.respond_minus(&self.v_offset, c),
            a_responses: hidden.chain([(SECRET_KEY, s_response)]).collect(),
            a_disclosed: self.disclosed,
            nonrev_proof: self.non_revocation.map(|proof| Box::new(proof.respond(c))),
        }
    }
}

impl DisclosureProof {
    /// The attributes that the proof claims. The metadata among them names the key to check it with.
    pub fn disclosed(&self) -> &BTreeMap<usize, Natural> {
        &self.a_disclosed
    }

    /// `A'`, which a signature's timestamp covers.
    pub fn randomized_signature(&self) -> &Natural {
        &self.a
    }

    /// Whether a non-revocation proof is attached.
    pub fn has_non_revocation(&self) -> bool {
        self.nonrev_proof.is_some()
    }

    pub(super) fn secret_key_response(&self) -> Option<&Natural> {
        self.a_responses.get(&SECRET_KEY)
    }

    fn attribute_count(&self) -> usize {
        self.a_responses.len() + self.a_disclosed.len()
    }

    /// The checks that need no arithmetic.
    pub(super) fn check_form(
        &self,
        key: &PublicKey,
        most_attributes: usize,
        revocation_attribute: Option<usize>,
    ) -> Result<(), ProofFault> {
        // An index in both maps would let the response cancel any disclosed value. There are as
        // many entries as indices, so if each index is in one map then none is in both.
        let has =
            |index| self.a_responses.contains_key(&index) || self.a_disclosed.contains_key(&index);
        if self.attribute_count() > most_attributes
            || !(0..self.attribute_count()).all(has)
            || !self.a_responses.contains_key(&SECRET_KEY)
            || !self.a_disclosed.contains_key(&METADATA)
        {
            return Err(ProofFault::AttributeIndices);
        }
        let length = key.length();
        check_response("e_response", &self.e_response, length.e_mask_bits())?;
        check_response("v_response", &self.v_response, length.v_mask_bits())?;
        for response in self.a_responses.values() {
            check_response("a_responses", response, length.attribute_mask_bits())?;
        }
        match &self.nonrev_proof {
            Some(proof) => proof.check_form(key, self.alpha(revocation_attribute)?),
            None => Ok(()),
        }
    }

    /// The response that ties the non-revocation proof to the credential. The verifier says where
    /// it is: a prover who could choose would pick an attribute that is 1, which is never revoked.
    fn alpha(&self, revocation_attribute: Option<usize>) -> Result<&Natural, ProofFault> {
        (revocation_attribute.filter(|&index| index != SECRET_KEY))
            .and_then(|index| self.a_responses.get(&index))
            .ok_or(ProofFault::NoRevocationAttribute)
    }

    /// Appends what the prover must have hashed. The result holds once the challenge matches.
    pub(super) fn rebuild(
        &self,
        key: &PublicKey,
        revocation_attribute: Option<usize>,
        contributions: &mut Vec<Natural>,
    ) -> Result<VerifiedDisclosure, ProofFault> {
        let (group, length) = (key.group(), key.length());
        let a = key.reduced(&self.a).ok_or(ProofFault::TooLarge("A"))?;
        if !group.is_unit(&a) {
            return Err(ProofFault::NotInvertible("A"));
        }
        // Z^-c A'^(c 2^top + ê) S^v̂ ∏ R_i^(m̂_i) ∏ R_j^(c m_j), for i hidden and j disclosed.
        let a_exponent = &(&self.c << length.e_top_bit()) + &self.e_response;
        let disclosed: BTreeMap<_, _> =
            self.a_disclosed.iter().map(|(&i, m)| (i, &self.c * &length.exponent(m))).collect();
        let mut terms = vec![
            (Base::FixedInverse(key.z()), &self.c),
            (Base::Element(&a), &a_exponent),
            (key.s(), &self.v_response),
        ];
        for (&index, exponent) in self.a_responses.iter().chain(&disclosed) {
            terms.push((key.base(index).ok_or(ProofFault::AttributeIndices)?, exponent));
        }
        contributions.extend([self.a.clone(), group.natural(&group.product_vartime(&terms))]);

        let accumulator = (self.nonrev_proof.as_ref())
            .map(|proof| {
                proof.rebuild(key, self.alpha(revocation_attribute)?, &self.c, contributions)
            })
            .transpose()?;
        let disclosed = self.a_disclosed.clone();
        Ok(VerifiedDisclosure { disclosed, attribute_count: self.attribute_count(), accumulator })
    }
}

/// Shows which attributes are disclosed, and keeps their values out of logs.
impl fmt::Debug for DisclosureProof {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let disclosed = self.a_disclosed.keys();
        f.debug_struct("DisclosureProof").field("disclosed", &disclosed).finish_non_exhaustive()
    }
}

impl fmt::Debug for VerifiedDisclosure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let disclosed = self.disclosed.keys();
        f.debug_struct("VerifiedDisclosure").field("disclosed", &disclosed).finish_non_exhaustive()
    }
}
