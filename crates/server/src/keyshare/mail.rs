//! The mail that the keyshare server sends: one to verify a new account's address, and notices
//! of a restore or a change to recovery.
//!
//! Mail is queued in the transaction that causes it and sent later by whichever node comes first,
//! so a mail server that is down fails no request and loses no notice.

mod smtp;
mod template;

use std::collections::BTreeMap;
use std::time::Duration;

use rand::distr::{Alphanumeric, SampleString};
use rescind_store::StoreError;
use rescind_store::keyshare::{Account, AccountLock, Allowance, KeyshareStore, Limit, MailQueue};
use sha2::{Digest, Sha256};

use self::smtp::{Letter, recipient};
pub(super) use self::smtp::{SendError, Smtp};
use self::template::Translated;
pub(super) use self::template::Wording;
use crate::clock::Clock;
use crate::config::{ConfigError, Settings};
use crate::shutdown::Shutdown;

const HOUR: i64 = 60 * 60;
/// Anyone can enrol with anyone's address.
const VERIFICATIONS_PER_ADDRESS: Limit = Limit { most: 3, seconds: HOUR };
const TOKEN_LENGTH: usize = 20;
const POLL: Duration = Duration::from_secs(1);
/// Longer than one attempt can take.
const LEASE_SECONDS: i64 = 2 * smtp::PATIENCE.as_secs().cast_signed();
const GIVE_UP_SECONDS: i64 = 7 * 24 * HOUR;

const RESTORE_SUBJECT: &str = "Your wallet was restored on another device";
const RESTORE_TEXT: &str = "\
<p>On {{.Time}}, your wallet with user name {{.Username}} was restored from a backup. \
The device that held it before no longer works.</p>
<p>If that was not you, someone has your backup, your twelve words and your PIN. \
Restore the wallet yourself now, then change the PIN and set up new words.</p>
";

const RECOVERY_SUBJECT: &str = "The recovery of your wallet is being changed";
const RECOVERY_TEXT: &str = "\
<p>The device that holds your wallet with user name {{.Username}} has asked to set up new \
recovery words, or to turn recovery off. This takes effect on {{.Time}}.</p>
<p>If that was not you, someone has your device and your PIN. If you have a backup, restore it \
before then: that cancels the change and cuts the device off.</p>
";

/// Does nothing if no mail server is set.
pub(crate) struct Mailer(Option<Office>);

struct Office {
    smtp: Smtp,
    registration: Wording,
    verification_url: Translated<String>,
    token_seconds: i64,
    restore: Wording,
    recovery: Wording,
}

impl Mailer {
    /// Reads the settings and the templates, and connects to nothing.
    pub(crate) fn read(settings: &Settings) -> Result<Self, ConfigError> {
        let Some(smtp) = Smtp::read(settings)? else { return Ok(Self(None)) };
        let is_given =
            |key: String| settings.get(&key).map(|map: BTreeMap<String, String>| !map.is_empty());
        let notice = |kind, subject, text| {
            if is_given(format!("{kind}_email_subjects"))?
                || is_given(format!("{kind}_email_files"))?
            {
                Wording::read(settings, kind, &["Username", "Time"])
            } else {
                Ok(Wording::built_in(subject, text))
            }
        };
        Ok(Self(Some(Office {
            smtp,
            registration: Wording::read(settings, "registration", &["VerificationURL"])?,
            verification_url: Translated::read(settings, "verification_url", Ok)?,
            token_seconds: i64::from(settings.number("email_token_validity", 1..=8760)?) * HOUR,
            restore: notice("restore", RESTORE_SUBJECT, RESTORE_TEXT)?,
            recovery: notice("recovery", RECOVERY_SUBJECT, RECOVERY_TEXT)?,
        })))
    }

    /// Whether an enrolment may give this as its address. One that would not be used may be anything.
    pub(crate) fn accepts(&self, address: &str) -> bool {
        self.0.is_none() || address.is_empty() || recipient(address).is_some()
    }

    /// Queues the mail with the link that verifies `address`. Past that address's limit nothing
    /// is sent, and the wallet is not told: it would learn that others use the address.
    pub(crate) async fn registered(
        &self,
        store: &KeyshareStore,
        account: &Account,
        address: &str,
        now: i64,
    ) -> Result<(), StoreError> {
        let (Some(office), Some(to)) = (&self.0, recipient(address)) else { return Ok(()) };
        let address: &str = to.as_ref();
        let digest = Sha256::digest(address.to_lowercase());
        let digest: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();

        let mut lock = store.lock(account).await?;
        let counter = format!("verify {digest}");
        if lock.hit(&counter, VERIFICATIONS_PER_ADDRESS, now).await? != Allowance::Granted {
            tracing::info!("no verification mail: the address had three within the hour");
            return Ok(());
        }
        let token = Alphanumeric.sample_string(&mut rand::rng(), TOKEN_LENGTH);
        lock.add_verification_token(address, &token, now + office.token_seconds).await?;
        let link = format!("{}{token}", office.verification_url.get(account.language()));
        let fields = [("VerificationURL", link.as_str())];
        let letter = office.registration.letter(address, account.language(), &fields, now);
        lock.queue_mail(&letter.to_bytes(), now).await?;
        lock.commit().await.map(drop)
    }

    /// Tells the owner that the account has moved to another device.
    pub(crate) async fn restored(
        &self,
        lock: &mut AccountLock,
        now: i64,
    ) -> Result<(), StoreError> {
        let Some(office) = &self.0 else { return Ok(()) };
        notify(lock, &office.restore, now, now).await
    }

    /// Tells the owner that new words, or the end of recovery, take effect at `effective_at`.
    pub(crate) async fn recovery_changed(
        &self,
        lock: &mut AccountLock,
        effective_at: i64,
        now: i64,
    ) -> Result<(), StoreError> {
        let Some(office) = &self.0 else { return Ok(()) };
        notify(lock, &office.recovery, effective_at, now).await
    }

    /// Sends what is queued, by this node or another. A mail that is cut off is sent again.
    pub(crate) async fn deliver_until(
        &self,
        store: &KeyshareStore,
        clock: &dyn Clock,
        stop: Shutdown,
    ) {
        let Some(office) = &self.0 else { return };
        let queue = store.mail_queue();
        let deliver = async {
            if let Err(error) = office.smtp.check().await {
                tracing::warn!(%error, "the mail server cannot be used; mail waits until it can");
            }
            loop {
                match office.deliver_one(&queue, clock.now()).await {
                    Ok(true) => {}
                    Ok(false) => tokio::time::sleep(POLL).await,
                    Err(error) => {
                        tracing::error!(%error, "cannot read or update the mail queue");
                        tokio::time::sleep(10 * POLL).await;
                    }
                }
            }
        };
        tokio::select! {
            () = stop.requested() => {}
            _ = deliver => {}
        }
    }
}

/// Queues a notice to each of the account's addresses.
async fn notify(
    lock: &mut AccountLock,
    wording: &Wording,
    time: i64,
    now: i64,
) -> Result<(), StoreError> {
    let time = jiff::Timestamp::from_second(time).unwrap_or_default();
    let time = time.strftime("%Y-%m-%d %H:%M UTC").to_string();
    for address in lock.addresses(now).await? {
        let account = lock.account();
        let fields = [("Username", account.username()), ("Time", time.as_str())];
        let letter = wording.letter(&address, account.language(), &fields, now);
        lock.queue_mail(&letter.to_bytes(), now).await?;
    }
    Ok(())
}

impl Office {
    /// Says whether there was a mail to try.
    async fn deliver_one(&self, queue: &MailQueue, now: i64) -> Result<bool, StoreError> {
        let Some(mail) = queue.claim(now, now + LEASE_SECONDS).await? else { return Ok(false) };
        let attempt = mail.attempt();
        let later = now + (15 << attempt.clamp(0, 8)).min(HOUR);
        let Some(letter) = Letter::from_bytes(mail.payload()) else {
            tracing::warn!("a queued mail has a newer format, and is left for a newer node");
            return queue.postpone(mail, later).await.map(|()| true);
        };
        match self.smtp.send(&letter).await {
            Ok(()) => tracing::debug!(attempt, "mail sent"),
            Err(error @ SendError::Failed(_)) if now - letter.date < GIVE_UP_SECONDS => {
                tracing::warn!(%error, attempt, "mail not sent; it will be tried again");
                return queue.postpone(mail, later).await.map(|()| true);
            }
            Err(error) => tracing::warn!(%error, attempt, "mail given up"),
        }
        queue.remove(mail).await.map(|()| true)
    }
}
