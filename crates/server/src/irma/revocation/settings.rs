//! `revocation_settings`, the database they call for, and the reasons not to start.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::{env, fs};

use rescind_irma::id::CredentialTypeId;
use rescind_irma::scheme::{CredentialType, Schemes};
use rescind_store::{Dialect, Store, StoreError};
use serde::Deserialize;
use url::Url;

use super::routes::MAX_EVENTS;
use crate::config::RevocationConfig;
use crate::trust::Snapshot;

pub(super) const DEFAULT_TOLERANCE: u64 = 600;
const LEAST_TOLERANCE: u64 = 30;
/// For so long every wallet provider maintains an attestation's status.
const DEFAULT_CHAIN_DAYS: u32 = 31;

/// What a server does about the revocation of one credential type.
#[derive(Clone, Debug, Default, Deserialize, Eq, PartialEq)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RevocationSettings {
    /// Keep the chain and the issuance records, serve updates, and revoke.
    pub authority: bool,
    /// Serve updates to others. An authority always does; any other server is then a mirror of
    /// `revocation_server_url`.
    pub server: bool,
    /// The authority, asked in place of the scheme's servers. An issuer sends its records there.
    pub revocation_server_url: Option<String>,
    /// The age of an accumulator, in seconds, past which `notrevokedbefore` is reported.
    /// 600 if absent or 0, and at least 30.
    pub tolerance: Option<u64>,
    /// Attach this many events to a request for non-revocation, if the scheme's
    /// `RevocationUpdateCount` is lower. At most 4,096.
    pub events_per_request: Option<u64>,
    /// Have updates pushed as server-sent events.
    pub sse: bool,
    /// Issue only to a wallet that sends its attestation, and revoke the credential when that is
    /// revoked.
    pub chain: bool,
    /// The days that a chained credential lasts at most: 31 if absent.
    pub chain_days: Option<u32>,
}

impl RevocationSettings {
    /// The settings of an authority.
    pub fn authority() -> Self {
        Self { authority: true, ..Self::default() }
    }

    /// The settings of an issuer or verifier whose authority is at `url`, which ends in `/irma`.
    pub fn remote(url: impl Into<String>) -> Self {
        Self { revocation_server_url: Some(url.into()), ..Self::default() }
    }

    fn needs_database(&self) -> bool {
        self.authority || self.server || self.chain
    }
}

/// Why the revocation service will not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RevocationStartError {
    /// The settings of a credential type are wrong, or missing.
    #[error("revocation_settings of {credential_type:?}: {problem}")]
    Setting {
        /// The type, as it was written.
        credential_type: String,
        /// What is wrong, and what to do about it.
        problem: String,
    },
    /// No database is named, and none can be chosen.
    #[error("revocation_db_str is needed: {0}")]
    NoDatabase(String),
    /// The database cannot be used.
    #[error("revocation_db_type and revocation_db_str: {0}")]
    Database(StoreError),
    /// A stored chain does not belong to the keys, or is damaged.
    #[error("cannot serve the revocation chains of {credential_type}: {problem}")]
    Chain {
        /// The chain's type.
        credential_type: CredentialTypeId,
        /// What is wrong with it.
        problem: String,
    },
}

impl RevocationStartError {
    /// Whether a setting is at fault, rather than the database or what it holds.
    pub fn is_misconfiguration(&self) -> bool {
        use StoreError::{ConnectionString, File, UnknownDialect};
        match self {
            Self::Setting { .. } | Self::NoDatabase(_) => true,
            Self::Database(error) => {
                matches!(error, UnknownDialect(_) | ConnectionString { .. } | File { .. })
            }
            Self::Chain { .. } => false,
        }
    }

    pub(super) fn setting(credential_type: impl Display, problem: impl Display) -> Self {
        Self::Setting { credential_type: credential_type.to_string(), problem: problem.to_string() }
    }
}

/// One type's settings, checked.
pub(super) struct Plan {
    pub(super) role: Role,
    pub(super) tolerance: u64,
    pub(super) least_events: u64,
    /// Whether to have updates pushed. It means nothing to an authority.
    pub(super) listens: bool,
    /// The seconds that a credential lasts at most, if the type is chained.
    pub(super) chained_validity: Option<i64>,
}

pub(super) enum Role {
    Authority,
    Mirror { authority_url: String },
    Follower { authority_url: Option<String> },
}

pub(super) fn check(
    settings: &BTreeMap<String, RevocationSettings>,
    trust: &Snapshot,
) -> Result<BTreeMap<CredentialTypeId, Plan>, RevocationStartError> {
    let mut plans = BTreeMap::new();
    for (name, settings) in settings {
        let refuse = |problem: &str| RevocationStartError::setting(name, problem);
        let id = find(&trust.schemes, name).map_err(refuse)?;
        let plan = plan(settings).map_err(refuse)?;
        if matches!(plan.role, Role::Authority) && !can_revoke(trust, id) {
            return Err(refuse(
                "an authority needs a private key of the issuer that supports revocation; set \
                 privkeys, and give an older key that support with `rescind issuer \
                 revocation-keypair`",
            ));
        }
        if plans.insert(id.clone(), plan).is_some() {
            return Err(refuse("this type is named twice, in different case"));
        }
    }
    check_issuers(&plans, trust)?;
    Ok(plans)
}

/// Takes the name in any case, because irmago folds the keys of a configuration file.
pub(super) fn find<'a>(
    schemes: &'a Schemes,
    name: &str,
) -> Result<&'a CredentialTypeId, &'static str> {
    let found = schemes
        .credential_types()
        .filter(|found| found.id.as_str().eq_ignore_ascii_case(name))
        .max_by_key(|found| found.id.as_str() == name)
        .ok_or("no scheme has this credential type")?;
    if !found.supports_revocation() {
        return Err("its scheme gives it no RevocationServer or no revocation attribute");
    }
    Ok(&found.id)
}

fn plan(settings: &RevocationSettings) -> Result<Plan, &'static str> {
    let tolerance = settings.tolerance.filter(|&seconds| seconds > 0).unwrap_or(DEFAULT_TOLERANCE);
    if tolerance < LEAST_TOLERANCE {
        return Err("tolerance must be at least 30 seconds");
    }
    let least_events = settings.events_per_request.unwrap_or(0);
    if least_events > MAX_EVENTS {
        return Err("events_per_request must be at most 4096");
    }
    let url = settings.revocation_server_url.as_deref().filter(|url| !url.is_empty());
    let role = match (settings.authority, settings.server, url) {
        (true, _, Some(_)) => {
            return Err("authority cannot be combined with revocation_server_url");
        }
        (true, _, None) => Role::Authority,
        (false, true, None) => {
            return Err("server needs either authority or revocation_server_url");
        }
        (false, true, Some(url)) => Role::Mirror { authority_url: base_url(url)? },
        (false, false, url) => Role::Follower { authority_url: url.map(base_url).transpose()? },
    };
    let chained_validity = chained_validity(settings, &role)?;
    Ok(Plan { role, least_events, tolerance, listens: settings.sse, chained_validity })
}

fn chained_validity(
    settings: &RevocationSettings,
    role: &Role,
) -> Result<Option<i64>, &'static str> {
    let days = settings.chain_days.unwrap_or(DEFAULT_CHAIN_DAYS);
    match role {
        _ if !settings.chain && settings.chain_days.is_some() => Err("chain_days needs chain"),
        _ if !settings.chain => Ok(None),
        Role::Follower { authority_url: None } => {
            Err("chain needs either authority or revocation_server_url")
        }
        // An expiry is rounded down to a week.
        _ if !(8..=3650).contains(&days) => Err("chain_days must be from 8 to 3650"),
        _ => Ok(Some(i64::from(days) * 86_400)),
    }
}

fn base_url(text: &str) -> Result<String, &'static str> {
    Url::parse(text)
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"))
        .filter(|url| url.query().is_none() && url.fragment().is_none())
        .map(|url| url.as_str().trim_end_matches('/').to_owned())
        .ok_or("revocation_server_url must be a URL such as https://authority.example/irma")
}

/// A server that holds an issuer's key must know where the records of its credentials go. Demo
/// schemes publish their private keys, so there holding one shows no intent to issue.
fn check_issuers(
    plans: &BTreeMap<CredentialTypeId, Plan>,
    trust: &Snapshot,
) -> Result<(), RevocationStartError> {
    const PROBLEM: &str = "this server has the issuer's private key but nowhere to record what it \
                           issues; set authority or revocation_server_url";
    for CredentialType { id, .. } in
        trust.schemes.credential_types().filter(|t| t.supports_revocation())
    {
        let role = plans.get(id).map(|plan| &plan.role);
        let has_home = !matches!(role, None | Some(Role::Follower { authority_url: None }));
        if has_home || !can_revoke(trust, id) {
            continue;
        }
        if !trust.schemes.scheme(&id.scheme()).is_some_and(|scheme| scheme.demo) {
            return Err(RevocationStartError::setting(id, PROBLEM));
        }
        tracing::warn!(credential_type = %id, "{PROBLEM}");
    }
    Ok(())
}

fn can_revoke(trust: &Snapshot, id: &CredentialTypeId) -> bool {
    trust.keys.all(&id.issuer()).any(|key| key.public().supports_revocation())
}

/// Refuses what a start would refuse before it opens the database.
pub(crate) fn check_settings(
    config: &RevocationConfig,
    trust: &Snapshot,
) -> Result<(), RevocationStartError> {
    let dialect = dialect(Some(&config.database_type))?;
    if config.types.values().any(RevocationSettings::needs_database) {
        let given = config.database.as_ref().map(|text| text.as_str());
        let location = location(dialect, given)?;
        // The folder of the default file is made at the start.
        if given.is_some_and(|text| !text.is_empty()) {
            dialect.check_location(&location).map_err(RevocationStartError::Database)?;
        }
    }
    check(&config.types, trust).map(drop)
}

/// Opens the database if the settings need one, or links to wallets may be in it.
pub(crate) async fn open_store(
    settings: &BTreeMap<String, RevocationSettings>,
    db_type: Option<&str>,
    db_str: Option<&str>,
    has_links: bool,
) -> Result<Option<Store>, RevocationStartError> {
    let dialect = dialect(db_type)?;
    if !has_links && !settings.values().any(RevocationSettings::needs_database) {
        return Ok(None);
    }
    let location = location(dialect, db_str)?;
    if db_str.is_none_or(str::is_empty)
        && let Some(folder) = Path::new(&location).parent()
    {
        fs::create_dir_all(folder).map_err(|error| {
            RevocationStartError::NoDatabase(format!("cannot make {}: {error}", folder.display()))
        })?;
    }
    let store = Store::open(dialect, &location).await.map_err(RevocationStartError::Database)?;
    if dialect == Dialect::Sqlite {
        tracing::info!(path = location, "revocation state is kept in this file; back it up");
    }
    Ok(Some(store))
}

pub(super) fn dialect(db_type: Option<&str>) -> Result<Dialect, RevocationStartError> {
    let db_type = db_type.filter(|name| !name.is_empty());
    db_type.map_or(Ok(Dialect::default()), str::parse).map_err(RevocationStartError::Database)
}

pub(super) fn location(
    dialect: Dialect,
    db_str: Option<&str>,
) -> Result<String, RevocationStartError> {
    let location = match db_str.filter(|text| !text.is_empty()) {
        Some(text) if dialect == Dialect::Sqlite && is_for_a_server(text) => {
            Err("what it holds is for a database server, not the path of a SQLite file; set \
                 revocation_db_type to postgres or mysql"
                .into())
        }
        Some(text) => Ok(text.to_owned()),
        None if dialect == Dialect::Sqlite => default_path(),
        None => Err(format!("{dialect} has no default")),
    };
    location.map_err(RevocationStartError::NoDatabase)
}

/// Taken for a file name, such a string would start a second chain beside the real one, and put
/// a password in the log.
fn is_for_a_server(text: &str) -> bool {
    ["://", "host=", "dbname=", "password=", "@tcp(", "@unix(", "@/"]
        .iter()
        .any(|sign| text.contains(sign))
}

/// In the user's data folder: unlike the working folder, that is the same at every start.
fn default_path() -> Result<String, String> {
    let folder = env::var_os("XDG_DATA_HOME")
        .map(PathBuf::from)
        .filter(|path| path.is_absolute())
        .or_else(|| Some(env::home_dir()?.join(".local/share")))
        .ok_or("there is no home folder in which to keep a SQLite file")?
        .join("rescind");
    let path = folder.join("revocation.sqlite").into_os_string();
    path.into_string().map_err(|path| format!("{} is not valid UTF-8", path.display()))
}
