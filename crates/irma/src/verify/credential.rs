//! The credential behind one disclosure proof: where it comes from and what it says.

use std::collections::BTreeMap;

use rescind_idemix::{Natural, PublicKey, VerifiedDisclosure};

use super::Refusal;
use super::freshness::Standing;
use crate::attribute::{self, METADATA_INDEX, Metadata};
use crate::id::CredentialTypeId;
use crate::scheme::{CredentialType, Schemes};
use crate::wire::{AttributeStatus, DisclosedAttribute};

/// The value that IRMA reports when only possession of a credential was asked.
const POSSESSION: &str = "present";

/// The proven attributes of one credential by index, with possession at the metadata's.
pub(super) type Shown = BTreeMap<usize, DisclosedAttribute>;

/// What a proof's metadata says of its credential. It is true once the proof holds under `key`.
pub(crate) struct Origin<'a> {
    /// The proof's position in the response.
    pub(crate) proof: usize,
    pub(crate) credential_type: &'a CredentialType,
    pub(crate) key: &'a PublicKey,
    metadata: Metadata,
}

impl<'a> Origin<'a> {
    pub(crate) fn claimed(
        schemes: &'a Schemes,
        proof: usize,
        disclosed: &BTreeMap<usize, Natural>,
    ) -> Result<Self, Refusal> {
        let metadata = disclosed.get(&METADATA_INDEX).and_then(|m| Metadata::decode(m).ok());
        let metadata = metadata.ok_or(Refusal::Metadata { proof })?;
        let credential_type = schemes
            .credential_type_by_hash(metadata.credential_type_hash())
            .ok_or(Refusal::UnknownType { proof })?;
        // The key is that of the type's own issuer, so no issuer can sign for another's types.
        let (issuer, counter) = (credential_type.id.issuer(), metadata.key_counter());
        let key = schemes.public_key(&issuer, counter);
        let key = key.ok_or(Refusal::UnknownKey { proof, issuer, counter })?;
        Ok(Self { proof, credential_type, key, metadata })
    }

    pub(super) fn attributes(
        &self,
        disclosure: &VerifiedDisclosure,
        standing: Standing,
    ) -> Result<Shown, Refusal> {
        let read = |(&index, number)| {
            let attribute = self.attribute(index, number, standing);
            Ok((index, attribute.ok_or(Refusal::Attribute { proof: self.proof, index })?))
        };
        disclosure.disclosed().iter().map(read).collect()
    }

    /// `None` for what no issuer signs or no holder may disclose.
    fn attribute(
        &self,
        index: usize,
        number: &Natural,
        standing: Standing,
    ) -> Option<DisclosedAttribute> {
        let id = self.credential_type.attribute_id(index)?;
        let raw_value = match self.credential_type.attribute(index) {
            None => Some(POSSESSION.to_owned()),
            Some(described) if described.revocation => return None,
            Some(described) if described.random_blind => {
                Some(attribute::decode_random_blind(number))
            }
            Some(_) => self.text(number)?,
        };
        Some(DisclosedAttribute {
            id,
            status: if raw_value.is_some() {
                AttributeStatus::Present
            } else {
                AttributeStatus::Null
            },
            raw_value,
            issuance_time: self.metadata.signing_date(),
            not_revoked: !matches!(standing, Standing::Unproven),
            not_revoked_before: match standing {
                Standing::NotRevokedBefore(time) => Some(time),
                Standing::Unproven | Standing::NotRevoked => None,
            },
        })
    }

    /// The value, if `number` is exactly its encoding.
    ///
    /// A long value is signed as its hash, and a proof that discloses the hash in its place is
    /// just as sound. Read leniently, that would pass for an absent value or for another text.
    fn text(&self, number: &Natural) -> Option<Option<String>> {
        let value = attribute::decode(number, self.metadata.version());
        let encoded = match &value {
            Some(text) if self.metadata.version() < 3 => Natural::from_be_bytes(text.as_bytes()),
            value => attribute::encode(value.as_deref()),
        };
        (encoded == *number).then_some(value)
    }

    /// Why the credential counts as expired at `time`, if it does.
    pub(super) fn expiry(&self, time: i64, unchecked: &[CredentialTypeId]) -> Option<Refusal> {
        let (proof, credential_type) = (self.proof, self.credential_type.id.clone());
        let expiry = self.metadata.expiry();
        if time > expiry && !unchecked.contains(&credential_type) {
            Some(Refusal::Expired { proof, credential_type, expiry })
        } else if self.metadata.signing_date() > self.key.expiry() {
            Some(Refusal::KeyExpired { proof, credential_type })
        } else {
            None
        }
    }
}
