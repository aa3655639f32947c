//! Where schemes come from at the start, and what the server does for a scheme of its own.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rescind_client::schemes::{self, Source};
use rescind_client::timestamp::StampingKey;
use rescind_irma::id::SchemeId;
use rescind_irma::timestamp::Key;

use super::{ConfigError, Settings};

pub(crate) struct HostingConfig {
    /// Read-only schemes to copy in.
    pub(crate) assets: Option<PathBuf>,
    /// What to download into an empty folder.
    pub(crate) defaults: Vec<Source>,
    pub(crate) publish: BTreeSet<SchemeId>,
    pub(crate) stamping_key: Option<Arc<StampingKey>>,
    pub(crate) old_stamping_keys: Vec<Key>,
}

impl HostingConfig {
    pub(super) fn read(settings: &Settings) -> Result<Self, ConfigError> {
        let stamping_key = stamping_key(settings)?;
        let old_stamping_keys: Vec<Key> = parsed(settings, "timestamp_old_keys")?;
        if stamping_key.is_none() && !old_stamping_keys.is_empty() {
            return Err(ConfigError::new("timestamp_old_keys", "needs timestamp_privkey_file"));
        }
        Ok(Self {
            assets: assets(settings)?,
            defaults: defaults(settings)?,
            publish: parsed(settings, "publish_schemes")?.into_iter().collect(),
            stamping_key,
            old_stamping_keys,
        })
    }
}

/// The default assets belong to the default schemes path, and are not copied into any other.
fn assets(settings: &Settings) -> Result<Option<PathBuf>, ConfigError> {
    Ok(match (settings.text("schemes_assets_path")?, settings.text("schemes_path")?) {
        (Some(path), _) => Some(path.into()),
        (None, Some(_)) => None,
        (None, None) => schemes::default_assets_path().filter(|path| path.is_dir()),
    })
}

fn defaults(settings: &Settings) -> Result<Vec<Source>, ConfigError> {
    if !settings.is_given("default_schemes") {
        return Ok(Source::defaults());
    }
    let keys_by_url: BTreeMap<String, String> = settings.get("default_schemes")?;
    Ok(keys_by_url.iter().map(|(url, key)| Source::pinned(url, key)).collect())
}

/// A missing key is never made here: a new one would silently void every signature so far.
fn stamping_key(settings: &Settings) -> Result<Option<Arc<StampingKey>>, ConfigError> {
    const KEY: &str = "timestamp_privkey_file";
    let Some(path) = settings.text(KEY)? else { return Ok(None) };
    let pem = rescind_client::files::read_text(Path::new(&path), 64 << 10);
    match StampingKey::from_pem(&pem.map_err(|error| ConfigError::new(KEY, error))?) {
        Some(key) => Ok(Some(Arc::new(key))),
        None => Err(ConfigError::new(KEY, format!("{path}: is not an Ed25519 key in PKCS #8 PEM"))),
    }
}

fn parsed<T>(settings: &Settings, key: &str) -> Result<Vec<T>, ConfigError>
where
    T: std::str::FromStr<Err: std::fmt::Display>,
{
    let refuse = |word: &str, error| ConfigError::new(key, format!("{word:?}: {error}"));
    let words: Vec<String> = settings.get(key)?;
    words.iter().map(|word| word.parse().map_err(|error| refuse(word, error))).collect()
}
