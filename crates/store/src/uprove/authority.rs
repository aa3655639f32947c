//! The revocation authority's journal.
//!
//! A list is what its changes add up to, and its epoch is their number. An epoch can be written
//! only once, so all nodes that read up to it hold the same list.

use sqlx::{Row, any::AnyRow};

use super::UproveStore;
use crate::StoreError;
use crate::roles::only;
use crate::transaction::Statement;

const STEPS: &[&str] = &[include_str!("../../migrations/uprove/authority/0001_journal.sql")];
const TABLE: &str = "uprove_changes";

/// The changes of all lists.
#[derive(Clone, Debug)]
pub struct Journal(UproveStore);

/// What a change does.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Action {
    /// Puts entries at the end of the list.
    Add,
    /// Takes entries out.
    Remove,
    /// Gives the list's accumulator another key.
    Rotate,
}

/// The change that leads to an epoch.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Change {
    /// From 1 up, without gaps. Epoch 0 is the empty list.
    pub epoch: u64,
    /// What it does.
    pub action: Action,
    /// Random bytes, which tell it from what a restored database has under the same epoch.
    pub mark: Vec<u8>,
    /// The entries, one after another.
    pub entries: Vec<u8>,
}

impl UproveStore {
    /// Creates or upgrades the authority's tables.
    pub async fn journal(&self) -> Result<Journal, StoreError> {
        self.migrate("authority", STEPS).await?;
        Ok(Journal(self.clone()))
    }
}

impl Journal {
    /// Whose journal this is. If nobody's, it becomes that of `identity`.
    pub async fn claim(&self, identity: &str) -> Result<String, StoreError> {
        let insert = Statement::new(
            "INSERT INTO uprove_authority (id, identity) VALUES (1, ?) \
             ON CONFLICT (id) DO UPDATE SET id = excluded.id RETURNING identity",
        );
        Ok(only(&self.0.change(insert.bind(identity)).await?)?.try_get(0)?)
    }

    /// The newest epoch of `list` and its mark, which for epoch 0 is empty.
    pub async fn head(&self, list: &str) -> Result<(u64, Vec<u8>), StoreError> {
        let select = Statement::new(
            "SELECT epoch, mark FROM uprove_changes WHERE list = ? ORDER BY epoch DESC LIMIT 1",
        );
        match self.0.select(select.bind(list)).await?.first() {
            Some(row) => Ok((epoch(row)?, row.try_get(1)?)),
            None => Ok((0, Vec::new())),
        }
    }

    /// The mark of an epoch, if the list has reached it.
    pub async fn mark(&self, list: &str, epoch: u64) -> Result<Option<Vec<u8>>, StoreError> {
        let select = Statement::new("SELECT mark FROM uprove_changes WHERE list = ? AND epoch = ?");
        let rows = self.0.select(select.bind(list).bind(signed(epoch))).await?;
        Ok(rows.first().map(|row| row.try_get(0)).transpose()?)
    }

    /// Stores `change`, with the accumulator's `steps` for it, unless its epoch is taken or the
    /// one before it is not there with the mark `after`.
    pub async fn append(
        &self,
        list: &str,
        after: &[u8],
        change: &Change,
        steps: &[u8],
        (made_by, made_at): (&str, i64),
    ) -> Result<bool, StoreError> {
        let insert = Statement::new(
            "INSERT INTO uprove_changes \
             (list, epoch, action, made_at, made_by, mark, steps, entries) \
             SELECT ?, ?, ?, ?, ?, ?, ?, ? WHERE ? = 1 OR EXISTS \
             (SELECT 1 FROM uprove_changes WHERE list = ? AND epoch = ? AND mark = ?) \
             ON CONFLICT (list, epoch) DO NOTHING RETURNING epoch",
        );
        let epoch = signed(change.epoch);
        let insert = insert.bind(list).bind(epoch).bind(change.action.name());
        let insert = insert.bind(made_at).bind(made_by).bind(change.mark.clone());
        let insert = insert.bind(steps.to_vec()).bind(change.entries.clone());
        let insert = insert.bind(epoch).bind(list).bind(epoch - 1).bind(after.to_vec());
        Ok(!self.0.change_marked(insert).await?.is_empty())
    }

    /// Adds `count` epochs to a list that change nothing and have no steps.
    #[doc(hidden)]
    pub async fn skip_epochs(&self, list: &str, count: u64, now: i64) -> Result<(), StoreError> {
        let insert = Statement::new(
            "INSERT INTO uprove_changes \
             (list, epoch, action, made_at, made_by, mark, steps, entries) \
             WITH RECURSIVE skipped (epoch) AS \
             (SELECT CAST(? AS BIGINT) UNION ALL SELECT epoch + 1 FROM skipped WHERE epoch < ?) \
             SELECT ?, epoch, ?, ?, 'restore', ?, ?, ? FROM skipped",
        );
        let (head, _) = self.head(list).await?;
        let insert = insert.bind(signed(head + 1)).bind(signed(head + count.max(1)));
        let insert = insert.bind(list).bind(Action::Add.name()).bind(now);
        let mark = rand::random::<[u8; 16]>().to_vec();
        self.0.change(insert.bind(mark).bind(Vec::new()).bind(Vec::new())).await.map(drop)
    }

    /// The first changes after the epoch `since`, `most` of them at most.
    pub async fn changes(
        &self,
        list: &str,
        since: u64,
        most: u32,
    ) -> Result<Vec<Change>, StoreError> {
        let read = |row: &AnyRow| {
            let action = Action::named(&row.try_get::<String, _>(1)?)?;
            Ok(Change {
                epoch: epoch(row)?,
                action,
                mark: row.try_get(2)?,
                entries: row.try_get(3)?,
            })
        };
        self.after("action, mark, entries", list, since, most).await?.iter().map(read).collect()
    }

    /// The steps that were stored with those changes.
    pub async fn steps(
        &self,
        list: &str,
        since: u64,
        most: u32,
    ) -> Result<Vec<Vec<u8>>, StoreError> {
        let rows = self.after("steps", list, since, most).await?;
        Ok(rows.iter().map(|row| row.try_get(1)).collect::<Result<_, _>>()?)
    }

    async fn after(
        &self,
        columns: &str,
        list: &str,
        since: u64,
        most: u32,
    ) -> Result<Vec<AnyRow>, StoreError> {
        let select = Statement::new(format!(
            "SELECT epoch, {columns} FROM uprove_changes \
             WHERE list = ? AND epoch > ? ORDER BY epoch LIMIT ?"
        ));
        let rows =
            self.0.select(select.bind(list).bind(signed(since)).bind(i64::from(most))).await?;
        for (distance, row) in (1..).zip(&rows) {
            let expected = since + distance;
            if epoch(row)? != expected {
                return Err(damaged(format!("epoch {expected} of {list:?} is missing")));
            }
        }
        Ok(rows)
    }
}

impl Action {
    fn name(self) -> &'static str {
        match self {
            Self::Add => "add",
            Self::Remove => "remove",
            Self::Rotate => "rotate",
        }
    }

    fn named(name: &str) -> Result<Self, StoreError> {
        let found =
            [Self::Add, Self::Remove, Self::Rotate].into_iter().find(|it| it.name() == name);
        found.ok_or_else(|| damaged(format!("{name:?} is no action")))
    }
}

fn epoch(row: &AnyRow) -> Result<u64, StoreError> {
    u64::try_from(row.try_get::<i64, _>(0)?).map_err(|_| damaged("an epoch is negative".into()))
}

fn signed(epoch: u64) -> i64 {
    i64::try_from(epoch).unwrap_or(i64::MAX)
}

fn damaged(reason: String) -> StoreError {
    StoreError::Damaged { table: TABLE, reason }
}
