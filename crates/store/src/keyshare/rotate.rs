//! Sealing everything under the primary key, while servers go on running.

use sqlx::{Row, any::AnyRow};

use super::{
    KeyshareStore,
    schema::{ALL_SEALED, Sealed},
};
use crate::{Dialect, StoreError, transaction::Value};

const PAGE: i64 = 200;

/// How far a rotation has come.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Rotation {
    /// The number of sealed values when it began.
    pub total: u64,
    /// How many it has looked at.
    pub visited: u64,
    /// How many of those it has sealed anew.
    pub resealed: u64,
    /// How many of those it could not open, and left as they are.
    pub unreadable: u64,
    /// Why it could not open the first of them.
    pub first_failure: Option<StoreError>,
}

impl KeyshareStore {
    /// Seals under the primary key every value that is under another. Progress is
    /// reported after each page of rows. A rotation that was cut off has only the rest left to do.
    pub async fn rotate(&self, mut report: impl FnMut(&Rotation)) -> Result<Rotation, StoreError> {
        let mut rotation = Rotation::default();
        for Sealed { table, column, .. } in ALL_SEALED {
            let count = self.sql(&format!("SELECT COUNT({column}) FROM irma.{table}"));
            for row in self.store.select(count).await? {
                rotation.total += row.try_get::<i64, _>(0)?.unsigned_abs();
            }
        }
        for &place in ALL_SEALED {
            let mut page = self.page(place, None).await?;
            while let Some(last) = page.last() {
                let (last, _) = key_of(last)?;
                for row in &page {
                    rotation.visited += 1;
                    self.reseal(place, row, &mut rotation).await?;
                }
                report(&rotation);
                page = self.page(place, Some(last)).await?;
            }
        }
        if self.store.dialect == Dialect::Sqlite {
            // The write-ahead log still holds the values under the old keys.
            self.store.change(self.sql("PRAGMA wal_checkpoint(TRUNCATE)")).await?;
        }
        Ok(rotation)
    }

    async fn page(&self, place: Sealed, after: Option<Value>) -> Result<Vec<AnyRow>, StoreError> {
        let Sealed { table, key, column } = place;
        let from = if after.is_some() { format!("AND {key} > ?") } else { String::new() };
        let select = self.sql(&format!(
            "SELECT {key}, {column} FROM irma.{table} WHERE {column} IS NOT NULL {from} \
             ORDER BY {key} LIMIT {PAGE}"
        ));
        Ok(self
            .store
            .select(after.into_iter().fold(select, |select, key| select.bind(key)))
            .await?)
    }

    /// Each value is a transaction of its own, which cannot deadlock with a server's. It changes
    /// nothing if a server has written or removed the value meanwhile.
    async fn reseal(
        &self,
        place: Sealed,
        row: &AnyRow,
        rotation: &mut Rotation,
    ) -> Result<(), StoreError> {
        let old: Vec<u8> = row.try_get(1)?;
        let (key_value, key_text) = key_of(row)?;
        let new = match self.keys.open(place, &key_text, &old) {
            Ok(_) if self.keys.is_under_primary(&old) => return Ok(()),
            Ok(plain) => self.keys.seal(place, &key_text, &plain),
            Err(error) => {
                rotation.unreadable += 1;
                rotation.first_failure.get_or_insert(error);
                return Ok(());
            }
        };
        let Sealed { table, key, column } = place;
        let update = self.sql(&format!(
            "UPDATE irma.{table} SET {column} = ? WHERE {key} = ? AND {column} = ? RETURNING {key}"
        ));
        let changed = self.store.change(update.bind(new).bind(key_value).bind(old)).await?;
        rotation.resealed += changed.len() as u64;
        Ok(())
    }
}

fn key_of(row: &AnyRow) -> Result<(Value, String), sqlx::Error> {
    match row.try_get::<i64, _>(0) {
        Ok(number) => Ok((number.into(), number.to_string())),
        Err(_) => row.try_get::<String, _>(0).map(|text| (text.as_str().into(), text)),
    }
}
