//! The private listener, and how a node leaves.

use std::net::SocketAddr;
use std::time::Duration;

use super::{ConfigError, Settings};

#[derive(Clone, Copy, Debug)]
pub(crate) struct OpsConfig {
    pub(crate) metrics_address: Option<SocketAddr>,
    /// How long the node goes on serving after it has stopped being ready.
    pub(crate) shutdown_delay: Duration,
}

impl OpsConfig {
    pub(crate) fn read(settings: &Settings) -> Result<Self, ConfigError> {
        let parse = |text: String| {
            let cause = format!("{text:?} is not an IP address and a port, like 127.0.0.1:9090");
            text.parse().map_err(|_| ConfigError::new("metrics_addr", cause))
        };
        Ok(Self {
            metrics_address: settings.text("metrics_addr")?.map(parse).transpose()?,
            shutdown_delay: Duration::from_secs(
                settings.number("shutdown_delay", 0..=3600)?.into(),
            ),
        })
    }
}
