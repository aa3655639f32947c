//! The signal on which listeners and background jobs end.

use tokio::sync::watch;

/// Asks for the shutdown by being dropped.
#[derive(Debug)]
pub(crate) struct Trigger {
    _sender: watch::Sender<()>,
}

#[derive(Clone, Debug)]
pub(crate) struct Shutdown(watch::Receiver<()>);

impl Shutdown {
    pub(crate) fn new() -> (Trigger, Self) {
        let (_sender, receiver) = watch::channel(());
        (Trigger { _sender }, Self(receiver))
    }

    /// Resolves once the server is to stop.
    pub(crate) async fn requested(mut self) {
        let _closed = self.0.changed().await;
    }
}
