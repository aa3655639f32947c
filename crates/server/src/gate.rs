//! Holds a server's listeners back until others have started too.

use tokio::sync::watch;
use tracing::Instrument;

/// Open by default.
#[derive(Clone, Debug, Default)]
pub(crate) struct Gate(Option<watch::Receiver<bool>>);

/// Dropping it keeps the gate shut for good.
#[derive(Debug)]
pub(crate) struct Latch(watch::Sender<bool>);

impl Gate {
    pub(crate) fn shut() -> (Latch, Self) {
        let (sender, receiver) = watch::channel(false);
        (Latch(sender), Self(Some(receiver)))
    }

    /// Runs `work` once the gate opens, and drops it if the gate never will.
    pub(crate) fn before<W: Future<Output = ()>>(
        &self,
        work: W,
    ) -> impl Future<Output = ()> + use<W> {
        let gate = self.0.clone();
        let held = async move {
            if let Some(mut gate) = gate
                && gate.wait_for(|is_open| *is_open).await.is_err()
            {
                return;
            }
            work.await;
        };
        held.in_current_span()
    }
}

impl Latch {
    pub(crate) fn open(self) {
        self.0.send_replace(true);
    }
}
