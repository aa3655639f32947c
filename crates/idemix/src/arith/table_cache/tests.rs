use super::*;
use crate::arith::Secret;

/// Slots of one base in a cache of their own.
struct Fixture {
    cache: TableCache,
    ring: Montgomery,
    slots: [Weak<CachedTable>; 4],
}

impl Fixture {
    /// With room for two narrow tables and for one of `wide_window`.
    fn new(wide_window: u32, epoch_len: u32) -> Self {
        let ring = Montgomery::new(&Secret::small(1_000_003)).unwrap();
        let bytes = |window| Powers::Odd.entries(window) * ring.residue_len() * 8;
        let cache = TableCache::new(2 * bytes(NARROW_WINDOW), bytes(wide_window), epoch_len);
        Self { cache, ring, slots: Default::default() }
    }

    fn look_up(&mut self, slot: usize, times: u32) {
        for _ in 0..times {
            self.cache.table(&mut self.slots[slot], &self.ring, &self.ring.one(), Powers::Odd);
        }
    }

    /// The window kept for each slot, or 0.
    fn windows(&self) -> [u32; 4] {
        self.slots.each_ref().map(|slot| slot.upgrade().map_or(0, |kept| kept.table.window()))
    }
}

#[test]
fn a_table_widens_with_use() {
    let mut fixture = Fixture::new(13, 1000);
    for (more_uses, window) in [(7, 5), (1, 8), (55, 8), (1, 10), (448, 12)] {
        fixture.look_up(0, more_uses);
        assert_eq!(fixture.windows()[0], window);
    }
    assert_eq!(fixture.cache.contents().tables.len(), 1);
}

#[test]
fn nothing_is_kept_beyond_the_allowances() {
    let mut fixture = Fixture::new(8, 1000);
    (0..4).for_each(|slot| fixture.look_up(slot, 100));
    assert_eq!(fixture.windows(), [8, 5, 5, 0]);
}

#[test]
fn idle_tables_give_way_to_busy_ones() {
    let mut fixture = Fixture::new(8, 50);
    (0..3).for_each(|slot| fixture.look_up(slot, 10));
    assert_eq!(fixture.windows(), [8, 5, 5, 0]);
    fixture.look_up(3, 100);
    assert_eq!(fixture.windows(), [0, 0, 0, 8]);
}

#[test]
fn a_table_that_is_seldom_used_stays_narrow() {
    let mut fixture = Fixture::new(13, 50);
    for _ in 0..30 {
        fixture.look_up(0, 1);
        fixture.look_up(1, 24);
    }
    assert_eq!(fixture.windows(), [5, 8, 0, 0]);
}
