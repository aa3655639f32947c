//! The prover's secrets, arranged as the plan has them, and her own check that they fit.
//!
//! That check only gives her a clear error before a token leaves. Nobody's security rests on it.

use rescind_uprove::group::Scalar;
use zeroize::Zeroizing;

use super::{Claim, TokenError};
use crate::credential::{PseudonymOpening, Showing, UserKey};
use crate::modular::{self, CURVE, SecretInteger};
use crate::plan::{Place, Term};
use crate::revocation::Evidence;

/// What the user brings for each credential and pseudonym, in the description's order.
#[derive(Default)]
pub(crate) struct Secrets {
    pub(crate) credentials: Vec<(Showing, Option<Evidence>)>,
    pub(crate) pseudonyms: Vec<(UserKey, Option<PseudonymOpening>)>,
}

/// The user's part in a credential that is being issued.
pub(crate) struct NewValues<'a> {
    /// One for each attribute.
    pub(crate) attributes: &'a [Scalar],
    /// Used only if no credential or pseudonym supplies the key.
    pub(crate) key: Option<&'a UserKey>,
}

pub(crate) struct Witness {
    pub(crate) credentials: Vec<(Showing, Option<Evidence>)>,
    /// One for each pseudonym.
    pub(crate) openings: Vec<Option<PseudonymOpening>>,
    /// The value of each class: that of its first member.
    pub(crate) classes: Vec<SecretInteger>,
    pub(crate) keys: Vec<UserKey>,
}

impl Witness {
    pub(crate) fn gather(
        claim: &Claim,
        secrets: Secrets,
        new: Option<NewValues>,
    ) -> Result<Self, TokenError> {
        let (plan, Secrets { credentials, pseudonyms }) = (&claim.plan, secrets);
        if credentials.len() != plan.credentials.len() || pseudonyms.len() != plan.pseudonyms.len()
        {
            return Err(TokenError::Untrue("it names other credentials or pseudonyms than given"));
        }
        let classes = plan.classes.iter().map(|class| match class.members[0] {
            Place::Shown { credential, slot } => credentials[credential].0.signed(slot),
            Place::New { slot } => match &new {
                Some(new) => new.attributes[slot].into(),
                None => SecretInteger::UNKNOWN,
            },
        });
        let classes = classes.collect();

        let of_credentials = (plan.credentials.iter().zip(&credentials))
            .filter_map(|(planned, (showing, _))| planned.key.zip(showing.key.as_ref()));
        let of_pseudonyms =
            (plan.pseudonyms.iter().zip(&pseudonyms)).map(|(planned, (key, _))| (planned.key, key));
        let of_new = plan.new.as_ref().and_then(|planned| planned.key.zip(new?.key));
        let held: Vec<_> = of_credentials.chain(of_pseudonyms).chain(of_new).collect();
        let keys = (0..plan.keys).map(|class| {
            let found = held.iter().find(|(other, _)| *other == class);
            found.map(|(_, key)| (*key).clone()).ok_or(TokenError::Untrue("a key is missing"))
        });
        let keys = keys.collect::<Result<_, _>>()?;
        let openings = pseudonyms.iter().map(|(_, opening)| opening.clone()).collect();
        Ok(Self { credentials, openings, classes, keys })
    }

    pub(crate) fn check(&self, claim: &Claim) -> Result<(), TokenError> {
        let values = Zeroizing::new(self.classes.iter().map(scalar).collect::<Vec<_>>());
        let value = |term: Term| match term {
            Term::Hidden(class) => values[class],
            Term::Public(value) => value,
        };
        for (planned, (showing, evidence)) in claim.plan.credentials.iter().zip(&self.credentials) {
            let mut terms = planned.attributes.iter().enumerate();
            let fits = terms.all(|(slot, term)| scalar(&showing.signed(slot)) == value(*term));
            require(fits, "an attribute has another value than is stated")?;
            let key = planned.key.map(|class| &self.keys[class]);
            require(key == showing.key.as_ref(), "a credential is bound to another key")?;
            let complete = planned.revocation.is_none() || evidence.is_some();
            require(complete, "a revocable credential has no non-revocation evidence")?;
        }
        self.check_pseudonyms(claim)?;
        require(claim.plan.holds(&values), "a predicate does not hold")?;
        for exclusion in &claim.plan.exclusions {
            let list = claim.information(&exclusion.information)?;
            if list.lists(&claim.excluded(exclusion, value))? {
                return Err(TokenError::Listed(exclusion.authority.clone()));
            }
        }
        Ok(())
    }

    fn check_pseudonyms(&self, claim: &Claim) -> Result<(), TokenError> {
        let stated = claim.description.pseudonyms.iter().zip(&self.openings);
        for (planned, (stated, opening)) in claim.plan.pseudonyms.iter().zip(stated) {
            let key = &self.keys[planned.key];
            let value = match planned.exclusive {
                true => Some(key.exclusive_pseudonym(&planned.scope)),
                false => opening.as_ref().map(|opening| key.pseudonym_with(opening)),
            };
            let fits = value.is_some() && value == stated.pseudonym_value;
            require(fits, "a pseudonym comes from another key")?;
        }
        Ok(())
    }
}

fn scalar(value: &SecretInteger) -> Scalar {
    value.get().map_or(Scalar::zero(CURVE), modular::to_scalar)
}

fn require(holds: bool, otherwise: &'static str) -> Result<(), TokenError> {
    if holds { Ok(()) } else { Err(TokenError::Untrue(otherwise)) }
}
