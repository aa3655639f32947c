//! A bounded pool of threads for cryptography, which must never run on the threads that do I/O.

use std::collections::VecDeque;
use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, Thread};
use std::{fmt, io};

use tokio::sync::oneshot;

use crate::error::{ApiError, ErrorKind};

/// A job takes a few milliseconds, so a full queue is about a second of waiting.
const QUEUE_PER_THREAD: usize = 256;

type Job = Box<dyn FnOnce() + Send>;

/// A handle to the pool. The threads end when the last clone is dropped.
#[derive(Clone, Debug)]
pub(crate) struct Compute {
    owner: Arc<Owner>,
    is_urgent: bool,
}

struct Owner {
    queue: Arc<Mutex<Queue>>,
    capacity: usize,
}

#[derive(Default)]
struct Queue {
    urgent: VecDeque<Job>,
    ordinary: VecDeque<Job>,
    /// A job wakes only the last of these, whose core is likeliest to have the tables in cache.
    idle: Vec<Thread>,
    is_closed: bool,
}

impl Compute {
    /// Starts a thread for each core.
    pub(crate) fn on_all_cores() -> io::Result<Self> {
        let threads = thread::available_parallelism().map_or(1, NonZeroUsize::get);
        Self::new(threads, threads * QUEUE_PER_THREAD)
    }

    /// Starts `threads` threads, for which at most `capacity` jobs may wait.
    pub(crate) fn new(threads: usize, capacity: usize) -> io::Result<Self> {
        let owner = Owner { queue: Arc::default(), capacity };
        for _ in 0..threads {
            let queue = Arc::clone(&owner.queue);
            thread::Builder::new().name("compute".into()).spawn(move || work(&queue))?;
        }
        Ok(Self { owner: Arc::new(owner), is_urgent: false })
    }

    /// A handle whose jobs go first and have room of their own, so that no flood of others keeps a
    /// revocation out. Strangers must have no way to pile such jobs up.
    pub(crate) fn urgent(&self) -> Self {
        Self { owner: Arc::clone(&self.owner), is_urgent: true }
    }

    /// How many jobs wait for a thread.
    pub(crate) fn waiting(&self) -> usize {
        let queue = lock(&self.owner.queue);
        queue.urgent.len() + queue.ordinary.len()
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
        let queued = self.owner.push(
            self.is_urgent,
            Box::new(move || {
                if !answer.is_closed() {
                    let _ = answer.send(job());
                }
            }),
        );
        async move {
            queued?;
            answered.await.map_err(|_| ApiError::internal("a computation panicked"))
        }
    }
}

impl Owner {
    fn push(&self, is_urgent: bool, job: Job) -> Result<(), ApiError> {
        let mut queue = lock(&self.queue);
        let jobs = if is_urgent { &mut queue.urgent } else { &mut queue.ordinary };
        if jobs.len() >= self.capacity {
            return Err(ErrorKind::Overloaded.with("too much work is waiting"));
        }
        jobs.push_back(job);
        let idle = queue.idle.pop();
        drop(queue);
        idle.iter().for_each(Thread::unpark);
        Ok(())
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        let mut queue = lock(&self.queue);
        queue.is_closed = true;
        queue.idle.iter().for_each(Thread::unpark);
    }
}

impl fmt::Debug for Owner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Owner").field("capacity", &self.capacity).finish_non_exhaustive()
    }
}

fn work(shared: &Mutex<Queue>) {
    let this = thread::current();
    loop {
        let mut queue = lock(shared);
        // It is still listed if it woke for no reason.
        queue.idle.retain(|other| other.id() != this.id());
        if let Some(job) = queue.urgent.pop_front().or_else(|| queue.ordinary.pop_front()) {
            drop(queue);
            // The caller learns of a panic from its closed channel.
            let _ = catch_unwind(AssertUnwindSafe(job));
        } else if queue.is_closed {
            return;
        } else {
            queue.idle.push(this.clone());
            drop(queue);
            thread::park();
        }
    }
}

fn lock(queue: &Mutex<Queue>) -> MutexGuard<'_, Queue> {
    queue.lock().unwrap_or_else(PoisonError::into_inner)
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
    async fn an_urgent_job_passes_a_full_queue() {
        let pool = Compute::new(1, 1).expect("threads");
        let ((report, reports), (release, released)) = (channel(), channel());
        let reporting = |name| {
            let report = report.clone();
            move || report.send(name).is_ok()
        };
        let begin = reporting("running");
        let running = pool.run(move || begin() && released.recv().is_ok());
        reports.recv().expect("the first job starts");
        let (ordinary, urgent) =
            (pool.run(reporting("ordinary")), pool.urgent().run(reporting("urgent")));
        release.send(()).expect("the first job listens");
        tokio::try_join!(running, ordinary, urgent).expect("all ran");
        assert_eq!(Vec::from_iter(reports.try_iter()), ["urgent", "ordinary"]);
    }

    #[tokio::test]
    async fn a_panic_does_not_cost_a_thread() {
        let pool = Compute::new(1, 1).expect("threads");
        let failure = pool.run(|| panic!("on purpose")).await.expect_err("panicked");
        assert_eq!(failure.kind(), ErrorKind::Internal);
        assert_eq!(pool.run(|| 1).await.expect("ran"), 1);
    }
}
