//! The keyshare server's own settings, as types.

use std::path::PathBuf;
use std::time::Duration;

use rescind_irma::id::AttributeId;
use rescind_irma::request::RequestorRequest;
use rescind_store::keyshare::{KeyshareStore, StorageKeys};
use rescind_store::{Dialect, PoolLimits, StoreError};
use rescind_tokens::jwt::{SigningKey, VerifyingKey};
use tempfile::TempDir;
use zeroize::Zeroizing;

use super::attestation::AttestationConfig;
use super::mail::Mailer;
use super::recovery::RecoveryConfig;
use crate::config::{ConfigError, Settings};
use crate::mark::MarkConfig;
use crate::startup::StartError;
use crate::trust::Snapshot;

const ATTRIBUTE: &str = "keyshare_attribute";
const SECONDS_IN_A_DAY: u32 = 24 * 3600;

pub(crate) struct KeyshareConfig {
    pub(super) attribute: AttributeId,
    pub(super) key: SigningKey,
    pub(super) key_id: u32,
    pub(super) issuer: String,
    pub(super) token_seconds: i64,
    pub(super) enrolments_a_minute: i64,
    pub(super) recovery: RecoveryConfig,
    pub(super) attestation: Option<AttestationConfig>,
    pub(super) database: DatabaseConfig,
    pub(super) mailer: Mailer,
}

pub(super) struct DatabaseConfig {
    /// `None` for a trial, whose accounts end with the server.
    place: Option<(Dialect, Zeroizing<String>)>,
    limits: PoolLimits,
    mark: MarkConfig,
    primary_key: PathBuf,
    fallback_keys: Option<PathBuf>,
}

impl KeyshareConfig {
    pub(crate) fn read(settings: &Settings) -> Result<Self, ConfigError> {
        let attribute = required(settings, ATTRIBUTE)?.parse();
        let pem = settings.pem("jwt_privkey")?;
        let pem = pem.ok_or_else(|| ConfigError::new("jwt_privkey_file", "is required"))?;
        Ok(Self {
            attribute: attribute.map_err(|error| ConfigError::new(ATTRIBUTE, error))?,
            key: SigningKey::rsa_pem(&pem).map_err(|e| ConfigError::new("jwt_privkey", e))?,
            key_id: settings.number("jwt_privkey_id", 0..=u32::MAX)?,
            issuer: settings.get("jwt_issuer")?,
            token_seconds: settings.number("jwt_pin_expiry", 1..=SECONDS_IN_A_DAY)?.into(),
            enrolments_a_minute: settings.number("max_enrolments", 0..=u32::MAX)?.into(),
            recovery: RecoveryConfig::read(settings)?,
            attestation: AttestationConfig::read(settings)?,
            database: DatabaseConfig::read(settings)?,
            mailer: Mailer::read(settings)?,
        })
    }

    /// Refuses what would only fail once someone enrols.
    pub(crate) fn check(&self, trust: &Snapshot) -> Result<(), ConfigError> {
        let (id, attribute) = (self.attribute.scheme(), &self.attribute);
        let refuse = |cause: String| Err(ConfigError::new(ATTRIBUTE, cause));
        let Some(scheme) = trust.schemes.scheme(&id) else {
            return refuse(format!("there is no scheme {id}"));
        };
        if scheme.keyshare_server.is_none() {
            return refuse(format!("the scheme {id} names no KeyshareServer"));
        }
        if let Some(named) = scheme.keyshare_attribute.as_ref().filter(|it| *it != attribute) {
            return refuse(format!("the scheme's KeyshareAttribute is {named}"));
        }
        let request = super::enrolment::issuance(attribute, "username", None);
        if let Err(error) = RequestorRequest::from(request).validate(&trust.schemes, 0) {
            return refuse(format!("{attribute} cannot be issued by itself: {error}"));
        }
        if trust.keys.latest(&attribute.issuer()).is_none() {
            return refuse(format!("privkeys holds no private key of {}", attribute.issuer()));
        }
        let published = scheme.keyshare_key(self.key_id).map(VerifyingKey::rsa_pem);
        if !published.is_some_and(|key| {
            key.is_ok_and(|key| key.to_der() == self.key.verifying_key().to_der())
        }) {
            let cause =
                format!("its public half is not kss-{}.pem of the scheme {id}", self.key_id);
            return Err(ConfigError::new("jwt_privkey", cause));
        }
        self.database.keys().map(drop)
    }
}

impl DatabaseConfig {
    pub(super) fn read(settings: &Settings) -> Result<Self, ConfigError> {
        let at = |dialect| Ok(Some((dialect, Zeroizing::new(required(settings, "db_str")?))));
        let place = match settings.text("db_type")?.as_deref() {
            None | Some("sqlite") => at(Dialect::Sqlite),
            Some("postgres") => at(Dialect::Postgres),
            Some("memory") => Ok(None),
            Some(other) => Err(ConfigError::new(
                "db_type",
                format!("{other:?} is not sqlite, postgres or memory"),
            )),
        }?;
        // irmago's default is postgres, so its files may leave the type out.
        if let Some((Dialect::Sqlite, location)) = &place
            && !settings.is_given("db_type")
            && (location.contains("://") || location.contains('='))
        {
            return Err(ConfigError::new("db_type", "db_str is no file name; is postgres meant?"));
        }
        let unless_zero = |key| Ok(Some(settings.number(key, 0..=u32::MAX)?).filter(|&n| n > 0));
        let seconds = |n: u32| Duration::from_secs(n.into());
        let mut limits = PoolLimits::default();
        limits.max_open = unless_zero("db_max_open")?;
        limits.max_idle_time = unless_zero("db_max_idle_time")?.map(seconds);
        limits.max_open_time = unless_zero("db_max_open_time")?.map(seconds);
        Ok(Self {
            place,
            limits,
            mark: MarkConfig::read(settings)?,
            primary_key: required(settings, "storage_primary_key_file")?.into(),
            fallback_keys: settings.text("storage_fallback_keys_dir")?.map(PathBuf::from),
        })
    }

    /// For a trial, also gives the folder that must outlive the store.
    pub(super) async fn open(&self) -> Result<(KeyshareStore, Option<TempDir>), StartError> {
        let keys = self.keys()?;
        if let Some((dialect, location)) = &self.place {
            let store = KeyshareStore::open(*dialect, location, keys, self.limits).await?;
            let mark = store.compare_mark(self.mark.file()).await?;
            self.mark.lost(&mark, false)?;
            mark.keep().await?;
            return Ok((store, None));
        }
        tracing::warn!("db_type is memory: all accounts end with this process");
        let folder = TempDir::new().map_err(StartError::System)?;
        let file = folder.path().join("keyshare.sqlite").display().to_string();
        Ok((KeyshareStore::open(Dialect::Sqlite, &file, keys, self.limits).await?, Some(folder)))
    }

    pub(super) fn keys(&self) -> Result<StorageKeys, ConfigError> {
        StorageKeys::read(&self.primary_key, self.fallback_keys.as_deref()).map_err(|error| {
            let is_primary =
                matches!(&error, StoreError::StorageKey { path, .. } if *path == self.primary_key);
            let key =
                if is_primary { "storage_primary_key_file" } else { "storage_fallback_keys_dir" };
            ConfigError::new(key, error)
        })
    }
}

pub(super) fn required(settings: &Settings, key: &str) -> Result<String, ConfigError> {
    settings.text(key)?.ok_or_else(|| ConfigError::new(key, "is required"))
}
