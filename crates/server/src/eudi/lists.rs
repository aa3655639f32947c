//! The engine behind every role's Token Status Lists.
//!
//! A role allocates and sets entries in its own transactions. Any node then signs what has changed
//! and stores the tokens, and every node serves the stored tokens from its memory.

mod config;
mod negotiate;
mod publisher;
mod restore;
mod routes;
mod shelf;
mod subscribers;

use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::time::{Duration, Instant};

use prometheus_client::metrics::gauge::Gauge;
use rescind_status_list::{Bits, Signer};
use rescind_store::StoreError;
use rescind_store::eudi::ListPool;
use tokio::sync::{Mutex, watch};
use tokio::time::timeout;

pub(super) use self::config::ListConfig;
use self::publisher::Drafts;
use self::shelf::Shelf;
use self::subscribers::Subscribers;
use super::{Context, Next, Parts, Wake};
use crate::clock::Clock;
use crate::config::{ConfigError, Settings};
use crate::startup::StartError;

/// How soon a change is published whose own node died before it could.
const POLL_INTERVAL: Duration = Duration::from_millis(250);
const RETIRE_INTERVAL: Duration = Duration::from_secs(3600);
/// How long a request waits for its list to be signed.
const PATIENCE: Duration = Duration::from_secs(2);

/// One pool of lists, published and served.
pub(super) struct Lists {
    pool: ListPool,
    /// The URL of the aggregation, and with `/` and an id that of a list.
    base: String,
    config: ListConfig,
    signer: Signer,
    clock: Arc<dyn Clock>,
    /// The latest time that has surely come.
    time_reached: AtomicI64,
    shelf: Shelf,
    subscribers: Subscribers,
    drafts: Mutex<Drafts>,
    wake: Wake,
    /// When the last round of publishing that has ended began.
    last_round: watch::Sender<Instant>,
    unpublished: Gauge,
    oldest_signature: Gauge,
}

impl Lists {
    /// Starts the one-bit lists of `role`, with its settings, below `path`.
    pub(super) async fn start(
        context: &Context,
        settings: &Settings,
        parts: &mut Parts,
        role: &str,
        path: &str,
    ) -> Result<Arc<Self>, StartError> {
        let config = ListConfig::read(context, settings, role)?;
        Self::start_pool(context, config, parts, role, path, Bits::One).await
    }

    /// Starts the pool called `name`. Its lists are signed anew, as the settings may have changed.
    pub(super) async fn start_pool(
        context: &Context,
        config: ListConfig,
        parts: &mut Parts,
        name: &str,
        path: &str,
        bits: Bits,
    ) -> Result<Arc<Self>, StartError> {
        let signer = Signer::new(config.signer.key().clone())
            .map_err(|error| ConfigError::new(&format!("{}_list_key_file", config.role), error))?;
        let lists = Arc::new(Self {
            pool: context.store.list_pool(name, bits, config.size).await?,
            base: format!("{}{path}/lists", context.url),
            signer: signer.with_chain(config.signer.chain().der().to_vec()),
            clock: Arc::clone(&context.clock),
            time_reached: AtomicI64::default(),
            shelf: Shelf::new(),
            subscribers: Subscribers::start(context, &config, parts),
            config,
            drafts: Mutex::default(),
            wake: Wake::default(),
            last_round: watch::Sender::new(Instant::now()),
            unpublished: Gauge::default(),
            oldest_signature: Gauge::default(),
        });
        if let Some(folder) = &lists.config.restore_from {
            lists.restore(folder).await?;
        }
        lists.publish().await.map_err(|error| StartError::StatusLists(error.to_string()))?;
        parts.routes(routes::below(path, &lists));
        lists.register(name, parts);
        Ok(lists)
    }

    /// Whether this start took over the revocations of saved lists.
    pub(super) fn is_restored(&self) -> bool {
        self.config.restore_from.is_some()
    }

    pub(super) fn pool(&self) -> &ListPool {
        &self.pool
    }

    pub(super) fn uri(&self, list: i64) -> String {
        format!("{}/{list:016x}", self.base)
    }

    /// The id in the URI of a list of this pool.
    pub(super) fn id_in(&self, uri: &str) -> Option<i64> {
        parse_id(uri.strip_prefix(&self.base)?.strip_prefix('/')?)
    }

    /// Publishes without waiting for the next poll. It is called after a change is committed.
    pub(super) fn changed(&self) {
        self.wake.wake();
    }

    /// Has the subscribers look again although `list` is unchanged, as when a CRL has changed.
    pub(super) fn point_at(&self, list: i64) {
        self.subscribers.tell(vec![self.uri(list)]);
    }

    /// Whether the lists show `change`: those of this node now, all others' within 0.1 s.
    pub(super) async fn is_published(&self, change: i64) -> Result<bool, StoreError> {
        let is_shown = || self.shelf.current().published >= change;
        if !is_shown() {
            self.shelf.restock(self, Instant::now()).await?;
        }
        Ok(is_shown())
    }

    /// Waits for a whole round of publishing. All who wait share one.
    async fn next_round(&self) {
        let (since, mut rounds) = (Instant::now(), self.last_round.subscribe());
        self.wake.wake();
        let _ = timeout(PATIENCE, rounds.wait_for(|began| *began >= since)).await;
    }

    fn register(self: &Arc<Self>, name: &str, parts: &mut Parts) {
        let lists = Arc::clone(self);
        parts.every("publishing status lists", POLL_INTERVAL, &self.wake, move || {
            let lists = Arc::clone(&lists);
            async move { lists.publish().await }
        });
        let (pool, clock) = (self.pool.clone(), Arc::clone(&self.clock));
        parts.every("ending expired status lists", RETIRE_INTERVAL, &Wake::default(), move || {
            let (pool, now) = (pool.clone(), clock.trusted());
            async move {
                let Some(now) = now else { return Ok(Next::Wait) };
                pool.retire(now).await.map(|()| Next::Wait)
            }
        });
        let metrics =
            parts.metrics.sub_registry_with_label(("pool".into(), name.to_owned().into()));
        let help = "Changes that the status lists do not show yet";
        metrics.register("status_list_unpublished_changes", help, self.unpublished.clone());
        let help = "When the oldest status list was signed";
        metrics.register("status_list_signed_at_seconds", help, self.oldest_signature.clone());
    }
}

/// Each list has one spelling, since a token's `sub` must equal the URI.
fn parse_id(text: &str) -> Option<i64> {
    let is_ours = text.len() == 16 && text.bytes().all(|c| matches!(c, b'0'..=b'9' | b'a'..=b'f'));
    i64::from_str_radix(text, 16).ok().filter(|_| is_ours)
}
