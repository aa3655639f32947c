//! What a server is, whether it listens itself or is mounted in another application.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use futures_util::future::OptionFuture;
use tokio::task::JoinHandle;
use tracing::Instrument;

use crate::clock::Clock;
use crate::config::{Config, PublicUrl};
use crate::hosting;
use crate::irma::routes;
use crate::irma::service::Service;
use crate::keyshare::{self, Keyshare};
use crate::ops::Readiness;
use crate::shutdown::{Shutdown, Trigger};
use crate::startup::{self, StartError};
use crate::trust::Trust;

/// The services and their background work, apart from any listener.
pub(super) struct Node {
    pub(super) service: Arc<Service>,
    pub(super) readiness: Arc<Readiness>,
    pub(super) shutdown_delay: Duration,
    pub(super) trigger: Option<Trigger>,
    pub(super) shutdown: Shutdown,
    keyshare: Option<Arc<Keyshare>>,
    running: JoinHandle<()>,
}

impl Node {
    /// Also gives the routes for requestors, and those for wallets.
    pub(super) async fn start(
        config: &Config,
        trust: Trust,
        url: PublicUrl,
        clock: Arc<dyn Clock>,
    ) -> Result<(Self, Router, Router), StartError> {
        let service = Arc::new(startup::service(config, trust, url, clock).await?);

        let keyshare = match &config.keyshare {
            Some(config) => Some(Keyshare::start(config, &service).await?),
            None => None,
        };

        let (for_requestors, for_accounts) = match &keyshare {
            Some(keyshare) => (Router::new(), keyshare::routes(keyshare)),
            None => (routes::for_requestors(Arc::clone(&service)), Router::new()),
        };
        let for_wallets = routes::for_wallets(Arc::clone(&service))
            .merge(for_accounts)
            .merge(hosting::routes(&config.hosting, &service));
        let (trigger, shutdown) = Shutdown::new();
        let for_jobs = (Arc::clone(&service), keyshare.clone(), shutdown.clone());
        let jobs = async move {
            let (service, keyshare, shutdown) = for_jobs;
            tokio::join!(
                service.run_until(shutdown.clone()),
                service.trust.update_until(shutdown.clone()),
                OptionFuture::from(keyshare.as_ref().map(|it| it.run_until(shutdown.clone()))),
                service.revocation.run(shutdown.requested()),
            );
        };
        let running = tokio::spawn(jobs.in_current_span());
        let (readiness, shutdown_delay) =
            (Readiness::new(&service, keyshare.clone()), config.ops.shutdown_delay);
        let node = Self {
            service,
            readiness,
            shutdown_delay,
            trigger: Some(trigger),
            shutdown,
            keyshare,
            running,
        };
        Ok((node, for_requestors, for_wallets))
    }

    pub(super) async fn close(self) {
        drop(self.trigger);
        finish(self.running).await;
        self.service.revocation.close().await;
        if let Some(keyshare) = self.keyshare {
            keyshare.close().await;
        }
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node").finish_non_exhaustive()
    }
}

pub(super) async fn finish(task: JoinHandle<()>) {
    // The error would quote a panic's message, which may quote data.
    if task.await.is_err() {
        tracing::error!("the server did not end in good order");
    }
}
