//! What the server keeps for one account's recovery, and its stored form.

use rescind_irma::keyshare::block_seconds;
use rescind_irma::recovery::{AuthKey, RestoreId, SealedReply, ServerRandom};
use rescind_store::keyshare::{Account, AccountLock, KeyshareStore};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::limit::History;
use super::words::{Standing, Words};
use crate::error::ApiError;

/// The first byte of a stored record. JSON follows.
const VERSION: u8 = 1;

/// How many restores may be under way at once. Only the words can start one.
const MAX_ATTEMPTS: usize = 64;

#[derive(Default, Deserialize, Serialize)]
pub(super) struct Record {
    pub(super) words: Standing,
    /// Apart from the login's, so that neither the phone nor the words can block the other.
    pub(super) tries: Tries,
    pub(super) restores: History,
    attempts: Vec<Attempt>,
    pub(super) last_reply: Option<Reply>,
}

/// The tries at the PIN since the last right one.
#[derive(Clone, Copy, Default, Deserialize, Serialize)]
pub(super) struct Tries {
    pub(super) count: u32,
    pub(super) blocked_until: i64,
}

/// A restore that has started.
#[derive(Deserialize, Serialize)]
pub(super) struct Attempt {
    pub(super) id: RestoreId,
    /// The hash of the request that started it.
    pub(super) start: [u8; 32],
    pub(super) random: ServerRandom,
    pub(super) epoch: i64,
    pub(super) expires: i64,
    pub(super) booking: Option<Booking>,
}

/// The one request whose PIN an attempt will compare.
#[derive(Clone, Copy, Deserialize, Serialize)]
pub(super) struct Booking {
    pub(super) request: [u8; 32],
    /// The counter just after this try.
    pub(super) tries: Tries,
}

/// The answer to the last restore, for a wallet that did not receive it.
#[derive(Deserialize, Serialize)]
pub(super) struct Reply {
    pub(super) request: [u8; 32],
    pub(super) sealed: SealedReply,
    pub(super) epoch: i64,
    pub(super) expires: i64,
}

impl Tries {
    /// Counts a try as wrong, or gives the seconds for which tries are still blocked.
    pub(super) fn book(&mut self, now: i64) -> Result<Self, u64> {
        if self.blocked_until > now {
            return Err(self.blocked_until.abs_diff(now));
        }
        self.count += 1;
        // A free try sets no time, or a node whose clock is a little behind would see a block.
        self.blocked_until = match block_seconds(self.count) {
            0 => 0,
            seconds => now + seconds,
        };
        Ok(*self)
    }
}

impl Record {
    /// Reads without a lock: good for refusing and for reporting, never for changing.
    pub(super) async fn peek(
        store: &KeyshareStore,
        account: &Account,
        now: i64,
    ) -> Result<Self, ApiError> {
        Self::at(store.recovery(account).await?, account, now)
    }

    pub(super) async fn load(lock: &mut AccountLock, now: i64) -> Result<Self, ApiError> {
        Self::at(lock.recovery().await?, lock.account(), now)
    }

    pub(super) async fn save(&self, lock: &mut AccountLock) -> Result<(), ApiError> {
        Ok(lock.set_recovery(&self.encode().map_err(ApiError::internal)?).await?)
    }

    /// The key that may sign a restore.
    pub(super) fn auth_key(&self) -> Option<&AuthKey> {
        self.words.active.as_ref().map(|words| &words.key)
    }

    /// Puts `words` in force at once. What the earlier ones started or used up ends with them.
    pub(super) fn put_in_force(&mut self, words: Option<Words>) {
        self.words = Standing { active: words, waiting: None };
        self.forget_attempts();
    }

    /// A recorded start can be sent again and again, so its copies push out only each other.
    pub(super) fn add_attempt(&mut self, attempt: Attempt) {
        if self.attempts.len() >= MAX_ATTEMPTS {
            let twin = self.attempts.iter().rposition(|other| other.start == attempt.start);
            self.attempts.remove(twin.unwrap_or(0));
        }
        self.attempts.push(attempt);
    }

    pub(super) fn take_attempt(&mut self, id: &RestoreId) -> Option<Attempt> {
        let position = self.attempts.iter().position(|attempt| attempt.id == *id)?;
        Some(self.attempts.remove(position))
    }

    fn forget_attempts(&mut self) {
        self.attempts.clear();
        self.tries = Tries::default();
    }

    /// The record as time has left it. Waits end by being read, so no job has to run on time.
    fn at(
        stored: Option<Zeroizing<Vec<u8>>>,
        account: &Account,
        now: i64,
    ) -> Result<Self, ApiError> {
        let decoded = stored.map(|bytes| Self::decode(&bytes)).transpose().map_err(|cause| {
            ApiError::internal(format_args!(
                "the recovery record of account {} {cause}",
                account.id()
            ))
        });
        let mut record = decoded?.unwrap_or_default();
        if record.words.advance(now) {
            record.forget_attempts();
        }
        let is_live = |epoch, expires| epoch == account.epoch() && expires > now;
        record.attempts.retain(|attempt| is_live(attempt.epoch, attempt.expires));
        record.last_reply.take_if(|reply| !is_live(reply.epoch, reply.expires));
        Ok(record)
    }

    fn encode(&self) -> serde_json::Result<Zeroizing<Vec<u8>>> {
        // Room enough that no copy is left behind by growing.
        let mut bytes = Zeroizing::new(Vec::with_capacity(1024 * (16 + self.attempts.len())));
        bytes.push(VERSION);
        serde_json::to_writer(&mut *bytes, self)?;
        Ok(bytes)
    }

    /// The parser's own message is left out, since it may quote a verifier.
    fn decode(bytes: &[u8]) -> Result<Self, &'static str> {
        match bytes.split_first() {
            Some((&VERSION, json)) => serde_json::from_slice(json).map_err(|_| "is damaged"),
            Some((version, _)) if *version > VERSION => {
                Err("is of a later release; upgrade Rescind")
            }
            _ => Err("is damaged"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_version_is_read_and_written_back_whole() {
        let json = include_str!("../../../../../testdata/store/recovery-1.json");
        let record = Record::decode(&[&[1], json.as_bytes()].concat()).unwrap();
        let written: serde_json::Value =
            serde_json::from_slice(&record.encode().unwrap()[1..]).unwrap();
        assert_eq!(written, json.parse::<serde_json::Value>().unwrap());
    }
}
