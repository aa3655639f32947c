//! Identity selection: every way in which a user can satisfy a policy.
//!
//! It reads her attribute values in the clear, so it runs on her side only. It is deterministic:
//! the same holdings give the same candidates in the same order.

mod candidate;
mod pseudonyms;
mod search;
#[cfg(test)]
mod tests;
mod ui;

pub(crate) use ui::{issuance, presentation, pseudonym_uids};

use crate::language::{
    CredentialDescription, CredentialTemplate, InspectableAttribute, PresentationPolicy,
    PresentationTokenDescription,
};
use crate::narration::Narrator;
use crate::narration::phrases::{self, Language};
use crate::plan::{self, Keys, Lookup, PolicyError};

/// What a user has.
#[derive(Clone, Copy)]
pub(crate) struct Holdings<'a> {
    pub(crate) credentials: &'a [CredentialDescription],
    pub(crate) pseudonyms: &'a [HeldPseudonym],
    /// The names of her keys.
    pub(crate) secrets: &'a [String],
}

#[derive(Clone)]
pub(crate) struct HeldPseudonym {
    pub(crate) uid: String,
    pub(crate) scope: String,
    pub(crate) exclusive: bool,
    pub(crate) secret: String,
    pub(crate) value: Vec<u8>,
}

pub(crate) struct Selection {
    pub(crate) candidates: Vec<Candidate>,
    /// Why there is no candidate, in the user's language.
    pub(crate) missing: Vec<String>,
}

pub(crate) struct Candidate {
    /// With the first inspector that is known, and without the pseudonyms' values.
    pub(crate) description: PresentationTokenDescription,
    /// For each of the policy's credentials, an index into the holdings.
    pub(crate) credentials: Vec<usize>,
    /// The lists to choose from, each with an entry for each of the policy's pseudonyms. There is
    /// at least one, and new pseudonyms come first.
    pub(crate) pseudonyms: Vec<Vec<PseudonymChoice>>,
    pub(crate) facts: Vec<String>,
    /// A sentence for each value that the verifier learns.
    pub(crate) revealed: Vec<String>,
    pub(crate) inspectable: Vec<InspectableAttribute>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum PseudonymChoice {
    Held(usize),
    New { secret: String },
}

/// Why some choice of credentials fails. The numbers are positions in the policy.
#[derive(Clone, PartialEq)]
enum Obstacle {
    NoCredential(usize),
    OtherIssuer(usize),
    Revoked(usize),
    Predicate(usize),
    /// By its number in [`Keys`].
    Key(usize),
    Pseudonym(usize),
    Listed(usize),
    Unusable(PolicyError),
}

/// One policy, as put to one user.
struct Request<'a> {
    policy: &'a PresentationPolicy,
    template: Option<&'a CredentialTemplate>,
    outline: PresentationTokenDescription,
    keys: Keys,
    holdings: &'a Holdings<'a>,
    lookup: &'a dyn Lookup,
    language: &'a str,
}

pub(crate) fn select(
    policy: &PresentationPolicy,
    template: Option<&CredentialTemplate>,
    holdings: &Holdings<'_>,
    lookup: &dyn Lookup,
    language: &str,
) -> Result<Selection, PolicyError> {
    plan::check_policy(policy)?;
    let outline = plan::outline(policy);
    let keys = Keys::of(&outline, template)?;
    let request = Request { policy, template, outline, keys, holdings, lookup, language };
    let mut found = search::run(&request)?;
    let mut missing = Vec::new();
    if found.candidates.is_empty() {
        let narrator = Narrator::new(policy, None, &request.keys, lookup, language);
        missing.extend(found.obstacles.iter().map(|it| it.in_words(policy, &narrator)));
        missing.extend(found.truncated.then(|| narrator.say(phrases::GAVE_UP, &[])));
    }
    if found.truncated {
        let more = Language::of(language).say(phrases::MORE_WAYS, &[]);
        found.candidates.iter_mut().for_each(|candidate| candidate.facts.push(more.clone()));
    }
    Ok(Selection { candidates: found.candidates, missing })
}

impl Obstacle {
    fn in_words(&self, policy: &PresentationPolicy, narrator: &Narrator<'_>) -> String {
        let cannot = |clause: String| narrator.say(phrases::CANNOT_PROVE, &[&clause]);
        match *self {
            Obstacle::NoCredential(index) => narrator.about(phrases::NO_CREDENTIAL, index),
            Obstacle::OtherIssuer(index) => narrator.about(phrases::OTHER_ISSUER, index),
            Obstacle::Revoked(index) => narrator.about(phrases::REVOKED, index),
            Obstacle::Predicate(index) => cannot(narrator.predicate(&policy.predicates[index])),
            Obstacle::Key(key) => cannot(narrator.same_key(key)),
            Obstacle::Listed(index) => {
                cannot(narrator.not_listed(&policy.verifier_driven_revocations[index]))
            }
            Obstacle::Pseudonym(index) => {
                let scope = narrator.quoted(&policy.pseudonyms[index].scope);
                narrator.say(phrases::NO_PSEUDONYM, &[&scope])
            }
            Obstacle::Unusable(ref error) => narrator.say(phrases::UNUSABLE, &[&error.to_string()]),
        }
    }
}

impl From<PolicyError> for Obstacle {
    fn from(error: PolicyError) -> Obstacle {
        Obstacle::Unusable(error)
    }
}

impl Candidate {
    /// The description with the user's choice of an inspector for each inspectable attribute.
    /// No choice at all takes the first of each.
    pub(crate) fn with_inspectors(
        &self,
        chosen: &[String],
    ) -> Result<PresentationTokenDescription, PolicyError> {
        if !chosen.is_empty() && chosen.len() != self.inspectable.len() {
            return Err(PolicyError::Inspectors { expected: self.inspectable.len() });
        }
        let mut description = self.description.clone();
        let inspections = (description.credentials.iter_mut())
            .flat_map(|credential| &mut credential.disclosed_attributes)
            .flat_map(|attribute| &mut attribute.inspection);
        for ((inspection, offer), uid) in inspections.zip(&self.inspectable).zip(chosen) {
            if !offer.inspector_alternatives.contains(uid) {
                return Err(PolicyError::unknown("inspector", uid));
            }
            inspection.inspector_public_key_uid.clone_from(uid);
        }
        Ok(description)
    }
}
