//! Following the journal between requests, and what monitoring sees of it.

use std::sync::Arc;
use std::time::Duration;

use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;

use super::Site;
use super::ledger::{DIVERGED, Ledger};
use crate::config::ConfigError;
use crate::frame::{Error, Next, Parts, Wake};

/// Requests never rely on this. It spares the first one after a bulk load on another node.
const INTERVAL: Duration = Duration::from_secs(2);

#[derive(Clone, Default)]
struct Watch {
    ledgers: Arc<[Arc<Ledger>]>,
    epochs: Family<[(&'static str, String); 1], Gauge>,
    sizes: Family<[(&'static str, String); 1], Gauge>,
}

/// Reads every list, and keeps doing so.
pub(super) async fn start(sites: &[Arc<Site>], parts: &mut Parts) -> Result<(), ConfigError> {
    let ledgers = sites.iter().flat_map(|site| site.ledgers.values().cloned()).collect();
    let watch = Watch { ledgers, ..Watch::default() };
    tracing::info!("reading the authority's lists");
    if watch.clone().follow().await.is_err() {
        return Err(ConfigError::new("db_str", "the lists cannot be read; the log says why"));
    }
    parts.metrics.register("uprove_list_epoch", "The newest epoch", watch.epochs.clone());
    parts.metrics.register("uprove_list_entries", "Entries in the list", watch.sizes.clone());
    let ledgers = Arc::clone(&watch.ledgers);
    parts.alarm(move || match ledgers.iter().any(|ledger| ledger.has_diverged()) {
        true => Err(DIVERGED),
        false => Ok(()),
    });
    parts.every("following the lists", INTERVAL, &Wake::default(), move || watch.clone().follow());
    Ok(())
}

impl Watch {
    async fn follow(self) -> Result<Next, Error> {
        let mut outcome = Ok(Next::Wait);
        for ledger in self.ledgers.iter() {
            let label = [("list", ledger.name.clone())];
            match ledger.current().await {
                Ok(state) => {
                    self.epochs.get_or_create(&label).set(state.epoch as i64);
                    self.sizes.get_or_create(&label).set(state.entries.len() as i64);
                }
                Err(error) => outcome = Err(error),
            }
        }
        outcome
    }
}
