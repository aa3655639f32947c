//! The chains that this server publishes, whether it writes or copies them.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use rescind_irma::idemix::accumulator::{Accumulator, Event, Update};

use super::authority::Authority;
use super::mirror::Mirror;
use crate::error::ApiError;

#[derive(Clone)]
pub(super) enum Served {
    Authority(Arc<Authority>),
    Mirror(Arc<Mirror>),
}

impl Served {
    /// The accumulators in the database, by key counter.
    pub(super) async fn accumulators(&self) -> Result<BTreeMap<u32, Accumulator>, ApiError> {
        Ok(match self {
            Self::Authority(authority) => authority.accumulators().await?,
            Self::Mirror(mirror) => mirror.accumulators().await?,
        })
    }

    /// One of those with its last `count` events, or with all if there are fewer.
    pub(super) async fn update(&self, head: &Accumulator, count: u64) -> Result<Update, ApiError> {
        Ok(match self {
            Self::Authority(authority) => authority.update(head, count).await?,
            Self::Mirror(mirror) => mirror.update(head, count).await?.to_update(usize::MAX),
        })
    }

    pub(super) async fn events(
        &self,
        key_counter: u32,
        indices: Range<u64>,
    ) -> Result<Vec<Event>, ApiError> {
        Ok(match self {
            Self::Authority(authority) => authority.events(key_counter, indices).await?,
            Self::Mirror(mirror) => mirror.events(key_counter, indices).await?,
        })
    }
}
