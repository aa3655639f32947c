//! The schemes and private keys in force.

use std::sync::{Arc, PoisonError, RwLock};

use rescind_irma::scheme::{IssuerKeys, Schemes};

/// Schemes, and the private keys that were checked against them.
pub(crate) struct Snapshot {
    pub(crate) schemes: Arc<Schemes>,
    pub(crate) keys: IssuerKeys,
}

/// A shared handle to the current [`Snapshot`]. A request takes one and keeps it throughout.
#[derive(Clone)]
pub(crate) struct Trust(Arc<RwLock<Arc<Snapshot>>>);

impl Trust {
    pub(crate) fn new(schemes: Arc<Schemes>, keys: IssuerKeys) -> Self {
        Self(Arc::new(RwLock::new(Arc::new(Snapshot { schemes, keys }))))
    }

    pub(crate) fn current(&self) -> Arc<Snapshot> {
        Arc::clone(&self.0.read().unwrap_or_else(PoisonError::into_inner))
    }

    /// Puts `snapshot` in force for all later requests.
    #[expect(dead_code, reason = "schemes are read only at the start")]
    pub(crate) fn replace(&self, snapshot: Snapshot) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(snapshot);
    }
}
