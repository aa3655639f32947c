//! Which routes are served on which listener.

use std::net::{self, SocketAddr};

use axum::Router;
use futures_util::FutureExt;
use futures_util::future::join_all;

use super::Node;
use crate::config::{Config, Endpoint};
use crate::http::{self, Listener};
use crate::ops;
use crate::startup::StartError;

/// The main listener, the second one for wallets, and the private one for metrics.
pub(super) struct Listeners {
    main: Listener,
    client: Option<Listener>,
    metrics: Option<Listener>,
}

impl Listeners {
    pub(super) async fn bind(
        config: &Config,
        given: Option<net::TcpListener>,
    ) -> Result<Self, StartError> {
        let main = Listener::bind(&config.address.main, given).await?;
        let client = match &config.address.client {
            Some(endpoint) => Some(Listener::bind(endpoint, None).await?),
            None => None,
        };
        let plain = |at: SocketAddr| Endpoint::plain(Some(at.ip().to_string()), at.port());
        let metrics = match config.ops.metrics_address.map(plain) {
            Some(endpoint) => Some(Listener::bind(&endpoint, None).await?),
            None => None,
        };
        Ok(Self { main, client, metrics })
    }

    /// Where requestors and where wallets connect.
    pub(super) fn addresses(&self) -> (SocketAddr, SocketAddr) {
        (self.main.address(), self.client.as_ref().unwrap_or(&self.main).address())
    }

    pub(super) fn metrics_address(&self) -> Option<SocketAddr> {
        self.metrics.as_ref().map(Listener::address)
    }

    pub(super) fn serve(
        self,
        config: &Config,
        node: &Node,
        for_requestors: Router,
        for_wallets: Router,
    ) -> impl Future<Output = ()> + use<> {
        let private = |routes: Router| {
            let routes = routes.merge(ops::routes(&node.readiness));
            let app = http::application(routes, &config.address.api_prefix, config.limits);
            if self.metrics.is_some() { node.service.metrics.observe(app) } else { app }
        };
        let public = |routes| match &config.address.files {
            Some(files) => files.behind(private(routes)),
            None => private(routes),
        };
        let mut served = match self.client {
            Some(client) => {
                vec![(self.main, private(for_requestors)), (client, public(for_wallets))]
            }
            None => vec![(self.main, public(for_requestors.merge(for_wallets)))],
        };
        if let Some(listener) = self.metrics {
            let routes = ops::metrics_route(&node.readiness).merge(ops::routes(&node.readiness));
            served.push((listener, http::application(routes, "", config.limits)));
        }
        let each =
            served.into_iter().map(|(it, app)| it.serve(app, node.shutdown.clone(), config.limits));
        join_all(each).map(drop)
    }
}
