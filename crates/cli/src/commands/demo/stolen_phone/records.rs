//! A look into the services' databases, for what no route tells.

use std::path::Path;

use anyhow::{Context, Result};
use rescind_store::keyshare::{KeyshareStore, StorageKeys};
use rescind_store::{Dialect, PoolLimits};
use serde_json::Value;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{Connection, SqliteConnection};

use super::configuration::{KEYSHARE_DATABASE, TOWN_DATABASE};
use crate::commands::demo::recovery::keys;

const LINKS: &str = "SELECT DISTINCT CAST(s.source AS TEXT), l.idx \
                     FROM rescind_links l JOIN rescind_link_sources s ON s.id = l.source_id";
const PID_LINKS: &str = "SELECT DISTINCT s.source, l.idx \
                         FROM eudi_pid_links l JOIN eudi_pid_sources s ON s.id = l.source_id";

/// Those that hold a wallet attestation.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Service {
    PidIssuer,
    Keyshare,
    Town,
    University,
}

/// The place in a status list where a service watches an attestation.
pub(super) struct Entry {
    pub(super) service: Service,
    pub(super) list: String,
    pub(super) index: u64,
}

impl Service {
    pub(super) const ALL: [Self; 4] =
        [Self::PidIssuer, Self::Keyshare, Self::Town, Self::University];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::PidIssuer => "PID issuer",
            Self::Keyshare => "Keyshare",
            Self::Town => "Town",
            Self::University => "University",
        }
    }

    /// Its own among `entries`, as in "entry 17".
    pub(super) fn place(self, entries: &[Entry]) -> String {
        let own = entries.iter().filter(|entry| entry.service == self);
        let own: Vec<_> = own.map(|entry| entry.index.to_string()).collect();
        format!("{} {}", if own.len() == 1 { "entry" } else { "entries" }, own.join(", "))
    }
}

/// Every entry of the wallet provider's that any service watches.
pub(super) async fn entries(folder: &Path) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for service in Service::ALL {
        let (file, query) = match service {
            Service::PidIssuer => ("eudi/eudi.db", PID_LINKS),
            Service::Keyshare => (KEYSHARE_DATABASE, LINKS),
            Service::Town => (TOWN_DATABASE, LINKS),
            Service::University => ("uprove/uprove.db", LINKS),
        };
        let options = SqliteConnectOptions::new().filename(folder.join(file)).read_only(true);
        let mut connection = SqliteConnection::connect_with(&options).await.context(file)?;
        let rows: Vec<(String, u64)> =
            sqlx::query_as(query).fetch_all(&mut connection).await.context(file)?;
        connection.close().await?;
        // The other sources, certificates and the key store's one entry, are the same for everyone.
        let on_lists = rows.into_iter().filter(|(source, _)| source.contains("/wallet/lists/"));
        entries.extend(on_lists.map(|(list, index)| Entry { service, list, index }));
    }
    Ok(entries)
}

/// Whether the keyshare server has a change of this account's words waiting.
///
/// A revoked device cannot ask, and a restore would cancel the change by itself.
pub(super) async fn is_change_waiting(folder: &Path, account: &str) -> Result<bool> {
    let keys = StorageKeys::read(&folder.join(keys::STORAGE), None)?;
    let file = folder.join(KEYSHARE_DATABASE);
    let store =
        KeyshareStore::open(Dialect::Sqlite, &file.to_string_lossy(), keys, PoolLimits::default())
            .await?;
    let account = store.account(account).await?.context("the account is gone")?;
    let record = store.recovery(&account).await?.context("the account has no words")?;
    // A version byte comes first.
    let record: Value = serde_json::from_slice(record.get(1..).unwrap_or_default())?;
    Ok(record["words"]["waiting"].is_object())
}
