//! Wallets repeat a request whose reply got lost, and must then get the same reply.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::Session;
use crate::error::ApiError;

/// Wallets give up retrying sooner than this many seconds.
const RETRY_WINDOW: i64 = 10;

/// JSON, or a refusal that ended the session.
pub(crate) type Reply = Result<Arc<str>, ApiError>;

/// The hash of the `Authorization` value that a wallet chose.
///
/// Comparing hashes leaks nothing useful through time, and bounds what a wallet makes us keep.
#[derive(Clone, Copy, Deserialize, Eq, PartialEq, Serialize)]
pub(crate) struct WalletId([u8; 32]);

impl WalletId {
    pub(crate) fn of(authorization: &[u8]) -> Self {
        Self(Sha256::digest(authorization).into())
    }
}

/// The requests of a wallet that change the session.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Step {
    Connect,
    Proofs,
    Commitments,
}

/// Identifies a request. It covers the wallet, so a reply is replayed to no other.
#[derive(Clone, Copy, Deserialize, Eq, PartialEq, Serialize)]
pub(crate) struct Fingerprint([u8; 32]);

impl Fingerprint {
    pub(crate) fn of(wallet: WalletId, step: Step, body: &[u8]) -> Self {
        let hash = Sha256::new().chain_update(wallet.0).chain_update([step as u8]);
        Self(hash.chain_update(body).finalize().into())
    }
}

#[derive(Clone, Deserialize, Serialize)]
pub(super) struct StoredReply {
    request: Fingerprint,
    at: i64,
    reply: Reply,
}

impl StoredReply {
    pub(super) fn bytes(&self) -> usize {
        self.reply.as_ref().map_or(0, |json| json.len())
    }
}

impl Session {
    /// Keeps `reply` until the status next changes.
    pub(crate) fn remember(&mut self, request: Fingerprint, reply: Reply, now: i64) {
        self.last_reply = Some(StoredReply { request, at: now, reply });
    }

    pub(crate) fn replay(&self, request: Fingerprint, now: i64) -> Option<Reply> {
        let stored = self.last_reply.as_ref()?;
        (stored.request == request && now - stored.at <= RETRY_WINDOW).then(|| stored.reply.clone())
    }
}
