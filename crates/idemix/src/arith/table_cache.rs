//! The memory that fixed-base tables may take, shared by every key in the process.
//!
//! The cache owns the tables; their bases hold weak references and rebuild what has gone. Time is
//! counted in look-ups and cut into epochs. A table starts narrow, widens when it is used often
//! within one epoch, and is dropped at the end of an epoch in which it did not earn its room. Wide
//! tables have an allowance of their own, so hot keys cannot crowd out the rest.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use super::Element;
use super::montgomery::Montgomery;
use super::power::{Powers, Table};

/// Room for the narrow tables of 300 keys with revocation, at 320 bytes to a 2048-bit residue.
pub(super) static SHARED: TableCache = TableCache::new(72 << 20, 24 << 20, 1 << 16);

const NARROW_WINDOW: u32 = 5;

/// Wider windows, each with the uses in one epoch that about repay building it.
const WIDE_WINDOWS: [(u32, u32); 3] = [(8, 8), (10, 64), (12, 512)];

pub(super) struct TableCache {
    /// The bytes allowed for narrow tables and for wide ones.
    allowances: [usize; 2],
    epoch_len: u32,
    lookups: AtomicU32,
    contents: Mutex<Contents>,
}

struct Contents {
    tables: Vec<Arc<CachedTable>>,
    /// The bytes taken by narrow tables and by wide ones.
    taken: [usize; 2],
}

pub(super) struct CachedTable {
    pub(super) table: Table,
    bytes: usize,
    /// In this epoch.
    uses: AtomicU32,
}

impl TableCache {
    pub(super) const fn new(narrow_bytes: usize, wide_bytes: usize, epoch_len: u32) -> Self {
        Self {
            allowances: [narrow_bytes, wide_bytes],
            epoch_len,
            lookups: AtomicU32::new(0),
            contents: Mutex::new(Contents { tables: Vec::new(), taken: [0; 2] }),
        }
    }

    /// The table that `slot` points to, built or widened first if that is due. When there is no
    /// room, a narrow table serves this one use.
    pub(super) fn table(
        &self,
        slot: &mut Weak<CachedTable>,
        ring: &Montgomery,
        base: &Element,
        powers: Powers,
    ) -> Arc<CachedTable> {
        if self.lookups.fetch_add(1, Relaxed) % self.epoch_len == self.epoch_len - 1 {
            self.end_epoch();
        }
        let current = slot.upgrade();
        let uses = current.as_ref().map_or(0, |cached| cached.uses.fetch_add(1, Relaxed)) + 1;
        let window = match &current {
            None => NARROW_WINDOW,
            Some(cached) => match earned_window(powers, uses) {
                Some(window) if window > cached.table.window() => window,
                _ => return Arc::clone(cached),
            },
        };
        let bytes = powers.entries(window) * ring.residue_len() * size_of::<u64>();
        let admitted = self.reserve(window, bytes);
        if !admitted && let Some(current) = current {
            return current;
        }
        let table = Table::new(ring, base, powers, window);
        let built = Arc::new(CachedTable { table, bytes, uses: AtomicU32::new(uses) });
        if admitted {
            let mut contents = self.contents();
            if let Some(replaced) = current {
                contents.evict(&|cached| std::ptr::eq(cached, &*replaced));
            }
            contents.tables.push(Arc::clone(&built));
            *slot = Arc::downgrade(&built);
        }
        built
    }

    fn reserve(&self, window: u32, bytes: usize) -> bool {
        let taken = &mut self.contents().taken[class(window)];
        let fits = *taken + bytes <= self.allowances[class(window)];
        if fits {
            *taken += bytes;
        }
        fits
    }

    fn end_epoch(&self) {
        let mut contents = self.contents();
        let crowded = contents.taken[0] > self.allowances[0] / 8 * 7;
        contents.evict(&|cached| {
            let uses = cached.uses.swap(0, Relaxed);
            match WIDE_WINDOWS.iter().find(|(window, _)| *window == cached.table.window()) {
                Some((_, needed)) => uses < needed / 2,
                None => uses == 0 && crowded,
            }
        });
    }

    fn contents(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Contents {
    fn evict(&mut self, unwanted: &dyn Fn(&CachedTable) -> bool) {
        for cached in self.tables.extract_if(.., |cached| unwanted(cached)) {
            self.taken[class(cached.table.window())] -= cached.bytes;
        }
    }
}

/// The window that use number `uses` earns. Tables that are scanned whole gain nothing by width.
fn earned_window(powers: Powers, uses: u32) -> Option<u32> {
    let (window, _) = WIDE_WINDOWS.into_iter().find(|&(_, needed)| uses == needed)?;
    (powers == Powers::Odd).then_some(window)
}

fn class(window: u32) -> usize {
    usize::from(window > NARROW_WINDOW)
}

#[cfg(test)]
mod tests;
