//! What the enrolled device may ask: first words, other words, none, and another PIN.

use rescind_irma::recovery::{
    ChangeRequest, FIRST_SETUP_WINDOW, PinVerifiers, Signed, Status, WAITING_PERIOD,
};
use rescind_store::keyshare::{AccountLock, LogEvent};

use super::named;
use super::record::Record;
use super::words::{Change, TooManyPins, Words};
use crate::error::{ApiError, ErrorKind};
use crate::keyshare::{Bearer, Keyshare, device_key, invalid};

pub(super) async fn status(keyshare: &Keyshare, bearer: &Bearer) -> Result<Status, ApiError> {
    let account = keyshare.authorize(bearer).await?;
    Ok(Record::peek(&keyshare.accounts, &account, keyshare.now()).await?.words.status())
}

pub(super) async fn change(
    keyshare: &Keyshare,
    bearer: &Bearer,
    signed: &Signed,
) -> Result<Status, ApiError> {
    let account = keyshare.authorize(bearer).await?;
    keyshare.admit_wait(&account)?;
    let device = device_key(&account)?;
    let device = device.ok_or_else(|| invalid("recovery needs an account with a device key"))?;

    // Refused if the device or its PIN has been replaced since the token was checked.
    let mut lock = keyshare.accounts.lock(&account).await?;
    let now = keyshare.now();
    let mut record = Record::load(&mut lock, now).await?;
    let name = named(keyshare, account.username());
    let request = ChangeRequest::verify(signed, &name, &device, record.auth_key(), now);
    let request = request.map_err(invalid)?;
    let words = request.words().map(|(key, verifier)| Words::new(key, verifier));

    let is_new = account.enrolled_at().is_some_and(|at| now < at + FIRST_SETUP_WINDOW);
    let takes_nothing_away = record.words.active.is_none() && (is_new || words.is_none());
    let (event, effective_at) = if request.is_approved() || takes_nothing_away {
        let event = if words.is_some() { "RECOVERY_ON" } else { "RECOVERY_OFF" };
        record.put_in_force(words);
        (event, now)
    } else if record.words.has(words.as_ref()) {
        return Ok(record.words.status());
    } else {
        let event = if words.is_some() { "RECOVERY_ON_ASKED" } else { "RECOVERY_OFF_ASKED" };
        let effective_at = restorable_from(keyshare, &record, now) + WAITING_PERIOD;
        record.words.waiting = Some(Change { words, effective_at });
        (event, effective_at)
    };

    let status = record.words.status();
    record.save(&mut lock).await?;
    lock.set_recoverable(status.active.is_some() || status.waiting.is_some()).await?;
    lock.log(LogEvent::Other(event), now).await?;
    keyshare.config.mailer.recovery_changed(&mut lock, effective_at, now).await?;
    lock.commit().await?;
    Ok(status)
}

/// Belongs in the transaction of every PIN change. A refusal has written nothing.
pub(in crate::keyshare) async fn pin_changed(
    keyshare: &Keyshare,
    lock: &mut AccountLock,
    verifiers: &PinVerifiers,
    now: i64,
) -> Result<(), ApiError> {
    if verifiers.is_empty() {
        return Ok(());
    }
    let mut record = Record::load(lock, now).await?;
    let restorable_from = restorable_from(keyshare, &record, now);
    record.words.change_pin(verifiers, restorable_from).map_err(|TooManyPins { until }| {
        let days = until.abs_diff(now).div_ceil(24 * 3600);
        let message = format!("the PIN was changed too often; it can change again in {days} days");
        ErrorKind::TooManyRequests.with(message)
    })?;
    record.save(lock).await
}

/// Belongs in the transaction that shuts a device out: all that it set in motion stops.
pub(in crate::keyshare) async fn device_revoked(
    lock: &mut AccountLock,
    now: i64,
) -> Result<(), ApiError> {
    // Still frozen means past restoring.
    if lock.account().is_frozen() || lock.recovery().await?.is_none() {
        return Ok(());
    }
    let mut record = Record::load(lock, now).await?;
    record.words.halt();
    record.save(lock).await?;
    Ok(lock.set_recoverable(record.words.active.is_some()).await?)
}

/// Every wait begins here. Else a thief who strikes when the owner is out of restores would only
/// have to sit the wait out. The thief can also make the latest restore count, so it does.
fn restorable_from(keyshare: &Keyshare, record: &Record, now: i64) -> i64 {
    record.restores.next_restore(keyshare.recovery.limit, true, now)
}
