//! Ctrl-C during a session. At the prompt it means no, so that the server is told.

use std::future::pending;
use std::sync::{Mutex, PoisonError};

use tokio::signal::ctrl_c;
use tokio::sync::oneshot;

/// Holds the way to the prompt, while there is one.
#[derive(Default)]
pub(super) struct Interrupts(Mutex<Option<oneshot::Sender<()>>>);

impl Interrupts {
    /// Ends at a Ctrl-C that no prompt takes.
    pub(super) async fn unclaimed(&self) {
        while ctrl_c().await.is_ok() {
            let prompt = self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
            if prompt.is_none_or(|prompt| prompt.send(()).is_err()) {
                return;
            }
        }
        pending().await
    }

    /// Takes the next Ctrl-C, unless it is dropped first.
    pub(super) fn claim(&self) -> oneshot::Receiver<()> {
        let (sender, receiver) = oneshot::channel();
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(sender);
        receiver
    }
}
