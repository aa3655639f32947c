//! The keyshare server: it holds one share of each wallet's secret key, and uses it after a PIN.
//!
//! All that one request leaves for the next is in the database, so any node may get any request.

mod attestation;
mod config;
mod device;
mod enrolment;
mod login;
mod mail;
pub mod maintenance;
mod proofs;
mod recovery;
mod routes;
mod token;

use std::fmt::Display;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::time::Duration;

use rescind_irma::id::SchemeId;
use rescind_irma::json;
use rescind_store::StoreError;
use rescind_store::keyshare::{Account, KeyshareStore};
use rescind_tokens::jwt::{Header, VerifyingKey};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;
use tokio::time::sleep;

use self::attestation::Attestations;
pub(crate) use self::config::KeyshareConfig;
use self::recovery::Recovery;
pub(crate) use self::routes::routes;
use self::token::Bearer;
use crate::error::{ApiError, ErrorKind};
use crate::irma::service::Service;
use crate::shutdown::Shutdown;
use crate::startup::StartError;

const SWEEP_INTERVAL: Duration = Duration::from_secs(60);

pub(crate) struct Keyshare {
    /// Issues the keyshare attribute, and has the clock, the schemes and the compute threads.
    irma: Arc<Service>,
    accounts: KeyshareStore,
    scheme: SchemeId,
    config: Arc<KeyshareConfig>,
    recovery: Recovery,
    attestations: Option<Attestations>,
    /// When the limit on enrolments lifts, as far as this node knows.
    enrolments_resume_at: AtomicI64,
    /// Holds the database of a trial, and goes with the server.
    _scratch: Option<TempDir>,
}

impl Keyshare {
    pub(crate) async fn start(
        config: &Arc<KeyshareConfig>,
        irma: &Arc<Service>,
    ) -> Result<Arc<Self>, StartError> {
        let (accounts, _scratch) = config.database.open().await?;
        accounts.check_keys().await?;
        let attestations = match &config.attestation {
            Some(config) => Some(config.start(&accounts, irma).await?),
            None => None,
        };
        Ok(Arc::new(Self {
            attestations,
            irma: Arc::clone(irma),
            recovery: Recovery::start(config.recovery, &accounts).await?,
            accounts,
            scheme: config.attribute.scheme(),
            config: Arc::clone(config),
            enrolments_resume_at: AtomicI64::new(i64::MIN),
            _scratch,
        }))
    }

    /// All that happens outside a request.
    pub(crate) async fn run_until(&self, shutdown: Shutdown) {
        let mail =
            self.config.mailer.deliver_until(&self.accounts, &*self.irma.clock, shutdown.clone());
        let upkeep = async {
            tokio::select! {
                () = self.sweep_until(shutdown) => {}
                () = self.follow_attestations() => {}
            }
        };
        tokio::join!(mail, upkeep);
    }

    pub(crate) async fn ping(&self) -> Result<(), StoreError> {
        self.accounts.ping().await
    }

    pub(crate) async fn close(&self) {
        self.accounts.close().await;
    }

    async fn sweep_until(&self, shutdown: Shutdown) {
        let mut stop = pin!(shutdown.requested());
        loop {
            tokio::select! {
                () = &mut stop => return,
                () = sleep(SWEEP_INTERVAL) => {}
            }
            let Some(now) = self.irma.clock.trusted() else { continue };
            if let Err(error) = self.accounts.sweep(now).await {
                tracing::warn!(%error, "cannot clear expired challenges and commitments");
            }
        }
    }

    fn now(&self) -> i64 {
        self.irma.clock.now()
    }
}

impl KeyshareConfig {
    /// Signs with the scheme's keyshare key. It is RSA, so this belongs on a compute thread.
    fn sign(&self, claims: &impl Serialize) -> Result<String, ApiError> {
        let header = Header::with_key_id(self.key_id.to_string());
        self.key.sign(&header, claims).map_err(ApiError::internal)
    }
}

/// The key of the account's device, unless the account predates those.
fn device_key(account: &Account) -> Result<Option<VerifyingKey>, ApiError> {
    let key = account.secrets().device_key().map(VerifyingKey::p256_der);
    key.transpose().map_err(ApiError::internal)
}

fn read<'a, T: Deserialize<'a>>(body: &'a [u8]) -> Result<T, ApiError> {
    json::from_slice(body).map_err(invalid)
}

fn invalid(cause: impl Display) -> ApiError {
    ErrorKind::InvalidRequest.with(cause)
}

/// The one answer for an unknown name, and for a known one from anyone but its device.
fn not_registered() -> ApiError {
    ErrorKind::UserNotRegistered.with("there is no such account, or it is on another device")
}

impl From<StoreError> for ApiError {
    fn from(error: StoreError) -> Self {
        match error {
            // On a 409 wallets start over, and are then judged by the account as it is now.
            StoreError::AccountChanged => ErrorKind::MissingChallenge.with(error),
            StoreError::Database(_)
            | StoreError::WentBack
            | StoreError::Mark { .. }
            | StoreError::ClockWentBack => Self::logged(ErrorKind::Overloaded, error),
            _ => Self::internal(error),
        }
    }
}
