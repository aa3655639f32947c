//! A parallel map that keeps order and holds a fixed number of items at a time.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

/// How far each worker may run ahead of a slow item.
const ITEMS_PER_WORKER: usize = 8;

/// Gives `emit` the result of `work` on each item, in the items' order, until `emit` fails.
///
/// Each worker reads its own items, and emits whatever its result has unblocked. Handing those
/// jobs to threads of their own costs several context switches for every item.
pub(super) fn map_in_order<T, R: Send, E: Send>(
    items: impl Iterator<Item = T> + Send,
    workers: NonZeroUsize,
    work: impl Fn(T) -> R + Sync,
    emit: impl FnMut(R) -> Result<(), E> + Send,
) -> Result<(), E> {
    let window = workers.get() * ITEMS_PER_WORKER;
    let input = Mutex::new((items.fuse(), 0));
    let output = Mutex::new(Output { emit, emitted: 0, early: BTreeMap::new(), end: None });
    let room = Condvar::new();

    let next = || {
        let (items, position) = &mut *lock(&input);
        let is_full =
            |it: &mut Output<_, _, _>| it.end.is_none() && *position >= it.emitted + window;
        if room.wait_while(lock(&output), is_full).ok()?.end.is_some() {
            return None;
        }
        *position += 1;
        Some((*position - 1, items.next()?))
    };
    let worker = || {
        // The scope passes a panic on, but only once no one waits for the missing result.
        let _rescue = OnPanic(|| {
            lock(&output).end.get_or_insert(Ok(()));
            room.notify_all();
        });
        while let Some((position, item)) = next() {
            let result = work(item);
            lock(&output).put(position, result);
            room.notify_all();
        }
    };
    thread::scope(|scope| (0..workers.get()).for_each(|_| drop(scope.spawn(worker))));
    lock(&output).end.take().unwrap_or(Ok(()))
}

struct Output<F, R, E> {
    emit: F,
    emitted: usize,
    /// Results that wait for an earlier one, by position.
    early: BTreeMap<usize, R>,
    /// Set to stop before the items run out.
    end: Option<Result<(), E>>,
}

impl<F: FnMut(R) -> Result<(), E>, R, E> Output<F, R, E> {
    fn put(&mut self, position: usize, result: R) {
        self.early.insert(position, result);
        while self.end.is_none()
            && let Some(result) = self.early.remove(&self.emitted)
        {
            self.end = (self.emit)(result).err().map(Err);
            self.emitted += 1;
        }
    }
}

struct OnPanic<F: Fn()>(F);

impl<F: Fn()> Drop for OnPanic<F> {
    fn drop(&mut self) {
        if thread::panicking() {
            self.0();
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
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

    #[test]
    #[should_panic = "a scoped thread panicked"]
    fn a_panic_does_not_leave_the_other_workers_waiting() {
        let _ = map_in_order(0u64.., WORKERS, |item| assert_ne!(item, 5), |()| Ok::<_, ()>(()));
    }
}
