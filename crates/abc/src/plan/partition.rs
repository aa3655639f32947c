//! Union-find.

/// A partition of `0..n`. Each part is named by its smallest member, so the names do not depend
/// on the order of the merges.
pub(crate) struct Partition(Vec<usize>);

impl Partition {
    pub(crate) fn new(n: usize) -> Partition {
        Partition((0..n).collect())
    }

    pub(crate) fn find(&self, mut member: usize) -> usize {
        while self.0[member] != member {
            member = self.0[member];
        }
        member
    }

    pub(crate) fn merge(&mut self, a: usize, b: usize) {
        let (a, b) = (self.find(a), self.find(b));
        self.0[a.max(b)] = a.min(b);
    }
}
