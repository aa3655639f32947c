//! A revocation list, made ready for negation proofs.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::NegationError;
use crate::group::{Curve, Scalar};
use crate::revocation::field::Vector;

/// The shape of a negation proof. Prover and verifier must use the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Form {
    /// One inequality per entry. There is nothing to prepare.
    Simple,
    /// One inequality per chunk of about √n entries.
    SquareRoot,
}

impl Form {
    /// The form that suits a list of this length.
    pub fn for_length(entries: usize) -> Self {
        if entries <= 16 { Self::Simple } else { Self::SquareRoot }
    }

    /// The longest list that this form takes.
    pub fn max_entries(self) -> usize {
        match self {
            Self::Simple => 100_000,
            Self::SquareRoot => 1 << 24,
        }
    }
}

/// A list of revoked identifiers with the work that all proofs about it share.
///
/// Preparing a million entries takes seconds, so keep the list and [`update`](Self::update) it.
/// Clones share their memory.
#[derive(Clone)]
pub struct PreparedList {
    curve: Curve,
    form: Form,
    len: usize,
    /// Invariant: all but the last hold `chunk_length(len)` entries, and none is empty.
    chunks: Vec<Arc<Chunk>>,
}

pub(super) struct Chunk {
    pub(super) entries: Vector,
    /// The coefficients of `prod (X - r)` over the entries. Empty in the simple form.
    pub(super) polynomial: Vector,
    digest: [u8; 32],
}

impl PreparedList {
    /// Prepares `entries`, whose order matters. `progress` is told how many of how many are done.
    pub fn new(
        curve: Curve,
        form: Form,
        entries: &[Scalar],
        progress: &mut dyn FnMut(usize, usize),
    ) -> Result<Self, NegationError> {
        let mut list = Self { curve, form, len: 0, chunks: Vec::new() };
        list.update(entries, progress)?;
        Ok(list)
    }

    /// Replaces the entries, and keeps the work on every chunk that has not changed.
    pub fn update(
        &mut self,
        entries: &[Scalar],
        progress: &mut dyn FnMut(usize, usize),
    ) -> Result<(), NegationError> {
        self.admit(entries, entries.len())?;
        self.replace_from(0, entries, entries.len(), progress);
        Ok(())
    }

    /// Adds entries at the end. Only the last chunk is prepared again, unless the list has
    /// outgrown its chunk length.
    pub fn append(
        &mut self,
        more: &[Scalar],
        progress: &mut dyn FnMut(usize, usize),
    ) -> Result<(), NegationError> {
        let len = self.len + more.len();
        self.admit(more, len)?;
        let same_cut = chunk_length(len) == self.degree();
        let kept = if same_cut { self.len / self.degree() } else { 0 };
        let reopened = self.chunks[kept..].iter().flat_map(|chunk| chunk.entries.to_scalars());
        let tail: Vec<_> = reopened.chain(more.iter().copied()).collect();
        self.replace_from(kept, &tail, len, progress);
        Ok(())
    }

    /// Whether `x` is listed. The time taken depends on neither `x` nor its place.
    pub fn contains(&self, x: &Scalar) -> bool {
        let factors = self.chunks().map(|chunk| chunk.entries.product_of_differences(x));
        x.curve() == self.curve
            && factors.fold(Scalar::one(self.curve), |all, factor| all * factor).is_zero()
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether nobody is revoked.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The form of the proofs about this list.
    pub fn form(&self) -> Form {
        self.form
    }

    /// The curve of the entries.
    pub fn curve(&self) -> Curve {
        self.curve
    }

    pub(super) fn chunks(&self) -> impl ExactSizeIterator<Item = &Chunk> {
        self.chunks.iter().map(|chunk| &**chunk)
    }

    /// The degree m of a full chunk's polynomial.
    pub(super) fn degree(&self) -> usize {
        chunk_length(self.len)
    }

    /// Commits to the form and to every entry in its place.
    pub(super) fn digest(&self) -> [u8; 32] {
        let start = Sha256::new_with_prefix("rescind/negation/list/v1")
            .chain_update([u8::from(self.form == Form::SquareRoot)])
            .chain_update((self.len as u64).to_be_bytes());
        let all = self.chunks().fold(start, |hash, chunk| hash.chain_update(chunk.digest));
        all.finalize().into()
    }

    fn admit(&self, entries: &[Scalar], len: usize) -> Result<(), NegationError> {
        let limit = self.form.max_entries();
        if len > limit {
            return Err(NegationError::TooLong { entries: len, limit });
        }
        if entries.iter().any(|entry| entry.curve() != self.curve) {
            return Err(NegationError::WrongCurve);
        }
        Ok(())
    }

    /// Makes the list `len` entries long: its first `kept` chunks, then `tail`.
    fn replace_from(
        &mut self,
        kept: usize,
        tail: &[Scalar],
        len: usize,
        progress: &mut dyn FnMut(usize, usize),
    ) {
        let mut chunks = self.chunks[..kept].to_vec();
        let mut done = len - tail.len();
        for entries in tail.chunks(chunk_length(len)) {
            let hash =
                entries.iter().fold(Sha256::new(), |hash, r| hash.chain_update(r.to_bytes()));
            let digest = hash.finalize().into();
            chunks.push(match self.chunks.get(chunks.len()) {
                Some(old) if old.digest == digest => Arc::clone(old),
                _ => Arc::new(self.prepare(entries, digest)),
            });
            done += entries.len();
            progress(done, len);
        }
        (self.chunks, self.len) = (chunks, len);
    }

    fn prepare(&self, entries: &[Scalar], digest: [u8; 32]) -> Chunk {
        let entries = Vector::new(self.curve, entries);
        let polynomial = match self.form {
            Form::Simple => Vector::new(self.curve, &[]),
            Form::SquareRoot => entries.vanishing_polynomial(),
        };
        Chunk { entries, polynomial, digest }
    }
}

impl fmt::Debug for PreparedList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PreparedList")
            .field("curve", &self.curve)
            .field("form", &self.form)
            .field("len", &self.len)
            .finish_non_exhaustive()
    }
}

/// √n, rounded up to three significant bits. Part of the proof format.
///
/// A new chunk length voids every coefficient. The exact root would change every 2√n entries; this
/// one changes when the list has grown by 30% or more, and makes long proofs at most 2.5% longer.
fn chunk_length(entries: usize) -> usize {
    let root = entries.saturating_sub(1).isqrt() + 1;
    root.next_multiple_of(1 << root.ilog2().saturating_sub(2))
}

#[cfg(test)]
mod tests {
    use super::*;

    const CURVE: Curve = Curve::P256;

    fn entries(count: u64) -> Vec<Scalar> {
        (0..count).map(|r| Scalar::from_u64(CURVE, r)).collect()
    }

    fn prepared(entries: &[Scalar]) -> PreparedList {
        PreparedList::new(CURVE, Form::SquareRoot, entries, &mut |_, _| ()).unwrap()
    }

    fn assert_same(a: &PreparedList, b: &PreparedList) {
        assert_eq!(a.digest(), b.digest());
        assert!(a.chunks().zip(b.chunks()).all(|(a, b)| a.polynomial == b.polynomial));
    }

    fn shared(a: &PreparedList, b: &PreparedList) -> usize {
        a.chunks.iter().zip(&b.chunks).filter(|(a, b)| Arc::ptr_eq(a, b)).count()
    }

    #[test]
    fn chunk_lengths_are_pinned() {
        let lengths = [0, 1, 2, 4, 5, 64, 65, 100, 101, 10_000, 1_000_000].map(chunk_length);
        assert_eq!(lengths, [1, 1, 2, 2, 3, 8, 10, 10, 12, 112, 1024]);
    }

    #[test]
    fn appending_gives_the_list_that_preparing_afresh_gives() {
        let all = entries(120);
        for stride in [1, 7] {
            let mut list = prepared(&[]);
            for more in all.chunks(stride) {
                list.append(more, &mut |_, _| ()).unwrap();
                assert_same(&list, &prepared(&all[..list.len()]));
            }
            assert_eq!(list.len(), 120);
        }
    }

    #[test]
    fn unchanged_chunks_are_kept() {
        let mut all = entries(90);
        let old = prepared(&all[..85]);
        let mut appended = old.clone();
        appended.append(&all[85..], &mut |_, _| ()).unwrap();
        assert_eq!(shared(&old, &appended), 8);

        all.remove(42);
        appended.update(&all, &mut |_, _| ()).unwrap();
        assert_eq!(shared(&old, &appended), 4);
        assert_same(&appended, &prepared(&all));
    }

    #[test]
    fn progress_counts_up_to_the_length() {
        let mut reports = Vec::new();
        let progress = &mut |done, total| reports.push((done, total));
        PreparedList::new(CURVE, Form::SquareRoot, &entries(10), progress).unwrap();
        assert_eq!(reports, [(4, 10), (8, 10), (10, 10)]);
    }

    #[test]
    fn foreign_entries_and_long_lists_are_refused() {
        let mut list = PreparedList::new(CURVE, Form::Simple, &entries(3), &mut |_, _| ()).unwrap();
        let foreign = list.append(&[Scalar::one(Curve::P384)], &mut |_, _| ());
        assert_eq!(foreign, Err(NegationError::WrongCurve));
        let long = list.append(&entries(99_998), &mut |_, _| ());
        assert_eq!(long, Err(NegationError::TooLong { entries: 100_001, limit: 100_000 }));
        assert_eq!(list.len(), 3);
    }
}
