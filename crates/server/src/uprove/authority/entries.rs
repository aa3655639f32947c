//! A set of entries of one width, in the order in which they came.

use std::collections::HashMap;
use std::mem;

pub(super) struct Entries {
    width: usize,
    bytes: Vec<u8>,
    positions: HashMap<Box<[u8]>, usize>,
    /// Positions whose entries were removed, and that [`Self::settle`] has yet to close.
    gaps: Vec<usize>,
}

impl Entries {
    pub(super) fn new(width: usize) -> Self {
        Self { width, bytes: Vec::new(), positions: HashMap::new(), gaps: Vec::new() }
    }

    pub(super) fn width(&self) -> usize {
        self.width
    }

    pub(super) fn len(&self) -> usize {
        self.positions.len()
    }

    pub(super) fn bytes(&self) -> &[u8] {
        debug_assert!(self.gaps.is_empty());
        &self.bytes
    }

    pub(super) fn contains(&self, entry: &[u8]) -> bool {
        self.positions.contains_key(entry)
    }

    /// Whether it was new.
    pub(super) fn insert(&mut self, entry: &[u8]) -> bool {
        let is_new = !self.contains(entry);
        if is_new {
            self.positions.insert(entry.into(), self.bytes.len() / self.width);
            self.bytes.extend_from_slice(entry);
        }
        is_new
    }

    /// Whether it was there.
    pub(super) fn remove(&mut self, entry: &[u8]) -> bool {
        self.positions.remove(entry).map(|position| self.gaps.push(position)).is_some()
    }

    /// Closes the gaps in one pass, however many there are.
    pub(super) fn settle(&mut self) {
        let (mut gaps, width) = (mem::take(&mut self.gaps), self.width);
        if gaps.is_empty() {
            return;
        }
        gaps.sort_unstable();
        let count = self.bytes.len() / width;
        for (closed, &gap) in gaps.iter().enumerate() {
            let next = gaps.get(closed + 1).copied().unwrap_or(count);
            self.bytes.copy_within((gap + 1) * width..next * width, (gap - closed) * width);
        }
        self.bytes.truncate((count - gaps.len()) * width);
        for position in self.positions.values_mut() {
            *position -= gaps.partition_point(|gap| *gap < *position);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    /// Nodes read the journal in batches of their own, and must still sign the same bytes.
    #[test]
    fn the_order_does_not_depend_on_when_gaps_are_closed() {
        let mut rng = StdRng::seed_from_u64(1);
        let (mut entries, mut model) = (Entries::new(2), Vec::<[u8; 2]>::new());
        for _ in 0..5000 {
            let [value, action, settle, _] = rng.next_u32().to_le_bytes();
            let entry = [value % 24, !(value % 24)];
            let was_there = model.contains(&entry);
            if action % 2 == 0 {
                assert_eq!(entries.insert(&entry), !was_there);
                model.extend((!was_there).then_some(entry));
            } else {
                assert_eq!(entries.remove(&entry), was_there);
                model.retain(|other| *other != entry);
            }
            if settle % 8 == 0 {
                entries.settle();
                assert_eq!((entries.bytes(), entries.len()), (model.as_flattened(), model.len()));
            }
        }
    }
}
