//! Everything that tries a PIN.
//!
//! A try is booked only once the request is known to come from the account's device, so nobody
//! else can use the tries up. Accounts from before device keys have no such guard.

use rescind_irma::keyshare::{
    CHALLENGE_RESPONSE, KeyRegistrationClaims, LoginChallenge, LoginClaims, LoginStartClaims,
    MAX_LOGIN_START_SECONDS, PinChangeClaims, PinHash, PinStatus,
};
use rescind_store::keyshare::{
    self as store, Account, AccountLock, Allowance, Limit, PinTry, SingleUse,
};
use subtle::ConstantTimeEq;

use super::device::{Claimed, Message, signing_id};
use super::{Keyshare, device_key, invalid, not_registered, recovery};
use crate::error::{ApiError, ErrorKind};

const CHALLENGE_SECONDS: i64 = 60;
/// IRMA gives a PIN change neither a challenge nor an expiry, so each is remembered for ten years.
const ONCE: Limit = Limit { most: 1, seconds: 3650 * 24 * 3600 };

enum Verdict {
    /// The count is cleared once this lock is committed.
    Right(Box<AccountLock>),
    Refused(PinStatus),
}

impl Keyshare {
    /// Also tells whether the device should send an attestation.
    pub(super) async fn start_login(&self, jwt: &str) -> Result<(LoginChallenge, bool), ApiError> {
        let (account, claims) =
            self.sent_by_device(jwt, |it: &LoginStartClaims| &it.username).await?;
        let now = self.now();
        if claims.exp > now + MAX_LOGIN_START_SECONDS {
            return Err(invalid("exp: is more than six minutes ahead"));
        }
        let challenge = rand::random::<[u8; 32]>().to_vec();
        self.accounts
            .put(&account, SingleUse::Challenge, &challenge, now + CHALLENGE_SECONDS)
            .await?;
        let challenge = LoginChallenge { candidates: vec![CHALLENGE_RESPONSE.into()], challenge };
        Ok((challenge, self.wants_attestation(&account)))
    }

    pub(super) async fn log_in(&self, jwt: &str) -> Result<PinStatus, ApiError> {
        let (account, claims) = self.sent_by_device(jwt, |it: &LoginClaims| &it.username).await?;
        let mut lock = self.accounts.lock(&account).await?;
        let challenge = lock.take(SingleUse::Challenge, self.now()).await?;
        if !challenge.is_some_and(|it| it[..].ct_eq(&claims.challenge).into()) {
            // Nothing is committed, so a replayed login costs neither a try nor the live challenge.
            return Err(ErrorKind::MissingChallenge.with("the challenge is used, old or unknown"));
        }
        self.grant(self.try_pin(lock, &claims.pin).await?).await
    }

    pub(super) async fn log_in_unsigned(
        &self,
        username: &str,
        pin: &PinHash,
    ) -> Result<PinStatus, ApiError> {
        let lock = self.lock_keyless(username).await?;
        self.grant(self.try_pin(lock, pin).await?).await
    }

    pub(super) async fn register_key(&self, jwt: &str) -> Result<PinStatus, ApiError> {
        let claimed = Claimed::<KeyRegistrationClaims>::parse(jwt)?;
        let (claims, key) = claimed.self_signed(|it| &it.public_key, self.now())?;
        let lock = self.lock_keyless(&claims.username).await?;
        let mut verdict = self.try_pin(lock, &claims.pin).await?;
        if let Verdict::Right(lock) = &mut verdict {
            lock.set_device_key(key).await?;
        }
        self.grant(verdict).await
    }

    pub(super) async fn change_pin(&self, jwt: &str) -> Result<PinStatus, ApiError> {
        let (account, claims) =
            self.sent_by_device(jwt, |it: &PinChangeClaims| &it.username).await?;
        self.admit_wait(&account)?;
        let mut lock = self.accounts.lock(&account).await?;
        let name = format!("pin change {} {}", account.id(), signing_id(jwt)?);
        // This is committed with the try, so a replay can neither cost one nor undo a later change.
        if lock.hit(&name, ONCE, self.now()).await? != Allowance::Granted {
            return Err(ErrorKind::MissingChallenge.with("this PIN change was received before"));
        }
        self.replace_pin(lock, claims).await
    }

    pub(super) async fn change_pin_unsigned(
        &self,
        claims: PinChangeClaims,
    ) -> Result<PinStatus, ApiError> {
        self.replace_pin(self.lock_keyless(&claims.username).await?, claims).await
    }

    async fn replace_pin(
        &self,
        lock: AccountLock,
        claims: PinChangeClaims,
    ) -> Result<PinStatus, ApiError> {
        let mut lock = match self.try_pin(lock, &claims.old_pin).await? {
            Verdict::Right(lock) => *lock,
            Verdict::Refused(status) => return Ok(status),
        };
        let verifiers = &claims.recovery_verifiers;
        let allowed = recovery::pin_changed(self, &mut lock, verifiers, self.now()).await;
        if allowed.is_ok() {
            lock.set_pin(stored(&claims.new_pin)?).await?;
        }
        // The old PIN was right either way, so its try is given back.
        lock.commit().await?;
        allowed.map(|()| PinStatus::Success(String::new()))
    }

    /// The account that a message names, if that account's device signed it and is not shut out.
    async fn sent_by_device<T: Message>(
        &self,
        jwt: &str,
        username: impl Fn(&T) -> &String,
    ) -> Result<(Account, T), ApiError> {
        let claimed = Claimed::<T>::parse(jwt)?;
        let account = self.accounts.account(username(claimed.unverified())).await?;
        let key = account.as_ref().map(device_key).transpose()?.flatten();
        let claims = claimed.signed_by(key.as_ref(), self.now())?;
        let account = account.ok_or_else(not_registered)?;
        self.admit_device(&account)?;
        Ok((account, claims))
    }

    async fn lock_keyless(&self, username: &str) -> Result<AccountLock, ApiError> {
        let account = self.accounts.account(username).await?;
        let account = account.filter(|account| account.secrets().device_key().is_none());
        Ok(self.accounts.lock(&account.ok_or_else(not_registered)?).await?)
    }

    /// The try is durable before the PIN is looked at, so hanging up or a crash saves no guess.
    async fn try_pin(&self, lock: AccountLock, pin: &PinHash) -> Result<Verdict, ApiError> {
        let (account, pin, now) = (lock.account().clone(), stored(pin)?, self.now());
        let blocked = |wait: i64| PinStatus::Blocked { seconds: wait.unsigned_abs() };
        let (tries_left, wait) = match lock.book_pin_try(now).await? {
            PinTry::Booked { tries_left, wait } => (tries_left, wait),
            PinTry::Blocked { wait } => return Ok(Verdict::Refused(blocked(wait))),
        };
        let mut lock = self.accounts.lock(&account).await?;
        if *account.secrets().pin() == pin {
            lock.pin_was_right(now).await?;
            return Ok(Verdict::Right(Box::new(lock)));
        }
        lock.pin_was_wrong(tries_left, wait, now).await?;
        lock.commit().await?;
        Ok(Verdict::Refused(match u32::try_from(tries_left) {
            Ok(tries_left @ 1..) => PinStatus::Wrong { tries_left },
            _ => blocked(wait),
        }))
    }

    async fn grant(&self, verdict: Verdict) -> Result<PinStatus, ApiError> {
        match verdict {
            Verdict::Right(lock) => {
                self.new_token(&lock.commit().await?).await.map(PinStatus::Success)
            }
            Verdict::Refused(status) => Ok(status),
        }
    }
}

pub(super) fn stored(pin: &PinHash) -> Result<store::PinHash, ApiError> {
    store::PinHash::new(pin.as_str()).ok_or_else(|| invalid("pin: is too long"))
}
