//! What roles hand to the server: routes, background work and metrics.

use std::fmt::Display;
use std::mem;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use prometheus_client::registry::Registry;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

/// After a failure a job rests this long at most, and at least a tenth of it.
const RETRY_INTERVAL: Duration = Duration::from_secs(1);

/// Its reason is public.
pub(crate) type Alarm = Box<dyn Fn() -> Result<(), &'static str> + Send + Sync>;

pub(crate) struct Parts {
    pub(crate) public: Router,
    pub(crate) private: Router,
    pub(crate) jobs: Vec<BoxFuture<'static, ()>>,
    pub(crate) alarms: Vec<Alarm>,
    /// Names get the prefix `rescind_`.
    pub(crate) metrics: Registry,
}

/// What a job does after a step.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Next {
    Wait,
    /// There is more to do.
    Again,
}

/// Ends one job's wait. If the job is at work, it takes another step afterwards.
#[derive(Clone, Default)]
pub(crate) struct Wake(Arc<Notify>);

impl Wake {
    pub(crate) fn wake(&self) {
        self.0.notify_one();
    }
}

impl Parts {
    pub(crate) fn new() -> Self {
        let metrics = Registry::with_prefix("rescind");
        let (public, private, jobs, alarms) = Default::default();
        Self { public, private, jobs, alarms, metrics }
    }

    /// Serves `routes`, whose paths are whole.
    pub(crate) fn routes(&mut self, routes: Router) {
        self.public = mem::take(&mut self.public).merge(routes);
    }

    /// Serves `routes` only on the second listener, which demands a client certificate.
    pub(crate) fn private_routes(&mut self, routes: Router) {
        self.private = mem::take(&mut self.private).merge(routes);
    }

    /// While `check` fails, so does `/alarms`. The node stays ready, since it still serves lists.
    pub(crate) fn alarm(
        &mut self,
        check: impl Fn() -> Result<(), &'static str> + Send + Sync + 'static,
    ) {
        self.alarms.push(Box::new(check));
    }

    /// Runs `job` until it is dropped at shutdown, which to it is like a crash.
    pub(crate) fn job(&mut self, job: impl Future<Output = ()> + Send + 'static) {
        self.jobs.push(job.boxed());
    }

    /// Takes a `step` at the start, when woken, and otherwise after each `interval`.
    pub(crate) fn every<F, E>(
        &mut self,
        what: &'static str,
        interval: Duration,
        wake: &Wake,
        mut step: impl FnMut() -> F + Send + 'static,
    ) where
        F: Future<Output = Result<Next, E>> + Send + 'static,
        E: Display,
    {
        let wake = Arc::clone(&wake.0);
        self.job(async move {
            let mut is_failing = false;
            loop {
                let outcome = match AssertUnwindSafe(step()).catch_unwind().await {
                    Ok(outcome) => outcome.map_err(|error| error.to_string()),
                    Err(_) => Err("it panicked".to_owned()),
                };
                match (mem::replace(&mut is_failing, outcome.is_err()), &outcome) {
                    (false, Err(cause)) => tracing::error!(job = what, cause, "a job is failing"),
                    (true, Err(cause)) => tracing::debug!(job = what, cause, "a job is failing"),
                    (true, Ok(_)) => tracing::info!(job = what, "a job works again"),
                    (false, Ok(_)) => {}
                }
                match outcome {
                    Ok(Next::Again) => tokio::task::yield_now().await,
                    Ok(Next::Wait) => drop(timeout(interval, wake.notified()).await),
                    Err(_) => {
                        sleep(RETRY_INTERVAL / 10).await;
                        let _ = timeout(RETRY_INTERVAL, wake.notified()).await;
                    }
                }
            }
        });
    }
}
