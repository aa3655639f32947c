//! The MDVM's devices, their classes, and the revocations that it owes the wallet backend.
//!
//! Revoking a class changes one row. No device enters or leaves the class from then on, so its
//! members can be delivered in the order of their thumbprints, and one cursor is all the progress.

mod operations;

use rescind_eudi::mdvm::{Class, Order, Origin, Target};
use sqlx::any::AnyRow;

pub use self::operations::Batch;
use super::{EudiStore, Row, Statement, Transaction, array, only};
use crate::StoreError;

/// The tables of the MDVM.
#[derive(Clone, Debug)]
pub struct MdvmStore {
    store: EudiStore,
}

/// Whether a device may have a token.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[must_use]
pub enum Standing {
    /// It may, and its class is recorded.
    Good,
    /// It or its class was revoked before.
    Revoked,
    /// This call revoked it, so there is something to deliver.
    NewlyRevoked,
}

impl MdvmStore {
    /// Creates or upgrades the tables.
    pub async fn open(store: EudiStore) -> Result<Self, StoreError> {
        let scripts = [include_str!("../../migrations/eudi/mdvm/0001_devices.sql")];
        store.migrate("mdvm", &scripts).await?;
        Ok(Self { store })
    }

    /// Records what attestation found: the device's class, and how it is compromised if it is.
    pub async fn attested(
        &self,
        thumbprint: &str,
        class: &str,
        compromise: Option<&str>,
        now: i64,
    ) -> Result<Standing, StoreError> {
        let mut tx = self.store.begin().await?;
        let lock = Statement::new(
            "INSERT INTO eudi_mdvm_devices (thumbprint, class) VALUES (?, ?) \
             ON CONFLICT (thumbprint) DO UPDATE SET thumbprint = excluded.thumbprint \
             RETURNING class, revocation",
        );
        let rows = tx.read(lock.bind(thumbprint).bind(class)).await?;
        let recorded: String = only(&rows)?.try_get(0)?;
        if only(&rows)?.try_get::<Option<i64>, _>(1)?.is_some() {
            return Ok(Standing::Revoked);
        }
        let revoked_classes = self.hold_classes(&mut tx, class, &recorded).await?;
        if revoked_classes.contains(&recorded) {
            return Ok(Standing::Revoked);
        }

        // The class's cursor may be past this device, so it stays out and is revoked on its own.
        let reason = if revoked_classes.is_empty() {
            if recorded != class {
                let update = "UPDATE eudi_mdvm_devices SET class = ? WHERE thumbprint = ?";
                tx.write(Statement::new(update).bind(class).bind(thumbprint)).await?;
            }
            compromise.map(String::from)
        } else {
            Some(format!("it is now of the revoked class {class}"))
        };
        if let Some(reason) = &reason {
            let order = Order::new(Target::Device(thumbprint.into()), reason);
            operations::begin(&mut tx, &order, Origin::Attestation, (1, 0), now).await?;
            tx.mark();
        }
        tx.commit().await?;
        Ok(if reason.is_some() { Standing::NewlyRevoked } else { Standing::Good })
    }

    /// Keeps both classes from being revoked until `tx` ends, and names those that already are.
    async fn hold_classes(
        &self,
        tx: &mut Transaction,
        attested: &str,
        recorded: &str,
    ) -> Result<Vec<String>, StoreError> {
        let insert =
            "INSERT INTO eudi_mdvm_classes (name) VALUES (?) ON CONFLICT (name) DO NOTHING";
        tx.write(Statement::new(insert).bind(attested)).await?;
        let for_share = if self.store.for_update().is_empty() { "" } else { " FOR SHARE" };
        let select = Statement::new(format!(
            "SELECT name, revocation FROM eudi_mdvm_classes WHERE name IN ({}) \
             ORDER BY name{for_share}",
            self.store.texts()
        ));
        let mut revoked = Vec::new();
        for row in tx.read(select.bind(array(&[attested, recorded]))).await? {
            if row.try_get::<Option<i64>, _>(1)?.is_some() {
                revoked.push(row.try_get(0)?);
            }
        }
        Ok(revoked)
    }

    /// Up to `limit` classes whose names follow `after`.
    pub async fn classes(&self, after: &str, limit: i64) -> Result<Vec<Class>, StoreError> {
        let select = Statement::new(
            "SELECT name, (SELECT COUNT(*) FROM eudi_mdvm_devices WHERE class = name), revocation \
             FROM eudi_mdvm_classes WHERE name > ? ORDER BY name LIMIT ?",
        );
        let class = |row: &AnyRow| {
            Ok(Class {
                name: row.try_get(0)?,
                devices: row.try_get(1)?,
                revocation: row.try_get(2)?,
            })
        };
        self.store.select(select.bind(after).bind(limit)).await?.iter().map(class).collect()
    }
}
