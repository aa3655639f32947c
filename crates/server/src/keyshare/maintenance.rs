//! Work on a keyshare database that is done from outside the servers, and safely beside them.

use rescind_store::keyshare::{IdleAccount, KeyshareStore, Rotation, Upkeep};
use rescind_store::{Dialect, PoolLimits, StoreError};
use serde::Serialize;

use super::config::{DatabaseConfig, required};
use super::mail::{SendError, Smtp, Wording};
use crate::config::{ConfigError, Settings};

const DAY: i64 = 24 * 60 * 60;
/// A flood of mail would get the sender listed as a source of spam.
const WARNINGS_PER_RUN: usize = 10;
const ATTEMPTS_PER_RUN: usize = 100;

/// Why maintenance stopped. What it had done by then stays done.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting cannot be used.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// The database or a storage key cannot be used.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The mail server cannot be used.
    #[error("email_server: {0}; an account whose owner was not warned is not deleted")]
    Mail(String),
}

/// What one run of the tasks did.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Accounts that are gone.
    pub deleted: usize,
    /// Accounts with recovery that were frozen instead.
    pub frozen: usize,
    /// Idle accounts whose owners were warned.
    pub warned: usize,
    /// Idle accounts that stay, because the mail server refused all their addresses.
    pub unreachable: usize,
    /// E-mail addresses that their owners had removed.
    pub addresses: usize,
    /// Expired tokens.
    pub tokens: usize,
}

/// Deletes what is due, and warns the owners of idle accounts. `settings` are those of
/// [`KEYSHARE_TASKS`](crate::config::KEYSHARE_TASKS).
pub async fn run_tasks(settings: &Settings, now: i64) -> Result<Report, Error> {
    settings.log_findings();
    let days = |key| settings.number(key, 1..=36_500).map(i64::from);
    let (expiry_days, delete_days) = (days("expiry_delay")?, days("delete_delay")?);
    let warner = match Smtp::read(settings)? {
        Some(smtp) => {
            let wording = Wording::read(settings, "expired", &["Username", "Email", "Delay"])?;
            Some(Warner { smtp, wording, expiry_days, delete_days, now })
        }
        None => None,
    };
    let (dialect, location) = database(settings)?;
    let upkeep = Upkeep::open(dialect, &location).await?;

    let removed = upkeep.remove_expired(now, delete_days * DAY).await?;
    let mut report = Report {
        deleted: removed.accounts,
        frozen: removed.frozen,
        addresses: removed.addresses,
        tokens: removed.tokens,
        ..Report::default()
    };
    match warner {
        Some(warner) => warner.warn_owners(&upkeep, &mut report).await?,
        None => tracing::warn!("idle accounts do not expire, since no email_server is set"),
    }
    upkeep.close().await;
    Ok(report)
}

/// Seals everything in the database under the primary storage key. `settings` are the server's.
pub async fn rotate(
    settings: &Settings,
    progress: impl FnMut(&Rotation),
) -> Result<Rotation, Error> {
    let store = open_existing(settings).await?;
    let rotation = store.rotate(progress).await;
    store.close().await;
    Ok(rotation?)
}

/// Adds a recovery key for new backups, and gives its id. `settings` are the server's.
pub async fn add_recovery_key(settings: &Settings) -> Result<u32, Error> {
    let store = open_existing(settings).await?;
    let id = store.add_recovery_key().await;
    store.close().await;
    Ok(id?)
}

async fn open_existing(settings: &Settings) -> Result<KeyshareStore, Error> {
    settings.log_findings();
    let (dialect, location) = database(settings)?;
    let keys = DatabaseConfig::read(settings)?.keys()?;
    // Rotating a new, empty file would say that the old key may be thrown away.
    Upkeep::open(dialect, &location).await?.close().await;
    Ok(KeyshareStore::open(dialect, &location, keys, PoolLimits::default()).await?)
}

fn database(settings: &Settings) -> Result<(Dialect, String), ConfigError> {
    let location = required(settings, "db_str")?;
    let is_connection_string = location.contains("://") || location.contains('=');
    match settings.get::<String>("db_type")?.as_str() {
        "postgres" => Ok((Dialect::Postgres, location)),
        // irmago's tasks know only PostgreSQL, so their settings name no type.
        _ if is_connection_string && !settings.is_given("db_type") => {
            Ok((Dialect::Postgres, location))
        }
        "sqlite" => Ok((Dialect::Sqlite, location)),
        _ => Err(ConfigError::new("db_type", "must be sqlite or postgres")),
    }
}

struct Warner {
    smtp: Smtp,
    wording: Wording,
    expiry_days: i64,
    delete_days: i64,
    now: i64,
}

impl Warner {
    /// An account gets a date of deletion only once the mail server has accepted a warning.
    async fn warn_owners(&self, upkeep: &Upkeep, report: &mut Report) -> Result<(), Error> {
        self.smtp.check().await.map_err(|error| Error::Mail(error.to_string()))?;
        while report.warned < WARNINGS_PER_RUN
            && report.warned + report.unreachable < ATTEMPTS_PER_RUN
            && let Some(idle) =
                upkeep.claim_idle(self.now - self.expiry_days * DAY, self.now).await?
        {
            if self.warn(&idle).await? {
                upkeep.schedule_deletion(&idle, self.now + self.delete_days * DAY).await?;
                report.warned += 1;
            } else {
                report.unreachable += 1;
            }
        }
        Ok(())
    }

    /// Says whether any of the account's addresses was reached.
    async fn warn(&self, idle: &IdleAccount) -> Result<bool, Error> {
        let (all, delay) = (idle.addresses.join(", "), self.delete_days.to_string());
        let fields = [("Username", idle.username.as_str()), ("Email", &all), ("Delay", &delay)];
        let mut is_reached = false;
        for address in &idle.addresses {
            let letter = self.wording.letter(address, &idle.language, &fields, self.now);
            match self.smtp.send(&letter).await {
                Ok(()) => is_reached = true,
                Err(SendError::Undeliverable(cause)) => tracing::warn!(cause, "warning not sent"),
                Err(SendError::Failed(cause)) => return Err(Error::Mail(cause)),
            }
        }
        Ok(is_reached)
    }
}
