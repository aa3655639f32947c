//! From `PENDING_WIA_REVOCATION` to `REVOKED`.

use super::{BackendStore, Entry, Refusal, Row, Statement, Transaction, WalletState};
use crate::StoreError;
use crate::eudi::array;

/// The outbox whose messages are thumbprints, one on each line, for the key store to block.
pub const BLOCK_TOPIC: &str = "backend/block";
/// The outbox whose messages are what was given to [`BackendStore::subscribe`].
pub const PUSH_TOPIC: &str = "backend/push";

const INVALID: u8 = 1;
/// Bounds the memory of a batch, however many attestations its wallets have.
const ENTRIES_AT_ONCE: i64 = 20_000;

/// A revocation that has begun.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub struct Revocation {
    /// How far it is.
    pub state: WalletState,
    /// When it began.
    pub requested_at: i64,
    /// The change to the lists that set its entries, once there is one.
    pub list_change: Option<i64>,
    /// Whether no app is left to lock.
    pub confirmed: bool,
}

impl BackendStore {
    /// Takes up to `limit` wallets out of `PENDING_WIA_REVOCATION`, and says how many. Setting
    /// their entries, queueing their messages and changing their state are one transaction, so
    /// after a crash there is nothing to do but to call this again.
    pub async fn advance(&self, now: i64, limit: i64) -> Result<usize, StoreError> {
        // Mostly there is none, and then SQLite's one writer is left alone.
        let any = Statement::new("SELECT id FROM eudi_backend_wallets WHERE state = 1 LIMIT 1");
        if self.store.select(any).await?.is_empty() {
            return Ok(0);
        }
        let mut tx = self.store.begin().await?;
        let select = Statement::new(format!(
            "SELECT id, thumbprint FROM eudi_backend_wallets WHERE state = 1 ORDER BY id LIMIT ?{}",
            self.store.for_update()
        ));
        let (mut wallets, mut thumbprints) = (Vec::<i64>::new(), Vec::<String>::new());
        for row in tx.read(select.bind(limit)).await? {
            wallets.push(row.try_get(0)?);
            thumbprints.push(row.try_get(1)?);
        }
        let Some(first) = wallets.first() else { return Ok(0) };

        let block = Statement::new(
            "INSERT INTO eudi_outbox (topic, id, lane, due, attempts, payload) \
             VALUES (?, ?, 'keystore', ?, 0, ?)",
        );
        let block = block.bind(BLOCK_TOPIC).bind(first.to_string().as_str()).bind(now);
        tx.write(block.bind(thumbprints.join("\n").into_bytes())).await?;
        let push = Statement::new(format!(
            "INSERT INTO eudi_outbox (topic, id, lane, due, attempts, payload) \
             SELECT ?, thumbprint, push_lane, ?, 0, push FROM eudi_backend_wallets \
             WHERE id IN ({}) AND push IS NOT NULL AND confirmed = 0",
            self.store.integers()
        ));
        tx.write(push.bind(PUSH_TOPIC).bind(now).bind(array(&wallets))).await?;

        let change = self.set_entries(&mut tx, &wallets).await?;
        let done = Statement::new(format!(
            "UPDATE eudi_backend_wallets SET state = 2 + confirmed, list_change = ?, \
             push_lane = NULL, push = NULL WHERE id IN ({})",
            self.store.integers()
        ));
        tx.write(done.bind(change).bind(array(&wallets))).await?;
        tx.commit().await?;
        Ok(wallets.len())
    }

    /// Once an entry is set, nothing needs to tie it to its wallet, so the tie is erased.
    async fn set_entries(&self, tx: &mut Transaction, wallets: &[i64]) -> Result<i64, StoreError> {
        loop {
            let take = Statement::new(format!(
                "DELETE FROM eudi_backend_attestations WHERE (wallet, list, entry) IN \
                 (SELECT wallet, list, entry FROM eudi_backend_attestations WHERE wallet IN ({}) \
                  LIMIT ?) RETURNING list, entry",
                self.store.integers()
            ));
            let mut entries = Vec::new();
            for row in tx.read(take.bind(array(wallets)).bind(ENTRIES_AT_ONCE)).await? {
                entries.push(Entry { list: row.try_get(0)?, index: row.try_get(1)? });
            }
            let change = self.lists.set(tx, &entries, INVALID).await?;
            // A short page proves nothing: a sweep may have taken some of its rows.
            let left = Statement::new(format!(
                "SELECT wallet FROM eudi_backend_attestations WHERE wallet IN ({}) LIMIT 1",
                self.store.integers()
            ));
            if tx.read(left.bind(array(wallets))).await?.is_empty() {
                return Ok(change);
            }
        }
    }

    /// Notes that the app has locked itself. A wallet whose entries are still to be set stays
    /// pending until they are.
    pub async fn confirm(&self, thumbprint: &str) -> Result<Result<(), Refusal>, StoreError> {
        let confirm = Statement::new(
            "UPDATE eudi_backend_wallets \
             SET confirmed = 1, state = CASE state WHEN 2 THEN 3 ELSE state END \
             WHERE thumbprint = ? AND state > 0 RETURNING id",
        );
        if !self.store.change(confirm.bind(thumbprint)).await?.is_empty() {
            return Ok(Ok(()));
        }
        Ok(Err(self.state(thumbprint).await?.map_or(Refusal::Unknown, |_| Refusal::Active)))
    }

    /// The revocation that was filed under `receipt`.
    pub async fn revocation(&self, receipt: &[u8]) -> Result<Option<Revocation>, StoreError> {
        let select = Statement::new(
            "SELECT w.state, w.revoked_at, w.list_change, w.confirmed FROM eudi_backend_codes c \
             JOIN eudi_backend_wallets w ON w.id = c.wallet WHERE c.receipt = ?",
        );
        let rows = self.store.select(select.bind(receipt.to_vec())).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        Ok(Some(Revocation {
            state: WalletState::read(row.try_get(0)?)?,
            requested_at: row.try_get(1)?,
            list_change: row.try_get(2)?,
            confirmed: row.try_get::<i64, _>(3)? != 0,
        }))
    }
}
