//! The server inside another axum application.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use axum::Router;

use super::{Builder, Node};
use crate::config::{Config, ConfigError};
use crate::startup::{self, StartError};
use crate::{http, ops};

/// Settings for listeners, which the application around a mounted server has to provide.
const LISTENER_SETTINGS: [&str; 5] =
    ["client_port", "tls_cert", "tls_cert_file", "static_path", "metrics_addr"];

/// A server without a listener. Its background work runs until it is shut down or dropped.
///
/// The routers limit the size and time of requests. Limits on connections are the application's.
#[must_use]
pub struct Mounted {
    node: Node,
    all: Router,
    for_wallets: Router,
}

impl Builder {
    /// Starts everything but the listeners, on the current runtime.
    ///
    /// The setting `url` must say where wallets reach the place at which the router is nested.
    pub async fn mount(self) -> Result<Mounted, StartError> {
        let config = Config::read(&self.settings)?;
        if !self.settings.is_given("url") {
            return Err(ConfigError::new("url", "a mounted server must be told where it is").into());
        }
        if let Some(key) = LISTENER_SETTINGS.into_iter().find(|key| self.settings.is_given(key)) {
            return Err(ConfigError::new(key, "a mounted server has no listener").into());
        }
        crate::trust::fill(&config).await?;
        let trust = startup::load_trust(&config).await?;
        // Whatever the application listens on is taken to be public.
        let address = SocketAddr::from((Ipv4Addr::UNSPECIFIED, config.address.main.port));
        let url = config.address.public_url(address)?;
        startup::check_exposure(&config, &trust.current(), address)?;

        let (node, for_requestors, for_wallets) =
            Node::start(&config, trust, url, self.clock).await?;
        let finish = |routes: Router| {
            let routes = routes.merge(ops::routes(&node.readiness));
            let app = http::application(routes, &config.address.api_prefix, config.limits);
            node.service.metrics.observe(app)
        };
        let all = finish(for_requestors.merge(for_wallets.clone()));
        Ok(Mounted { all, for_wallets: finish(for_wallets), node })
    }
}

impl Mounted {
    /// The routes of requestors, wallets and frontends. Nest it under a path without parameters.
    pub fn router(&self) -> Router {
        self.all.clone()
    }

    /// The same without the requestors' routes, for the public side of an application.
    pub fn wallet_router(&self) -> Router {
        self.for_wallets.clone()
    }

    /// `GET /metrics`, for a private listener.
    pub fn metrics_router(&self) -> Router {
        ops::metrics_route(&self.node.readiness)
    }

    /// Wraps `signal` for `axum::serve(…).with_graceful_shutdown`. On the signal, readiness turns
    /// false and the event streams end, which would otherwise keep that shutdown waiting.
    ///
    /// Call it once. Dropping the future also ends the streams and the background work.
    pub fn stop_on<F: Future<Output = ()>>(
        &mut self,
        signal: F,
    ) -> impl Future<Output = ()> + use<F> {
        let (readiness, trigger) = (Arc::clone(&self.node.readiness), self.node.trigger.take());
        let delay = self.node.shutdown_delay;
        async move {
            signal.await;
            readiness.leave_after(delay).await;
            drop(trigger);
        }
    }

    /// Waits for the background work and closes the database. Call it once serving has ended.
    pub async fn shutdown(self) {
        self.node.close().await;
    }
}

impl fmt::Debug for Mounted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mounted").finish_non_exhaustive()
    }
}
