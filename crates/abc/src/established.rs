//! The pseudonyms that a verifier or issuer has seen in accepted tokens.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::language::{PresentationPolicy, PresentationTokenDescription, PseudonymInToken};
use crate::storage::{Change, Storage, Table, hex};

const ESTABLISHED: Table<Seen> = Table::new("established-pseudonyms");

#[derive(Serialize, Deserialize)]
pub(crate) struct Seen {
    pub(crate) time: i64,
}

/// A pseudonym's identifier in a table.
pub(crate) fn id(scope: &str, value: &[u8]) -> String {
    format!("{} {scope}", hex(value))
}

pub(crate) fn id_of(pseudonym: &PseudonymInToken) -> String {
    let value = pseudonym.pseudonym_value.as_deref();
    id(&pseudonym.scope, value.unwrap_or_default())
}

pub(crate) fn contains(storage: &dyn Storage, id: &str) -> Result<bool> {
    Ok(ESTABLISHED.get(storage, id)?.is_some())
}

/// Refuses a new pseudonym where the policy wants an old one. `token` must match `policy`.
pub(crate) fn check(
    storage: &dyn Storage,
    policy: &PresentationPolicy,
    token: &PresentationTokenDescription,
) -> Result<()> {
    for (wanted, shown) in policy.pseudonyms.iter().zip(&token.pseudonyms) {
        if wanted.established && !contains(storage, &id_of(shown))? {
            return Err(Error::PseudonymNotEstablished { scope: wanted.scope.clone() });
        }
    }
    Ok(())
}

/// Adds the changes that establish a token's new pseudonyms, and says for each if it is new.
pub(crate) fn establish(
    storage: &dyn Storage,
    token: &PresentationTokenDescription,
    time: i64,
    changes: &mut Vec<Change>,
) -> Result<Vec<bool>> {
    let ids: Vec<String> = token.pseudonyms.iter().map(id_of).collect();
    let mut new = Vec::new();
    for (index, id) in ids.iter().enumerate() {
        let is_new = !ids[..index].contains(id) && !contains(storage, id)?;
        if is_new {
            changes.push(ESTABLISHED.insert(id, &Seen { time }));
        }
        new.push(is_new);
    }
    Ok(new)
}
