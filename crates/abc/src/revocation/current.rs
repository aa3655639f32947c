//! Which information a user or verifier goes by.

use super::information::split;
use super::{AuthorityKey, Information, RevocationService};
use crate::error::{Error, Result};
use crate::language::RevocationInformation;
use crate::storage::{Storage, Table, retry};

/// By the UID of the authority.
const LATEST: Table<RevocationInformation> = Table::new("revocation-latest");
/// By the UID of the information.
const PINNED: Table<RevocationInformation> = Table::new("revocation-pinned");

/// When to ask the authority for its latest information.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fetch {
    Always,
    IfExpired,
}

/// The version that a policy has `pinned`, or else the latest, unexpired and never older than one
/// that this storage has seen.
///
/// A pinned version is taken however old it is, so a verifier never takes `pinned` from a token.
pub(crate) fn current(
    storage: &dyn Storage,
    service: &dyn RevocationService,
    key: &AuthorityKey,
    pinned: Option<&str>,
    fetch: Fetch,
    now: i64,
) -> Result<Information> {
    if let Some(uid) = pinned {
        return past(storage, service, key, uid, now);
    }
    let is_current = |information: &Information| now < information.signed().expires;
    if fetch == Fetch::IfExpired
        && let Some(held) = LATEST.get(storage, key.uid())?
        && let Some(held) = Some(Information::check(key, &held)?).filter(is_current)
    {
        return Ok(held);
    }
    let offered = service.information(key.parameters(), None, now)?;
    let latest = keep_newer(storage, key, &offered)?;
    if !is_current(&latest) {
        return Err(key.fault("its latest revocation information has expired"));
    }
    Ok(latest)
}

fn keep_newer(
    storage: &dyn Storage,
    key: &AuthorityKey,
    document: &RevocationInformation,
) -> Result<Information> {
    let offered = Information::check(key, document)?;
    let age = |information: &Information| (information.version(), information.signed().expires);
    retry(|| {
        let change = match LATEST.get(storage, key.uid())? {
            None => LATEST.insert(key.uid(), document),
            Some(stored) if stored.value == *document => return Ok(Some(offered.clone())),
            Some(mut stored) => {
                let held = Information::check(key, &stored)?;
                if held.version() == offered.version()
                    && held.edition().digest() != offered.edition().digest()
                {
                    return Err(key.fault("it has signed two different lists as one version"));
                }
                if age(&held) >= age(&offered) {
                    return Ok(Some(held));
                }
                stored.value = document.clone();
                stored.save()
            }
        };
        Ok(storage.commit(&[change])?.then(|| offered.clone()))
    })
}

fn past(
    storage: &dyn Storage,
    service: &dyn RevocationService,
    key: &AuthorityKey,
    uid: &str,
    now: i64,
) -> Result<Information> {
    let (_, version) = (split(uid).filter(|(authority, _)| *authority == key.uid()))
        .ok_or_else(|| Error::unknown("revocation information", uid))?;
    if let Some(held) = PINNED.get(storage, uid)? {
        return Information::check(key, &held);
    }
    let document = service.information(key.parameters(), Some(version), now)?;
    let information = Information::check(key, &document)?;
    if information.version() != version {
        return Err(key.fault("it answered with another version than the policy pins"));
    }
    storage.commit(&[PINNED.put(uid, &document)])?;
    Ok(information)
}
