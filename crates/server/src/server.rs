//! A running server, and the way to get one.

use std::net::{self, SocketAddr};
use std::sync::Arc;

use tokio::net::TcpListener;
use tokio::task::JoinHandle;

use crate::auth::Authenticator;
use crate::clock::{Clock, SystemClock};
use crate::config::{Address, Config, PublicUrl, Settings};
use crate::http;
use crate::irma::routes;
use crate::shutdown::{Shutdown, Trigger};
use crate::startup::{self, StartError};

/// A server that is answering requests. Dropping it begins a shutdown that nobody waits for.
#[derive(Debug)]
pub struct Server {
    address: SocketAddr,
    url: PublicUrl,
    trigger: Trigger,
    running: JoinHandle<()>,
}

/// A server that has not started yet.
#[derive(Debug)]
#[must_use]
pub struct Builder {
    settings: Settings,
    listener: Option<net::TcpListener>,
    clock: Arc<dyn Clock>,
}

impl Server {
    /// Prepares a server with these settings.
    pub fn builder(settings: Settings) -> Builder {
        Builder { settings, listener: None, clock: Arc::new(SystemClock) }
    }

    /// Where the server listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Where wallets are sent, without a final slash.
    pub fn url(&self) -> &str {
        self.url.base()
    }

    /// Stops accepting, lets requests in progress finish, and closes the database.
    pub async fn shutdown(self) {
        tracing::info!("shutting down");
        drop(self.trigger);
        if let Err(error) = self.running.await {
            tracing::error!(%error, "the server did not end in good order");
        }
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

    /// Checks the settings, loads schemes and keys, and starts serving on the current runtime.
    pub async fn start(self) -> Result<Server, StartError> {
        let config = Config::read(&self.settings)?;
        let trust = startup::load_trust(&config).await?;
        let (listener, address) = listen(self.listener, &config.address).await?;
        let url = config.address.public_url(address)?;
        startup::check_exposure(&config, &trust.current(), address)?;
        let service = Arc::new(startup::service(&config, trust, url.clone(), self.clock).await?);

        let routes = routes::for_requestors(Arc::clone(&service), Authenticator::new(&config.auth))
            .merge(routes::for_wallets(Arc::clone(&service)));
        let app = http::application(routes, &config.address.api_prefix, config.limits);
        let grace = config.limits.read + config.limits.answer;
        let (trigger, shutdown) = Shutdown::new();
        let running = tokio::spawn(async move {
            tokio::join!(
                http::serve(listener, app, shutdown.clone(), grace),
                service.sweep_until(shutdown.clone()),
                service.revocation.run(shutdown.requested()),
            );
            service.revocation.close().await;
        });
        tracing::info!(%address, url = %url.base(), "listening");
        Ok(Server { address, url, trigger, running })
    }
}

async fn listen(
    given: Option<net::TcpListener>,
    address: &Address,
) -> Result<(TcpListener, SocketAddr), StartError> {
    let host = address.host.as_deref();
    let listener = match given {
        Some(given) => given.set_nonblocking(true).and_then(|()| TcpListener::from_std(given)),
        None => http::bind(host, address.port).await,
    };
    let bound = listener.and_then(|listener| listener.local_addr().map(|at| (listener, at)));
    bound.map_err(|cause| StartError::Listen {
        address: format!("{}, port {}", host.unwrap_or("all addresses"), address.port),
        cause,
    })
}
