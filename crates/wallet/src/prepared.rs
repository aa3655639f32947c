//! Proofs prepared ahead, at most one for each credential.
//!
//! They live in this process only. A wallet file gets copied and restored, and a preparation that
//! answered two challenges would give away the credential.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rescind_irma::holder::Held;
use rescind_irma::idemix::{Credential, PreparedDisclosure};
use tokio::task::JoinHandle;

use crate::contents::{Contents, Stored};
use crate::{Error, Wallet};

/// By credential id.
#[derive(Default)]
pub(crate) struct Preparations(Mutex<HashMap<String, PreparedDisclosure>>);

/// A proof that may soon be needed.
pub(crate) struct Candidate {
    id: String,
    credential: Credential,
    non_revocation: bool,
}

/// Work in the background. Dropping this stops it after the proof in hand.
pub(crate) struct Preparing {
    stop: Arc<AtomicBool>,
    task: JoinHandle<()>,
}

impl Preparations {
    /// The only way out of here, so no two proofs get the same one.
    pub(crate) fn take(&self, id: &str) -> Option<PreparedDisclosure> {
        self.lock().remove(id)
    }

    /// Wipes those of credentials that are gone or revoked.
    pub(crate) fn prune(&self, contents: &Contents) {
        let is_usable =
            |id: &String| contents.credentials.iter().any(|c| c.id == *id && !c.revoked);
        self.lock().retain(|id, _| is_usable(id));
    }

    fn ensure(&self, id: &str, held: &Held, non_revocation: bool) {
        if self.lock().get(id).is_some_and(|prepared| held.fits(prepared, non_revocation)) {
            return;
        }
        // A credential that cannot be proven says why when a session needs it.
        if let Ok(prepared) = held.prepare(non_revocation, &mut rand::rng()) {
            self.lock().insert(id.into(), prepared);
        }
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<String, PreparedDisclosure>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Candidate {
    pub(crate) fn new(stored: &Stored, non_revocation: bool) -> Self {
        Self { id: stored.id.clone(), credential: stored.credential.clone(), non_revocation }
    }
}

impl Preparing {
    /// Waits for the proof in hand, which is likely the one that is needed.
    pub(crate) async fn finish(mut self) {
        self.stop.store(true, Ordering::Relaxed);
        // Whatever went wrong happens again, and is reported, when the proof is made.
        let _ = (&mut self.task).await;
    }
}

impl Drop for Preparing {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}

impl Wallet {
    /// Does most of the arithmetic for the next proof of each credential, and keeps it in
    /// memory. See also [`Settings::keep_prepared`](crate::Settings::keep_prepared).
    pub fn prepare(&self) -> Result<(), Error> {
        let contents = self.contents()?;
        self.prepared.prune(&contents);
        for stored in contents.credentials.iter().filter(|stored| !stored.revoked) {
            if let Some(held) = stored.held(&self.schemes) {
                self.prepared.ensure(&stored.id, &held, stored.credential.witness().is_some());
            }
        }
        Ok(())
    }

    /// Replaces in the background what was used or spoiled, if the settings ask for that.
    pub(crate) fn replenish(&self) {
        if self.settings.keep_prepared {
            let wallet = self.clone();
            tokio::task::spawn_blocking(move || wallet.prepare());
        }
    }

    pub(crate) fn start_preparing(&self, candidates: Vec<Candidate>) -> Preparing {
        let (wallet, stop) = (self.clone(), Arc::new(AtomicBool::new(false)));
        let stopped = stop.clone();
        let task = tokio::task::spawn_blocking(move || {
            for candidate in candidates.iter().take_while(|_| !stopped.load(Ordering::Relaxed)) {
                if let Some(held) = Held::new(&wallet.schemes, &candidate.credential, false) {
                    wallet.prepared.ensure(&candidate.id, &held, candidate.non_revocation);
                }
            }
        });
        Preparing { stop, task }
    }
}

#[cfg(test)]
impl Preparations {
    pub(crate) fn count(&self) -> usize {
        self.lock().len()
    }
}
