//! What an operator can set.
//!
//! A [`Table`] such as [`IRMA_SERVER`] lists the settings and [`Settings`] holds values for them.
//! Starting the server checks those values and turns them into types.

mod abc_table;
mod address;
mod attestation_rows;
mod endpoint;
mod eudi_table;
mod file;
mod findings;
mod hosting;
mod keyshare_table;
mod load;
mod ops;
mod pem;
#[cfg(test)]
mod random_files;
mod requestors;
mod results;
mod sections;
mod setting;
mod settings;
mod static_sessions;
mod store;
mod table;
mod tasks_table;
mod uprove_table;
mod value;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use rescind_client::schemes;
use zeroize::Zeroizing;

pub use self::abc_table::ABC_SERVER;
pub(crate) use self::address::{Address, PublicUrl};
pub(crate) use self::endpoint::Endpoint;
pub use self::eudi_table::EUDI_SERVER;
pub(crate) use self::hosting::HostingConfig;
pub use self::keyshare_table::KEYSHARE_SERVER;
pub use self::load::Sources;
pub(crate) use self::ops::OpsConfig;
pub(crate) use self::pem::unindented;
pub(crate) use self::requestors::AuthConfig;
pub(crate) use self::results::ResultConfig;
pub(crate) use self::sections::{Family, SectionFile};
pub use self::setting::{Kind, Setting, Table};
pub use self::settings::Settings;
pub(crate) use self::static_sessions::StaticSessions;
pub(crate) use self::store::StoreConfig;
pub use self::table::IRMA_SERVER;
pub use self::tasks_table::KEYSHARE_TASKS;
pub use self::uprove_table::UPROVE_SERVER;
use crate::http::Limits;
use crate::irma::revocation::RevocationSettings;
use crate::irma::session::Lifetimes;
use crate::keyshare::KeyshareConfig;
use crate::mark::MarkConfig;

const MINUTES_IN_A_YEAR: u32 = 366 * 24 * 60;

/// A setting that cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("{key}: {cause}")]
pub struct ConfigError {
    key: String,
    cause: String,
}

impl ConfigError {
    pub(crate) fn new(key: &str, cause: impl Display) -> Self {
        Self { key: key.to_owned(), cause: cause.to_string() }
    }

    /// The setting at fault.
    pub fn key(&self) -> &str {
        &self.key
    }
}

/// How to log. The library only emits `tracing` events; the program around it prints them.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Logging {
    /// The most detailed level to show.
    pub level: tracing::Level,
    /// Whether each line is a JSON object.
    pub json: bool,
}

impl Logging {
    /// Reads `verbose`, `quiet` and `log_json`.
    pub fn read(settings: &Settings) -> Result<Self, ConfigError> {
        let level = match settings.get::<u64>("verbose")? {
            _ if settings.get("quiet")? => tracing::Level::ERROR,
            0 => tracing::Level::INFO,
            1 => tracing::Level::DEBUG,
            _ => tracing::Level::TRACE,
        };
        Ok(Self { level, json: settings.get("log_json")? })
    }
}

/// The settings as types, checked as far as can be without the schemes.
pub(crate) struct Config {
    pub(crate) production: bool,
    pub(crate) schemes: SchemesConfig,
    pub(crate) hosting: HostingConfig,
    pub(crate) address: Address,
    pub(crate) limits: Limits,
    pub(crate) ops: ops::OpsConfig,
    pub(crate) auth: AuthConfig,
    pub(crate) results: ResultConfig,
    pub(crate) static_sessions: StaticSessions,
    pub(crate) sessions: SessionConfig,
    pub(crate) store: StoreConfig,
    pub(crate) revocation: RevocationConfig,
    /// The wallets to which credentials can be chained.
    pub(crate) attestation: Option<crate::attested::Policy>,
    /// Makes this a keyshare server, of which all the above is the part that serves sessions.
    pub(crate) keyshare: Option<Arc<KeyshareConfig>>,
}

pub(crate) struct SchemesConfig {
    pub(crate) path: PathBuf,
    pub(crate) private_keys: Option<PathBuf>,
    pub(crate) update_minutes: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct SessionConfig {
    pub(crate) lifetimes: Lifetimes,
    pub(crate) memory_bytes: usize,
    pub(crate) augment_return_url: bool,
    pub(crate) status_events: bool,
    /// Tells wallets that an http URL is to be expected.
    pub(crate) dev_mode: bool,
}

pub(crate) struct RevocationConfig {
    pub(crate) types: BTreeMap<String, RevocationSettings>,
    /// The setting `sse`.
    pub(crate) offer_events: bool,
    pub(crate) database_type: String,
    pub(crate) database: Option<Zeroizing<String>>,
    pub(crate) mark: MarkConfig,
}

impl Config {
    pub(crate) fn read(settings: &Settings) -> Result<Self, ConfigError> {
        settings.log_findings();
        if let Some(embedded) = settings.embedded()? {
            let keyshare = Some(Arc::new(KeyshareConfig::read(settings)?));
            return Ok(Self { keyshare, ..Self::read(&embedded)? });
        }
        if settings.text("email")?.is_some() {
            tracing::warn!("email is ignored: this server reports to nobody");
        }
        let results = ResultConfig::read(settings)?;
        Ok(Self {
            production: settings.get("production")?,
            schemes: SchemesConfig::read(settings)?,
            hosting: HostingConfig::read(settings)?,
            address: Address::read(settings)?,
            limits: limits(settings)?,
            ops: ops::OpsConfig::read(settings)?,
            auth: AuthConfig::read(settings)?,
            static_sessions: StaticSessions::read(settings, &results)?,
            results,
            sessions: SessionConfig::read(settings)?,
            store: StoreConfig::read(settings)?,
            revocation: RevocationConfig::read(settings)?,
            attestation: crate::irma::chaining::policy(settings)?,
            keyshare: None,
        })
    }
}

impl SchemesConfig {
    pub(crate) fn read(settings: &Settings) -> Result<Self, ConfigError> {
        let path = settings.text("schemes_path")?.map(PathBuf::from).or_else(schemes::default_path);
        Ok(Self {
            path: path
                .ok_or_else(|| ConfigError::new("schemes_path", "name a folder of schemes"))?,
            private_keys: settings.text("privkeys")?.map(PathBuf::from),
            update_minutes: settings.number("schemes_update", 0..=MINUTES_IN_A_YEAR)?,
        })
    }
}

pub(crate) fn limits(settings: &Settings) -> Result<Limits, ConfigError> {
    let seconds = |key| settings.number(key, 1..=3600).map(|n| Duration::from_secs(n.into()));
    Ok(Limits {
        body_bytes: settings.number("max_body_size", 1024..=64 << 20)? as usize,
        body_memory: (settings.number("body_memory", 1..=2047)? as usize) << 20,
        read: seconds("read_timeout")?,
        answer: seconds("write_timeout")?,
        connections: settings.number("max_connections", 1..=1 << 20)? as usize,
    })
}

/// The entry called `name`. `irma server` folds the names in a file to lower case, so that form
/// is in back ends and printed codes, and counts too.
pub(crate) fn answers_to<'a, T>(
    name: &str,
    entries: &'a [T],
    name_of: impl Fn(&T) -> &str,
) -> Option<&'a T> {
    let as_written = entries.iter().find(|entry| name_of(entry) == name);
    as_written.or_else(|| entries.iter().find(|entry| name_of(entry).to_lowercase() == name))
}

impl SessionConfig {
    fn read(settings: &Settings) -> Result<Self, ConfigError> {
        let seconds = |key| settings.number(key, 1..=MINUTES_IN_A_YEAR).map(|n| i64::from(n) * 60);
        let mebibytes = settings.number("session_memory", 1..=1 << 20)? as usize;
        Ok(Self {
            lifetimes: Lifetimes {
                session: seconds("max_session_lifetime")?,
                result: seconds("session_result_lifetime")?,
            },
            memory_bytes: mebibytes.saturating_mul(1 << 20),
            augment_return_url: settings.get("augment_client_return_url")?,
            status_events: settings.get("sse")?,
            dev_mode: !settings.get::<bool>("production")?,
        })
    }
}

impl RevocationConfig {
    pub(crate) fn read(settings: &Settings) -> Result<Self, ConfigError> {
        Ok(Self {
            types: settings.get("revocation_settings")?,
            offer_events: settings.get("sse")?,
            database_type: settings.text("revocation_db_type")?.unwrap_or_else(|| "sqlite".into()),
            database: settings.text("revocation_db_str")?.map(Zeroizing::new),
            mark: MarkConfig::read(settings)?,
        })
    }
}
