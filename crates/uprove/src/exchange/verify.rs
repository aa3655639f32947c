//! The verifier's side.

use std::collections::BTreeMap;
use std::fmt;

use super::request::{accumulator_value, required};
use super::{Answer, Error, Mechanism, Profile, Request};
use crate::authority::{Bulletin, List};
use crate::proofs::Proof;
use crate::revocation::accumulator::{self, CheckAnswer, CheckQuery, PendingCheck};
use crate::revocation::{membership, negation, pseudonym, token_id};
use crate::{VerifiedPresentation, VerifiedToken};

/// An answer against which the verifier has found nothing.
#[derive(Debug)]
#[must_use = "a pending outcome is not an acceptance"]
pub enum Outcome {
    /// The holder has a valid token and is not revoked.
    Accepted(Accepted),
    /// Only the authority can tell.
    Pending(Pending),
}

/// What a holder in good standing has shown. Only verifying builds it.
pub struct Accepted {
    mechanism: Mechanism,
    epoch: Option<u64>,
    disclosed: BTreeMap<String, Vec<u8>>,
    token_id: Vec<u8>,
    pseudonym: Option<Vec<u8>>,
}

/// An accumulator's proof that awaits the authority's check. A revoked holder can get this far, so
/// it gives nothing away, and an authority that does not answer means a refusal.
pub struct Pending {
    list: List,
    epoch: u64,
    check: Box<PendingCheck>,
    accepted: Accepted,
}

impl Request {
    /// Verifies an answer to the verifier's own copy of this request, which must then not be
    /// used again.
    ///
    /// `bulletin` is the verifier's newest of [`Mechanism::list`], with its entries. If the list
    /// has changed since the request, a proof about it is [`Error::Superseded`].
    pub fn verify(
        &self,
        profile: &Profile,
        answer: &Answer,
        bulletin: Option<&Bulletin>,
        now: i64,
    ) -> Result<Outcome, Error> {
        if answer.nonce() != self.nonce() {
            return Err(Error::OtherRequest);
        }
        self.check_terms(profile, now)?;
        self.check_bulletin(profile, bulletin, now)?;
        let bulletin = bulletin.filter(|_| self.mechanism().list().is_some());
        let is_hybrid = self.mechanism() == Mechanism::Hybrid;
        match (&answer.presentation, &answer.proof, &answer.hybrid) {
            (None, None, Some(both)) if is_hybrid => {
                let (disclosed, message) =
                    (self.disclosed_indices(profile)?, self.message(profile));
                let shown = profile.hybrid()?.verify(both, &disclosed, &message, now)?;
                self.accept(profile, shown.token(), shown.disclosed(), now).map(Outcome::Accepted)
            }
            (Some(presentation), proof, None) if !is_hybrid => {
                let asked = self.specification(profile, bulletin)?;
                let shown = presentation.verify(profile.parameters(), &asked)?;
                let mut accepted = self.accept(profile, shown.token(), shown.disclosed(), now)?;
                accepted.epoch = bulletin.map(Bulletin::epoch);
                accepted.pseudonym = shown.pseudonym().map(pseudonym::entry);
                let Some(check) = self.weigh(profile, &shown, proof.as_ref(), bulletin)? else {
                    return Ok(Outcome::Accepted(accepted));
                };
                let (list, epoch) = required(bulletin).map(|of| (of.list(), of.epoch()))?;
                Ok(Outcome::Pending(Pending { list, epoch, check: Box::new(check), accepted }))
            }
            _ => Err(Error::WrongEvidence),
        }
    }

    fn accept(
        &self,
        profile: &Profile,
        token: &VerifiedToken,
        disclosed: &BTreeMap<usize, Vec<u8>>,
        now: i64,
    ) -> Result<Accepted, Error> {
        profile.check_unexpired(token, now)?;
        let named = (1..).zip(profile.attribute_names());
        let named = named.filter_map(|(i, name)| Some((name.clone(), disclosed.get(&i)?.clone())));
        Ok(Accepted {
            mechanism: self.mechanism(),
            epoch: None,
            disclosed: named.collect(),
            token_id: token.id().as_bytes().to_vec(),
            pseudonym: None,
        })
    }

    /// Checks the mechanism's evidence, and returns what is left for the authority.
    fn weigh(
        &self,
        profile: &Profile,
        shown: &VerifiedPresentation,
        proof: Option<&Proof>,
        bulletin: Option<&Bulletin>,
    ) -> Result<Option<PendingCheck>, Error> {
        let about_list = || -> Result<_, Error> {
            let bulletin = required(bulletin)?;
            Ok((bulletin, profile.required_identifier()?, bulletin.binding()))
        };
        match (self.mechanism(), proof) {
            (Mechanism::Negation | Mechanism::SquareRoot, Some(proof)) => {
                let (bulletin, index, context) = about_list()?;
                let list = bulletin.negation_list(self.form(), &mut |_, _| ())?;
                negation::verify(&list, shown, index, &context, proof)?;
            }
            (Mechanism::Accumulator | Mechanism::WhitelistAccumulator, Some(proof)) => {
                let (bulletin, index, context) = about_list()?;
                let value = accumulator_value(bulletin)?;
                return Ok(Some(accumulator::verify(&value, shown, index, &context, proof)?));
            }
            (Mechanism::Whitelist, Some(proof)) => {
                let (bulletin, index, context) = about_list()?;
                membership::verify(shown, index, &bulletin.identifiers()?, &context, proof)?;
            }
            (Mechanism::HiddenExpiry, Some(proof)) => {
                profile.hidden()?.verify(shown, self.issued_at(), &[], proof)?;
            }
            (Mechanism::TokenId, None) => {
                if token_id::is_listed(shown.token(), required(bulletin)?)? {
                    return Err(Error::Revoked("token"));
                }
            }
            (Mechanism::Pseudonym, None) => {
                let shown = shown.pseudonym().ok_or(Error::WrongEvidence)?;
                if pseudonym::is_listed(shown, required(bulletin)?)? {
                    return Err(Error::Revoked("pseudonym"));
                }
            }
            // The device's answer and the token's expiry are part of the presentation.
            (Mechanism::Device | Mechanism::RoundedExpiry, None) => {}
            _ => return Err(Error::WrongEvidence),
        }
        Ok(None)
    }
}

impl Accepted {
    /// The mechanism under which she was found not to be revoked.
    pub fn mechanism(&self) -> Mechanism {
        self.mechanism
    }

    /// The epoch of the list that was used, if the mechanism has one.
    pub fn epoch(&self) -> Option<u64> {
        self.epoch
    }

    /// The disclosed attributes, by name.
    pub fn disclosed(&self) -> &BTreeMap<String, Vec<u8>> {
        &self.disclosed
    }

    /// The entry of [`List::Tokens`] that would revoke this token.
    pub fn token_id(&self) -> &[u8] {
        &self.token_id
    }

    /// The entry of [`List::Pseudonyms`] that would ban her from the request's scope.
    pub fn pseudonym(&self) -> Option<&[u8]> {
        self.pseudonym.as_deref()
    }
}

impl Pending {
    /// The accumulator that the question is about.
    pub fn list(&self) -> List {
        self.list
    }

    /// The epoch of that accumulator.
    pub fn epoch(&self) -> u64 {
        self.epoch
    }

    /// The question for the authority. It does not tell whom it is about.
    pub fn query(&self) -> &CheckQuery {
        self.check.query()
    }

    /// Accepts the holder if the authority's reply proves that the check holds.
    pub fn finish(self, reply: &CheckAnswer) -> Result<Accepted, Error> {
        self.check.confirm(reply)?;
        Ok(self.accepted)
    }
}

// Attributes and pseudonyms stay out of logs.
impl fmt::Debug for Accepted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Accepted").field("mechanism", &self.mechanism).finish_non_exhaustive()
    }
}

impl fmt::Debug for Pending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pending").field("list", &self.list).finish_non_exhaustive()
    }
}
