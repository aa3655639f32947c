//! One list and its accumulator at one epoch. Nothing here does I/O.

use std::collections::HashSet;
use std::mem;
use std::sync::Arc;

use hkdf::Hkdf;
use rescind_store::uprove::authority::{Action, Change};
use rescind_uprove::authority::{Authority as Description, List};
use rescind_uprove::group::{Curve, Scalar};
use rescind_uprove::revocation::accumulator::{
    self, Accumulator, AccumulatorError, AuthorityKey, Kind,
};
use sha2::Sha256;
use zeroize::Zeroizing;

use super::config::Config;
use super::entries::Entries;

/// After a larger change holders ask for witnesses, which costs them less than its steps would.
const MOST_STEPS: usize = 16;

#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("epoch {0} does not fit the list before it")]
    Damaged(u64),
    #[error(transparent)]
    Accumulator(#[from] AccumulatorError),
    #[error(transparent)]
    Json(#[from] serde_json::Error),
}

/// What never changes about a list.
pub(super) struct Rules {
    pub(super) config: Arc<Config>,
    pub(super) description: Description,
    pub(super) list: List,
}

pub(super) struct State {
    rules: Arc<Rules>,
    pub(super) epoch: u64,
    pub(super) mark: Vec<u8>,
    pub(super) entries: Entries,
    pub(super) accumulator: Option<Accumulator>,
}

impl Rules {
    pub(super) fn curve(&self) -> Curve {
        self.description.curve()
    }

    /// The accumulator's key from the rotation with this mark on, if the list has an accumulator.
    fn key(&self, mark: &[u8]) -> Result<Option<AuthorityKey>, AccumulatorError> {
        let kind = match self.list {
            List::Revoked => Kind::Blacklist,
            List::Valid => Kind::Whitelist,
            _ => return Ok(None),
        };
        let id = self.description.id();
        let mut seed = Zeroizing::new([0; 32]);
        Hkdf::<Sha256>::new(Some(b"rescind/uprove/delta/v1"), self.config.secret.as_bytes())
            .expand_multi_info(&[id.as_bytes(), mark], &mut *seed)
            .expect("a seed is as long as the hash");
        AuthorityKey::derive(self.curve(), kind, &*seed).map(Some)
    }
}

impl State {
    pub(super) fn empty(rules: &Arc<Rules>) -> Result<Self, Fault> {
        Ok(Self {
            rules: Arc::clone(rules),
            epoch: 0,
            mark: Vec::new(),
            entries: Entries::new(rules.list.entry_width(rules.curve())),
            accumulator: rules.key(&[])?.map(|key| Accumulator::load(key, &[])).transpose()?,
        })
    }

    /// Moves on by the next `changes` of the journal.
    pub(super) fn apply(&mut self, changes: &[Change]) -> Result<(), Fault> {
        self.or_start_over(|state| {
            let mut accumulated = Vec::new();
            for change in changes {
                state.apply_to_entries(change)?;
                accumulated.extend(state.accumulated(change.action, change)?);
            }
            state.entries.settle();
            let Some(accumulator) = &mut state.accumulator else { return Ok(()) };
            accumulator.apply(&accumulated)?;
            if let Some(last) = changes.iter().rfind(|change| change.action == Action::Rotate)
                && let Some(key) = state.rules.key(&last.mark)?
            {
                accumulator.rotate(key)?;
            }
            Ok(())
        })
    }

    /// Those of `wanted` on which `action` has an effect, each once.
    pub(super) fn affected(&self, action: Action, wanted: &[Vec<u8>]) -> Vec<u8> {
        let mut seen = HashSet::new();
        let has_effect = |entry: &&[u8]| {
            self.entries.contains(entry) == (action == Action::Remove)
                && seen.insert(entry.to_vec())
        };
        wanted.iter().map(Vec::as_slice).filter(has_effect).collect::<Vec<_>>().concat()
    }

    /// The steps by which holders would follow `change`, as a JSON array, or nothing if there are
    /// none to publish. The state is left as it was, since the change is not durable yet.
    pub(super) fn steps(&mut self, change: &Change) -> Result<Vec<u8>, Fault> {
        let inverse = match change.action {
            _ if self.accumulator.is_none() => return Ok(Vec::new()),
            _ if change.entries.len() > MOST_STEPS * self.entries.width() => return Ok(Vec::new()),
            Action::Rotate => return Ok(Vec::new()),
            Action::Add => Action::Remove,
            Action::Remove => Action::Add,
        };
        let (scalars, undo) = (self.scalars(change)?, self.accumulated(inverse, change)?);
        self.or_start_over(|state| {
            let Some(accumulator) = &mut state.accumulator else { return Ok(Vec::new()) };
            let step = |scalar| match change.action {
                Action::Add => accumulator.add(scalar, &mut rand::rng()),
                _ => accumulator.remove(scalar, &mut rand::rng()),
            };
            let steps = scalars.iter().map(step).collect::<Result<Vec<_>, _>>()?;
            accumulator.apply(&undo)?;
            Ok(serde_json::to_vec(&steps)?)
        })
    }

    /// If `work` fails or panics half way, what remains is epoch 0, from which the journal is read
    /// again. A state that matches no epoch is never seen.
    fn or_start_over<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let empty = Self::empty(&self.rules)?;
        let mut taken = mem::replace(self, empty);
        let outcome = work(&mut taken)?;
        *self = taken;
        Ok(outcome)
    }

    fn apply_to_entries(&mut self, change: &Change) -> Result<(), Fault> {
        let width = self.entries.width();
        let fits = change.epoch == self.epoch + 1
            && change.entries.len().is_multiple_of(width)
            && change.entries.chunks(width).all(|entry| match change.action {
                Action::Add => self.entries.insert(entry),
                Action::Remove => self.entries.remove(entry),
                Action::Rotate => false,
            });
        (self.epoch, self.mark) = (change.epoch, change.mark.clone());
        if fits { Ok(()) } else { Err(Fault::Damaged(change.epoch)) }
    }

    /// What `action` on the entries of `change` means for the accumulator, if there is one.
    fn accumulated(
        &self,
        action: Action,
        change: &Change,
    ) -> Result<Vec<accumulator::Change>, Fault> {
        let wrap = match action {
            _ if self.accumulator.is_none() => return Ok(Vec::new()),
            Action::Remove => accumulator::Change::Removed,
            _ => accumulator::Change::Added,
        };
        Ok(self.scalars(change)?.into_iter().map(wrap).collect())
    }

    fn scalars(&self, change: &Change) -> Result<Vec<Scalar>, Fault> {
        let read = |entry| Scalar::from_be_bytes(self.rules.curve(), entry);
        let scalars = change.entries.chunks(self.entries.width()).map(read);
        scalars.collect::<Result<_, _>>().map_err(|_| Fault::Damaged(change.epoch))
    }
}
