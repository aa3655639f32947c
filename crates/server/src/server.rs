//! A running server, and the way to get one.

mod listeners;
mod mount;
mod node;

use std::net::{self, SocketAddr};
use std::sync::Arc;

use tokio::task::JoinHandle;

use self::listeners::Listeners;
pub use self::mount::Mounted;
use self::node::{Node, finish};
use crate::clock::{Clock, SystemClock};
use crate::config::{Config, PublicUrl, Settings};
use crate::gate::Gate;
use crate::startup::{self, StartError};
use crate::trust;

/// A server that is answering requests. Dropping it begins a shutdown that nobody waits for.
#[derive(Debug)]
pub struct Server {
    address: SocketAddr,
    client_address: SocketAddr,
    metrics_address: Option<SocketAddr>,
    url: PublicUrl,
    node: Node,
    serving: JoinHandle<()>,
}

/// A server that has not started yet.
#[derive(Debug)]
#[must_use]
pub struct Builder {
    settings: Settings,
    listener: Option<net::TcpListener>,
    clock: Arc<dyn Clock>,
    gate: Gate,
}

impl Server {
    /// Prepares a server with these settings. Those of [`KEYSHARE_SERVER`] make a keyshare server.
    ///
    /// [`KEYSHARE_SERVER`]: crate::config::KEYSHARE_SERVER
    pub fn builder(settings: Settings) -> Builder {
        Builder { settings, listener: None, clock: Arc::new(SystemClock), gate: Gate::default() }
    }

    /// Where the server listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Where it listens for wallets: at the second listener, if there is one.
    pub fn client_address(&self) -> SocketAddr {
        self.client_address
    }

    /// Where it serves `/metrics`, if `metrics_addr` is set.
    pub fn metrics_address(&self) -> Option<SocketAddr> {
        self.metrics_address
    }

    /// Where wallets are sent, without a final slash.
    pub fn url(&self) -> &str {
        self.url.base()
    }

    pub(crate) fn forgo_shutdown_delay(&mut self) {
        self.node.shutdown_delay = std::time::Duration::ZERO;
    }

    /// Stops being ready, and after `shutdown_delay` stops accepting. Then it lets the requests
    /// in progress finish, and closes the database.
    pub async fn shutdown(mut self) {
        self.node.readiness.leave_after(self.node.shutdown_delay).await;
        drop(self.node.trigger.take());
        finish(self.serving).await;
        self.node.close().await;
    }
}

impl Builder {
    /// Serves on `listener`, in place of `listen_addr` and `port`.
    pub fn listener(mut self, listener: net::TcpListener) -> Self {
        self.listener = Some(listener);
        self
    }

    /// Reads the time from `clock`.
    pub fn clock(mut self, clock: Arc<dyn Clock>) -> Self {
        self.clock = clock;
        self
    }

    /// Answers no request before `gate` opens.
    pub(crate) fn behind(self, gate: Gate) -> Self {
        Self { gate, ..self }
    }

    /// Makes the checks of a start that need no listener, network or database, and changes nothing.
    pub async fn check(self) -> Result<(), StartError> {
        startup::check(Config::read(&self.settings)?).await
    }

    /// Checks the settings, loads schemes and keys, and starts serving on the current runtime.
    pub async fn start(self) -> Result<Server, StartError> {
        let config = Config::read(&self.settings)?;
        trust::fill(&config).await?;
        let trust = startup::load_trust(&config).await?;
        let listeners = Listeners::bind(&config, self.listener).await?;
        let (address, client_address) = listeners.addresses();
        let url = config.address.public_url(client_address)?;
        startup::check_exposure(&config, &trust.current(), address)?;
        let (node, for_requestors, for_wallets) =
            Node::start(&config, trust, url.clone(), self.clock).await?;
        let metrics_address = listeners.metrics_address();
        let serving = listeners.serve(&config, &node, for_requestors, for_wallets);
        let serving = tokio::spawn(self.gate.before(serving));
        if client_address != address {
            tracing::info!(address = %client_address, "serving wallets");
        }
        if let Some(address) = metrics_address {
            tracing::info!(%address, "serving metrics");
        }
        tracing::info!(%address, url = %url.base(), "listening");
        Ok(Server { address, client_address, metrics_address, url, node, serving })
    }
}
