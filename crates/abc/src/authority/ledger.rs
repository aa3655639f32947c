//! An authority's log: in storage as pieces that never change, and in memory as far as it is read.

use std::collections::HashSet;

use rescind_uprove::group::Scalar;
use rescind_uprove::revocation::accumulator::{self, Accumulator};

use crate::error::{Error, Result};
use crate::modular::CURVE;
use crate::revocation::{AuthorityKey, Changes, Information};
use crate::storage::{Blob, Change, Storage, Table};

/// By the name of the version at which each piece starts. Every signed version starts one.
const PIECES: Table<Changes> = Table::new("authority-log");

/// The most entries in a piece. A page ends with the piece that takes it to as many.
const PIECE: usize = 512;

/// The first entries of a log.
pub(super) struct Ledger {
    entries: Vec<Blob>,
    listed: HashSet<Vec<u8>>,
    /// Invariant: if the mechanism has one, it holds `entries`.
    accumulator: Option<Accumulator>,
}

impl Ledger {
    pub(super) fn new(key: Option<&accumulator::AuthorityKey>) -> Result<Self> {
        let accumulator = key.map(|key| Accumulator::load(key.clone(), &[])).transpose();
        let accumulator = accumulator.map_err(Error::invalid)?;
        Ok(Self { entries: Vec::new(), listed: HashSet::new(), accumulator })
    }

    /// Reads on, up to the signed `version`.
    pub(super) fn catch_up(
        &mut self,
        storage: &dyn Storage,
        key: &AuthorityKey,
        version: u64,
    ) -> Result<()> {
        let mut more = Vec::new();
        while let at = (self.entries.len() + more.len()) as u64
            && at < version
        {
            let gap = || key.fault(format!("its stored log has a gap after version {at}"));
            more.extend(piece(storage, key, at)?.ok_or_else(gap)?.entries);
        }
        if let Some(accumulator) = self.accumulator.as_mut().filter(|_| !more.is_empty()) {
            let added = |entry: &Blob| accumulator::Change::Added(Scalar::reduce(CURVE, entry));
            let changes: Vec<_> = more.iter().map(added).collect();
            accumulator.apply(&changes).map_err(|error| key.fault(error))?;
        }
        self.listed.extend(more.iter().map(|entry| entry.to_vec()));
        self.entries.extend(more);
        Ok(())
    }

    /// The entries of a version that has been read.
    pub(super) fn first(&self, version: u64) -> &[Blob] {
        &self.entries[..self.entries.len().min(version as usize)]
    }

    /// Those of `entries` that are not in the log, each once.
    pub(super) fn unlisted(&self, mut entries: Vec<Blob>) -> Vec<Blob> {
        let mut seen = HashSet::new();
        entries.retain(|entry| !self.listed.contains(&**entry) && seen.insert(entry.to_vec()));
        entries
    }

    pub(super) fn accumulator(&self) -> Option<&Accumulator> {
        self.accumulator.as_ref()
    }
}

/// The writes that add `changes` to a log of `version` entries.
pub(super) fn append(key: &AuthorityKey, version: u64, changes: &Changes) -> Vec<Change> {
    let mut steps = changes.steps.chunks(PIECE);
    let pieces = (version..).step_by(PIECE).zip(changes.entries.chunks(PIECE));
    let write = |(start, entries): (u64, &[Blob])| {
        let piece = Changes::new(entries.to_vec(), steps.next().unwrap_or_default().to_vec());
        PIECES.insert(&Information::uid_of(key, start), &piece)
    };
    pieces.map(write).collect()
}

/// What follows `from`, which is a signed version or the end of another page.
pub(super) fn page(storage: &dyn Storage, key: &AuthorityKey, from: u64) -> Result<Changes> {
    let mut page = Changes::default();
    while page.entries.len() < PIECE
        && let Some(piece) = piece(storage, key, from.saturating_add(page.entries.len() as u64))?
    {
        page.extend(piece);
    }
    Ok(page)
}

fn piece(storage: &dyn Storage, key: &AuthorityKey, start: u64) -> Result<Option<Changes>> {
    let stored = PIECES.get(storage, &Information::uid_of(key, start))?;
    Ok(stored.map(|stored| stored.value).filter(|piece| !piece.entries.is_empty()))
}
