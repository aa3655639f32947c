//! Judging what a holder sends: disclosures, attribute-based signatures, and the proofs that open
//! an issuance.
//!
//! The proofs are checked first, then what they show: how fresh their accumulators are, whether
//! their attributes meet the request, and whether they have expired.

mod credential;
mod freshness;
mod matching;
mod verdict;

use std::collections::BTreeSet;

use rescind_idemix::{
    Binding, Claim, Proof, PublicKey, Statement, VerifiedCommitment, VerifiedDisclosure,
};

pub(crate) use self::credential::Origin;
use self::credential::Shown;
pub use self::freshness::DEFAULT_TOLERANCE;
use self::freshness::Policy;
pub use self::verdict::{Disclosed, Refusal, Verdict};
use crate::id::{CredentialTypeId, SchemeId};
use crate::request::SessionRequest;
use crate::scheme::{CredentialType, Schemes};
use crate::timestamp::{self, Key};
use crate::wire::{AttributeIndex, Disclosure, SessionType, SignedMessage};

/// Verifies responses against the schemes, at one moment.
#[derive(Debug, Clone)]
pub struct Verifier<'a> {
    pub(crate) schemes: &'a Schemes,
    pub(crate) now: i64,
    policy: Policy,
    timestamp_keys: Vec<Key>,
}

/// A response of any session type, reduced to what they have in common.
pub(crate) struct Presentation<'a> {
    pub(crate) request: Option<&'a SessionRequest>,
    /// The disclosure proofs, then one commitment proof for each of `offers`.
    pub(crate) proofs: &'a [Proof],
    pub(crate) offers: &'a [Offer<'a>],
    pub(crate) indices: &'a [Vec<AttributeIndex>],
    pub(crate) binding: Binding,
    /// The moment at which credentials and accumulators are judged.
    pub(crate) time: i64,
}

/// A credential about to be issued.
pub(crate) struct Offer<'a> {
    pub(crate) credential_type: &'a CredentialType,
    pub(crate) key: &'a PublicKey,
    pub(crate) random_blind: Vec<usize>,
}

impl<'a> Verifier<'a> {
    /// A verifier with the default tolerance that trusts no timestamp.
    pub fn new(schemes: &'a Schemes, now: i64) -> Self {
        Self { schemes, now, policy: Policy::default(), timestamp_keys: Vec::new() }
    }

    /// Sets the age from which this type's accumulators are reported in `notrevokedbefore`.
    /// A request's own tolerance takes precedence.
    #[must_use]
    pub fn tolerance(mut self, credential_type: CredentialTypeId, seconds: u64) -> Self {
        self.policy.set_tolerance(credential_type, seconds);
        self
    }

    /// States that at `time` the newest accumulator of this type and key had this `index`.
    /// A proof against that index then counts as being that fresh.
    #[must_use]
    pub fn refreshed(
        mut self,
        credential_type: CredentialTypeId,
        key_counter: u32,
        index: u64,
        time: i64,
    ) -> Self {
        self.policy.set_refresh(credential_type, key_counter, index, time);
        self
    }

    /// Trusts timestamps signed with this key. See [`timestamp::authority`].
    #[must_use]
    pub fn timestamp_key(mut self, key: Key) -> Self {
        self.timestamp_keys.push(key);
        self
    }

    /// Judges the response to a disclosure request, given as the holder received it.
    pub fn disclosure(&self, request: &SessionRequest, response: &Disclosure) -> Verdict {
        self.try_disclosure(request, response).unwrap_or_else(Verdict::refused)
    }

    /// Judges a signature, at the time of its timestamp if it has one.
    ///
    /// Without a request, every disclosed attribute is `EXTRA`.
    pub fn signature(&self, request: Option<&SessionRequest>, signed: &SignedMessage) -> Verdict {
        self.try_signature(request, signed).unwrap_or_else(Verdict::refused)
    }

    fn try_disclosure(
        &self,
        request: &SessionRequest,
        response: &Disclosure,
    ) -> Result<Verdict, Refusal> {
        let (verdict, _) = self.judge(&Presentation {
            request: Some(request),
            proofs: &response.proofs,
            offers: &[],
            indices: &response.indices,
            binding: session_binding(request, SessionType::Disclosing)?,
            time: self.now,
        })?;
        Ok(verdict)
    }

    fn try_signature(
        &self,
        request: Option<&SessionRequest>,
        signed: &SignedMessage,
    ) -> Result<Verdict, Refusal> {
        if signed.proofs.is_empty() {
            return Err(Refusal::NoProofs);
        }
        if let Some(request) = request {
            check_answers(request, signed)?;
        }
        let time = timestamp::trusted_time(self.schemes, signed, &self.timestamp_keys)
            .map_err(Refusal::Timestamp)?;
        let nonce =
            timestamp::proof_nonce(&signed.nonce, &signed.message, signed.timestamp.as_ref());
        let (verdict, _) = self.judge(&Presentation {
            request,
            proofs: &signed.proofs,
            offers: &[],
            indices: &signed.indices,
            binding: Binding { context: signed.context.clone(), nonce, is_signature: true },
            time: time.unwrap_or(self.now),
        })?;
        Ok(verdict)
    }

    /// An error means that nothing was proven. Otherwise the verdict has the attributes, and
    /// there is one commitment for each offer.
    pub(crate) fn judge(
        &self,
        presentation: &Presentation,
    ) -> Result<(Verdict, Vec<VerifiedCommitment>), Refusal> {
        let Presentation { request, proofs, offers, indices, ref binding, time } = *presentation;
        let origins = self.origins(proofs, offers)?;
        let statements = self.statements(&origins, offers);
        let (disclosures, commitments) = rescind_idemix::verify(proofs, &statements, binding)
            .map_err(Refusal::Proof)?
            .into_parts();

        let shown = self.read(&origins, &disclosures, request, time)?;
        let wanted = request.map_or(&[][..], |request| &request.disclose);
        let (disclosed, unmet) = matching::assign(wanted, indices, &shown)?;
        let unchecked = request.map_or(&[][..], |request| &request.skip_expiry_check);
        let shortfall =
            unmet.or_else(|| origins.iter().find_map(|origin| origin.expiry(time, unchecked)));
        Ok((Verdict::proven(disclosed, shortfall), commitments))
    }

    /// The type and key that each proof claims, up to the commitments for `offers`.
    pub(crate) fn origins(
        &self,
        proofs: &[Proof],
        offers: &[Offer],
    ) -> Result<Vec<Origin<'a>>, Refusal> {
        let proofs = &proofs[..proofs.len().saturating_sub(offers.len())];
        let mut singletons = BTreeSet::new();
        let mut origins = Vec::new();
        for (position, proof) in proofs.iter().enumerate() {
            let Proof::Disclosure(proof) = proof else {
                return Err(Refusal::NotADisclosure { proof: position });
            };
            let origin = Origin::claimed(self.schemes, position, proof.disclosed())?;
            let CredentialType { id, singleton, .. } = origin.credential_type;
            if *singleton && !singletons.insert(id) {
                return Err(Refusal::SingletonTwice {
                    proof: position,
                    credential_type: id.clone(),
                });
            }
            origins.push(origin);
        }
        Ok(origins)
    }

    fn statements<'s>(&self, origins: &[Origin<'s>], offers: &'s [Offer]) -> Vec<Statement<'s>> {
        let disclosures = origins.iter().map(|Origin { credential_type, key, .. }| {
            let claim = Claim::Disclosure {
                attribute_count: credential_type.attribute_count(),
                revocation_attribute: credential_type.revocation_index(),
            };
            (*credential_type, *key, claim)
        });
        let commitments = offers.iter().map(|offer| {
            let claim = Claim::Commitment { random_blind: &offer.random_blind };
            (offer.credential_type, offer.key, claim)
        });
        // Each keyshare server adds its own share to the holder's secret key, so only credentials
        // that have the same one, or none, can be shown to belong together.
        let mut sharers: Vec<Option<SchemeId>> = Vec::new();
        let statement = |(credential_type, key, claim)| {
            let sharer = self.keyshare_scheme(credential_type);
            let link = sharers.iter().position(|known| *known == sharer).unwrap_or_else(|| {
                sharers.push(sharer);
                sharers.len() - 1
            });
            Statement { key, link, claim }
        };
        disclosures.chain(commitments).map(statement).collect()
    }

    /// The type's scheme, if that has a keyshare server.
    pub(crate) fn keyshare_scheme(&self, credential_type: &CredentialType) -> Option<SchemeId> {
        let scheme = self.schemes.scheme(&credential_type.id.scheme())?;
        scheme.keyshare_server.is_some().then(|| scheme.id.clone())
    }

    fn read(
        &self,
        origins: &[Origin],
        disclosures: &[VerifiedDisclosure],
        request: Option<&SessionRequest>,
        time: i64,
    ) -> Result<Vec<Shown>, Refusal> {
        let read = |(origin, disclosure): (&Origin, &VerifiedDisclosure)| {
            let demand = request.and_then(|r| r.revocation.get(&origin.credential_type.id));
            let standing = self.policy.standing(origin, disclosure.accumulator(), demand, time)?;
            origin.attributes(disclosure, standing)
        };
        origins.iter().zip(disclosures).map(read).collect()
    }
}

/// What binds the proofs of a disclosure or issuance to this session and no other.
pub(crate) fn session_binding(
    request: &SessionRequest,
    expected: SessionType,
) -> Result<Binding, Refusal> {
    if request.session_type() != expected {
        return Err(Refusal::OtherSessionType);
    }
    let nonce = request.nonce.clone().filter(|nonce| !nonce.is_zero()).ok_or(Refusal::NoNonce)?;
    Ok(Binding { context: request.context(), nonce, is_signature: false })
}

fn check_answers(request: &SessionRequest, signed: &SignedMessage) -> Result<(), Refusal> {
    let message = request.message().ok_or(Refusal::OtherSessionType)?;
    let field = if signed.nonce != request.nonce() {
        "nonce"
    } else if signed.context != request.context() {
        "context"
    } else if signed.message != message {
        "message"
    } else {
        return Ok(());
    };
    Err(Refusal::OtherRequest { field })
}
