//! A parallel map that keeps order and holds a fixed number of items at a time.

use std::num::NonZeroUsize;
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread;

/// How far each worker may run ahead of a slow item.
const ITEMS_PER_WORKER: usize = 8;

/// Gives `emit` the result of `work` on each item, in the items' order, until `emit` fails.
///
/// Every item travels with a channel of its own for the result. Those channels wait in a bounded
/// queue, which both restores the order and stops the reading when the output falls behind.
pub(super) fn map_in_order<T: Send, R: Send, E>(
    items: impl Iterator<Item = T> + Send,
    workers: NonZeroUsize,
    work: impl Fn(T) -> R + Sync,
    mut emit: impl FnMut(R) -> Result<(), E>,
) -> Result<(), E> {
    let window = workers.get() * ITEMS_PER_WORKER;
    let (submit, jobs) = std::sync::mpsc::channel::<(T, SyncSender<R>)>();
    let (promise, promised) = sync_channel::<Receiver<R>>(window);
    let jobs = Mutex::new(jobs);
    let next_job = || jobs.lock().ok()?.recv().ok();

    thread::scope(|scope| {
        for _ in 0..workers.get() {
            scope.spawn(|| {
                while let Some((item, result)) = next_job() {
                    // Nobody waits for the result once `emit` has failed.
                    let _ = result.send(work(item));
                }
            });
        }
        scope.spawn(move || {
            for item in items {
                let (result, awaited) = sync_channel(1);
                if promise.send(awaited).is_err() || submit.send((item, result)).is_err() {
                    break;
                }
            }
        });
        // A result goes missing only if its worker panicked, which the scope then passes on.
        promised.into_iter().map_while(|awaited| awaited.recv().ok()).try_for_each(&mut emit)
    })
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};
    use std::time::Duration;

    use super::*;

    const WORKERS: NonZeroUsize = NonZeroUsize::new(3).unwrap();

    #[test]
    fn keeps_order_and_reads_only_a_window_ahead() {
        let read = AtomicUsize::new(0);
        let items = (0..500).inspect(|_| _ = read.fetch_add(1, Ordering::SeqCst));
        let work = |item| {
            if item % 100 == 0 {
                thread::sleep(Duration::from_millis(10));
            }
            item
        };
        let mut seen = Vec::new();
        let outcome = map_in_order(items, WORKERS, work, |item: usize| {
            assert!(read.load(Ordering::SeqCst) <= item + WORKERS.get() * ITEMS_PER_WORKER + 2);
            seen.push(item);
            Ok::<_, ()>(())
        });
        assert_eq!(outcome, Ok(()));
        assert!(seen.into_iter().eq(0..500));
    }

    #[test]
    fn stops_reading_when_the_output_fails() {
        let emit = |item| if item < 5 { Ok(()) } else { Err(item) };
        assert_eq!(map_in_order(0u64.., WORKERS, |item| item, emit), Err(5));
    }
}
