//! The settings of one role's lists.

use std::path::PathBuf;
use std::sync::Arc;

use rescind_tokens::x509::Signer;

use crate::config::{ConfigError, Settings};
use crate::eudi::Context;
use crate::eudi::context::safe_url;

const DAY: u32 = 24 * 3600;
/// At eight bits this is the largest list that verifiers inflate.
const MOST_ENTRIES: u32 = 1 << 24;

#[derive(Clone)]
pub(in crate::eudi) struct ListConfig {
    pub(super) role: String,
    pub(super) signer: Arc<Signer>,
    pub(super) size: u32,
    pub(super) ttl: u32,
    pub(super) lifetime: i64,
    /// Zero for none.
    pub(super) beat: i64,
    pub(super) decoys: usize,
    pub(super) subscribers: Vec<String>,
    pub(super) restore_from: Option<PathBuf>,
}

impl ListConfig {
    pub(in crate::eudi) fn read(
        context: &Context,
        settings: &Settings,
        role: &str,
    ) -> Result<Self, ConfigError> {
        let key = |name: &str| format!("{role}_list_{name}");
        let lifetime = settings.number("list_lifetime", 4..=366 * DAY)?;
        // Lists are signed again only on the beat, which must come well before they expire.
        let beat = settings.number(&key("beat"), 0..=lifetime / 4)?;
        let decoys = settings.number(&key("decoys"), 0..=10_000)?;
        if decoys > 0 && beat == 0 {
            return Err(ConfigError::new(&key("decoys"), format!("needs {}", key("beat"))));
        }
        let subscribers: Vec<String> = settings.get(&key("subscribers"))?;
        for url in &subscribers {
            safe_url(&key("subscribers"), url)?;
        }
        Ok(Self {
            role: role.to_owned(),
            signer: context.signer(settings, &format!("{role}_list"))?,
            size: settings.number("list_size", 8..=MOST_ENTRIES)?,
            ttl: settings.number("list_ttl", 1..=DAY)?,
            lifetime: lifetime.into(),
            beat: beat.into(),
            decoys: decoys as usize,
            subscribers,
            restore_from: settings.text(super::restore::SETTING)?.map(PathBuf::from),
        })
    }
}
