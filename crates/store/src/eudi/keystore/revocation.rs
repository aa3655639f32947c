//! Revoking the key store itself, and the audit log of that.

use rescind_eudi::keystore::{Mechanism, Order, Record, Usage};
use sqlx::any::AnyRow;

use super::KeyVault;
use crate::StoreError;
use crate::eudi::{Row, Statement, Transaction, only};

const INVALID: u8 = 1;
const COLUMNS: &str =
    "id, ordered_at, mechanism, subject, reason, dry_run, already_revoked, wallets, held_keys";

/// What has been revoked.
#[derive(Clone, Debug)]
pub struct KeyStoreState {
    /// When the status entry was.
    pub revoked_at: Option<i64>,
    /// The certificates: each chain in PEM, and when.
    pub certificates: Vec<(String, i64)>,
    /// The latest CRL that an operator brought, in DER.
    pub crl: Option<Vec<u8>>,
}

impl KeyVault {
    /// What has been revoked.
    pub async fn state(&self) -> Result<KeyStoreState, StoreError> {
        let select = Statement::new(
            "SELECT chain, revoked_at FROM eudi_keystore_revoked_certificates \
             ORDER BY revoked_at, serial_number",
        );
        let rows = self.store.select(select).await?;
        let certificates = (rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get(1)?))))
            .collect::<Result<_, StoreError>>()?;
        let select = Statement::new("SELECT revoked_at, crl FROM eudi_keystore_state");
        let rows = self.store.select(select).await?;
        let row = only(&rows)?;
        Ok(KeyStoreState { revoked_at: row.try_get(0)?, certificates, crl: row.try_get(1)? })
    }

    /// Whether the status entry, or the certificate with this serial number, is revoked.
    pub async fn is_revoked(&self, certificate: &str) -> Result<bool, StoreError> {
        let select = Statement::new(
            "SELECT revoked_at FROM eudi_keystore_state WHERE revoked_at IS NOT NULL UNION ALL \
             SELECT revoked_at FROM eudi_keystore_revoked_certificates WHERE serial_number = ?",
        );
        Ok(!self.store.select(select.bind(certificate)).await?.is_empty())
    }

    /// The live wallets that hold keys, and those keys: all, or those under one certificate.
    pub async fn usage(&self, certificate: Option<&str>) -> Result<Usage, StoreError> {
        let count = "SELECT COUNT(DISTINCT k.account), COUNT(*) FROM eudi_keystore_keys k \
             JOIN eudi_keystore_accounts a ON a.thumbprint = k.account WHERE a.blocked_at IS NULL";
        let count = match certificate {
            Some(serial) => Statement::new(format!("{count} AND k.certificate = ?")).bind(serial),
            None => Statement::new(count),
        };
        let rows = self.store.select(count).await?;
        Ok(Usage { wallets: only(&rows)?.try_get(0)?, keys: only(&rows)?.try_get(1)? })
    }

    /// Sets the status entry, which the log calls `subject`, unless the order is a dry run.
    pub async fn revoke_status(
        &self,
        order: &Order,
        subject: &str,
        now: i64,
    ) -> Result<Record, StoreError> {
        let usage = self.usage(None).await?;
        let (mut tx, was_revoked) = self.lock_state().await?;
        let record = log(&mut tx, order, subject, was_revoked, usage, now).await?;
        if !order.dry_run {
            let update = "UPDATE eudi_keystore_state SET revoked_at = COALESCE(revoked_at, ?)";
            tx.write(Statement::new(update).bind(now)).await?;
            self.pool.set(&mut tx, &[self.entry], INVALID).await?;
        }
        tx.commit().await?;
        Ok(record)
    }

    /// Notes the certificate as revoked and keeps the `crl` that says so, unless the order is a
    /// dry run. `chain` is in PEM.
    pub async fn revoke_certificate(
        &self,
        order: &Order,
        (serial, chain): (&str, &str),
        crl: Option<&[u8]>,
        now: i64,
    ) -> Result<Record, StoreError> {
        let usage = self.usage(Some(serial)).await?;
        let (mut tx, _) = self.lock_state().await?;
        let select =
            "SELECT revoked_at FROM eudi_keystore_revoked_certificates WHERE serial_number = ?";
        let was_revoked = !tx.read(Statement::new(select).bind(serial)).await?.is_empty();
        let record = log(&mut tx, order, serial, was_revoked, usage, now).await?;
        if !order.dry_run {
            let insert = Statement::new(
                "INSERT INTO eudi_keystore_revoked_certificates (serial_number, chain, revoked_at) \
                 VALUES (?, ?, ?) ON CONFLICT (serial_number) DO NOTHING",
            );
            tx.write(insert.bind(serial).bind(chain).bind(now)).await?;
            tx.mark();
            if let Some(crl) = crl {
                tx.write(set_crl(crl)).await?;
            }
        }
        tx.commit().await?;
        Ok(record)
    }

    /// Keeps a CRL that was checked against `seen`, unless a certificate was revoked since then,
    /// which it would leave out. Says whether it was kept.
    pub async fn renew_crl(&self, crl: &[u8], seen: &KeyStoreState) -> Result<bool, StoreError> {
        let (mut tx, _) = self.lock_state().await?;
        let count = Statement::new("SELECT COUNT(*) FROM eudi_keystore_revoked_certificates");
        if only(&tx.read(count).await?)?.try_get::<i64, _>(0)? != seen.certificates.len() as i64 {
            return Ok(false);
        }
        tx.write(set_crl(crl)).await?;
        tx.commit().await?;
        Ok(true)
    }

    /// Up to `limit` records whose numbers follow `after`.
    pub async fn audit(&self, after: i64, limit: i64) -> Result<Vec<Record>, StoreError> {
        let select = Statement::new(format!(
            "SELECT {COLUMNS} FROM eudi_keystore_audit WHERE id > ? ORDER BY id LIMIT ?"
        ));
        self.store.select(select.bind(after).bind(limit)).await?.iter().map(record).collect()
    }

    /// Also says whether the status entry is revoked.
    async fn lock_state(&self) -> Result<(Transaction, bool), StoreError> {
        let mut tx = self.store.begin().await?;
        let select =
            format!("SELECT revoked_at FROM eudi_keystore_state{}", self.store.for_update());
        let revoked_at: Option<i64> = only(&tx.read(Statement::new(select)).await?)?.try_get(0)?;
        Ok((tx, revoked_at.is_some()))
    }
}

fn set_crl(crl: &[u8]) -> Statement {
    Statement::new("UPDATE eudi_keystore_state SET crl = ?").bind(crl.to_vec())
}

async fn log(
    tx: &mut Transaction,
    order: &Order,
    subject: &str,
    already_revoked: bool,
    usage: Usage,
    now: i64,
) -> Result<Record, StoreError> {
    let insert = Statement::new(format!(
        "INSERT INTO eudi_keystore_audit \
         (ordered_at, mechanism, subject, reason, dry_run, already_revoked, wallets, held_keys) \
         VALUES (?, ?, ?, ?, ?, ?, ?, ?) RETURNING {COLUMNS}"
    ))
    .bind(now)
    .bind(if order.mechanism == Mechanism::Status { "status" } else { "certificate" })
    .bind(subject)
    .bind(order.reason.as_str())
    .bind(i64::from(order.dry_run))
    .bind(i64::from(already_revoked));
    record(only(&tx.read(insert.bind(usage.wallets).bind(usage.keys)).await?)?)
}

fn record(row: &AnyRow) -> Result<Record, StoreError> {
    let mechanism = match row.try_get::<String, _>(2)?.as_str() {
        "status" => Mechanism::Status,
        "certificate" => Mechanism::Certificate,
        _ => {
            let reason = "a record has an unknown mechanism".into();
            return Err(StoreError::Damaged { table: "eudi_keystore_audit", reason });
        }
    };
    Ok(Record {
        id: row.try_get(0)?,
        at: row.try_get(1)?,
        mechanism,
        subject: row.try_get(3)?,
        reason: row.try_get(4)?,
        dry_run: row.try_get::<i64, _>(5)? != 0,
        already_revoked: row.try_get::<i64, _>(6)? != 0,
        usage: Usage { wallets: row.try_get(7)?, keys: row.try_get(8)? },
    })
}
