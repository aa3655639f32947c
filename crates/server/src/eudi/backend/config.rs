//! The backend's own settings.

use crate::config::{ConfigError, Settings};
use crate::eudi::context::required;

const DAY: u32 = 86_400;

pub(super) struct Config {
    pub(super) client_id: String,
    pub(super) wallet_name: String,
    pub(super) wallet_version: String,
    pub(super) wallet_link: Option<String>,
    pub(super) certification: String,
    /// For how many seconds a WIA's entry is maintained.
    pub(super) status_period: i64,
    /// For how many seconds a replaced code still works.
    pub(super) code_grace: i64,
    pub(super) parallel_hashes: usize,
}

impl Config {
    pub(super) fn read(settings: &Settings) -> Result<Self, ConfigError> {
        Ok(Self {
            client_id: required(settings, "backend_client_id")?,
            wallet_name: required(settings, "backend_wallet_name")?,
            wallet_version: required(settings, "backend_wallet_version")?,
            wallet_link: settings.text("backend_wallet_link")?,
            certification: required(settings, "backend_certification")?,
            // A PID provider demands 31 days at the moment it is shown the WIA.
            status_period: i64::from(settings.number("backend_status_days", 32..=3660)? * DAY),
            code_grace: settings.number("backend_code_grace", 0..=366 * DAY)?.into(),
            parallel_hashes: settings.number("backend_parallel_hashes", 1..=256)? as usize,
        })
    }
}
