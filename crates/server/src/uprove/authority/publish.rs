//! What a list gives out: bulletins, entries, steps, witnesses and the online check.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::ops::Range;
use std::sync::Arc;

use axum::body::Body;
use futures_util::{StreamExt, stream};
use rescind_uprove::authority::{Bulletin, Contents, List};
use rescind_uprove::group::Scalar;
use rescind_uprove::revocation::accumulator::{
    AccumulatorError, CheckAnswer, CheckQuery, IssuedWitness,
};
use tokio::sync::Mutex;

use super::ledger::{Ledger, Reading};
use super::no_accumulator;
use super::state::{Rules, State};
use crate::compute::Compute;
use crate::frame::Error;

const PIECE_BYTES: usize = 256 << 10;
const MOST_EPOCHS_OF_STEPS: u64 = 256;

/// The last bulletins of the list and of its accumulator.
#[derive(Default)]
pub(super) struct Shelf {
    signed: Mutex<BTreeMap<List, Bulletin>>,
    /// With a copy of the entries, which is made only if someone in this process needs it.
    whole: Mutex<Option<Bulletin>>,
}

impl Ledger {
    /// The current bulletin, without entries. At least half of its lifetime is left.
    pub(super) async fn signed(&self, list: List) -> Result<Bulletin, Error> {
        Ok(self.current_with_bulletin(list).await?.1)
    }

    /// The current bulletin, with its entries.
    pub(super) async fn bulletin(&self, list: List) -> Result<Bulletin, Error> {
        let (state, mut bulletin) = self.current_with_bulletin(list).await?;
        if !bulletin.needs_entries() {
            return Ok(bulletin);
        }
        let mut whole = self.shelf.whole.lock().await;
        if let Some(older) = &*whole {
            bulletin = bulletin.reusing(older);
        }
        if bulletin.needs_entries() {
            let copying = move || bulletin.with_entries(state.entries.bytes().to_vec());
            bulletin = self.context.compute.run(copying).await?.map_err(Error::internal)?;
        }
        Ok(whole.insert(bulletin).clone())
    }

    async fn current_with_bulletin(&self, list: List) -> Result<(Arc<Reading>, Bulletin), Error> {
        // Taken first, so that a bulletin holds every change made before its date.
        let now = self.context.now();
        let state = Arc::new(self.current().await?);
        let mut shelf = self.shelf.signed.lock().await;
        let is_good = |bulletin: &&Bulletin| {
            let age = self.context.now() - bulletin.issued_at();
            bulletin.epoch() == state.epoch && (0..self.rules.config.lifetime / 2).contains(&age)
        };
        if let Some(bulletin) = shelf.get(&list).filter(is_good) {
            return Ok((state, bulletin.clone()));
        }
        let (rules, signed) = (Arc::clone(&self.rules), Arc::clone(&state));
        let bulletin = self.context.compute.run(move || sign(&rules, &signed, list, now)).await??;
        shelf.insert(list, bulletin.clone());
        Ok((state, bulletin))
    }

    /// The entries at these positions, as far as there are any.
    ///
    /// A slow reader holds neither a lock nor a copy. A removal meanwhile spoils what it gets,
    /// which the bulletin's digest tells it.
    pub(super) async fn entries(&self, positions: Range<usize>) -> Result<Body, Error> {
        let entries = &self.current().await?.entries;
        let [start, end] =
            [positions.start, positions.end].map(|it| it.min(entries.len()) * entries.width());
        let state = Arc::clone(&self.state);
        let pieces = stream::iter((start..end).step_by(PIECE_BYTES)).then(move |at| {
            let state = Arc::clone(&state);
            async move {
                let state = state.read().await;
                let piece = state.entries.bytes().get(at..end.min(at + PIECE_BYTES));
                Ok::<_, Infallible>(piece.unwrap_or_default().to_vec())
            }
        });
        Ok(Body::from_stream(pieces))
    }

    /// A JSON array with an array of steps for each epoch after `since`, if all were published.
    pub(super) async fn steps(&self, since: u64, until: u64) -> Result<Option<Vec<u8>>, Error> {
        let Some(count) = until.checked_sub(since).filter(|it| *it <= MOST_EPOCHS_OF_STEPS) else {
            return Ok(None);
        };
        let steps = self.journal.steps(&self.name, since, count as u32).await?;
        let is_whole = steps.len() as u64 == count && !steps.iter().any(Vec::is_empty);
        Ok(is_whole.then(|| [&b"["[..], &steps.join(&b','), b"]"].concat()))
    }

    /// A witness, and the bulletin of the accumulator that it is for.
    pub(super) async fn witness(
        &self,
        list: List,
        identifier: Scalar,
    ) -> Result<(IssuedWitness, Bulletin), Error> {
        let (state, bulletin) = self.current_with_bulletin(list).await?;
        let making = move || {
            let accumulator = state.accumulator.as_ref().ok_or_else(no_accumulator)?;
            accumulator.witness(&identifier, &mut rand::rng()).map_err(|error| {
                match (error, list) {
                    (AccumulatorError::Revoked, List::ValidAccumulator) => {
                        Error::new(403, "revoked", "the identifier is not on the whitelist")
                    }
                    (AccumulatorError::Revoked, _) => {
                        Error::new(403, "revoked", "the identifier is revoked")
                    }
                    (error, _) => Error::internal(error),
                }
            })
        };
        Ok((self.context.compute.run(making).await??, bulletin))
    }

    pub(super) async fn check(
        &self,
        query: CheckQuery,
        compute: &Compute,
    ) -> Result<CheckAnswer, Error> {
        // Strangers' checks may queue up, and must not keep a revocation waiting for the lock.
        let key = self.current().await?.accumulator.as_ref().map(|it| it.key().clone());
        let key = key.ok_or_else(no_accumulator)?;
        let answer = compute.run(move || key.check(&query, &mut rand::rng())).await?;
        answer.map_err(|error| match error {
            AccumulatorError::OtherKey => Error::new(409, "other_key", error),
            error => Error::invalid(error),
        })
    }
}

fn sign(rules: &Rules, state: &State, list: List, now: i64) -> Result<Bulletin, Error> {
    let contents = match state.accumulator.as_ref().filter(|_| list.is_accumulator()) {
        Some(accumulator) => {
            let value = accumulator.value();
            Contents::Accumulator { key: value.key(), value: value.point() }
        }
        None => Contents::Entries(state.entries.bytes()),
    };
    let (Rules { config, description, .. }, epoch) = (rules, state.epoch);
    let signed = description.sign(&config.key, list, epoch, contents, now, now + config.lifetime);
    let bulletin = signed.and_then(|it| Bulletin::verify(&it, description, list, epoch, now));
    bulletin.map_err(Error::internal)
}
