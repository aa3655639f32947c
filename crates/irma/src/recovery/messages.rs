//! The server's replies, and the claims that both sides read.

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::crypto::{SEAL_BYTES, SealingKey, take};
use super::values::{Bytes32, base64url};
use super::{OffsetCommitment, PinVerifier, RecoveryId, RestoreId, ServerRandom};

/// Which words can restore an account.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Status {
    /// The words in force.
    pub active: Option<RecoveryId>,
    /// A change that is not in force yet.
    pub waiting: Option<Waiting>,
}

/// A change in its waiting period.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Waiting {
    /// The new words, or none if recovery is being turned off.
    pub recovery_id: Option<RecoveryId>,
    /// When the wait ends, in Unix seconds.
    pub effective_at: i64,
}

/// The reply to a start.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Started {
    /// The attempt.
    pub restore_id: RestoreId,
    /// The server's commitment to its part of the offset.
    pub commitment: OffsetCommitment,
}

/// The reply to a finish from someone who has the words.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "status", rename_all = "snake_case")]
pub enum Finished {
    /// The account now belongs to the new device.
    Success {
        /// What that device needs to open the backup.
        reply: SealedReply,
    },
    /// The PIN is wrong, and the restore id is used up.
    WrongPin {
        /// How many more wrong PINs lead to a block.
        tries_left: u32,
    },
    /// There were too many wrong PINs.
    Blocked {
        /// How long to wait.
        seconds: u64,
    },
    /// The account was restored too often of late.
    TooManyRestores {
        /// How long to wait.
        seconds: u64,
    },
}

/// The key of the inner layer, `r_s` and the epoch, which only the restoring wallet can read.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SealedReply(#[serde(with = "base64url")] Vec<u8>);

impl SealedReply {
    /// Takes back a stored reply.
    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }

    /// The reply, to be stored for a repeated request.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

/// What a [`SealedReply`] holds.
pub(super) struct Reply {
    pub(super) body_key: Bytes32,
    pub(super) random: ServerRandom,
    pub(super) epoch: u64,
}

impl Reply {
    pub(super) fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        let epoch = self.epoch.to_be_bytes();
        Zeroizing::new([&self.body_key.0[..], self.random.as_bytes(), &epoch].concat())
    }

    pub(super) fn from_bytes(mut bytes: &[u8]) -> Option<Self> {
        let body_key = Bytes32(take(&mut bytes)?);
        let random = ServerRandom::from_bytes(take(&mut bytes)?);
        Some(Self { body_key, random, epoch: u64::from_be_bytes(bytes.try_into().ok()?) })
    }
}

/// The key of a backup's inner layer, sealed to the server.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Ticket(#[serde(with = "base64url")] pub(super) [u8; Ticket::BYTES]);

impl Ticket {
    pub(super) const BYTES: usize = 32 + SEAL_BYTES;
}

#[derive(Serialize, Deserialize)]
pub(super) struct FinishClaims {
    pub(super) restore_id: RestoreId,
    pub(super) verifier: PinVerifier,
    /// `r_c`.
    pub(super) random: Bytes32,
    pub(super) key_id: u32,
    pub(super) ticket: Ticket,
    pub(super) reply_key: SealingKey,
    pub(super) pin_hash: String,
    #[serde(with = "base64url")]
    pub(super) device_key: Vec<u8>,
    /// [`DeviceClaims`], signed by `device_key`.
    pub(super) device_proof: String,
}

#[derive(Serialize, Deserialize)]
pub(super) struct DeviceClaims {
    pub(super) restore_id: RestoreId,
}
