//! What a server is, whether it listens itself or is mounted in another application.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use tokio::task::JoinHandle;

use crate::clock::Clock;
use crate::config::{Config, PublicUrl};
use crate::hosting;
use crate::irma::routes;
use crate::irma::service::Service;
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

        let for_requestors = routes::for_requestors(Arc::clone(&service));
        let for_wallets = routes::for_wallets(Arc::clone(&service))
            .merge(hosting::routes(&config.hosting, &service));
        let (trigger, shutdown) = Shutdown::new();
        let for_jobs = (Arc::clone(&service), shutdown.clone());
        let running = tokio::spawn(async move {
            let (service, shutdown) = for_jobs;
            tokio::join!(
                service.run_until(shutdown.clone()),
                service.trust.update_until(shutdown.clone()),
                service.revocation.run(shutdown.requested()),
            );
        });
        let (readiness, shutdown_delay) = (Readiness::new(&service), config.ops.shutdown_delay);
        let node =
            Self { service, readiness, shutdown_delay, trigger: Some(trigger), shutdown, running };
        Ok((node, for_requestors, for_wallets))
    }

    pub(super) async fn close(self) {
        drop(self.trigger);
        finish(self.running).await;
        self.service.revocation.close().await;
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
