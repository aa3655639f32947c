//! Counts for Prometheus. Every label value comes from the code or the schemes, never from a peer.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{self, Next};
use axum::response::Response;
use prometheus_client::encoding::{EncodeLabelSet, text};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;
use rescind_irma::id::CredentialTypeId;
use tokio::time::timeout;

use crate::http::Label;
use crate::irma::service::Service;
use crate::irma::session::Session;
use crate::keyshare::Keyshare;

const STORE_PATIENCE: Duration = Duration::from_secs(1);
const DURATION_BUCKETS: [f64; 11] =
    [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0, 15.0];

type Labels<const N: usize> = [(&'static str, String); N];

#[derive(Clone, Debug, EncodeLabelSet, Eq, Hash, PartialEq)]
struct Answered {
    route: String,
    method: &'static str,
    status: u16,
}

pub(crate) struct Metrics {
    requests: Family<Answered, Counter>,
    durations: Family<Labels<1>, Histogram>,
    in_progress: Gauge,
    sessions: Family<Labels<3>, Counter>,
    revocations: Family<Labels<1>, Counter>,
}

impl Metrics {
    pub(crate) fn new() -> Arc<Self> {
        Arc::new(Self {
            requests: Family::default(),
            durations: Family::new_with_constructor(|| Histogram::new(DURATION_BUCKETS)),
            in_progress: Gauge::default(),
            sessions: Family::default(),
            revocations: Family::default(),
        })
    }

    /// Counts and times every request to `app`.
    pub(crate) fn observe(self: &Arc<Self>, app: Router) -> Router {
        app.layer(middleware::from_fn_with_state(Arc::clone(self), observe))
    }

    /// Adds what [`observe`](Self::observe) counts.
    pub(crate) fn register_http(&self, all: &mut Registry) {
        all.register("http_requests", "Requests answered", self.requests.clone());
        let help = "Time from the head of a request to the head of its answer";
        all.register("http_request_duration_seconds", help, self.durations.clone());
        all.register(
            "http_requests_in_progress",
            "Requests not answered yet",
            self.in_progress.clone(),
        );
    }

    pub(crate) fn session_finished(&self, session: &Session) {
        let result = session.result();
        let labels = [
            ("type", session.request().session_type().to_string()),
            ("status", result.status.to_string()),
            ("proof_status", result.proof_status.map(|it| it.to_string()).unwrap_or_default()),
        ];
        self.sessions.get_or_create(&labels).inc();
    }

    pub(crate) fn revoked(&self, id: &CredentialTypeId, keys: u64) {
        self.revocations.get_or_create(&[("credential_type", id.to_string())]).inc_by(keys);
    }

    /// The counts so far and the present state of `service`, as OpenMetrics text.
    pub(super) async fn render(
        &self,
        service: &Service,
        keyshare: Option<&Keyshare>,
    ) -> Result<String, fmt::Error> {
        let mut all = Registry::with_prefix("rescind");
        self.register_http(&mut all);
        all.register("sessions_finished", "Sessions that this node ended", self.sessions.clone());
        all.register(
            "revocations",
            "Revocation keys that this node revoked",
            self.revocations.clone(),
        );
        let waiting = ConstGauge::new(service.compute.waiting() as i64);
        all.register("compute_queue_jobs", "Cryptographic jobs waiting for a core", waiting);
        // The other metrics matter most when the store is in trouble.
        if let Ok(Ok(count)) = timeout(STORE_PATIENCE, service.store.callbacks_waiting()).await {
            all.register(
                "callback_queue_messages",
                "Callbacks not delivered yet",
                ConstGauge::new(count),
            );
        }
        register_accumulators(&mut all, service);
        let of_issuer = service.chaining.as_ref().map(|chaining| chaining.alarms());
        if let Some(alarms) = of_issuer.or(keyshare.and_then(Keyshare::attestation_alarms)) {
            let help = "Status lists and CRLs whose revocations cannot be followed or carried out";
            all.register("chaining_alarms", help, ConstGauge::new(alarms as i64));
        }

        let mut rendered = String::new();
        text::encode(&mut rendered, &all).map(|()| rendered)
    }
}

fn register_accumulators(all: &mut Registry, service: &Service) {
    let [ages, indices] = [(); 2].map(|()| Family::<Labels<2>, Gauge>::default());
    let now = service.clock.now();
    for (id, state) in service.revocation.accumulator_states() {
        let chain = [("credential_type", id.to_string()), ("key", state.key_counter.to_string())];
        ages.get_or_create(&chain).set(now.saturating_sub(state.signed_at));
        indices.get_or_create(&chain).set(state.index.try_into().unwrap_or(i64::MAX));
    }
    all.register("accumulator_age_seconds", "Time since the newest accumulator was signed", ages);
    all.register("accumulator_index", "Revocations in the chain", indices);
}

async fn observe(State(metrics): State<Arc<Metrics>>, request: Request, next: Next) -> Response {
    let (started, label) = (Instant::now(), Label::of(&request));
    let _in_progress = InProgress::begin(&metrics.in_progress);
    let response = next.run(request).await;
    let seconds = started.elapsed().as_secs_f64();
    metrics.durations.get_or_create(&[("route", label.route().into())]).observe(seconds);
    let (route, status) = (label.route().into(), response.status().as_u16());
    metrics.requests.get_or_create(&Answered { route, method: label.method, status }).inc();
    response
}

/// Counts down on being dropped, which also happens when the peer hangs up.
struct InProgress<'a>(&'a Gauge);

impl<'a> InProgress<'a> {
    fn begin(gauge: &'a Gauge) -> Self {
        gauge.inc();
        Self(gauge)
    }
}

impl Drop for InProgress<'_> {
    fn drop(&mut self) {
        self.0.dec();
    }
}
