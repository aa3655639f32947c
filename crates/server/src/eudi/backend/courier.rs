//! Delivers what a revocation has queued: blocks to the key store, hints to wallets.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use prometheus_client::metrics::gauge::Gauge;
use rescind_eudi::push::Subscription;
use rescind_store::eudi::backend::{BLOCK_TOPIC, PUSH_TOPIC};
use rescind_store::{Claim, Outbox, StoreError};
use zeroize::Zeroizing;

use super::{PushError, PushService, RESUME_INTERVAL};
use crate::config::{ConfigError, Settings};
use crate::eudi::{Context, Next, Parts, Wake};

/// For one delivery. The lease is longer, so no two nodes send a message at once.
const DEADLINE: Duration = Duration::from_secs(15);
const LEASE_SECONDS: i64 = 20;
const IN_FLIGHT: usize = 64;
/// So that a push service which hangs leaves room for the others.
const IN_FLIGHT_PER_LANE: usize = 16;
/// With the pauses doubling from one second to an hour, these last about a day.
const PUSH_ATTEMPTS: i64 = 36;

pub(super) struct Courier {
    context: Context,
    outbox: Outbox,
    receiver: Receiver,
    waiting: Gauge,
}

enum Receiver {
    KeyStore { url: String, token: Zeroizing<String> },
    Wallets(Arc<dyn PushService>),
}

impl Courier {
    pub(super) fn to_key_store(
        context: &Context,
        settings: &Settings,
    ) -> Result<Self, ConfigError> {
        let url = context.peer_url(settings, "backend_keystore_url", "/keystore")? + "/block";
        let key = "keystore_backend_token";
        let needed =
            || ConfigError::new(key, "is needed to block revoked wallets at the key store");
        let token = Zeroizing::new(settings.text(key)?.ok_or_else(needed)?);
        Ok(Self::new(context, BLOCK_TOPIC, Receiver::KeyStore { url, token }))
    }

    pub(super) fn to_wallets(context: &Context, service: Arc<dyn PushService>) -> Self {
        Self::new(context, PUSH_TOPIC, Receiver::Wallets(service))
    }

    fn new(context: &Context, topic: &'static str, receiver: Receiver) -> Self {
        let outbox = context.store.outbox(topic);
        Self { context: context.clone(), outbox, receiver, waiting: Gauge::default() }
    }

    pub(super) fn start(self, parts: &mut Parts, wake: &Wake) {
        let (job, metric) = match self.receiver {
            Receiver::KeyStore { .. } => ("blocking at the key store", "backend_blocks_waiting"),
            Receiver::Wallets(_) => ("waking wallets", "backend_pushes_waiting"),
        };
        parts.metrics.register(metric, "Messages not yet delivered", self.waiting.clone());
        let courier = Arc::new(self);
        parts.every(job, RESUME_INTERVAL, wake, move || Arc::clone(&courier).drain());
    }

    /// Deliveries only talk to the network. The outbox is settled here, between them, since a
    /// future that is not being polled must not hold SQLite's one writer.
    async fn drain(self: Arc<Self>) -> Result<Next, StoreError> {
        self.waiting.set(self.outbox.count().await?);
        let now = self.context.now();
        self.outbox.bring_forward(now + self.longest_pause() + LEASE_SECONDS, now).await?;
        let (mut deliveries, mut lanes) = (FuturesUnordered::new(), Vec::<String>::new());
        loop {
            while lanes.len() < IN_FLIGHT
                && let Some(claim) = self.claim(&lanes).await?
            {
                lanes.push(claim.message.lane.clone());
                deliveries.push(self.deliver(claim));
            }
            let (claim, outcome) =
                match tokio::time::timeout(RESUME_INTERVAL, deliveries.next()).await {
                    Ok(Some(delivered)) => delivered,
                    Ok(None) => return Ok(Next::Wait),
                    Err(_) => continue,
                };
            if let Some(index) = lanes.iter().position(|lane| *lane == claim.message.lane) {
                lanes.swap_remove(index);
            }
            self.settle(&claim, outcome).await?;
        }
    }

    async fn claim(&self, in_flight: &[String]) -> Result<Option<Claim>, StoreError> {
        let mut lanes = in_flight.to_vec();
        lanes.sort_unstable();
        let full = lanes.chunk_by(|a, b| a == b).filter(|same| same.len() >= IN_FLIGHT_PER_LANE);
        let full: Vec<String> = full.map(|same| same[0].clone()).collect();
        let now = self.context.now();
        self.outbox.claim(now, now + LEASE_SECONDS, &full).await
    }

    async fn deliver(&self, claim: Claim) -> (Claim, Result<(), PushError>) {
        let sent = tokio::time::timeout(DEADLINE, self.send(&claim.message.payload)).await;
        (claim, sent.unwrap_or_else(|_| Err(PushError::Unavailable("no answer in time".into()))))
    }

    async fn send(&self, payload: &[u8]) -> Result<(), PushError> {
        match &self.receiver {
            Receiver::KeyStore { url, token } => {
                let keys = String::from_utf8_lossy(payload);
                let body = serde_json::json!({ "keys": keys.lines().collect::<Vec<_>>() });
                let request = self.context.http.post(url).json(&body);
                let sent = request.header("authorization", &format!("Bearer {}", **token)).send();
                sent.await.map(drop).map_err(|error| PushError::Unavailable(error.to_string()))
            }
            Receiver::Wallets(service) => {
                let to: Subscription = serde_json::from_slice(payload)
                    .map_err(|_| PushError::Gone("the stored subscription is damaged".into()))?;
                service.wake(&to).await
            }
        }
    }

    /// A block is never given up: until it arrives, the key store signs for a revoked wallet.
    async fn settle(
        &self,
        claim: &Claim,
        outcome: Result<(), PushError>,
    ) -> Result<(), StoreError> {
        let attempt = claim.attempt;
        match (&self.receiver, outcome) {
            (_, Ok(())) => return self.outbox.remove(claim).await,
            (Receiver::KeyStore { .. }, Err(error)) => {
                tracing::error!(%error, attempt, "the key store has not blocked revoked wallets");
            }
            (_, Err(PushError::Unavailable(error))) if attempt < PUSH_ATTEMPTS => {
                tracing::debug!(error, attempt, "a push message will be tried again");
            }
            (_, Err(error)) => {
                tracing::info!(%error, attempt, "a push message was given up");
                return self.outbox.remove(claim).await;
            }
        }
        let pause = (1_i64 << (attempt - 1).clamp(0, 12)).min(self.longest_pause());
        self.outbox.postpone(claim, self.context.now() + pause).await
    }

    fn longest_pause(&self) -> i64 {
        match self.receiver {
            Receiver::KeyStore { .. } => 60,
            Receiver::Wallets(_) => 3600,
        }
    }
}
