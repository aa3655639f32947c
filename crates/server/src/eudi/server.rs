//! The frame's server, with a second listener for the MDVM.

use std::net::{self, SocketAddr};
use std::sync::Arc;

use rescind_store::eudi::Eudi;

use super::{backend, keystore, listeners, mdvm, pid, status};
use crate::clock::Clock;
use crate::config::Settings;
use crate::frame::{self, Role, role};
use crate::gate::Gate;
use crate::http::Listener;
use crate::startup::StartError;

static ROLES: &[Role<Eudi>] =
    &[role!(status), role!(backend), role!(mdvm), role!(keystore), role!(pid)];

/// A server that is answering requests. Dropping it stops it at once, as a crash would.
#[derive(Debug)]
pub struct Server {
    frame: frame::Server<Eudi>,
    mdvm_address: Option<SocketAddr>,
}

/// A server that has not started yet.
#[derive(Debug)]
#[must_use]
pub struct Builder {
    pub(super) frame: frame::Builder<Eudi>,
    mdvm_listener: Option<net::TcpListener>,
}

impl Server {
    /// Prepares a server with settings of [`EUDI_SERVER`](crate::config::EUDI_SERVER).
    pub fn builder(settings: Settings) -> Builder {
        Builder { frame: frame::Builder::new(ROLES, settings), mdvm_listener: None }
    }

    /// Where the server listens.
    pub fn address(&self) -> SocketAddr {
        self.frame.address()
    }

    /// Where the backend listens for the MDVM, if it does.
    pub fn mdvm_address(&self) -> Option<SocketAddr> {
        self.mdvm_address
    }

    /// Where it serves `/metrics`, if `metrics_addr` is set.
    pub fn metrics_address(&self) -> Option<SocketAddr> {
        self.frame.metrics_address()
    }

    /// The setting `url`, without a final slash.
    pub fn url(&self) -> &str {
        self.frame.url()
    }

    pub(crate) fn forgo_shutdown_delay(&mut self) {
        self.frame.forgo_shutdown_delay();
    }

    /// Stops being ready, and after `shutdown_delay` stops accepting. Then it lets the requests in
    /// progress finish, and closes the database. Background work resumes at the next start.
    pub async fn shutdown(self) {
        self.frame.shutdown().await;
    }
}

impl Builder {
    /// Serves on `listener`, in place of `listen_addr` and `port`.
    pub fn listener(self, listener: net::TcpListener) -> Self {
        Self { frame: self.frame.listener(listener), ..self }
    }

    /// Serves the MDVM on `listener`, in place of `backend_mdvm_listen_addr` and its port.
    pub fn mdvm_listener(self, listener: net::TcpListener) -> Self {
        Self { mdvm_listener: Some(listener), ..self }
    }

    /// Reads the time from `clock`.
    pub fn clock(self, clock: Arc<dyn Clock>) -> Self {
        Self { frame: self.frame.clock(clock), ..self }
    }

    pub(crate) fn behind(self, gate: Gate) -> Self {
        Self { frame: self.frame.behind(gate), ..self }
    }

    pub(crate) async fn check(mut self) -> Result<(), StartError> {
        if self.frame.runs("backend") {
            listeners::mdvm_endpoint(&self.frame.settings)?;
        }
        // The lists in that folder are judged against the real database.
        self.frame.settings.set("list_restore_dir", "")?;
        self.frame.check().await
    }

    /// Checks the settings, opens the database, and starts serving on the current runtime.
    pub async fn start(self) -> Result<Server, StartError> {
        let for_mdvm = match self.frame.runs("backend") {
            true => listeners::for_mdvm(&self.frame.settings, self.mdvm_listener).await?,
            false => None,
        };
        let mdvm_address = for_mdvm.as_ref().map(Listener::address);
        let frame = self.frame.start_with(for_mdvm).await?;
        mdvm_address.inspect(|address| tracing::info!(%address, "serving the MDVM"));
        Ok(Server { frame, mdvm_address })
    }
}
