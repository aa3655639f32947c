//! Moving an account to a new device, for whoever has its words, its PIN and a backup.
//!
//! All that an account's recovery needs is one [`record::Record`], which changes only under the
//! account's lock. So it makes no difference which node gets which request.

mod keys;
mod limit;
mod record;
mod restore;
mod setup;
mod words;

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::routing::{get, post};
use bytes::Bytes;
use rescind_irma::recovery::Account;
use rescind_store::StoreError;
use rescind_store::keyshare::KeyshareStore;

use self::keys::Announcement;
use self::limit::RestoreLimit;
pub(super) use self::setup::{device_revoked, pin_changed};
use super::{Bearer, Keyshare, read};
use crate::config::{ConfigError, Settings};
use crate::error::ApiError;
use crate::http::Json;

/// What the operator decides about recovery.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RecoveryConfig {
    limit: RestoreLimit,
}

/// This node's part of recovery.
pub(crate) struct Recovery {
    limit: RestoreLimit,
    announcement: Announcement,
}

impl RecoveryConfig {
    pub(crate) fn read(settings: &Settings) -> Result<Self, ConfigError> {
        Ok(Self { limit: RestoreLimit::new(settings.number("max_restores", 0..=1000)?) })
    }
}

impl Recovery {
    /// Makes the first recovery key, or shows that the storage keys open the newest.
    pub(crate) async fn start(
        config: RecoveryConfig,
        store: &KeyshareStore,
    ) -> Result<Self, StoreError> {
        store.newest_recovery_key().await?;
        Ok(Self { limit: config.limit, announcement: Announcement::default() })
    }
}

type Shared = State<Arc<Keyshare>>;
type Answer = Result<Json, ApiError>;

pub(super) fn routes() -> Router<Arc<Keyshare>> {
    Router::new()
        .route("/recovery/key", get(key))
        .route("/recovery/status", get(status))
        .route("/recovery/setup", post(set_up))
        .route("/recovery/start", post(start))
        .route("/recovery/finish", post(finish))
}

async fn key(State(keyshare): Shared) -> Answer {
    Json::of(&keys::announce(&keyshare).await?)
}

async fn status(State(keyshare): Shared, bearer: Bearer) -> Answer {
    Json::of(&setup::status(&keyshare, &bearer).await?)
}

async fn set_up(State(keyshare): Shared, bearer: Bearer, body: Bytes) -> Answer {
    Json::of(&setup::change(&keyshare, &bearer, &read(&body)?).await?)
}

async fn start(State(keyshare): Shared, body: Bytes) -> Answer {
    Json::of(&restore::start(&keyshare, &read(&body)?).await?)
}

async fn finish(State(keyshare): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    Json::of(&restore::finish(&keyshare, &read(&body)?, &headers).await?)
}

/// An account as signatures and tickets name it.
fn named(keyshare: &Keyshare, username: &str) -> Account {
    Account { scheme: keyshare.scheme.clone(), username: username.to_owned() }
}
