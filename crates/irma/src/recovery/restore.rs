//! The wallet's side of a restore.

use std::fmt;

use rand_core::CryptoRng;
use rescind_idemix::keyshare::Offset;
use rescind_tokens::jwt::SigningKey;
use zeroize::Zeroizing;

use super::crypto::OpeningKey;
use super::messages::{DeviceClaims, FinishClaims, Reply};
use super::signed::{Empty, Envelope, Step, device_der};
use super::values::Bytes32;
use super::{Error, OpenedBackup, SealedReply, Signed, Started};

/// What the new device will log in with.
#[derive(Clone, Copy)]
pub struct NewDevice<'a> {
    /// A new P-256 key.
    pub key: &'a SigningKey,
    /// The login hash of the same PIN, under a new nonce.
    pub pin_hash: &'a str,
}

impl OpenedBackup {
    /// Asks for a restore id. Every try of a PIN takes a new one.
    pub fn start(&self, now: i64) -> Result<Signed, Error> {
        let envelope = Envelope::new(Step::Start, self.account());
        Ok(Signed { jwt: envelope.sign(&self.keys.signing_key()?, &Empty {}, now)? })
    }

    /// Asks the server to hand the account to `device`. If the reply is lost, the same request may
    /// be sent again.
    pub fn finish(
        &self,
        started: &Started,
        pin: &str,
        device: NewDevice<'_>,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<(Signed, PendingRestore<'_>), Error> {
        let pending = PendingRestore {
            backup: self,
            started: started.clone(),
            random: Bytes32::random(rng),
            reply_key: OpeningKey(Bytes32::random(rng)),
        };
        let envelope = |step| Envelope::new(step, self.account());
        let proof = DeviceClaims { restore_id: started.restore_id.clone() };
        let claims = FinishClaims {
            restore_id: started.restore_id.clone(),
            verifier: self.keys.salt.verifier(pin),
            random: pending.random.clone(),
            key_id: self.key_id,
            ticket: self.ticket.clone(),
            reply_key: pending.reply_key.public(),
            pin_hash: device.pin_hash.into(),
            device_key: device_der(device.key.verifying_key())?.into(),
            device_proof: envelope(Step::Device).sign(device.key, &proof, now)?,
        };
        let jwt = envelope(Step::Finish).sign(&self.keys.signing_key()?, &claims, now)?;
        Ok((Signed { jwt }, pending))
    }
}

/// The one-time secrets of an attempt. They are never stored: after a crash, start again.
#[derive(Debug)]
pub struct PendingRestore<'a> {
    backup: &'a OpenedBackup,
    started: Started,
    random: Bytes32,
    reply_key: OpeningKey,
}

impl PendingRestore<'_> {
    /// Holds the server to its commitment, and opens the inner layer.
    pub fn complete(self, reply: &SealedReply) -> Result<Restored, Error> {
        let opened =
            self.reply_key.open("reply", self.started.restore_id.as_bytes(), reply.as_bytes());
        let reply = opened.and_then(|bytes| Reply::from_bytes(&bytes)).ok_or(Error::Reply)?;
        if reply.random.commitment() != self.started.commitment {
            return Err(Error::Commitment);
        }
        Ok(Restored {
            body: self.backup.body(&reply.body_key).ok_or(Error::Body)?,
            offset: reply.random.offset(&self.random.0),
            epoch: reply.epoch,
        })
    }
}

/// What a restore gives the new device.
#[non_exhaustive]
pub struct Restored {
    /// The body of the backup. Its credentials are still to be verified.
    pub body: Zeroizing<Vec<u8>>,
    /// The offset that the server now uses.
    pub offset: Offset,
    /// The number of this device in the account's history.
    pub epoch: u64,
}

impl fmt::Debug for Restored {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Restored").field("epoch", &self.epoch).finish_non_exhaustive()
    }
}
