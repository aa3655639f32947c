//! What a U-Prove issuer keeps: subjects, their identifiers and devices, and one grant for each.
//!
//! A subject is never deleted, so neither is its identifier nor its revocation.

mod chained;
mod grants;
mod revocation;

use sqlx::Row;
use sqlx::any::AnyRow;
use zeroize::Zeroizing;

pub use self::chained::{ChainedGrants, Holding};
pub use self::revocation::Report;
use super::UproveStore;
use crate::StoreError;
use crate::roles::only;
use crate::transaction::Statement;

const MIGRATIONS: &[&str] = &[include_str!("../../migrations/uprove/issuer/0001_subjects.sql")];

/// The issuer's tables.
#[derive(Clone, Debug)]
pub struct IssuerStore {
    store: UproveStore,
}

/// Stands for a subject in this database.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub struct SubjectId(i64);

/// Somebody to whom tokens are issued.
#[non_exhaustive]
pub struct Subject {
    /// Its number.
    pub id: SubjectId,
    /// What its tokens hide. There is none if it is carried over from another issuer's tokens.
    pub identifier: Option<Zeroizing<Vec<u8>>>,
    /// Once true, it stays so.
    pub is_revoked: bool,
}

impl Subject {
    const COLUMNS: &str = "id, identifier, COALESCE(revoked_at, -1)";

    fn read(row: &AnyRow) -> Result<Self, sqlx::Error> {
        Ok(Self {
            id: SubjectId(row.try_get(0)?),
            identifier: row.try_get::<Option<Vec<u8>>, _>(1)?.map(Zeroizing::new),
            is_revoked: row.try_get::<i64, _>(2)? >= 0,
        })
    }
}

impl IssuerStore {
    /// Creates or upgrades the tables.
    pub async fn open(store: &UproveStore) -> Result<Self, StoreError> {
        store.migrate("issuer", MIGRATIONS).await?;
        Ok(Self { store: store.clone() })
    }

    /// The subject called `name`. Only a new one gets `identifier`.
    pub async fn enrol(
        &self,
        name: &str,
        identifier: Option<&[u8]>,
    ) -> Result<Subject, StoreError> {
        let insert = Statement::new(format!(
            "INSERT INTO uprove_issuer_subjects (name, identifier) VALUES (?, {}) \
             ON CONFLICT (name) DO UPDATE SET name = excluded.name RETURNING {}",
            if identifier.is_some() { "?" } else { "NULL" },
            Subject::COLUMNS,
        ));
        let insert = identifier.iter().fold(insert.bind(name), |it, id| it.bind(id.to_vec()));
        Ok(Subject::read(only(&self.store.change(insert).await?)?)?)
    }

    /// The subject called `name`, if there is one.
    pub async fn subject(&self, name: &str) -> Result<Option<Subject>, StoreError> {
        let sql = format!("SELECT {} FROM uprove_issuer_subjects WHERE name = ?", Subject::COLUMNS);
        let rows = self.store.select(Statement::new(sql).bind(name)).await?;
        Ok(rows.first().map(Subject::read).transpose()?)
    }

    /// Whether `pseudonym` is the subject's and nobody else's. The first that it shows becomes so.
    pub async fn pin(&self, subject: SubjectId, pseudonym: &[u8]) -> Result<bool, StoreError> {
        let update = Statement::new(
            "UPDATE uprove_issuer_subjects SET pseudonym = ? WHERE id = ? AND (pseudonym = ? OR \
             pseudonym IS NULL AND NOT EXISTS \
             (SELECT 1 FROM uprove_issuer_subjects WHERE pseudonym = ?)) RETURNING id",
        );
        let update = update.bind(pseudonym.to_vec()).bind(subject.0);
        let update = update.bind(pseudonym.to_vec()).bind(pseudonym.to_vec());
        Ok(!self.store.change(update).await?.is_empty())
    }

    /// Gives `device` to `subject`, unless it is another's.
    pub async fn register(&self, subject: SubjectId, device: &[u8]) -> Result<bool, StoreError> {
        let insert = Statement::new(
            "INSERT INTO uprove_issuer_devices (device, subject_id) VALUES (?, ?) \
             ON CONFLICT (device) DO UPDATE SET device = excluded.device RETURNING subject_id",
        );
        let rows = self.store.change(insert.bind(device.to_vec()).bind(subject.0)).await?;
        Ok(only(&rows)?.try_get::<i64, _>(0)? == subject.0)
    }

    /// The devices of `subject`.
    pub async fn devices(&self, subject: SubjectId) -> Result<Vec<Vec<u8>>, StoreError> {
        let select =
            Statement::new("SELECT device FROM uprove_issuer_devices WHERE subject_id = ?");
        let rows = self.store.select(select.bind(subject.0)).await?;
        Ok(rows.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()?)
    }
}
