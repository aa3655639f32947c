//! The schemes and private keys in force.

mod folder;

use std::sync::{Arc, PoisonError, RwLock};

use rescind_irma::scheme::{IssuerKeys, Schemes};

use self::folder::Folder;
pub(crate) use self::folder::fill;

/// Schemes, and the private keys that were checked against them.
pub(crate) struct Snapshot {
    pub(crate) schemes: Arc<Schemes>,
    pub(crate) keys: IssuerKeys,
}

/// A shared handle to the current [`Snapshot`]. A request takes one and keeps it throughout.
#[derive(Clone)]
pub(crate) struct Trust {
    current: Arc<RwLock<Arc<Snapshot>>>,
    folder: Option<Arc<Folder>>,
}

impl Trust {
    pub(crate) fn new(schemes: Arc<Schemes>, keys: IssuerKeys) -> Self {
        Self { current: Arc::new(RwLock::new(Arc::new(Snapshot { schemes, keys }))), folder: None }
    }

    pub(crate) fn current(&self) -> Arc<Snapshot> {
        Arc::clone(&self.current.read().unwrap_or_else(PoisonError::into_inner))
    }

    /// Puts `snapshot` in force for all later requests.
    fn replace(&self, snapshot: Snapshot) {
        *self.current.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(snapshot);
    }
}
