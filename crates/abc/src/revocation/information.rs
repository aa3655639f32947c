//! Revocation information whose signature has been checked.

use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use rescind_uprove::group::Scalar;

use super::edition::{Edition, Signed, State};
use super::key::AuthorityKey;
use super::list::{self, Folded};
use crate::error::Result;
use crate::language::{Encoding, RevocationInformation};
use crate::modular::codec::{FormatError, Reader, Writer};
use crate::storage::Blob;

const KIND: &str = "revocation information";
const SEPARATOR: &str = ":version:";

/// One signed version of an authority's state. It may have expired. Clones share their memory.
#[derive(Clone)]
pub(crate) struct Information(Arc<Parts>);

struct Parts {
    key: AuthorityKey,
    signed: Signed,
    /// The whole log of a list. An accumulator stands for its log, which is left out.
    entries: Vec<Blob>,
    folded: OnceLock<Option<Folded>>,
}

impl Information {
    pub(crate) fn check(key: &AuthorityKey, document: &RevocationInformation) -> Result<Self> {
        let bytes = (document.crypto_params.bytes())
            .ok_or_else(|| key.fault("the revocation information was not made by Rescind"))?;
        let (signed, log) = read(bytes).map_err(|error| key.fault(error))?;
        let signed = Signed::open(key, signed)?;
        let entries = match &signed.edition.state {
            State::List(shape) => shape.cut(log).filter(|all| signed.edition.consists_of(all)),
            _ => log.is_empty().then(Vec::new),
        };
        let entries = entries.ok_or_else(|| key.fault("the list is not the one that it signed"))?;
        // Nobody acts on the XML fields, but people read them.
        if *document != Self::document(key, &signed, &entries) {
            return Err(key.fault("the information's UIDs or times are not those that it signed"));
        }
        Ok(Self(Arc::new(Parts { key: key.clone(), signed, entries, folded: OnceLock::new() })))
    }

    pub(crate) fn document(
        key: &AuthorityKey,
        signed: &Signed,
        entries: &[Blob],
    ) -> RevocationInformation {
        let log: Vec<u8> = entries.iter().flat_map(|entry| entry.iter().copied()).collect();
        let mut writer = Writer::new(KIND);
        writer.bytes(&signed.bytes).bytes(&log);
        RevocationInformation {
            revocation_information_uid: Self::uid_of(key, signed.edition.version),
            revocation_authority_parameters_uid: key.uid().to_owned(),
            created: Timestamp::from_second(signed.created).ok(),
            expires: Timestamp::from_second(signed.expires).ok(),
            crypto_params: writer.finish().to_vec().into(),
        }
    }

    pub(crate) fn uid_of(key: &AuthorityKey, version: u64) -> String {
        format!("{}{SEPARATOR}{version}", key.uid())
    }

    pub(crate) fn uid(&self) -> String {
        Self::uid_of(self.authority(), self.version())
    }

    pub(crate) fn authority(&self) -> &AuthorityKey {
        &self.0.key
    }

    pub(crate) fn version(&self) -> u64 {
        self.edition().version
    }

    /// Whether this combination of attribute types, encodings and values is on the list.
    pub(crate) fn lists(&self, attributes: &[(&str, Encoding, Scalar)]) -> Result<bool> {
        list::contains(self, attributes)
    }

    pub(super) fn signed(&self) -> &Signed {
        &self.0.signed
    }

    pub(super) fn edition(&self) -> &Edition {
        &self.signed().edition
    }

    pub(super) fn folded(&self) -> Option<&Folded> {
        self.0
            .folded
            .get_or_init(|| Folded::new(&self.edition().digest(), &self.0.entries))
            .as_ref()
    }
}

/// The UID of the authority that publishes information under `uid`.
pub(crate) fn authority_of(uid: &str) -> Option<&str> {
    split(uid).map(|(authority, _)| authority)
}

/// The authority and the version in a UID. Each version has one spelling.
pub(super) fn split(uid: &str) -> Option<(&str, u64)> {
    let (authority, digits) = uid.rsplit_once(SEPARATOR)?;
    let version: u64 = digits.parse().ok()?;
    (version.to_string() == digits).then_some((authority, version))
}

fn read(bytes: &[u8]) -> Result<(&[u8], &[u8]), FormatError> {
    let mut reader = Reader::new(KIND, bytes)?;
    let parts = (reader.bytes()?, reader.bytes()?);
    reader.finish()?;
    Ok(parts)
}
