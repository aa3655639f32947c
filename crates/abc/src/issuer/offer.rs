//! What an application decides about one issuance.

use std::fmt;

use rescind_uprove::MAX_BATCH;

use crate::error::{Error, Result};
use crate::language::{Attribute, IssuancePolicy};
use crate::plan::Schema;

const DEFAULT_TOKENS: usize = 10;

/// The issuer's part of one credential: the values it sets, and its conditions.
#[derive(Clone)]
#[must_use]
pub struct Offer {
    pub(super) attributes: Vec<(String, String)>,
    pub(super) tokens: usize,
    pub(super) once_per: Option<String>,
    pub(super) subject: Option<String>,
}

impl Offer {
    /// An offer that sets no attribute yet.
    pub fn new() -> Self {
        Self { attributes: Vec::new(), tokens: DEFAULT_TOKENS, once_per: None, subject: None }
    }

    /// Sets an attribute. Each one needs a value, except the revocation handle and those that the
    /// template lists as carried over, self-claimed or jointly random.
    pub fn attribute(mut self, attribute_type: impl Into<String>, value: impl ToString) -> Self {
        self.attributes.push((attribute_type.into(), value.to_string()));
        self
    }

    /// Makes a U-Prove credential good for this many showings, in place of 10.
    pub fn tokens(mut self, count: usize) -> Self {
        self.tokens = count;
        self
    }

    /// Refuses the scope-exclusive pseudonym `alias` if it has had a credential under this rule.
    /// Of simultaneous requests, exactly one succeeds.
    pub fn once_per_pseudonym(mut self, alias: impl Into<String>) -> Self {
        self.once_per = Some(alias.into());
        self
    }

    /// Names the person as the application knows her, for [`Issuer::issued_to`]. She is not sent
    /// the name. Jointly random attributes need one, to count her restarts.
    ///
    /// [`Issuer::issued_to`]: super::Issuer::issued_to
    pub fn subject(mut self, name: impl Into<String>) -> Self {
        self.subject = Some(name.into());
        self
    }

    /// Checks that the offer completes `policy`, and returns its attributes as the user sees them.
    pub(super) fn check(&self, policy: &IssuancePolicy, schema: &Schema) -> Result<Vec<Attribute>> {
        self.check_conditions(policy)?;
        for (attribute_type, value) in &self.attributes {
            schema.slots[schema.slot(attribute_type)?].encode(value)?;
        }
        let template = &policy.credential_template;
        let mut attributes = Vec::new();
        for (slot, description) in schema.specification.attributes.iter().enumerate() {
            let name = &description.attribute_type;
            let ours = schema.handle != Some(slot) && !template.hides(name);
            let mut values = self.attributes.iter().filter(|(set, _)| set == name);
            let problem = match (ours, values.next(), values.next()) {
                (false, None, _) => continue,
                (true, Some((_, value)), None) => {
                    attributes.push(Attribute {
                        attribute_uid: String::new(),
                        description: description.clone(),
                        value: value.clone(),
                    });
                    continue;
                }
                (true, None, _) => "has no value, and the template does not leave it to the user",
                (true, Some(_), Some(_)) => "has two values",
                (false, Some(_), _) => "is not the issuer's to set",
            };
            return Err(Error::Invalid(format!("the attribute {name:?} {problem}")));
        }
        Ok(attributes)
    }

    fn check_conditions(&self, policy: &IssuancePolicy) -> Result<()> {
        if let Some(alias) = &self.once_per {
            let mut pseudonyms = policy.presentation_policy.pseudonyms.iter();
            if !pseudonyms.any(|p| p.exclusive && p.alias.as_ref() == Some(alias)) {
                return Err(Error::Invalid(format!(
                    "the policy has no scope-exclusive pseudonym {alias:?}"
                )));
            }
        }
        if !(1..=MAX_BATCH).contains(&self.tokens) {
            return Err(Error::Invalid(format!(
                "the number of U-Prove tokens must be from 1 to {MAX_BATCH}"
            )));
        }
        if self.subject.is_none() && !policy.credential_template.jointly_random.is_empty() {
            return Err(Error::invalid(
                "jointly random attributes need a subject, whose restarts are counted",
            ));
        }
        Ok(())
    }
}

impl Default for Offer {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Offer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Offer").finish_non_exhaustive()
    }
}
