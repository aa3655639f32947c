//! What every role is given.

use std::path::Path;
use std::sync::Arc;

use axum::http::Extensions;
use rescind_client::files;
use rescind_client::http::Http;
use rescind_store::{Comparison, Dialect, Family, PoolLimits, RoleStore};
use url::{Host, Url};
use zeroize::Zeroizing;

use crate::clock::Clock;
use crate::compute::Compute;
use crate::config::{ConfigError, EUDI_SERVER, Settings};
use crate::mark::MarkConfig;
use crate::startup::StartError;

const MAX_PEM_BYTES: u64 = 1 << 20;

#[derive(Clone)]
pub(crate) struct Context<F> {
    pub(crate) store: RoleStore<F>,
    pub(crate) clock: Arc<dyn Clock>,
    pub(crate) compute: Compute,
    pub(crate) http: Http,
    /// An origin, without a final slash.
    pub(crate) url: Arc<str>,
    pub(crate) production: bool,
    /// The settings are only being checked, on an empty database.
    pub(crate) is_rehearsal: bool,
    /// How many changes the database has lost, if this start goes on from an older copy.
    pub(crate) lost: u64,
    /// What the program around the library has plugged in, by type.
    pub(crate) hooks: Arc<Extensions>,
}

impl<F: Family> Context<F> {
    pub(crate) async fn open(
        settings: &Settings,
        clock: Arc<dyn Clock>,
        hooks: Extensions,
    ) -> Result<Self, StartError> {
        let production = settings.get("production")?;
        Ok(Self {
            url: own_url(settings, production)?.into(),
            store: open_store(settings).await?,
            clock,
            compute: Compute::on_all_cores().map_err(StartError::System)?,
            http: Http::new(),
            production,
            is_rehearsal: false,
            lost: 0,
            hooks: Arc::new(hooks),
        })
    }

    /// Refuses a database that has gone back, unless that is accepted. The mark is to be kept
    /// only once the roles have dealt with the loss, so that a failed start accepts nothing.
    pub(super) async fn compare_mark(
        &mut self,
        settings: &Settings,
    ) -> Result<Comparison, StartError> {
        let config = MarkConfig::read(settings)?;
        let comparison = self.store.compare_mark(config.file()).await?;
        let is_replaying =
            settings.is_of(&EUDI_SERVER) && settings.text("list_restore_dir")?.is_some();
        self.lost = config.lost(&comparison, is_replaying)?;
        if self.lost > 0 {
            self.store.prepare_for_loss().await?;
        }
        Ok(comparison)
    }

    pub(crate) fn now(&self) -> i64 {
        self.clock.now()
    }

    /// The URL in the setting `key`, or else `path` on this server, without a final slash.
    pub(crate) fn peer_url(
        &self,
        settings: &Settings,
        key: &str,
        path: &str,
    ) -> Result<String, ConfigError> {
        let Some(text) = settings.text(key)? else { return Ok(format!("{}{path}", self.url)) };
        Ok(safe_url(key, &text)?.as_str().trim_end_matches('/').to_owned())
    }
}

/// The text of the file that the setting `key` must name.
pub(crate) fn file(settings: &Settings, key: &str) -> Result<Zeroizing<String>, ConfigError> {
    let path = Zeroizing::new(required(settings, key)?);
    // The error of opening such a path would print the key.
    if path.contains("-----BEGIN") {
        return Err(ConfigError::new(key, "takes a path, not PEM text"));
    }
    let text = files::read_text(Path::new(&*path), MAX_PEM_BYTES);
    text.map(crate::config::unindented).map_err(|error| ConfigError::new(key, error))
}

pub(crate) fn required(settings: &Settings, key: &str) -> Result<String, ConfigError> {
    settings.text(key)?.ok_or_else(|| ConfigError::new(key, "is required"))
}

/// A URL that is https, or that stays on this machine.
pub(crate) fn safe_url(key: &str, text: &str) -> Result<Url, ConfigError> {
    let url = Url::parse(text.trim()).map_err(|e| ConfigError::new(key, format!("no URL: {e}")))?;
    if !url.username().is_empty() || url.password().is_some() {
        return Err(ConfigError::new(key, "a URL may not hold a user name or a password"));
    }
    match url.scheme() {
        "https" => Ok(url),
        "http" if is_loopback(&url) => Ok(url),
        _ => Err(ConfigError::new(key, "must start with https://; http is for loopback only")),
    }
}

pub(crate) fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        Some(Host::Domain(name)) => name == "localhost",
        None => false,
    }
}

/// The standards put metadata and association files at the root, so a path cannot be had.
fn own_url(settings: &Settings, production: bool) -> Result<String, ConfigError> {
    let url = safe_url("url", &required(settings, "url")?)?;
    if url.path() != "/" || url.query().is_some() || url.fragment().is_some() {
        return Err(ConfigError::new("url", "must end after the host and the port"));
    }
    if production && url.scheme() != "https" {
        return Err(ConfigError::new("url", "must start with https:// in production"));
    }
    Ok(url.origin().ascii_serialization())
}

async fn open_store<F: Family>(settings: &Settings) -> Result<RoleStore<F>, StartError> {
    let (dialect, location, limits) = database(settings)?;
    Ok(RoleStore::open(dialect, &location, limits).await?)
}

pub(super) fn database(
    settings: &Settings,
) -> Result<(Dialect, Zeroizing<String>, PoolLimits), ConfigError> {
    let location = Zeroizing::new(required(settings, "db_str")?);
    let refuse = |cause: String| Err(ConfigError::new("db_type", cause));
    let dialect = match settings.get::<String>("db_type")?.as_str() {
        // As a file's name, the password in it would be shown.
        "sqlite" if location.contains("://") || location.contains("password=") => {
            return refuse("db_str is no file name; is postgres meant?".into());
        }
        "sqlite" => Dialect::Sqlite,
        "postgres" => Dialect::Postgres,
        other => return refuse(format!("{other:?} is not sqlite or postgres")),
    };
    let mut limits = PoolLimits::default();
    limits.max_open = Some(settings.number("db_max_open", 2..=1000)?);
    Ok((dialect, location, limits))
}
