//! What the descriptions in a scheme say.

use std::collections::BTreeMap;
use std::sync::Arc;

use rescind_idemix::PublicKey;
use serde::{Deserialize, Serialize};

use crate::id::{AttributeId, CredentialTypeId, IssuerId, SchemeId};

/// The index of the first attribute that a scheme describes: 0 is the secret key, 1 the metadata.
pub const FIRST_ATTRIBUTE_INDEX: usize = 2;

/// One text in several languages, by language code.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct TranslatedString(BTreeMap<String, String>);

impl TranslatedString {
    /// The text in exactly this language.
    pub fn get(&self, language: &str) -> Option<&str> {
        self.0.get(language).map(String::as_str)
    }

    /// The text in this language, else in English, else in any language, else empty.
    pub fn text(&self, language: &str) -> &str {
        let preferred = [language, "en"].into_iter().filter_map(|language| self.get(language));
        preferred.chain(self.iter().map(|(_, text)| text)).find(|t| !t.is_empty()).unwrap_or("")
    }

    /// Each language with its text.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(language, text)| (language.as_str(), text.as_str()))
    }

    /// Whether there is no language at all.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl<L: Into<String>, T: Into<String>> FromIterator<(L, T)> for TranslatedString {
    fn from_iter<I: IntoIterator<Item = (L, T)>>(texts: I) -> Self {
        Self(texts.into_iter().map(|(language, text)| (language.into(), text.into())).collect())
    }
}

/// A signed list of issuers, and the servers that their credentials depend on.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Scheme {
    /// The scheme's identifier.
    pub id: SchemeId,
    /// Its name for people.
    pub name: TranslatedString,
    /// Where it is published.
    pub url: String,
    /// Whether its private keys are public, so that its credentials prove nothing.
    pub demo: bool,
    /// The server that holds a share of each holder's secret key.
    pub keyshare_server: Option<String>,
    /// The attribute that the keyshare server issues on enrolment.
    pub keyshare_attribute: Option<AttributeId>,
    /// The server that dates attribute-based signatures.
    pub timestamp_server: Option<String>,
    /// When it was signed, in Unix seconds.
    pub timestamp: i64,
    pub(super) keyshare_keys: BTreeMap<u32, String>,
}

impl Scheme {
    /// The keyshare server's RSA public key with this `kid`, as PEM.
    pub fn keyshare_key(&self, kid: u32) -> Option<&str> {
        self.keyshare_keys.get(&kid).map(String::as_str)
    }
}

/// A party that issues credentials.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Issuer {
    /// The issuer's identifier.
    pub id: IssuerId,
    /// Its name for people.
    pub name: TranslatedString,
    /// From when it may no longer issue, in Unix seconds.
    pub deprecated_since: Option<i64>,
    pub(super) keys: BTreeMap<u32, Arc<PublicKey>>,
}

/// The attributes that credentials of one kind hold, and how they are revoked.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CredentialType {
    /// The type's identifier.
    pub id: CredentialTypeId,
    /// Its name for people.
    pub name: TranslatedString,
    /// Whether a wallet keeps at most one credential of this type.
    pub singleton: bool,
    /// Whether a wallet should refuse to remove credentials of this type.
    pub disallow_delete: bool,
    /// From when it may no longer be issued, in Unix seconds.
    pub deprecated_since: Option<i64>,
    /// The attributes from index [`FIRST_ATTRIBUTE_INDEX`] on, the revocation attribute included.
    pub attributes: Vec<AttributeType>,
    /// Base URLs, without a trailing slash. Empty exactly if there is no revocation attribute.
    pub revocation_servers: Vec<String>,
    /// How many of the latest revocation events a verifier attaches to a request.
    pub revocation_update_count: u64,
    /// The number of hours within which a wallet should probably have updated its witness.
    pub revocation_update_speed: u64,
}

/// One attribute of a credential type.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct AttributeType {
    /// The last part of its identifier. Empty for the revocation attribute, which has none.
    pub id: String,
    /// Its name for people.
    pub name: TranslatedString,
    /// Whether the issuer may leave it out.
    pub optional: bool,
    /// Whether its value is a random number that the issuer does not learn.
    pub random_blind: bool,
    /// Whether it is the prime by which the credential is revoked. That is never disclosed.
    pub revocation: bool,
}

impl CredentialType {
    /// The number of attributes in a credential, counting the secret key and the metadata.
    pub fn attribute_count(&self) -> usize {
        FIRST_ATTRIBUTE_INDEX + self.attributes.len()
    }

    /// Each described attribute with its index in a credential.
    pub(crate) fn indexed_attributes(&self) -> impl Iterator<Item = (usize, &AttributeType)> {
        (FIRST_ATTRIBUTE_INDEX..).zip(&self.attributes)
    }

    /// The attribute at this index. `None` for the secret key and the metadata.
    pub fn attribute(&self, index: usize) -> Option<&AttributeType> {
        self.attributes.get(index.checked_sub(FIRST_ATTRIBUTE_INDEX)?)
    }

    /// The identifier whose disclosure reveals this index: possession for the metadata, and none
    /// for the secret key or the revocation attribute.
    pub fn attribute_id(&self, index: usize) -> Option<AttributeId> {
        if index == FIRST_ATTRIBUTE_INDEX - 1 {
            return Some(self.id.clone().into());
        }
        self.id.attribute(&self.attribute(index)?.id).ok()
    }

    /// The index to disclose for this identifier: that of the metadata, 1, for possession.
    /// `None` if it is not an attribute of this type.
    pub fn index_of(&self, id: &AttributeId) -> Option<usize> {
        if id.credential_type() != self.id {
            return None;
        }
        let Some(name) = id.name() else { return Some(FIRST_ATTRIBUTE_INDEX - 1) };
        self.indexed_attributes().find(|(_, attribute)| attribute.id == name).map(|(i, _)| i)
    }

    /// The index of the revocation attribute, if credentials of this type can be revoked.
    pub fn revocation_index(&self) -> Option<usize> {
        self.indexed_attributes().find(|(_, attribute)| attribute.revocation).map(|(i, _)| i)
    }

    /// Whether credentials of this type can be revoked.
    pub fn supports_revocation(&self) -> bool {
        self.revocation_index().is_some()
    }

    /// The indices of the random-blind attributes, ascending.
    pub fn random_blind_indices(&self) -> Vec<usize> {
        self.indexed_attributes().filter(|(_, a)| a.random_blind).map(|(i, _)| i).collect()
    }
}

/// A verifier or issuer whose name a requestor scheme vouches for.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Requestor {
    /// Its identifier, of the form `scheme.name`.
    pub id: String,
    /// The requestor scheme that lists it.
    pub scheme: SchemeId,
    /// Its name for people.
    pub name: TranslatedString,
    pub(super) hosts: Vec<String>,
    pub(super) valid_until: Option<i64>,
    pub(super) unverified: bool,
}
