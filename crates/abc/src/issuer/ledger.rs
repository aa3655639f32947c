//! What an issuer remembers: its log, the pseudonyms served, and abandoned random draws.

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::sessions::Order;
use crate::error::{Error, Result};
use crate::established::{self, Seen};
use crate::language::{IssuanceToken, PseudonymInToken};
use crate::storage::{Storage, Table, hex, random_id, retry};

/// Keyed by a digest of the subject and then the entry's id.
const LOG: Table<Issued> = Table::ordered("issuer-log");
const SERVED: Table<Seen> = Table::new("issuer-pseudonyms");
const DRAWS: Table<Draws> = Table::new("issuer-draws");

/// A user who aborts on seeing a jointly random value can pick among this many a day.
const MAX_DRAWS: u32 = 3;
const DRAW_PERIOD: i64 = 24 * 60 * 60;

/// An entry of the issuer's log. It is durable before the credential leaves.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Issued {
    /// The entry's name.
    pub id: String,
    /// When the credential was issued, in Unix seconds.
    pub time: i64,
    /// The UID of its specification.
    pub specification: String,
    /// The UID of the issuer's parameters.
    pub issuer: String,
    /// The [`Offer::subject`](super::Offer::subject).
    pub subject: Option<String>,
    /// The types and values of the attributes that the issuer set.
    pub attributes: Vec<(String, String)>,
    /// The UID of the authority that can revoke it.
    pub revocation_authority: Option<String>,
    /// What to give that authority, in decimal.
    pub revocation_handle: Option<String>,
    /// The verified token, in advanced issuance.
    pub token: Option<IssuanceToken>,
}

impl std::fmt::Debug for Issued {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Issued")
            .field("id", &self.id)
            .field("specification", &self.specification)
            .finish_non_exhaustive()
    }
}

#[derive(Serialize, Deserialize)]
struct Draws {
    since: i64,
    count: u32,
}

/// Logs a credential and uses up its pseudonym, as one change.
pub(super) fn record(
    storage: &dyn Storage,
    order: &Order,
    now: i64,
    rng: &mut dyn CryptoRng,
) -> Result<Issued> {
    let template = &order.policy.credential_template;
    let (revocation_authority, revocation_handle) = order.revocation.clone().unzip();
    let issued = Issued {
        id: random_id(rng),
        time: now,
        specification: template.specification_uid.clone(),
        issuer: template.issuer_parameters_uid.clone(),
        subject: order.offer.subject.clone(),
        attributes: order.offer.attributes.clone(),
        revocation_authority,
        revocation_handle,
        token: order.token.clone(),
    };
    let subject = issued.subject.as_deref();
    let key = subject.map_or_else(|| "0-".to_owned(), prefix) + &issued.id;
    retry(|| {
        check_unserved(storage, order)?;
        let mut changes = vec![LOG.insert(&key, &issued)];
        if let Some(pseudonym) = limited(order) {
            changes.push(SERVED.insert(&established::id_of(pseudonym), &Seen { time: now }));
        }
        if let Some(token) = &order.token {
            established::establish(storage, &token.description.presentation, now, &mut changes)?;
        }
        if !template.jointly_random.is_empty() {
            changes.push(DRAWS.remove(&drawer(order)));
        }
        Ok(storage.commit(&changes)?.then_some(()))
    })?;
    Ok(issued)
}

pub(super) fn entries(storage: &dyn Storage, subject: Option<&str>) -> Result<Vec<Issued>> {
    let stored = LOG.under(storage, &subject.map(prefix).unwrap_or_default())?;
    let mut entries: Vec<Issued> = stored.into_iter().map(|entry| entry.value).collect();
    entries.sort_by_key(|entry| entry.time);
    Ok(entries)
}

pub(super) fn check_unserved(storage: &dyn Storage, order: &Order) -> Result<()> {
    let Some(pseudonym) = limited(order) else {
        return Ok(());
    };
    match SERVED.get(storage, &established::id_of(pseudonym))? {
        Some(_) => Err(Error::PseudonymUsed { scope: pseudonym.scope.clone() }),
        None => Ok(()),
    }
}

pub(super) fn release(storage: &dyn Storage, pseudonym: &str) -> Result<bool> {
    SERVED.discard(storage, pseudonym)
}

/// Counts a jointly random draw before the user can see how it came out.
pub(super) fn count_draw(storage: &dyn Storage, order: &Order, now: i64) -> Result<()> {
    let id = drawer(order);
    let first = || Draws { since: now, count: 1 };
    retry(|| {
        let change = match DRAWS.get(storage, &id)? {
            None => DRAWS.insert(&id, &first()),
            Some(mut draws) => {
                if now.saturating_sub(draws.since) >= DRAW_PERIOD {
                    draws.value = first();
                } else if draws.count < MAX_DRAWS {
                    draws.value.count += 1;
                } else {
                    return Err(Error::TooManyRestarts);
                }
                draws.save()
            }
        };
        Ok(storage.commit(&[change])?.then_some(()))
    })
}

/// The pseudonym that may have only one credential.
fn limited(order: &Order) -> Option<&PseudonymInToken> {
    let alias = order.offer.once_per.as_ref()?;
    let shown = &order.token.as_ref()?.description.presentation.pseudonyms;
    shown.iter().find(|p| p.alias.as_ref() == Some(alias))
}

/// Draws count for each specification apart, or finishing one would wipe the count of another.
fn drawer(order: &Order) -> String {
    let subject = order.offer.subject.as_deref().unwrap_or_default();
    prefix(subject) + &order.policy.credential_template.specification_uid
}

fn prefix(subject: &str) -> String {
    hex(&Sha256::digest(subject)) + "-"
}
