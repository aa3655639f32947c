//! Whose attestations a service takes.

use std::sync::Arc;

use rescind_client::http::Http;
use rescind_tokens::x509::Anchors;

use crate::clock::{Clock, SystemClock};
use crate::config::{ConfigError, Settings};
use crate::eudi::anchors;
use crate::eudi::watcher::Watcher;
use crate::frame::safe_url;

const ANCHORS: &str = "attestation_anchors_file";
const LIST_ANCHORS: &str = "attestation_list_anchors_file";
const ORIGINS: &str = "attestation_origins";

#[derive(Clone, Debug)]
pub(crate) struct Policy {
    pub(super) anchors: Anchors,
    list_anchors: Anchors,
    origins: Vec<String>,
    crl_interval: u32,
}

impl Policy {
    /// `None` for a service that has not opted in.
    pub(crate) fn read(settings: &Settings) -> Result<Option<Self>, ConfigError> {
        let origins: Vec<String> = settings.get(ORIGINS)?;
        let has_list_anchors = settings.text(LIST_ANCHORS)?.is_some();
        if settings.text(ANCHORS)?.is_none() {
            if origins.is_empty() && !has_list_anchors {
                return Ok(None);
            }
            return Err(ConfigError::new(ANCHORS, "is required with other attestation settings"));
        }
        if origins.is_empty() {
            return Err(ConfigError::new(ORIGINS, format!("is required with {ANCHORS}")));
        }
        origins.iter().try_for_each(|origin| safe_url(ORIGINS, origin).map(drop))?;
        // No key purpose tells a certificate for one kind of token from another: only its root does.
        if !has_list_anchors && settings.get("production")? {
            return Err(ConfigError::new(LIST_ANCHORS, "is required in production"));
        }
        let policy = Self {
            anchors: anchors(settings, ANCHORS)?,
            list_anchors: anchors(settings, if has_list_anchors { LIST_ANCHORS } else { ANCHORS })?,
            origins,
            crl_interval: settings.number("attestation_crl_interval", 1..=21_600)?,
        };
        // So that checking the settings finds all that a start would.
        policy.watcher(Http::new(), Arc::new(SystemClock))?;
        Ok(Some(policy))
    }

    pub(super) fn watcher(
        &self,
        http: Http,
        clock: Arc<dyn Clock>,
    ) -> Result<Watcher, ConfigError> {
        let watcher = Watcher::new(http, self.list_anchors.clone(), &self.origins, clock);
        let watcher = watcher.map_err(|error| ConfigError::new(ORIGINS, error))?;
        Ok(watcher.with_crl_anchors(self.anchors.clone()).with_crl_interval(self.crl_interval))
    }
}
