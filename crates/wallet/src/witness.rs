//! Keeping witnesses up to date, from a request where possible and else from the issuer's servers.
//!
//! Downloads happen outside the vault's lock. Their result is applied to the contents as they are
//! by then, which is safe because an update never moves a witness backwards.

pub(crate) mod schedule;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use rescind_client::revocation::RevocationServers;
use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::PublicKey;
use rescind_irma::idemix::accumulator::{VerifiedUpdate, WitnessError};
use rescind_irma::request::SessionRequest;
use rescind_irma::scheme::CredentialType;
use serde::Serialize;

use crate::contents::{Contents, Stored};
use crate::wallet::now;
use crate::{Consent, CredentialInfo, Error, Event, LogEntry, Notice, Wallet};

/// How soon the background task notices new credentials, or that the machine has slept.
const POLL_INTERVAL: Duration = Duration::from_secs(10);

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

/// One revocation chain, which is one type under one key, and the credentials that follow it.
struct Chain {
    credential_type: CredentialType,
    key: Arc<PublicKey>,
    credential_ids: Vec<String>,
    /// The first event that one of their witnesses has not seen.
    first_needed: u64,
    next_update: i64,
}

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
        for chain in self.blocking(Self::chains).await? {
            if wanted(&chain) {
                let update = self.download(&chain, None).await;
                reports.extend(self.apply(chain, update, Occasion::Visit).await?);
            }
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
        for chain in self.blocking(Self::chains).await? {
            let (id, counter) = (&chain.credential_type.id, chain.key.counter());
            let Some(demand) = request.revocation.get(id).filter(|_| types.contains(id)) else {
                continue;
            };
            let attached = demand.updates.get(&counter).map(|update| update.verify(&chain.key));
            let attached = attached.transpose().map_err(|cause| {
                Error::Protocol(format!("its revocation update for {id} does not hold: {cause}"))
            })?;
            let update = match attached {
                Some(update) if update.first_index() <= chain.first_needed => Ok(update),
                attached => {
                    consent.notify(Notice::CatchingUp(id));
                    self.download(&chain, attached).await
                }
            };
            for report in self.apply(chain, update, Occasion::Session).await? {
                match report.state {
                    WitnessState::Current => {}
                    WitnessState::Revoked => consent.notify(Notice::Revoked(&report.credential)),
                    WitnessState::Failed { cause } => failure = Some(cause),
                }
            }
        }
        Ok(failure)
    }

    fn chains(&self) -> Result<Vec<Chain>, Error> {
        let mut chains = BTreeMap::new();
        for stored in self.contents()?.credentials.iter().filter(|stored| !stored.revoked) {
            let Some((held, witness)) = stored.held(&self.schemes).zip(stored.credential.witness())
            else {
                continue;
            };
            let name = (stored.credential_type.clone(), held.key().counter());
            let chain = chains.entry(name).or_insert_with(|| Chain {
                credential_type: held.credential_type().clone(),
                key: held.key().clone(),
                credential_ids: Vec::new(),
                first_needed: u64::MAX,
                next_update: i64::MAX,
            });
            chain.credential_ids.push(stored.id.clone());
            chain.first_needed = chain.first_needed.min(witness.index().saturating_add(1));
            chain.next_update = chain.next_update.min(stored.next_update.unwrap_or(0));
        }
        Ok(chains.into_values().collect())
    }

    /// An update that reaches back to the chain's oldest witness. Given the one from a request, it
    /// fetches only the older events: the proof then carries the verifier's own accumulator, and
    /// not one that the issuer could recognise from this download.
    async fn download(
        &self,
        chain: &Chain,
        attached: Option<VerifiedUpdate>,
    ) -> Result<VerifiedUpdate, String> {
        let servers = RevocationServers::of(self.http.clone(), &chain.credential_type);
        let update = match attached {
            Some(mut update) => {
                servers.extend(&mut update, chain.first_needed).await.map(|()| update)
            }
            None => servers.since(&chain.key, chain.first_needed).await,
        };
        update.map_err(|error| error.to_string())
    }

    async fn apply(
        &self,
        chain: Chain,
        update: Result<VerifiedUpdate, String>,
        occasion: Occasion,
    ) -> Result<Vec<WitnessReport>, Error> {
        let edit = move |wallet: &Self, contents: &mut Contents| {
            let (speed, rng) = (chain.credential_type.revocation_update_speed, &mut rand::rng());
            // One draw for the chain, or it would be visited once for each of its credentials.
            let (next, retry) =
                (schedule::next(speed, now(), rng), schedule::retry(speed, now(), rng));
            let mut reports = Vec::new();
            for stored in &mut contents.credentials {
                if !chain.credential_ids.contains(&stored.id) {
                    continue;
                }
                let state = advance(stored, &chain.key, &update);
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
    update: &Result<VerifiedUpdate, String>,
) -> WitnessState {
    let result = match (update, stored.credential.witness_mut()) {
        _ if stored.revoked => Err(WitnessError::Revoked),
        (Err(cause), _) => return WitnessState::Failed { cause: cause.clone() },
        (Ok(update), witness) => witness.map_or(Ok(()), |witness| witness.update(key, update)),
    };
    match result {
        Ok(()) => WitnessState::Current,
        Err(WitnessError::Revoked) => WitnessState::Revoked,
        Err(cause) => WitnessState::Failed { cause: cause.to_string() },
    }
}
