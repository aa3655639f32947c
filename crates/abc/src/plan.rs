//! What a token description commits its prover to, in terms of variables and constants.
//!
//! Prover and verifier each derive the [`Plan`] from the description and from their own copies of
//! the specifications, so the prover chooses neither a slot nor a bound. A plan holds no secret.

mod checks;
mod error;
mod issuance;
pub(crate) mod limits;
mod partition;
mod resolve;
mod schema;
mod shape;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use rescind_uprove::group::Scalar;

pub(crate) use checks::{check_operands, constant};
pub use error::PolicyError;
pub(crate) use partition::Partition;
pub(crate) use resolve::equates;
pub(crate) use schema::{Schema, Slot};
pub(crate) use shape::{Keys, check_alternatives, check_issuance, check_policy, outline, position};

use crate::language::{
    CredentialSpecification, CredentialTemplate, Encoding, InspectorPublicKey, IssuerParameters,
    PresentationTokenDescription,
};

/// A party's own copies of what policies and tokens name. What cannot be found is refused.
pub(crate) trait Lookup {
    fn specification(&self, uid: &str) -> Option<Arc<CredentialSpecification>>;
    fn issuer(&self, uid: &str) -> Option<Arc<IssuerParameters>>;
    fn inspector(&self, uid: &str) -> Option<Arc<InspectorPublicKey>>;
    /// The UID of the newest revocation information held from `authority`.
    fn latest_information(&self, authority: &str) -> Option<String>;
    /// The UID of the authority that published `information`.
    fn information_authority(&self, information: &str) -> Option<String>;
    /// Whether these attributes are known to be on a verifier's list. Only selection asks, to
    /// spare the user a choice that cannot be proved.
    fn is_listed(&self, _information: &str, _attributes: &[(&str, Encoding, Scalar)]) -> bool {
        false
    }
}

pub(crate) struct Plan {
    /// The hidden values. Attributes that are proved equal share one.
    pub(crate) classes: Vec<Class>,
    /// How many different user keys there may be.
    pub(crate) keys: usize,
    pub(crate) credentials: Vec<PlannedCredential>,
    pub(crate) pseudonyms: Vec<PlannedPseudonym>,
    pub(crate) checks: Vec<Check>,
    pub(crate) inspections: Vec<Inspection>,
    pub(crate) exclusions: Vec<Exclusion>,
    pub(crate) new: Option<NewCredential>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Term {
    /// An index into [`Plan::classes`].
    Hidden(usize),
    /// A constant, a disclosed value, or an attribute that equals either.
    Public(Scalar),
}

pub(crate) struct Class {
    /// Never empty. Attributes of shown credentials come first.
    pub(crate) members: Vec<Place>,
    /// Whether a member is a revocation handle, whose proof needs a tighter bound.
    pub(crate) handle: bool,
}

/// Where an attribute is. Slots count a specification's attributes from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Shown { credential: usize, slot: usize },
    New { slot: usize },
}

pub(crate) struct PlannedCredential {
    pub(crate) schema: Schema,
    pub(crate) issuer: Arc<IssuerParameters>,
    pub(crate) key: Option<usize>,
    /// One for each slot.
    pub(crate) attributes: Vec<Term>,
    /// Present exactly if the specification is revocable.
    pub(crate) revocation: Option<Revocation>,
}

/// The information is from the authority of the credential's issuer.
pub(crate) struct Revocation {
    pub(crate) information: String,
    pub(crate) slot: usize,
}

pub(crate) struct PlannedPseudonym {
    pub(crate) scope: String,
    pub(crate) exclusive: bool,
    pub(crate) key: usize,
}

/// Something to prove in the curve. At least one operand is hidden.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Check {
    NotEqual(Term, Term),
    /// `subject` is one of `constants`, or equals one of the classes `others`.
    OneOf {
        subject: Term,
        constants: Vec<Scalar>,
        others: Vec<usize>,
    },
    /// `high - low`, less 1 if `strict`, is in `0..2^bits`.
    Range {
        high: Term,
        low: Term,
        strict: bool,
        bits: u32,
    },
}

pub(crate) struct Inspection {
    pub(crate) credential: usize,
    pub(crate) slot: usize,
    /// Empty if the credential has none.
    pub(crate) alias: String,
    pub(crate) attribute_type: String,
    pub(crate) inspector: Arc<InspectorPublicKey>,
    pub(crate) grounds: String,
    pub(crate) term: Term,
}

/// A combination of attributes that is not on a verifier's list.
pub(crate) struct Exclusion {
    pub(crate) authority: String,
    pub(crate) information: String,
    pub(crate) places: Vec<Place>,
    pub(crate) terms: Vec<Term>,
}

pub(crate) struct NewCredential {
    pub(crate) schema: Schema,
    pub(crate) issuer: Arc<IssuerParameters>,
    pub(crate) key: Option<usize>,
    /// One for each slot.
    pub(crate) attributes: Vec<Origin>,
}

/// Who supplies an attribute of a new credential. The numbers are classes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    Issuer,
    Handle,
    Carried { term: Term, credential: usize, slot: usize },
    JointlyRandom(usize),
    SelfClaimed(usize),
}

impl Plan {
    pub(crate) fn presentation(
        description: &PresentationTokenDescription,
        lookup: &dyn Lookup,
    ) -> Result<Plan, PolicyError> {
        Plan::new(description, None, lookup)
    }

    pub(crate) fn issuance(
        description: &PresentationTokenDescription,
        template: &CredentialTemplate,
        lookup: &dyn Lookup,
    ) -> Result<Plan, PolicyError> {
        Plan::new(description, Some(template), lookup)
    }

    pub(crate) fn new(
        description: &PresentationTokenDescription,
        template: Option<&CredentialTemplate>,
        lookup: &dyn Lookup,
    ) -> Result<Plan, PolicyError> {
        shape::check(description, template)?;
        let keys = Keys::of(description, template)?;
        let mut plan = resolve::plan(description, &keys, lookup)?;
        if let Some(template) = template {
            plan.new = Some(issuance::plan(&mut plan, description, template, &keys, lookup)?);
        }
        limits::check_work(&plan.checks)?;
        Ok(plan)
    }

    /// Whether the checks are true of one value for each class. For the user alone.
    pub(crate) fn holds(&self, values: &[Scalar]) -> bool {
        values.len() == self.classes.len() && self.checks.iter().all(|check| check.holds(values))
    }

    /// Adds a check, unless it is there already.
    fn require(&mut self, check: Check) {
        if !self.checks.contains(&check) {
            self.checks.push(check);
        }
    }
}
