//! The Privacy-ABC roles are synchronous, and their databases and HTTP are not.

use std::io;
use std::sync::{LazyLock, mpsc};

use tokio::runtime::{Builder, Handle, Runtime};

static BACKGROUND: LazyLock<io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_multi_thread().worker_threads(1).thread_name("abc-io").enable_all().build()
});

/// A runtime of one thread that lasts as long as the process, and that no caller ever blocks.
pub fn background() -> io::Result<&'static Handle> {
    BACKGROUND.as_ref().map(Runtime::handle).map_err(io::Error::other)
}

/// Blocks until `runtime` has done `work`. Unlike `block_on`, this may be called from within
/// another runtime.
pub fn wait<T: Send + 'static>(
    runtime: &Handle,
    work: impl Future<Output = T> + Send + 'static,
) -> io::Result<T> {
    let (answer, answered) = mpsc::sync_channel(1);
    runtime.spawn(async move { drop(answer.send(work.await)) });
    answered.recv().map_err(|_| io::Error::other("the work was cut short"))
}
