//! E-mail addresses, and the mail that waits to be sent.

use sqlx::Row;
use zeroize::Zeroizing;

use super::{AccountLock, KeyshareStore, schema::MAIL};
use crate::{Claim, Dialect, Outbox, StoreError};

/// No sender postpones a mail for longer.
const LONGEST_PAUSE: i64 = 2 * 3600;
const TOPIC: &str = "mail";

/// The mail that was queued with [`AccountLock::queue_mail`].
#[derive(Clone, Debug)]
pub struct MailQueue {
    store: KeyshareStore,
    outbox: Outbox,
}

/// A mail that no other node is given until its lease ends.
pub struct QueuedMail {
    claim: Claim,
    payload: Zeroizing<Vec<u8>>,
}

impl AccountLock {
    /// The account's verified addresses. One that is being removed still counts: whoever took
    /// the phone may be the one removing it.
    pub async fn addresses(&mut self, now: i64) -> Result<Vec<String>, StoreError> {
        let select = self.sql(
            "SELECT email FROM irma.emails \
             WHERE user_id = ? AND (delete_on IS NULL OR delete_on >= ?) ORDER BY id",
        );
        let rows = self.read(select.bind(self.account.id).bind(now)).await?;
        Ok(rows.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()?)
    }

    /// Keeps the token with which MyYivi adds `address` to the account.
    pub async fn add_verification_token(
        &mut self,
        address: &str,
        token: &str,
        expires: i64,
    ) -> Result<(), StoreError> {
        let insert = self.sql(
            "INSERT INTO irma.email_verification_tokens (token, email, expiry, user_id) \
             VALUES (?, ?, ?, ?)",
        );
        self.write(insert.bind(token).bind(address).bind(expires).bind(self.account.id)).await
    }

    /// Queues a mail, sealed. It is sent if and only if the lock is committed.
    pub async fn queue_mail(&mut self, payload: &[u8], now: i64) -> Result<(), StoreError> {
        let id = format!("{:032x}", rand::random::<u128>());
        let sealed = self.store.keys.seal(MAIL, &id, payload);
        let insert = self.sql(
            "INSERT INTO irma.rescind_mail (topic, id, lane, due, attempts, payload) \
             VALUES (?, ?, '', ?, 0, ?)",
        );
        self.write(insert.bind(TOPIC).bind(id.as_str()).bind(now).bind(sealed)).await
    }
}

impl KeyshareStore {
    /// The mail that waits to be sent.
    pub fn mail_queue(&self) -> MailQueue {
        let is_sqlite = self.store.dialect == Dialect::Sqlite;
        let table = if is_sqlite { "rescind_mail" } else { "irma.rescind_mail" };
        let outbox = Outbox { store: self.store.clone(), table, topic: TOPIC };
        MailQueue { store: self.clone(), outbox }
    }
}

impl MailQueue {
    /// Leases, until `until`, the mail that has been due longest.
    pub async fn claim(&self, now: i64, until: i64) -> Result<Option<QueuedMail>, StoreError> {
        self.outbox.bring_forward(until.saturating_add(LONGEST_PAUSE), now).await?;
        let Some(claim) = self.outbox.claim(now, until, &[]).await? else { return Ok(None) };
        let payload = self.store.keys.open(MAIL, &claim.message.id, &claim.message.payload)?;
        Ok(Some(QueuedMail { claim, payload }))
    }

    /// Makes the mail due again at `due`.
    pub async fn postpone(&self, mail: QueuedMail, due: i64) -> Result<(), StoreError> {
        self.outbox.postpone(&mail.claim, due).await
    }

    /// Deletes the mail.
    pub async fn remove(&self, mail: QueuedMail) -> Result<(), StoreError> {
        self.outbox.remove(&mail.claim).await
    }

    /// How many mails there are, leased or not.
    pub async fn count(&self) -> Result<i64, StoreError> {
        self.outbox.count().await
    }
}

impl QueuedMail {
    /// What was queued.
    pub fn payload(&self) -> &[u8] {
        &self.payload
    }

    /// How often it has been claimed, this time included.
    pub fn attempt(&self) -> i64 {
        self.claim.attempt
    }
}
