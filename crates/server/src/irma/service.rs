//! IRMA sessions from start to end: load, work, and store if nobody else did.

mod answer;
mod chain;
mod connect;
mod courier;
mod events;
mod frontend;
mod requestor;
mod results;
mod start;

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::OptionFuture;
use rescind_client::http::Http;
use rescind_irma::json::{self, DecodeError};
use rescind_irma::wire::Status;
use serde::de::DeserializeOwned;
use tokio::sync::Notify;
use tokio::time::sleep;

pub(crate) use self::events::Listeners;
pub(crate) use self::start::check_addresses;
use super::callback::Callback;
use super::chaining::Chaining;
use super::revocation::Revocation;
use super::session::{Effect, Effects, Session, WalletId};
use super::store::{Key, SessionStore, Versioned};
use super::timestamp_keys::TimestampKeys;
use super::token::Token;
use super::turns::Turns;
use crate::auth::Authenticator;
use crate::clock::Clock;
use crate::compute::Compute;
use crate::config::{PublicUrl, ResultConfig, SessionConfig, StaticSessions};
use crate::error::{ApiError, ErrorKind};
use crate::ops::Metrics;
use crate::shutdown::Shutdown;
use crate::trust::Trust;

const SWEEP_INTERVAL: Duration = Duration::from_secs(1);
/// Up to this size, parsing costs less than handing the work to another thread.
const SMALL_BODY_BYTES: usize = 16 << 10;

pub(crate) struct Service {
    pub(crate) config: SessionConfig,
    pub(crate) url: PublicUrl,
    pub(crate) authenticator: Arc<Authenticator>,
    pub(crate) results: ResultConfig,
    pub(crate) static_sessions: StaticSessions,
    pub(crate) http: Http,
    pub(crate) store: Box<dyn SessionStore>,
    pub(crate) listeners: Listeners,
    pub(crate) callback_queued: Notify,
    pub(crate) trust: Trust,
    pub(crate) revocation: Revocation,
    pub(crate) chaining: Option<Chaining>,
    pub(crate) timestamp_keys: TimestampKeys,
    pub(crate) compute: Compute,
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) clock: Arc<dyn Clock>,
    /// Copies of one answer wait here, so that they do not each cost a signature and a record.
    pub(crate) answering: Turns<Token>,
}

/// Someone who knows the token in the QR code: a wallet, the frontend, or a bystander.
pub(crate) struct Visitor {
    pub(crate) token: Token,
    pub(crate) host: Vec<u8>,
    pub(crate) authorization: Vec<u8>,
}

impl Visitor {
    fn wallet(&self) -> WalletId {
        WalletId::of(&self.authorization)
    }
}

impl Service {
    pub(crate) async fn status_for(&self, visitor: &Visitor) -> Result<Status, ApiError> {
        Ok(self.visit(visitor).await?.session.status())
    }

    pub(crate) async fn cancel_for(&self, visitor: &Visitor) -> Result<(), ApiError> {
        self.cancel(self.visit(visitor).await?).await
    }

    /// All that happens to sessions outside a request.
    pub(crate) async fn run_until(&self, shutdown: Shutdown) {
        tokio::join!(
            self.sweep_until(shutdown.clone()),
            self.watch_until(shutdown.clone()),
            OptionFuture::from(self.chaining.as_ref().map(|it| it.run_until(shutdown.clone()))),
            self.deliver_callbacks_until(shutdown),
        );
    }

    /// Times sessions out and forgets results, whether or not anyone asks after them.
    async fn sweep_until(&self, shutdown: Shutdown) {
        let mut stop = pin!(shutdown.requested());
        loop {
            tokio::select! {
                () = &mut stop => return,
                () = sleep(SWEEP_INTERVAL) => {}
            }
            // The store logs its own failures, and the next sweep tries again.
            for key in self.store.sweep(self.clock.now()).await.unwrap_or_default() {
                let _ = self.load(key).await;
            }
        }
    }

    async fn cancel(&self, loaded: Versioned) -> Result<(), ApiError> {
        self.update(loaded, |session, now| Ok(((), session.cancel(None, now)))).await
    }

    async fn visit(&self, visitor: &Visitor) -> Result<Versioned, ApiError> {
        let loaded = self.load(Key::Wallet(visitor.token)).await?;
        match &loaded.session.request().host {
            Some(host) if !host.as_bytes().eq_ignore_ascii_case(&visitor.host) => {
                Err(ErrorKind::Unauthorized.with("the session is for another host"))
            }
            _ => Ok(loaded),
        }
    }

    /// The session as it is now, with a timeout that was due applied and stored.
    async fn load(&self, key: Key) -> Result<Versioned, ApiError> {
        loop {
            let now = self.clock.now();
            let found = self.store.load(key).await?.filter(|it| !it.session.is_forgotten(now));
            let mut found = found.ok_or(ErrorKind::SessionUnknown)?;
            let effects = found.session.expire(now);
            if effects.is_empty() {
                return Ok(found);
            }
            self.commit(found, effects).await?;
        }
    }

    /// Applies `change` and stores the result, starting over if the session changed meanwhile.
    async fn update<T>(
        &self,
        mut loaded: Versioned,
        mut change: impl FnMut(&mut Session, i64) -> Result<(T, Effects), ApiError>,
    ) -> Result<T, ApiError> {
        let key = Key::Wallet(loaded.session.terms().tokens.wallet);
        loop {
            let now = self.clock.now();
            if now < loaded.session.deadline() {
                let (value, effects) = change(&mut loaded.session, now)?;
                if self.commit(loaded, effects).await? {
                    return Ok(value);
                }
            }
            loaded = self.load(key).await?;
        }
    }

    async fn commit(&self, changed: Versioned, effects: Effects) -> Result<bool, ApiError> {
        let Versioned { session, version } = changed;
        let callback = match effects.contains(&Effect::Finished) {
            true => Callback::for_session(&session, self.clock.now())?,
            false => None,
        };
        let has_callback = callback.is_some();
        let stored = self.store.replace(session.clone(), version, callback).await?;
        if stored {
            if effects.contains(&Effect::Finished) {
                self.metrics.session_finished(&session);
            }
            effects.into_iter().for_each(|effect| perform(effect, &session));
            self.listeners.tell(&Versioned { session, version: version + 1 });
            if has_callback {
                self.callback_queued.notify_one();
            }
        }
        Ok(stored)
    }

    /// Parses a body, or refuses it as `kind`.
    async fn decode<T>(&self, body: Bytes, kind: ErrorKind) -> Result<T, ApiError>
    where
        T: DeserializeOwned + Send + 'static,
    {
        let parsed: Result<T, DecodeError> = if body.len() <= SMALL_BODY_BYTES {
            json::from_slice(&body)
        } else {
            self.compute.run(move || json::from_slice(&body)).await?
        };
        parsed.map_err(|error| kind.with(error))
    }
}

fn perform(effect: Effect, session: &Session) {
    match effect {
        Effect::StatusChanged => {
            tracing::debug!(session = %session.label(), status = %session.status(), "status changed");
        }
        Effect::Finished => {
            let result = session.result();
            tracing::info!(
                session = %session.label(),
                status = %result.status,
                proof_status = result.proof_status.map(tracing::field::display),
                error = result.error.map(|error| error.name),
                "session finished"
            );
        }
    }
}

fn to_json(value: &impl serde::Serialize) -> Result<Arc<str>, ApiError> {
    serde_json::to_string(value).map(Arc::from).map_err(ApiError::internal)
}
