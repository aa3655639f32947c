//! The keys to which backups seal their tickets.

use rescind_irma::recovery::{ServerSecret, Signed};
use rescind_store::keyshare::RecoveryKey;
use tokio::sync::Mutex;

use crate::error::ApiError;
use crate::keyshare::Keyshare;

/// Anyone may ask for the key, so asking must not cost an RSA signature each time.
const REUSE_SECONDS: i64 = 60;

/// The newest key as it was last signed.
#[derive(Default)]
pub(super) struct Announcement(Mutex<Option<Made>>);

struct Made {
    key_id: u32,
    at: i64,
    jwt: String,
}

/// The database is asked each time, so a rotation reaches all nodes at once.
pub(super) async fn announce(keyshare: &Keyshare) -> Result<Signed, ApiError> {
    let key = secret(&keyshare.accounts.newest_recovery_key().await?);
    let mut last = keyshare.recovery.announcement.0.lock().await;
    let now = keyshare.now();
    if let Some(Made { key_id, at, jwt }) = &*last
        && *key_id == key.id()
        && (0..REUSE_SECONDS).contains(&(now - at))
    {
        return Ok(Signed { jwt: jwt.clone() });
    }
    let config = &keyshare.config;
    let signed = key.announce(&keyshare.scheme, &config.key, config.key_id, now);
    let signed = signed.map_err(ApiError::internal)?;
    *last = Some(Made { key_id: key.id(), at: now, jwt: signed.jwt.clone() });
    Ok(signed)
}

pub(super) async fn find(keyshare: &Keyshare, id: u32) -> Result<Option<ServerSecret>, ApiError> {
    Ok(keyshare.accounts.recovery_key(id).await?.as_ref().map(secret))
}

fn secret(key: &RecoveryKey) -> ServerSecret {
    ServerSecret::from_bytes(key.id, &key.secret)
}
