//! The authority's settings.

use std::collections::BTreeSet;

use rescind_tokens::jwt::SigningKey;
use rescind_uprove::authority::{Authority as Description, List, MAX_ENTRIES};
use rescind_uprove::group::Curve;
use serde::Deserialize;
use zeroize::Zeroizing;

use super::PATH;
use crate::config::{ConfigError, Settings};
use crate::frame::{file, required};

const KEY_FILE: &str = "authority_key_file";
const LONGEST_SCOPE: usize = 64;

pub(super) struct Config {
    pub(super) key: SigningKey,
    /// The private number of `key`, from which each delta is derived.
    pub(super) secret: Zeroizing<String>,
    pub(super) lifetime: i64,
    pub(super) max_entries: usize,
    pub(super) scopes: BTreeSet<String>,
    pub(super) unpublished: Vec<List>,
}

impl Config {
    pub(super) fn read(settings: &Settings) -> Result<Self, ConfigError> {
        let key = SigningKey::p256_pem(&file(settings, KEY_FILE)?);
        let key = key.map_err(|error| ConfigError::new(KEY_FILE, error))?;
        let unpublished: Vec<List> = settings.get("authority_unpublished")?;
        if !unpublished.iter().all(|list| matches!(list, List::Revoked | List::Valid)) {
            return Err(ConfigError::new("authority_unpublished", "takes only revoked and valid"));
        }
        Ok(Self {
            secret: private_number(&key).ok_or_else(|| ConfigError::new(KEY_FILE, "no EC key"))?,
            key,
            lifetime: settings.number("authority_lifetime", 2..=366 * 86_400)?.into(),
            max_entries: settings.number("authority_max_entries", 1..=MAX_ENTRIES as u32)? as usize,
            scopes: scopes(settings)?,
            unpublished,
        })
    }
}

/// Unlike the PEM text, it stays the same however the key is saved.
fn private_number(key: &SigningKey) -> Option<Zeroizing<String>> {
    #[derive(Deserialize)]
    struct Private<'a> {
        d: &'a str,
    }
    let jwk = key.to_private_jwk()?;
    Some(Zeroizing::new(serde_json::from_str::<Private<'_>>(&jwk).ok()?.d.to_owned()))
}

fn scopes(settings: &Settings) -> Result<BTreeSet<String>, ConfigError> {
    let scopes: BTreeSet<String> = settings.get("authority_scopes")?;
    let is_plain = |scope: &&String| {
        (1..=LONGEST_SCOPE).contains(&scope.len())
            && scope.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'))
    };
    if let Some(scope) = scopes.iter().find(|scope| !is_plain(scope)) {
        let cause = format!("{scope:?} is not 1 to {LONGEST_SCOPE} of a-z, 0-9 and -");
        return Err(ConfigError::new("authority_scopes", cause));
    }
    Ok(scopes)
}

pub(super) fn description(
    settings: &Settings,
    config: &Config,
    origin: &str,
) -> Result<Description, ConfigError> {
    let url = format!("{origin}{PATH}");
    let name = settings.text("authority_name")?.unwrap_or_else(|| url.clone());
    let curve = required(settings, "authority_curve")?;
    let curve =
        Curve::ALL.iter().find(|it| it.name().eq_ignore_ascii_case(&curve)).ok_or_else(|| {
            ConfigError::new("authority_curve", format!("{curve:?} is not P-256, P-384 or P-521"))
        })?;
    let key = config.key.jwk().map_err(|error| ConfigError::new(KEY_FILE, error))?;
    Description::new(name, url, *curve, key).map_err(|e| ConfigError::new("authority_name", e))
}

/// A scope signs under a name of its own, so that no list can stand in for another scope's.
pub(super) fn of_scope(main: &Description, scope: &str) -> Result<Description, ConfigError> {
    let [name, url] = [main.name(), main.url()].map(|base| format!("{base}/scopes/{scope}"));
    Description::new(name, url, main.curve(), main.key().clone())
        .map_err(|error| ConfigError::new("authority_scopes", error))
}
