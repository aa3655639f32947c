//! Liveness, readiness and metrics.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use axum::Router;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::IntoResponse;
use axum::routing::get;
use prometheus_client::encoding::text;
use prometheus_client::registry::Registry;
use rescind_store::Family;
use tokio::time::timeout;

use super::parts::Alarm;
use super::{Context, Error, Next, Parts, Wake};
use crate::ops::OPEN_METRICS;

const PING_INTERVAL: Duration = Duration::from_secs(1);
/// A database that takes longer than this counts as unreachable.
const PATIENCE: Duration = Duration::from_secs(2);
const SWEEP_INTERVAL: Duration = Duration::from_secs(60);

/// Whether a load balancer should send requests to this node.
#[derive(Debug, Default)]
pub(crate) struct Readiness {
    is_leaving: AtomicBool,
    lacks_database: AtomicBool,
}

impl Readiness {
    /// Starts the jobs that look after the database.
    pub(crate) fn start<F: Family>(context: &Context<F>, parts: &mut Parts) -> Arc<Self> {
        let readiness = Arc::<Self>::default();
        let shared = (Arc::clone(&readiness), context.store.clone());
        parts.every("reaching the database", PING_INTERVAL, &Wake::default(), move || {
            let (readiness, store) = shared.clone();
            async move {
                let outcome = match timeout(PATIENCE, store.ping()).await {
                    Ok(outcome) => outcome.map_err(|error| error.to_string()),
                    Err(_) => Err("the database is too slow".to_owned()),
                };
                readiness.lacks_database.store(outcome.is_err(), Relaxed);
                outcome.map(|()| Next::Wait)
            }
        });
        let context = context.clone();
        parts.every("forgetting used challenges", SWEEP_INTERVAL, &Wake::default(), move || {
            let (store, now) = (context.store.clone(), context.clock.trusted());
            async move {
                let Some(now) = now else { return Ok(Next::Wait) };
                store.sweep(now).await.map(|()| Next::Wait)
            }
        });
        readiness
    }

    pub(crate) fn leave(&self) {
        self.is_leaving.store(true, Relaxed);
    }

    pub(crate) fn routes(self: &Arc<Self>) -> Router {
        let this = Arc::clone(self);
        let ready = move || {
            let answer = this.check().map(|()| ([(CACHE_CONTROL, "no-store")], "OK"));
            async move { answer }
        };
        Router::new().route("/health", get("OK")).route("/ready", get(ready))
    }

    fn check(&self) -> Result<(), Error> {
        let reason = match (self.is_leaving.load(Relaxed), self.lacks_database.load(Relaxed)) {
            (true, _) => "shutting down",
            (_, true) => "the database is unreachable, or has gone back",
            _ => return Ok(()),
        };
        Err(Error::new(503, "temporarily_unavailable", reason).with_header("retry-after", "1"))
    }
}

pub(crate) fn alarms_route(alarms: Vec<Alarm>) -> Router {
    let alarms = Arc::new(alarms);
    let ask = move || {
        let answer = alarms.iter().try_for_each(|check| check());
        let answer = answer.map_err(|reason| Error::new(503, "alarm", reason));
        async move { answer.map(|()| ([(CACHE_CONTROL, "no-store")], "OK")) }
    };
    Router::new().route("/alarms", get(ask))
}

pub(crate) fn metrics_route(registry: Registry) -> Router {
    let registry = Arc::new(registry);
    let scrape = move || {
        let mut rendered = String::new();
        let answer = text::encode(&mut rendered, &registry).map_err(Error::internal);
        async move { answer.map(|()| ([(CONTENT_TYPE, OPEN_METRICS)], rendered).into_response()) }
    };
    Router::new().route("/metrics", get(scrape))
}
