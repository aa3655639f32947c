//! Whether a load balancer should send requests to this node.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use tokio::sync::Mutex;
use tokio::time::{sleep, timeout};

use crate::irma::service::Service;
use crate::keyshare::Keyshare;

/// A store that takes longer than this counts as unreachable.
const PATIENCE: Duration = Duration::from_secs(2);
/// Anyone may ask, so asking often must not load the stores.
const VERDICT_LIFETIME: Duration = Duration::from_millis(500);

/// The reason is public. The details are in the log.
type Verdict = Result<(), &'static str>;

pub(crate) struct Readiness {
    pub(super) service: Arc<Service>,
    pub(super) keyshare: Option<Arc<Keyshare>>,
    is_leaving: AtomicBool,
    last: Mutex<Option<(Instant, Verdict)>>,
}

impl Readiness {
    pub(crate) fn new(service: &Arc<Service>, keyshare: Option<Arc<Keyshare>>) -> Arc<Self> {
        let service = Arc::clone(service);
        Arc::new(Self {
            service,
            keyshare,
            is_leaving: AtomicBool::new(false),
            last: Mutex::new(None),
        })
    }

    /// Stops being ready, and gives load balancers `delay` to notice.
    pub(crate) async fn leave_after(&self, delay: Duration) {
        self.is_leaving.store(true, Relaxed);
        tracing::info!("shutting down");
        sleep(delay).await;
    }

    pub(super) async fn check(&self) -> Verdict {
        if self.is_leaving.load(Relaxed) {
            return Err("shutting down");
        }
        let mut last = self.last.lock().await;
        if let Some((_, verdict)) = last.filter(|(at, _)| at.elapsed() < VERDICT_LIFETIME) {
            return verdict;
        }
        let found = self.probe().await;
        let verdict = found.as_ref().map(|&()| ()).map_err(|(reason, _)| *reason);
        let before = last.replace((Instant::now(), verdict)).map_or(Ok(()), |(_, before)| before);
        match found {
            _ if verdict == before => {}
            Ok(()) => tracing::info!("ready again"),
            Err((reason, cause)) => tracing::warn!(reason, cause, "not ready"),
        }
        verdict
    }

    async fn probe(&self) -> Result<(), (&'static str, Option<String>)> {
        let (sessions, revocation) = tokio::join!(
            timeout(PATIENCE, self.service.store.ping()),
            timeout(PATIENCE, self.service.revocation.readiness()),
        );
        if !matches!(sessions, Ok(Ok(()))) {
            // The store logs its own failures.
            return Err(("the session store is unreachable", None));
        }
        if let Some(keyshare) = &self.keyshare {
            let outcome = timeout(PATIENCE, keyshare.ping()).await;
            if !matches!(outcome, Ok(Ok(()))) {
                let cause = outcome.ok().and_then(Result::err).map(|error| error.to_string());
                return Err(("the database of accounts is unreachable", cause));
            }
        }
        let revocation = revocation.unwrap_or_else(|_| Err("the database is too slow".into()));
        revocation.map_err(|cause| ("revocation data is unavailable", Some(cause)))
    }
}
