//! One list, kept in memory and in step with the journal.
//!
//! Every answer begins by asking the journal for its newest epoch, so a change that any node has
//! acknowledged is in it. The state moves only by reading the journal, also after our own writes,
//! so nothing is ever signed that is not durable.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rescind_client::uprove::authority::Changed;
use rescind_store::uprove::authority::{Action, Change, Journal};
use rescind_uprove::authority::{Authority as Description, List};
use tokio::sync::{OwnedRwLockReadGuard, OwnedRwLockWriteGuard, RwLock};

use super::config::Config;
use super::publish::Shelf;
use super::state::{Rules, State};
use crate::config::ConfigError;
use crate::frame::Error;
use crate::uprove::Context;

/// Changes read from the journal at a time.
const PAGE: u32 = 500;

pub(super) type Reading = OwnedRwLockReadGuard<State>;
type Writing = OwnedRwLockWriteGuard<State>;

pub(super) struct Ledger {
    pub(super) name: String,
    pub(super) rules: Arc<Rules>,
    pub(super) context: Context,
    pub(super) journal: Journal,
    pub(super) state: Arc<RwLock<State>>,
    pub(super) shelf: Shelf,
    has_diverged: AtomicBool,
}

impl Ledger {
    pub(super) fn new(
        context: &Context,
        config: &Arc<Config>,
        journal: &Journal,
        description: &Description,
        list: List,
        name: String,
    ) -> Result<Arc<Self>, ConfigError> {
        let (config, description) = (Arc::clone(config), description.clone());
        let rules = Arc::new(Rules { config, description, list });
        let state = State::empty(&rules).map_err(|e| ConfigError::new("authority_key_file", e))?;
        // Its work holds the list's lock, and is bounded by the changes and proofs that cause it.
        let context = Context { compute: context.compute.urgent(), ..context.clone() };
        let journal = journal.clone();
        let (shelf, has_diverged) = Default::default();
        let state = Arc::new(RwLock::new(state));
        Ok(Arc::new(Self { name, rules, context, journal, state, shelf, has_diverged }))
    }

    /// Whether the journal has lost an epoch that this node has read.
    pub(super) fn has_diverged(&self) -> bool {
        self.has_diverged.load(Relaxed)
    }

    /// The list, with every change that was acknowledged before this call.
    pub(super) async fn current(&self) -> Result<Reading, Error> {
        let (epoch, mark) = self.journal.head(&self.name).await?;
        let state = Arc::clone(&self.state).read_owned().await;
        if state.epoch == epoch && state.mark == mark {
            self.has_diverged.store(false, Relaxed);
            return Ok(state);
        }
        drop(state);
        Ok(self.catch_up(Arc::clone(&self.state).write_owned().await).await?.downgrade())
    }

    pub(super) async fn contains(&self, entry: &[u8]) -> Result<bool, Error> {
        Ok(self.current().await?.entries.contains(entry))
    }

    /// Makes one change for all of `entries` that need it. It is durable when this returns.
    pub(super) async fn change(
        &self,
        action: Action,
        entries: Vec<Vec<u8>>,
        by: &str,
    ) -> Result<Changed, Error> {
        self.change_within(self.rules.config.max_entries, action, entries, by).await
    }

    /// Adds a holder's own token. She can get tokens without end, so holders may fill only half of
    /// the list, or one of them could leave the operator no room to revoke anything.
    pub(super) async fn add_for_holder(&self, entry: Vec<u8>) -> Result<Changed, Error> {
        let most = self.rules.config.max_entries.div_ceil(2);
        self.change_within(most, Action::Add, vec![entry], "holder").await
    }

    async fn change_within(
        &self,
        most: usize,
        action: Action,
        entries: Vec<Vec<u8>>,
        by: &str,
    ) -> Result<Changed, Error> {
        let (rules, compute) = (Arc::clone(&self.rules), &self.context.compute);
        let entries = Arc::new(compute.run(move || checked(&rules, entries)).await??);
        let mut state = Arc::clone(&self.state).write_owned().await;
        // Another round means that another node took the epoch, so someone always gets on.
        loop {
            let (mut caught_up, entries) = (self.catch_up(state).await?, Arc::clone(&entries));
            let planning =
                move || plan(&mut caught_up, action, &entries, most).map(|it| (caught_up, it));
            let planned;
            (state, planned) = compute.run(planning).await??;
            let Some((change, steps)) = planned else {
                return Ok(Changed::new(state.epoch, 0, state.entries.len()));
            };
            let made = (by, self.context.now());
            if self.journal.append(&self.name, &state.mark, &change, &steps, made).await? {
                let (epoch, changed) = (change.epoch, change.entries.len() / state.entries.width());
                tracing::info!(list = self.name, ?action, changed, epoch, by, "list changed");
                let size = match action {
                    Action::Remove => state.entries.len() - changed,
                    _ => state.entries.len() + changed,
                };
                return Ok(Changed::new(epoch, changed, size));
            }
        }
    }

    async fn catch_up(&self, mut state: Writing) -> Result<Writing, Error> {
        let has_diverged = state.epoch > 0
            && self.journal.mark(&self.name, state.epoch).await?.as_ref() != Some(&state.mark);
        self.has_diverged.store(has_diverged, Relaxed);
        if has_diverged {
            return Err(Error::new(503, "temporarily_unavailable", DIVERGED));
        }
        loop {
            let changes = self.journal.changes(&self.name, state.epoch, PAGE).await?;
            let is_last = changes.len() < PAGE as usize;
            if !changes.is_empty() {
                let applying =
                    self.context.compute.run(move || state.apply(&changes).map(|()| state));
                state =
                    applying.await?.map_err(|e| Error::internal(format!("{}: {e}", self.name)))?;
            }
            if is_last {
                return Ok(state);
            }
        }
    }
}

pub(super) const DIVERGED: &str = "the database has lost changes that this node has seen";

fn checked(rules: &Rules, entries: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>, Error> {
    for (position, entry) in entries.iter().enumerate() {
        let checked = rules.list.check_entry(rules.curve(), entry);
        checked.map_err(|error| Error::invalid(format!("entries[{position}]: {error}")))?;
    }
    Ok(entries)
}

/// The next change with its steps, unless it would change nothing.
fn plan(
    state: &mut State,
    action: Action,
    entries: &[Vec<u8>],
    most: usize,
) -> Result<Option<(Change, Vec<u8>)>, Error> {
    let entries = state.affected(action, entries);
    if entries.is_empty() && action != Action::Rotate {
        return Ok(None);
    }
    if action == Action::Add && state.entries.len() + entries.len() / state.entries.width() > most {
        return Err(Error::new(409, "list_full", format!("the list may not pass {most} entries")));
    }
    let mark = rand::random::<[u8; 16]>().to_vec();
    let change = Change { epoch: state.epoch + 1, action, mark, entries };
    let steps = state.steps(&change).map_err(Error::internal)?;
    Ok(Some((change, steps)))
}
