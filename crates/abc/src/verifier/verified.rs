//! What an accepted token proved.

use crate::language::{PresentationTokenDescription, PseudonymInToken};
use crate::token;

/// A token that a [`Verifier`](super::Verifier) has accepted. Nothing else makes one.
#[derive(Clone, Debug)]
pub struct Verified {
    id: String,
    description: PresentationTokenDescription,
    first_uses: Vec<bool>,
}

impl Verified {
    pub(super) fn new(id: String, proved: &token::Verified, first_uses: Vec<bool>) -> Self {
        Self { id, description: proved.description().clone(), first_uses }
    }

    /// The name under which the token is stored.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The alternative that the token satisfies.
    pub fn policy_uid(&self) -> &str {
        &self.description.policy_uid
    }

    /// Everything that the token proves.
    pub fn description(&self) -> &PresentationTokenDescription {
        &self.description
    }

    /// The value of an attribute of the credential `alias`, if it is disclosed to the verifier.
    pub fn attribute(&self, alias: &str, attribute_type: &str) -> Option<&str> {
        let mut credentials = self.description.credentials.iter();
        let credential = credentials.find(|c| c.alias.as_deref() == Some(alias))?;
        credential
            .disclosed_attributes
            .iter()
            .filter(|a| a.attribute_type == attribute_type && a.inspection.is_none())
            .find_map(|attribute| attribute.value.as_deref())
    }

    /// The value of the pseudonym `alias`.
    pub fn pseudonym(&self, alias: &str) -> Option<&[u8]> {
        self.find_pseudonym(alias)?.0.pseudonym_value.as_deref()
    }

    /// Whether this token established the pseudonym `alias`. That is true of one token only, even
    /// among several verified at once, so a poll can count a vote on it.
    pub fn is_first_use(&self, alias: &str) -> bool {
        self.find_pseudonym(alias).is_some_and(|(_, first)| *first)
    }

    fn find_pseudonym(&self, alias: &str) -> Option<(&PseudonymInToken, &bool)> {
        let mut pseudonyms = self.description.pseudonyms.iter().zip(&self.first_uses);
        pseudonyms.find(|(pseudonym, _)| pseudonym.alias.as_deref() == Some(alias))
    }
}
