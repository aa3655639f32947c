//! Revocations. One row is the audit record, the entry in the queue and the progress.

use rescind_eudi::mdvm::{Operation, Order, Origin, Target};
use sqlx::any::AnyRow;

use super::MdvmStore;
use crate::StoreError;
use crate::eudi::{Row, Statement, Transaction, only};

const COLUMNS: &str = "id, ordered_at, kind, target, reason, origin, dry_run, devices, \
    already_revoked, delivered, without_wallet, finished_at, delivery_error, delivered_up_to";

/// The next devices of one operation.
#[derive(Debug)]
pub struct Batch {
    /// The operation, as it stood before this batch.
    pub operation: Operation,
    /// The devices' thumbprints.
    pub keys: Vec<String>,
    after: String,
    is_last: bool,
}

impl MdvmStore {
    /// Carries out an operator's order, or finds no such device or class. An order for what is
    /// revoked already gives the operation that revoked it.
    pub async fn revoke(&self, order: &Order, now: i64) -> Result<Option<Operation>, StoreError> {
        let (table, key, name) = row_of(&order.target);
        let mut tx = self.store.begin().await?;
        let lock =
            format!("SELECT revocation FROM {table} WHERE {key} = ?{}", self.store.for_update());
        let rows = tx.read(Statement::new(lock).bind(name)).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        let earlier: Option<i64> = row.try_get(0)?;
        if let Some(id) = earlier.filter(|_| !order.dry_run) {
            drop(tx);
            return self.operation(id).await;
        }

        let count = Statement::new(format!(
            "SELECT COUNT(*), COUNT(COALESCE(d.revocation, c.revocation)) \
             FROM eudi_mdvm_devices d JOIN eudi_mdvm_classes c ON c.name = d.class WHERE {key} = ?"
        ));
        let rows = tx.read(count.bind(name)).await?;
        let counts = (only(&rows)?.try_get(0)?, only(&rows)?.try_get(1)?);
        let operation = begin(&mut tx, order, Origin::Operator, counts, now).await?;
        if !order.dry_run {
            tx.mark();
        }
        tx.commit().await?;
        Ok(Some(operation))
    }

    /// The operation with this number.
    pub async fn operation(&self, id: i64) -> Result<Option<Operation>, StoreError> {
        let select =
            Statement::new(format!("SELECT {COLUMNS} FROM eudi_mdvm_operations WHERE id = ?"));
        self.store.select(select.bind(id)).await?.first().map(operation).transpose()
    }

    /// Up to `limit` operations whose numbers follow `after`.
    pub async fn audit(&self, after: i64, limit: i64) -> Result<Vec<Operation>, StoreError> {
        let select = Statement::new(format!(
            "SELECT {COLUMNS} FROM eudi_mdvm_operations WHERE id > ? ORDER BY id LIMIT ?"
        ));
        self.store.select(select.bind(after).bind(limit)).await?.iter().map(operation).collect()
    }

    /// Up to `limit` devices that the backend has yet to acknowledge. The operation with the
    /// fewest left goes first, so that a single device never waits for a class.
    pub async fn next_batch(&self, limit: u32) -> Result<Option<Batch>, StoreError> {
        let select = Statement::new(format!(
            "SELECT {COLUMNS} FROM eudi_mdvm_operations WHERE finished_at IS NULL \
             ORDER BY devices - delivered, id LIMIT 1"
        ));
        let rows = self.store.select(select).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        let (operation, after): (_, String) = (operation(row)?, row.try_get(13)?);
        let (keys, is_last) = match &operation.target {
            Target::Device(thumbprint) => (vec![thumbprint.clone()], true),
            Target::Class(name) => {
                let select = Statement::new(
                    "SELECT thumbprint FROM eudi_mdvm_devices WHERE class = ? AND thumbprint > ? \
                     ORDER BY thumbprint LIMIT ?",
                );
                let select = select.bind(name.as_str()).bind(after.as_str()).bind(i64::from(limit));
                let rows = self.store.select(select).await?;
                let keys = rows.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()?;
                (keys, rows.len() < limit as usize)
            }
        };
        Ok(Some(Batch { operation, keys, after, is_last }))
    }

    /// The backend has acknowledged `batch`. If two nodes delivered it, it counts once.
    pub async fn delivered(
        &self,
        batch: &Batch,
        unknown: usize,
        now: i64,
    ) -> Result<(), StoreError> {
        let update = Statement::new(
            "UPDATE eudi_mdvm_operations SET delivered = delivered + ?, \
             without_wallet = without_wallet + ?, delivered_up_to = ?, delivery_error = NULL, \
             finished_at = CASE WHEN ? = 1 THEN ? END \
             WHERE id = ? AND delivered_up_to = ? AND finished_at IS NULL",
        )
        .bind(batch.keys.len() as i64)
        .bind(unknown as i64)
        .bind(batch.keys.last().unwrap_or(&batch.after).as_str())
        .bind(i64::from(batch.is_last))
        .bind(now);
        self.store
            .change(update.bind(batch.operation.id).bind(batch.after.as_str()))
            .await
            .map(drop)
    }

    /// Notes for the operator why `batch` did not arrive.
    pub async fn undelivered(&self, batch: &Batch, cause: &str) -> Result<(), StoreError> {
        let update = Statement::new(
            "UPDATE eudi_mdvm_operations SET delivery_error = ? WHERE id = ? AND finished_at IS NULL",
        );
        let cause = cause.replace(char::is_control, " ");
        self.store.change(update.bind(cause.as_str()).bind(batch.operation.id)).await.map(drop)
    }
}

/// Records the order and, unless it is a dry run, marks its target, which `tx` has locked.
pub(super) async fn begin(
    tx: &mut Transaction,
    order: &Order,
    origin: Origin,
    (devices, already_revoked): (i64, i64),
    now: i64,
) -> Result<Operation, StoreError> {
    let (table, key, name) = row_of(&order.target);
    let insert = Statement::new(format!(
        "INSERT INTO eudi_mdvm_operations \
         (ordered_at, kind, target, reason, origin, dry_run, devices, already_revoked, finished_at) \
         VALUES (?, ?, ?, ?, ?, ?, ?, ?, CASE WHEN ? = 1 THEN ? END) RETURNING {COLUMNS}"
    ))
    .bind(now)
    .bind(if matches!(order.target, Target::Class(_)) { "class" } else { "device" })
    .bind(name)
    .bind(order.reason.as_str())
    .bind(if origin == Origin::Operator { "operator" } else { "attestation" })
    .bind(i64::from(order.dry_run))
    .bind(devices)
    .bind(already_revoked);
    let rows = tx.read(insert.bind(i64::from(order.dry_run)).bind(now)).await?;
    let operation = operation(only(&rows)?)?;
    if !order.dry_run {
        let mark = Statement::new(format!("UPDATE {table} SET revocation = ? WHERE {key} = ?"));
        tx.write(mark.bind(operation.id).bind(name)).await?;
    }
    Ok(operation)
}

/// The table, key column and key of a target's row.
fn row_of(target: &Target) -> (&'static str, &'static str, &str) {
    match target {
        Target::Device(thumbprint) => ("eudi_mdvm_devices", "thumbprint", thumbprint),
        Target::Class(name) => ("eudi_mdvm_classes", "name", name),
    }
}

fn operation(row: &AnyRow) -> Result<Operation, StoreError> {
    let damaged = |column| StoreError::Damaged {
        table: "eudi_mdvm_operations",
        reason: format!("an operation has an unknown {column}"),
    };
    Ok(Operation {
        id: row.try_get(0)?,
        at: row.try_get(1)?,
        target: match row.try_get::<String, _>(2)?.as_str() {
            "device" => Target::Device(row.try_get(3)?),
            "class" => Target::Class(row.try_get(3)?),
            _ => return Err(damaged("kind")),
        },
        reason: row.try_get(4)?,
        origin: match row.try_get::<String, _>(5)?.as_str() {
            "operator" => Origin::Operator,
            "attestation" => Origin::Attestation,
            _ => return Err(damaged("origin")),
        },
        dry_run: row.try_get::<i64, _>(6)? != 0,
        devices: row.try_get(7)?,
        already_revoked: row.try_get(8)?,
        delivered: row.try_get(9)?,
        unknown: row.try_get(10)?,
        finished_at: row.try_get(11)?,
        delivery_error: row.try_get(12)?,
    })
}
