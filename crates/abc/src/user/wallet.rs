//! A user's records.

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};

use crate::credential::{Credential, PseudonymOpening, UserKey};
use crate::error::{Error, Result};
use crate::language::{Attribute, CredentialDescription, PseudonymInUi, UiData};
use crate::registry::{Registry, View};
use crate::revocation::Evidence;
use crate::selection::{self, Holdings};
use crate::storage::{Blob, Storage, Stored, Table, random_id, retry};

/// Keyed by position, so that two writers cannot both make the first key.
const KEYS: Table<HeldKey> = Table::ordered("user-keys");
pub(super) const CREDENTIALS: Table<HeldCredential> = Table::new("user-credentials");
pub(super) const PSEUDONYMS: Table<HeldPseudonym> = Table::new("user-pseudonyms");

#[derive(Serialize, Deserialize)]
pub(super) struct HeldKey {
    pub(super) uid: String,
    pub(super) key: UserKey,
}

#[derive(Serialize, Deserialize)]
pub(super) struct HeldCredential {
    pub(super) uid: String,
    pub(super) time: i64,
    pub(super) specification: String,
    pub(super) issuer: String,
    pub(super) key_uid: Option<String>,
    pub(super) credential: Credential,
    pub(super) evidence: Option<Evidence>,
    pub(super) revoked: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct HeldPseudonym {
    pub(super) uid: String,
    pub(super) time: i64,
    pub(super) scope: String,
    pub(super) key_uid: String,
    pub(super) pseudonym: Blob,
    /// A scope-exclusive pseudonym has none.
    pub(super) opening: Option<PseudonymOpening>,
    pub(super) note: Option<String>,
}

impl HeldCredential {
    pub(super) fn describe(&self, registry: &Registry) -> Result<CredentialDescription> {
        let specification = registry.specification(&self.specification)?;
        let described = specification.attributes.iter();
        let attributes = (described.zip(self.credential.values()).enumerate())
            .map(|(slot, (description, value))| Attribute {
                attribute_uid: format!("{}:{slot}", self.uid),
                description: description.clone(),
                value: value.clone(),
            })
            .collect();
        Ok(CredentialDescription {
            credential_uid: self.uid.clone(),
            friendly_names: specification.friendly_names.clone(),
            image_reference: specification.default_image_reference.clone(),
            specification_uid: self.specification.clone(),
            issuer_parameters_uid: self.issuer.clone(),
            secret_reference: self.key_uid.clone(),
            attributes,
            revoked_by_issuer: self.revoked,
        })
    }

    pub(super) fn spent(&self) -> Error {
        Error::TokensSpent { credential: self.uid.clone() }
    }
}

impl HeldPseudonym {
    pub(super) fn describe(&self) -> PseudonymInUi {
        PseudonymInUi {
            uid: self.uid.clone(),
            scope: self.scope.clone(),
            exclusive: self.opening.is_none(),
            established: true,
            metadata: self.note.clone(),
        }
    }

    fn for_selection(&self) -> selection::HeldPseudonym {
        selection::HeldPseudonym {
            uid: self.uid.clone(),
            scope: self.scope.clone(),
            exclusive: self.opening.is_none(),
            secret: self.key_uid.clone(),
            value: self.pseudonym.to_vec(),
        }
    }
}

pub(super) fn keys(storage: &dyn Storage) -> Result<Vec<HeldKey>> {
    let stored = KEYS.all(storage)?;
    Ok(stored.into_iter().map(|key| key.value).collect())
}

/// Makes the key at `position` and returns its UID, unless another writer got there first.
pub(super) fn add_key(
    storage: &dyn Storage,
    position: usize,
    rng: &mut dyn CryptoRng,
) -> Result<Option<String>> {
    let held =
        HeldKey { uid: format!("urn:rescind:key:{}", random_id(rng)), key: UserKey::generate(rng) };
    let insert = KEYS.insert(&format!("{position:08}"), &held);
    Ok(storage.commit(&[insert])?.then_some(held.uid))
}

pub(super) fn credential(storage: &dyn Storage, uid: &str) -> Result<Stored<HeldCredential>> {
    let held = CREDENTIALS.get(storage, uid)?;
    held.ok_or_else(|| Error::unknown("credential", uid))
}

pub(super) fn credentials(storage: &dyn Storage) -> Result<Vec<Stored<HeldCredential>>> {
    let mut held = CREDENTIALS.all(storage)?;
    held.sort_by_key(|credential| credential.time);
    Ok(held)
}

pub(super) fn pseudonyms(storage: &dyn Storage) -> Result<Vec<Stored<HeldPseudonym>>> {
    let mut held = PSEUDONYMS.all(storage)?;
    held.sort_by_key(|pseudonym| pseudonym.time);
    Ok(held)
}

/// Everything that a user holds, as read at one moment. It has at least one key.
pub(super) struct Wallet<'a> {
    registry: &'a Registry,
    pub(super) keys: Vec<HeldKey>,
    pub(super) credentials: Vec<Stored<HeldCredential>>,
    pub(super) pseudonyms: Vec<Stored<HeldPseudonym>>,
}

impl<'a> Wallet<'a> {
    pub(super) fn open(registry: &'a Registry, rng: &mut dyn CryptoRng) -> Result<Self> {
        let storage = registry.storage();
        // Keys are read last, so that none that another record names is missed.
        Ok(Self {
            registry,
            credentials: credentials(storage)?,
            pseudonyms: pseudonyms(storage)?,
            keys: retry(|| {
                let keys = keys(storage)?;
                if keys.is_empty() {
                    add_key(storage, 0, rng)?;
                    return Ok(None);
                }
                Ok(Some(keys))
            })?,
        })
    }

    pub(super) fn key(&self, uid: &str) -> Result<&UserKey> {
        let held = self.keys.iter().find(|key| key.uid == uid);
        Ok(&held.ok_or_else(|| Error::unknown("key", uid))?.key)
    }

    /// Adds her notes to the pseudonyms that a selector shows.
    pub(super) fn annotate(&self, data: &mut UiData) {
        for shown in &mut data.pseudonyms {
            let held = self.pseudonyms.iter().find(|held| held.uid == shown.uid);
            shown.metadata = held.and_then(|held| held.note.clone());
        }
    }

    /// Runs `select` over what can still be shown. If only spent tokens stand in the way, says so.
    pub(super) fn choose<T>(
        &self,
        view: &View,
        select: impl Fn(&Holdings) -> Result<T>,
    ) -> Result<T> {
        let is_spent = |held: &HeldCredential| held.credential.remaining() == Some(0);
        let missing = match self.with_holdings(|held| !is_spent(held), &select) {
            Err(missing @ Error::Unsatisfiable(_)) => missing,
            other => return other.map_err(|error| view.blame(error)),
        };
        // Takes the spent ones away one by one, to name one that is needed.
        let mut spent: Vec<_> = self.credentials.iter().filter(|c| is_spent(c)).collect();
        let satisfiable = |spent: &[&Stored<HeldCredential>]| {
            let counts = |c: &HeldCredential| !is_spent(c) || spent.iter().any(|s| s.uid == c.uid);
            self.with_holdings(counts, &select).is_ok()
        };
        if !spent.is_empty() && satisfiable(&spent) {
            while let Some(last) = spent.pop() {
                if !satisfiable(&spent) {
                    return Err(last.spent());
                }
            }
        }
        Err(view.blame(missing))
    }

    pub(super) fn with_holdings<T>(
        &self,
        counts: impl Fn(&HeldCredential) -> bool,
        select: impl FnOnce(&Holdings) -> Result<T>,
    ) -> Result<T> {
        let counted = self.credentials.iter().filter(|held| counts(held));
        let credentials = counted.map(|held| held.describe(self.registry));
        let pseudonyms = self.pseudonyms.iter().map(|held| held.for_selection());
        let secrets = self.keys.iter().map(|key| key.uid.clone());
        select(&Holdings {
            credentials: &credentials.collect::<Result<Vec<_>>>()?,
            pseudonyms: &pseudonyms.collect::<Vec<_>>(),
            secrets: &secrets.collect::<Vec<_>>(),
        })
    }
}
