//! The two requests of a restore.

use axum::http::HeaderMap;
use rescind_irma::keyshare::{FREE_TRIES, block_seconds};
use rescind_irma::recovery::{
    self, AuthKey, FinishRequest, Finished, Granted, RESTORE_LIFETIME, Signed, StartRequest,
    Started, Ticketed,
};
use rescind_store::keyshare::{Account, AccountLock, LogEvent, PinHash};
use sha2::{Digest, Sha256};

use super::limit::RestoreLimit;
use super::record::{Attempt, Booking, Record, Reply, Tries};
use super::words::Words;
use super::{keys, named};
use crate::error::{ApiError, ErrorKind};
use crate::keyshare::attestation::Arrival;
use crate::keyshare::{Keyshare, invalid};

/// An account whose words have signed the request.
struct Owner {
    account: Account,
    key: AuthKey,
}

/// An owner's account under its lock.
struct Held {
    lock: AccountLock,
    record: Record,
    now: i64,
}

pub(super) async fn start(keyshare: &Keyshare, signed: &Signed) -> Result<Started, ApiError> {
    let (owner, request) = Owner::of(keyshare, signed, StartRequest::verify).await?;
    let mut held = owner.hold(keyshare).await?;
    let (started, random) = request.accept(&mut rand::rng());
    held.record.add_attempt(Attempt {
        id: started.restore_id.clone(),
        start: Sha256::digest(&signed.jwt).into(),
        random,
        epoch: held.lock.account().epoch(),
        expires: held.now + RESTORE_LIFETIME,
        booking: None,
    });
    held.commit().await?;
    Ok(started)
}

/// Two transactions: the try is on disk before the PIN is looked at, so no failure gives it back.
pub(super) async fn finish(
    keyshare: &Keyshare,
    signed: &Signed,
    headers: &HeaderMap,
) -> Result<Finished, ApiError> {
    let (owner, request) = Owner::of(keyshare, signed, FinishRequest::verify).await?;
    let (id, digest) = (request.restore_id().clone(), request.digest());
    let key = keys::find(keyshare, request.key_id()).await?;
    // It asks other servers, so it comes before the lock. A repeated request is answered regardless.
    let arrival = Arrival::Restore(&signed.jwt);
    let attested = keyshare.vet(headers, arrival, request.device_key().to_der()).await;

    let mut held = owner.hold(keyshare).await?;
    if let Some(again) = held.earlier_reply(&digest) {
        return Ok(again);
    }
    let attested = attested?;
    let mut attempt = held.record.take_attempt(&id).ok_or_else(expired)?;
    if attempt.booking.is_some_and(|booking| booking.request != digest) {
        return Err(expired());
    }
    let ticketed = request.open_ticket(&key.ok_or_else(refused)?).map_err(|_| refused())?;
    if attempt.booking.is_none() {
        match held.book(keyshare.recovery.limit).await? {
            Ok(tries) => attempt.booking = Some(Booking { request: digest, tries }),
            Err(not_now) => return Ok(not_now),
        }
    }
    held.record.add_attempt(attempt);
    held.commit().await?;

    let mut held = owner.hold(keyshare).await?;
    if let Some(again) = held.earlier_reply(&digest) {
        return Ok(again);
    }
    // Gone if the epoch or the words have changed in between.
    let attempt = held.record.take_attempt(&id).ok_or_else(expired)?;
    let outcome = held.compare(keyshare, ticketed, attempt).await?;
    let attested = attested.filter(|_| matches!(outcome, Finished::Success { .. }));
    if let Some(attested) = &attested {
        keyshare.link(&mut held.lock, attested).await?;
    }
    held.commit().await?;
    if let Some(attested) = &attested {
        // The account has moved, so the answer must say so. The watcher acts on what this finds.
        let _ = keyshare.check_again(attested).await;
    }
    Ok(outcome)
}

impl Owner {
    /// Takes no lock, so a stranger holds nobody up. A signature is checked even if there is no key
    /// for it, and all failures are one error.
    async fn of<R>(
        keyshare: &Keyshare,
        signed: &Signed,
        verify: fn(
            &Signed,
            &recovery::Account,
            Option<&AuthKey>,
            i64,
        ) -> Result<R, recovery::Error>,
    ) -> Result<(Self, R), ApiError> {
        let now = keyshare.now();
        let username = signed.username().map_err(invalid)?;
        let account = keyshare.accounts.account_for_recovery(&username, now).await?;
        let key = match &account {
            Some(account) => {
                Record::peek(&keyshare.accounts, account, now).await?.auth_key().cloned()
            }
            None => None,
        };
        let request = verify(signed, &named(keyshare, &username), key.as_ref(), now);
        match (account, key, request) {
            (Some(account), Some(key), Ok(request)) => Ok((Self { account, key }, request)),
            _ => Err(refused()),
        }
    }

    async fn hold(&self, keyshare: &Keyshare) -> Result<Held, ApiError> {
        let mut lock = keyshare.accounts.lock_for_recovery(&self.account).await?;
        let now = keyshare.now();
        let record = Record::load(&mut lock, now).await?;
        if record.auth_key() != Some(&self.key) {
            return Err(refused());
        }
        Ok(Held { lock, record, now })
    }
}

impl Held {
    fn earlier_reply(&self, request: &[u8; 32]) -> Option<Finished> {
        let last = self.record.last_reply.as_ref().filter(|last| last.request == *request)?;
        Some(Finished::Success { reply: last.sealed.clone() })
    }

    /// The limit comes first, so that no try is spent on a restore that cannot happen.
    async fn book(&mut self, limit: RestoreLimit) -> Result<Result<Tries, Finished>, ApiError> {
        // A frozen account cannot wait: it may be erased as soon as the limit has room again.
        let limit = if self.lock.account().is_frozen() { limit.plus_one() } else { limit };
        let is_used = self.lock.has_proved().await?;
        Ok(match self.record.restores.next_restore(limit, is_used, self.now).abs_diff(self.now) {
            0 => self.record.tries.book(self.now).map_err(|seconds| Finished::Blocked { seconds }),
            seconds => Err(Finished::TooManyRestores { seconds }),
        })
    }

    async fn compare(
        &mut self,
        keyshare: &Keyshare,
        ticketed: Ticketed,
        attempt: Attempt,
    ) -> Result<Finished, ApiError> {
        let Booking { request, tries } = attempt.booking.ok_or_else(expired)?;
        let words = self.record.words.active.as_ref().ok_or_else(refused)?;
        let Some(granted) = ticketed.check_pin(words.verifiers(), attempt.random) else {
            self.lock.log(LogEvent::Other("RECOVERY_PIN_FAILED"), self.now).await?;
            return Ok(match block_seconds(tries.count).unsigned_abs() {
                0 => Finished::WrongPin { tries_left: FREE_TRIES - tries.count },
                seconds => Finished::Blocked { seconds },
            });
        };
        let words = Words::new(&words.key, granted.verifier());
        self.record.put_in_force(Some(words));
        self.move_account(keyshare, granted, request).await
    }

    async fn move_account(
        &mut self,
        keyshare: &Keyshare,
        granted: Granted,
        request: [u8; 32],
    ) -> Result<Finished, ApiError> {
        let Self { lock, record, now } = self;
        let now = *now;
        let pin = PinHash::new(granted.pin_hash());
        let pin = pin.ok_or_else(|| invalid("a hashed PIN has at most 64 bytes"))?;
        let device = granted.device_key().to_der().ok_or_else(|| invalid("not a device key"))?;
        record.restores.add(keyshare.recovery.limit, lock.has_proved().await?, now);
        lock.replace_device(&granted.offset(), pin, device.to_vec(), now).await?;
        lock.log_restore(now).await?;
        keyshare.config.mailer.restored(lock, now).await?;

        let epoch = lock.account().epoch();
        let sealed = granted.seal(epoch.unsigned_abs(), &mut rand::rng()).map_err(invalid)?;
        let expires = now + RESTORE_LIFETIME;
        record.last_reply = Some(Reply { request, sealed: sealed.clone(), epoch, expires });
        Ok(Finished::Success { reply: sealed })
    }

    async fn commit(mut self) -> Result<(), ApiError> {
        self.record.save(&mut self.lock).await?;
        self.lock.commit().await?;
        Ok(())
    }
}

fn refused() -> ApiError {
    ErrorKind::RecoveryRefused.into()
}

fn expired() -> ApiError {
    ErrorKind::RestoreExpired.into()
}
