//! Keeping witnesses up to date, from a request where possible and else from the issuer's servers.
//!
//! Downloads happen outside the vault's lock. Their result is applied to the contents as they are
//! by then, which is safe because an update never moves a witness backwards.

mod group;
mod long_chain;
pub(crate) mod schedule;

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use rescind_client::revocation::RevocationServers;
use rescind_irma::attribute::WEEK;
use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::PublicKey;
use rescind_irma::idemix::accumulator::{
    Accumulator, CatchUp, VerifiedUpdate, Witness, WitnessError,
};
use rescind_irma::request::SessionRequest;
use rescind_irma::scheme::CredentialType;
use serde::Serialize;

pub use self::long_chain::Progress;
use crate::contents::{Contents, Stored};
use crate::wallet::now;
use crate::{Consent, CredentialInfo, Error, Event, LogEntry, Notice, Wallet};

/// How soon the background task notices new credentials, or that the machine has slept.
const POLL_INTERVAL: Duration = Duration::from_secs(10);
/// How many events to ask for with an accumulator. Most visits need no more.
const HEAD_EVENTS: u64 = 16;

/// What an update did for one credential.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct WitnessReport {
    /// The credential afterwards.
    pub credential: CredentialInfo,
    /// How it went.
    #[serde(flatten)]
    pub state: WitnessState,
}

/// The outcome of updating a witness.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(tag = "state", rename_all = "camelCase")]
#[non_exhaustive]
pub enum WitnessState {
    /// It follows the newest accumulator that the server has.
    Current,
    /// The issuer's signed chain names the credential.
    Revoked,
    /// Nothing was learned, and the credential is as it was.
    Failed {
        /// Why, in words.
        cause: String,
    },
}

impl WitnessState {
    fn failed(cause: impl ToString) -> Self {
        Self::Failed { cause: cause.to_string() }
    }
}

/// One revocation chain, which is one type under one key.
struct Chain {
    credential_type: CredentialType,
    key: Arc<PublicKey>,
    next_update: i64,
}

/// A credential that follows a chain, as it was when the update began or last moved it.
struct Follower {
    id: String,
    witness: Witness,
    /// The weeks after that of its issuance in which it is valid, and so can be in a group.
    group_weeks: Range<i64>,
    group_after: Option<i64>,
    catch_up: Option<CatchUp>,
}

impl Follower {
    fn lag(&self, head: &Accumulator) -> u64 {
        head.index().saturating_sub(self.witness.index())
    }

    fn first_needed(&self) -> u64 {
        self.witness.index().saturating_add(1)
    }
}

/// By credential id, the update that takes it the rest of the way, or the state in which it stays.
type LastSteps = BTreeMap<String, Result<Arc<VerifiedUpdate>, WitnessState>>;

/// Only a visit to the issuer's servers starts a new interval. Were a request to do so, a verifier
/// could put off the next visit for ever with old accumulators.
#[derive(Clone, Copy, PartialEq)]
enum Occasion {
    Session,
    Visit,
}

impl Wallet {
    /// Updates every witness from the revocation servers of its scheme. Credentials that were
    /// already known to be revoked are reported as such, without asking.
    pub async fn update(&self) -> Result<Vec<WitnessReport>, Error> {
        let credentials = self.blocking(Self::credentials).await?;
        let mut reports = self.visit(|_| true).await?;
        let revoked = credentials.into_iter().filter(|credential| credential.revoked);
        reports.extend(
            revoked.map(|credential| WitnessReport { credential, state: WitnessState::Revoked }),
        );
        Ok(reports)
    }

    /// Updates the witnesses whose randomly drawn time has come.
    pub async fn update_due(&self) -> Result<Vec<WitnessReport>, Error> {
        self.visit(|chain| chain.next_update <= now()).await
    }

    /// Runs [`Self::update_due`] until the future is dropped or the wallet file fails. A server
    /// that is down is reported and tried again later.
    pub async fn keep_updated(
        &self,
        mut report: impl FnMut(&[WitnessReport]),
    ) -> Result<Infallible, Error> {
        loop {
            let reports = self.update_due().await?;
            if !reports.is_empty() {
                report(&reports);
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    async fn visit(&self, wanted: impl Fn(&Chain) -> bool) -> Result<Vec<WitnessReport>, Error> {
        let mut reports = Vec::new();
        for (chain, followers) in self.blocking(Self::chains).await? {
            if wanted(&chain) {
                let steps = self.approach(&chain, followers, None).await?;
                reports.extend(self.apply(chain, steps, Occasion::Visit).await?);
            }
        }
        if !reports.is_empty() {
            self.replenish();
        }
        Ok(reports)
    }

    /// Updates the witnesses that `request` could need. Returns why one stays behind, if any does;
    /// that is no error, as another credential may serve.
    pub(crate) async fn update_for(
        &self,
        request: &SessionRequest,
        types: &BTreeSet<CredentialTypeId>,
        consent: &mut impl Consent,
    ) -> Result<Option<String>, Error> {
        let mut failure = None;
        for (chain, followers) in self.blocking(Self::chains).await? {
            let (id, counter) = (&chain.credential_type.id, chain.key.counter());
            let Some(demand) = request.revocation.get(id).filter(|_| types.contains(id)) else {
                continue;
            };
            let attached = demand.updates.get(&counter).map(|update| update.verify(&chain.key));
            let attached = attached.transpose().map_err(|cause| {
                Error::Protocol(format!("its revocation update for {id} does not hold: {cause}"))
            })?;
            let first_index = attached.as_ref().map_or(u64::MAX, VerifiedUpdate::first_index);
            if followers.iter().any(|follower| follower.first_needed() < first_index) {
                consent.notify(Notice::CatchingUp(id));
            }
            let steps = self.approach(&chain, followers, attached).await?;
            for report in self.apply(chain, steps, Occasion::Session).await? {
                match report.state {
                    WitnessState::Current => {}
                    WitnessState::Revoked => consent.notify(Notice::Revoked(&report.credential)),
                    WitnessState::Failed { cause } => failure = Some(cause),
                }
            }
        }
        Ok(failure)
    }

    fn chains(&self) -> Result<Vec<(Chain, Vec<Follower>)>, Error> {
        let mut chains = BTreeMap::new();
        for stored in self.contents()?.credentials.iter().filter(|stored| !stored.revoked) {
            let Some((held, witness)) = stored.held(&self.schemes).zip(stored.credential.witness())
            else {
                continue;
            };
            let name = (stored.credential_type.clone(), held.key().counter());
            let (chain, followers) = chains.entry(name).or_insert_with(|| {
                let (credential_type, key) = (held.credential_type().clone(), held.key().clone());
                (Chain { credential_type, key, next_update: i64::MAX }, Vec::new())
            });
            followers.push(Follower {
                id: stored.id.clone(),
                witness: witness.clone(),
                group_weeks: held.signing_date() / WEEK + 1..held.expiry() / WEEK,
                group_after: stored.group_after,
                catch_up: stored.catch_up.clone(),
            });
            chain.next_update = chain.next_update.min(stored.next_update.unwrap_or(0));
        }
        Ok(chains.into_values().collect())
    }

    /// Brings the witnesses that are far behind near, and fetches the events for the rest. Given the
    /// update from a request, it aims for that: the proof then carries the verifier's own
    /// accumulator, and not one that the issuer could recognise from this download. Only a group's
    /// answer, or the end of a chain begun earlier, can lie past it.
    async fn approach(
        &self,
        chain: &Chain,
        followers: Vec<Follower>,
        attached: Option<VerifiedUpdate>,
    ) -> Result<LastSteps, Error> {
        let servers = RevocationServers::of(self.http.clone(), &chain.credential_type).sticky();
        let head = match attached {
            Some(update) => Ok(update),
            None => servers.latest(&chain.key, HEAD_EVENTS).await.map_err(WitnessState::failed),
        };
        let mut update = match head {
            Ok(update) => update,
            Err(state) => {
                return Ok(followers.into_iter().map(|f| (f.id, Err(state.clone()))).collect());
            }
        };
        let (mut steps, mut near) = (LastSteps::new(), Vec::new());
        for mut follower in followers {
            let head = update.accumulator();
            if follower.first_needed() < update.first_index() {
                self.try_group(chain, &servers, &mut follower, head).await?;
                if let Some(state) =
                    self.follow_long_chain(chain, &servers, &mut follower, head).await?
                {
                    steps.insert(follower.id, Err(state));
                    continue;
                }
            }
            near.push(follower);
        }
        let from = near.iter().map(Follower::first_needed).min().unwrap_or(u64::MAX);
        let failure = servers.extend(&mut update, from).await.err().map(WitnessState::failed);
        let update = Arc::new(update);
        for follower in near {
            let failure =
                failure.clone().filter(|_| follower.first_needed() < update.first_index());
            steps.insert(follower.id, failure.map_or_else(|| Ok(update.clone()), Err));
        }
        Ok(steps)
    }

    /// Saves a witness that was moved outside the lock, unless another process has got further.
    async fn keep_witness(&self, follower: &mut Follower, new: Witness) -> Result<(), Error> {
        follower.witness = new.clone();
        let edit = move |stored: &mut Stored| {
            if let Some(old) = stored.credential.witness_mut().filter(|w| w.index() < new.index()) {
                (*old, stored.catch_up) = (new, None);
            }
        };
        self.change_credential(&follower.id, edit).await
    }

    async fn apply(
        &self,
        chain: Chain,
        steps: LastSteps,
        occasion: Occasion,
    ) -> Result<Vec<WitnessReport>, Error> {
        let edit = move |wallet: &Self, contents: &mut Contents| {
            let (speed, rng) = (chain.credential_type.revocation_update_speed, &mut rand::rng());
            // One draw for the chain, or it would be visited once for each of its credentials.
            let (next, retry) =
                (schedule::next(speed, now(), rng), schedule::retry(speed, now(), rng));
            let mut reports = Vec::new();
            for stored in &mut contents.credentials {
                let Some(step) = steps.get(&stored.id) else { continue };
                let state = advance(stored, &chain.key, step);
                if !matches!(state, WitnessState::Failed { .. }) {
                    stored.catch_up = None;
                }
                match state {
                    WitnessState::Revoked if !stored.revoked => {
                        (stored.revoked, stored.next_update) = (true, None);
                        let types = vec![stored.credential_type.clone()];
                        contents.log.add(LogEntry::new(Event::Revocation, types, now()));
                    }
                    _ if stored.revoked || occasion == Occasion::Session => {}
                    WitnessState::Current => stored.next_update = Some(next),
                    _ => stored.next_update = Some(retry),
                }
                let credential = CredentialInfo::new(stored, &wallet.schemes);
                reports.push(WitnessReport { credential, state });
            }
            reports
        };
        self.blocking(move |wallet| wallet.change(|contents| Ok(edit(wallet, contents)))).await
    }
}

fn advance(
    stored: &mut Stored,
    key: &PublicKey,
    step: &Result<Arc<VerifiedUpdate>, WitnessState>,
) -> WitnessState {
    let result = match (step, stored.credential.witness_mut()) {
        _ if stored.revoked => Err(WitnessError::Revoked),
        (Err(state), _) => return state.clone(),
        (Ok(update), witness) => witness.map_or(Ok(()), |witness| witness.update(key, update)),
    };
    match result {
        Ok(()) => WitnessState::Current,
        Err(WitnessError::Revoked) => WitnessState::Revoked,
        Err(cause) => WitnessState::failed(cause),
    }
}
