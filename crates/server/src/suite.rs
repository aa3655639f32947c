//! Servers of any families in one process, from one configuration file.
//!
//! The file has a section for each server: `irma`, `keyshare`, `eudi`, `uprove` or `abc`, and for a
//! further one of a family a name like `eudi-lists`. A section holds the settings of its family's
//! [`Table`](crate::config::Table). Sections share no listener, database connection or key, so each
//! behaves as it would in a process of its own.
//!
//! ```no_run
//! # async fn example() -> Result<(), rescind_server::suite::Error> {
//! use rescind_server::suite::Suite;
//!
//! let suite = Suite::load("rescind.toml".as_ref(), std::env::vars_os(), &[])?.start().await?;
//! println!("owners revoke their wallets at {:?}", suite.url("eudi"));
//! suite.shutdown().await;
//! # Ok(()) }
//! ```

mod error;
mod ports;
mod section;

use std::ffi::OsString;
use std::net::{self, SocketAddr};
use std::path::Path;
use std::sync::Arc;

use futures_util::future::join_all;

pub use self::error::Error;
use self::section::{Running, Section};
use crate::clock::{Clock, SystemClock};
use crate::config::{ConfigError, Logging, SectionFile, Settings};
use crate::gate::Gate;

/// Servers that are answering requests. Dropping it drops each of them.
#[derive(Debug)]
pub struct Suite {
    running: Vec<Running>,
}

/// Servers that have not started yet.
#[derive(Debug)]
#[must_use]
pub struct Builder {
    sections: Vec<Section>,
    clock: Arc<dyn Clock>,
}

impl Suite {
    /// Prepares a suite without any section.
    pub fn builder() -> Builder {
        Builder { sections: Vec::new(), clock: Arc::new(SystemClock) }
    }

    /// Prepares the sections of `file` that `only` names, or all if it names none.
    ///
    /// Among `variables`, those of a family beat the file in every section of that family.
    pub fn load(
        file: &Path,
        variables: impl IntoIterator<Item = (OsString, OsString)>,
        only: &[&str],
    ) -> Result<Builder, Error> {
        let (content, variables) = (SectionFile::read(file)?, Vec::from_iter(variables));
        let names: Vec<_> = content.names().collect();
        if let Some(name) = only.iter().find(|name| !names.contains(name)) {
            let (file, names) = (file.display(), names.join(", "));
            let cause = format!("{file}: has no section {name:?}, only {names}");
            return Err(ConfigError::new("config", cause).into());
        }
        let mut chosen = names.into_iter().filter(|name| only.is_empty() || only.contains(name));
        chosen.try_fold(Self::builder(), |builder, name| {
            let settings = content.settings(name, variables.clone());
            builder.section(name, settings.map_err(|error| Error::within(name, error))?)
        })
    }

    /// Where the server of this section listens, if there is one.
    pub fn address(&self, section: &str) -> Option<SocketAddr> {
        self.find(section).map(Running::address)
    }

    /// Its URL, without a final slash.
    pub fn url(&self, section: &str) -> Option<&str> {
        self.find(section).map(Running::url)
    }

    /// Shuts all servers down at the same time, each as it would by itself.
    pub async fn shutdown(self) {
        join_all(self.running.into_iter().map(Running::shutdown)).await;
        tracing::info!("all sections have stopped");
    }

    fn find(&self, section: &str) -> Option<&Running> {
        self.running.iter().find(|running| running.name == section)
    }
}

impl Builder {
    /// Adds a server. The `settings` must be those of the family with which `name` begins.
    pub fn section(mut self, name: &str, settings: Settings) -> Result<Self, Error> {
        if self.sections.iter().any(|section| section.name == name) {
            return Err(ConfigError::new(name, "there is such a section already").into());
        }
        self.sections.push(Section::new(name, settings)?);
        self.sections.sort_by_key(|section| section.family);
        Ok(self)
    }

    /// Serves this section on `listener`, in place of its `listen_addr` and `port`.
    pub fn listener(mut self, section: &str, listener: net::TcpListener) -> Result<Self, Error> {
        let found = self.sections.iter_mut().find(|it| it.name == section);
        found.ok_or_else(|| ConfigError::new(section, "there is no such section"))?.listener =
            Some(listener);
        Ok(self)
    }

    /// Reads the time from `clock`, in all sections.
    pub fn clock(mut self, clock: Arc<dyn Clock>) -> Self {
        self.clock = clock;
        self
    }

    /// How to keep the one log: as detailed as any section asks, and as JSON if any asks for that.
    pub fn logging(&self) -> Result<Logging, Error> {
        let mut all = Logging { level: tracing::Level::ERROR, json: false };
        for Section { name, settings, .. } in &self.sections {
            let own = Logging::read(settings).map_err(|error| Error::within(name, error))?;
            all = Logging { level: all.level.max(own.level), json: all.json || own.json };
        }
        Ok(all)
    }

    /// Makes the checks of a start that need no listener or network. It changes nothing, and opens
    /// none of the databases that the settings name.
    pub async fn check(self) -> Result<(), Error> {
        ports::check(&self.sections)?;
        for section in self.sections {
            section.check(Arc::clone(&self.clock)).await?;
        }
        Ok(())
    }

    /// Starts all sections on the current runtime, or none: no request is answered before the last
    /// has started, and after an error all listeners and databases are closed again.
    pub async fn start(self) -> Result<Suite, Error> {
        ports::check(&self.sections)?;
        let (latch, gate) = Gate::shut();
        let mut running = Vec::new();
        for section in self.sections {
            match section.start(Arc::clone(&self.clock), gate.clone()).await {
                Ok(server) => running.push(server),
                Err(error) => {
                    drop(latch);
                    join_all(running.into_iter().map(Running::abandon)).await;
                    return Err(error);
                }
            }
        }
        latch.open();
        let sections: Vec<_> = running.iter().map(|running| &running.name).collect();
        tracing::info!(?sections, "all sections are serving");
        Ok(Suite { running })
    }
}
