//! A bounded pool of threads for cryptography, which must never run on the threads that do I/O.

use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::{io, thread};

use tokio::sync::oneshot;

use crate::error::{ApiError, ErrorKind};

/// A job takes a few milliseconds, so a full queue is about a second of waiting.
const QUEUE_PER_THREAD: usize = 256;

type Job = Box<dyn FnOnce() + Send>;

/// A handle to the pool. The threads end when the last clone is dropped.
#[derive(Clone, Debug)]
pub(crate) struct Compute {
    queue: SyncSender<Job>,
}

impl Compute {
    /// Starts a thread for each core.
    pub(crate) fn on_all_cores() -> io::Result<Self> {
        let threads = thread::available_parallelism().map_or(1, NonZeroUsize::get);
        Self::new(threads, threads * QUEUE_PER_THREAD)
    }

    /// Starts `threads` threads, for which at most `queue` jobs may wait.
    pub(crate) fn new(threads: usize, queue: usize) -> io::Result<Self> {
        let (queue, jobs) = sync_channel(queue);
        let jobs = Arc::new(Mutex::new(jobs));
        for _ in 0..threads {
            let jobs = Arc::clone(&jobs);
            thread::Builder::new().name("compute".into()).spawn(move || work(&jobs))?;
        }
        Ok(Self { queue })
    }

    /// Queues `job` at once, or fails with [`ErrorKind::Overloaded`] if the queue is full.
    ///
    /// A job whose future is dropped before its turn is never run.
    pub(crate) fn run<T, F>(&self, job: F) -> impl Future<Output = Result<T, ApiError>> + use<T, F>
    where
        T: Send + 'static,
        F: FnOnce() -> T + Send + 'static,
    {
        let (answer, answered) = oneshot::channel();
        let queued = self.queue.try_send(Box::new(move || {
            if !answer.is_closed() {
                let _ = answer.send(job());
            }
        }));
        let queued = queued.map_err(|_| ErrorKind::Overloaded.with("too much work is waiting"));
        async move {
            queued?;
            answered.await.map_err(|_| ApiError::internal("a computation panicked"))
        }
    }
}

fn work(jobs: &Mutex<Receiver<Job>>) {
    loop {
        let next = jobs.lock().unwrap_or_else(PoisonError::into_inner).recv();
        let Ok(job) = next else { return };
        // The caller learns of a panic from its closed channel.
        let _ = catch_unwind(AssertUnwindSafe(job));
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::channel;

    use axum::response::IntoResponse;

    use super::*;

    #[tokio::test]
    async fn a_full_queue_refuses_with_retry_after_and_recovers() {
        let pool = Compute::new(1, 1).expect("threads");
        let (started, has_started) = channel();
        let (release, released) = channel();
        let running = pool.run(move || started.send(()).is_ok() && released.recv().is_ok());
        has_started.recv().expect("the first job starts");
        let waiting = pool.run(|| 2);

        let refusal = pool.run(|| 3).await.expect_err("no room").into_response();
        assert_eq!(refusal.status(), 503);
        assert_eq!(refusal.headers()["retry-after"], "1");

        release.send(()).expect("the first job listens");
        assert!(running.await.expect("ran"));
        assert_eq!(waiting.await.expect("ran"), 2);
        assert_eq!(pool.run(|| 4).await.expect("ran"), 4);
    }

    #[tokio::test]
    async fn a_panic_does_not_cost_a_thread() {
        let pool = Compute::new(1, 1).expect("threads");
        let failure = pool.run(|| panic!("on purpose")).await.expect_err("panicked");
        assert_eq!(failure.kind(), ErrorKind::Internal);
        assert_eq!(pool.run(|| 1).await.expect("ran"), 1);
    }
}
