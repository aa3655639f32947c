//! Telling listeners of changes in a session's status.
//!
//! A change made on this node is passed on at once. Those of other nodes are found by comparing
//! versions with the store, which needs no rights to Redis's channels and misses nothing final
//! across an outage.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use axum::response::Response;
use futures_util::{Stream, StreamExt, stream};
use tokio::sync::broadcast::{self, error::RecvError};
use tokio::time::sleep;

use super::{Service, Visitor};
use crate::error::{ApiError, ErrorKind};
use crate::http::EventStreams;
use crate::irma::session::Session;
use crate::irma::store::{Key, Versioned};
use crate::irma::token::Token;
use crate::shutdown::Shutdown;

/// Half the connections, so that listeners cannot keep wallets out.
const MAX_LISTENERS: usize = 5000;
/// A bystander who sees one QR code cannot take every place.
const MAX_LISTENERS_PER_SESSION: usize = 16;
const POLL_INTERVAL: Duration = Duration::from_millis(200);
const POLL_BATCH: usize = 500;
/// More than the statuses that a session can go through.
const BACKLOG: usize = 4;

pub(crate) struct Listeners {
    is_enabled: bool,
    streams: EventStreams,
    by_wallet: Mutex<HashMap<Token, Audience>>,
}

struct Audience {
    /// No listener knows less than this version.
    version: u64,
    changes: broadcast::Sender<Versioned>,
}

impl Listeners {
    pub(crate) fn new(is_enabled: bool) -> Self {
        Self { is_enabled, streams: EventStreams::new(MAX_LISTENERS), by_wallet: Mutex::default() }
    }

    pub(super) fn tell(&self, current: &Versioned) {
        if let Some(audience) = self.by_wallet().get_mut(&current.session.terms().tokens.wallet) {
            audience.version = current.version;
            let _nobody_left = audience.changes.send(current.clone());
        }
    }

    fn join<T: serde::Serialize + 'static>(
        &self,
        known: &Versioned,
        view: fn(&Session) -> T,
    ) -> Result<Response, ApiError> {
        self.join_after(None, known, view)
    }

    /// Begins the stream with `missed`, a change that came before the listener did.
    fn join_after<T: serde::Serialize + 'static>(
        &self,
        missed: Option<Session>,
        known: &Versioned,
        view: fn(&Session) -> T,
    ) -> Result<Response, ApiError> {
        if !self.is_enabled {
            // Clients take this as the sign to poll.
            return Err(ErrorKind::SseDisabled.into());
        }
        if known.session.is_finished() {
            return Err(ErrorKind::UnexpectedRequest.with("the session is over"));
        }
        let changes = stream::iter(missed).chain(changes_after(known, self.subscribe(known)?));
        self.streams.respond(
            changes.map(move |session| serde_json::to_string(&view(&session)).unwrap_or_default()),
        )
    }

    fn subscribe(&self, known: &Versioned) -> Result<broadcast::Receiver<Versioned>, ApiError> {
        let mut by_wallet = self.by_wallet();
        let audience = by_wallet.entry(known.session.terms().tokens.wallet).or_insert_with(|| {
            Audience { version: known.version, changes: broadcast::Sender::new(BACKLOG) }
        });
        if audience.changes.receiver_count() >= MAX_LISTENERS_PER_SESSION {
            return Err(ErrorKind::Overloaded.with("too many are listening to this session"));
        }
        // If the others were told of a change since `known` was read, the next poll repeats it.
        audience.version = audience.version.min(known.version);
        Ok(audience.changes.subscribe())
    }

    /// The sessions that someone still listens to, with the version that they know.
    fn watched(&self) -> Vec<(Token, u64)> {
        let mut by_wallet = self.by_wallet();
        by_wallet.retain(|_, audience| audience.changes.receiver_count() > 0);
        by_wallet.iter().map(|(wallet, audience)| (*wallet, audience.version)).collect()
    }

    fn by_wallet(&self) -> MutexGuard<'_, HashMap<Token, Audience>> {
        self.by_wallet.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The session each time it has a new status, up to the final one.
fn changes_after(
    known: &Versioned,
    changes: broadcast::Receiver<Versioned>,
) -> impl Stream<Item = Session> + Send + use<> {
    let state = (changes, known.version, known.session.status());
    stream::unfold(state, |(mut changes, known, status)| async move {
        while !status.is_final() {
            match changes.recv().await {
                Ok(Versioned { session, version }) => {
                    let new = session.status();
                    if version > known && new != status {
                        return Some((session, (changes, version, new)));
                    }
                }
                Err(RecvError::Lagged(_)) => {}
                Err(RecvError::Closed) => break,
            }
        }
        None
    })
}

impl Service {
    pub(crate) async fn status_events(&self, token: Token) -> Result<Response, ApiError> {
        self.listeners.join(&self.load(Key::Requestor(token)).await?, Session::status)
    }

    pub(crate) async fn status_events_for(&self, visitor: &Visitor) -> Result<Response, ApiError> {
        let known = self.visit(visitor).await?;
        // irmago's wallet waits for the end of pairing on this stream alone, so it would wait for
        // ever if that came first, or while its connection was down.
        let missed = known.session.has_paired().then(|| known.session.clone());
        self.listeners.join_after(missed, &known, Session::status)
    }

    pub(crate) async fn frontend_events(&self, visitor: &Visitor) -> Result<Response, ApiError> {
        self.listeners.join(&self.visit_as_frontend(visitor).await?, Session::frontend_status)
    }

    /// Passes on what other nodes change until `shutdown`, and then ends every stream.
    pub(super) async fn watch_until(&self, shutdown: Shutdown) {
        if !self.listeners.is_enabled {
            return;
        }
        let mut stop = pin!(shutdown.requested());
        loop {
            tokio::select! {
                () = &mut stop => break,
                () = sleep(POLL_INTERVAL) => {}
            }
            for batch in self.listeners.watched().chunks(POLL_BATCH) {
                // The store logs its own failures, and listeners wait for it to return.
                if self.catch_up(batch).await.is_err() {
                    break;
                }
            }
        }
        self.listeners.streams.close();
    }

    async fn catch_up(&self, watched: &[(Token, u64)]) -> Result<(), ApiError> {
        let wallets: Vec<_> = watched.iter().map(|(wallet, _)| *wallet).collect();
        for (&(wallet, known), stored) in watched.iter().zip(self.store.versions(&wallets).await?) {
            if stored == Some(known) {
                continue;
            }
            match self.store.load(Key::Wallet(wallet)).await {
                Ok(Some(current)) => self.listeners.tell(&current),
                Err(error) if error.is_passing() => return Err(error),
                _ => drop(self.listeners.by_wallet().remove(&wallet)),
            }
        }
        Ok(())
    }
}
