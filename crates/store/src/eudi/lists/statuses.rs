//! Setting statuses, a page of them at a time.

use std::collections::{BTreeMap, BTreeSet};

use sqlx::Row;

use super::{Entry, ListPool, allocate::permutation, bits, damaged};
use crate::StoreError;
use crate::dialect::list;
use crate::eudi::{Statement, Transaction, array, only};

/// The length of every page. The last one of a list is filled up with zeros.
pub const PAGE_BYTES: usize = 4096;
const PAGES_PER_STATEMENT: usize = 64;
const INVALID: u8 = 1;

/// A run of a list's bytes.
#[derive(Debug)]
#[non_exhaustive]
pub struct Page {
    /// Its place: it starts at this many times [`PAGE_BYTES`].
    pub number: usize,
    /// The last change to it.
    pub change: i64,
    /// Its content.
    pub bytes: Vec<u8>,
}

/// Why an entry cannot be given a status.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Refusal {
    /// The pool has not handed it out, or its list has ended.
    Unknown(Entry),
    /// The status does not fit in its list's bits.
    TooWide(Entry),
    /// It is INVALID, which is final.
    Final(Entry),
}

/// Where an entry's bits are.
struct Place {
    page: i64,
    byte: usize,
    shift: u32,
    mask: u8,
}

impl Place {
    fn of(index: i64, bits: u8) -> Self {
        let (bit, page_bits) = (index * i64::from(bits), PAGE_BYTES as i64 * 8);
        let (byte, shift) = ((bit % page_bits / 8) as usize, (bit % 8) as u32);
        Self { page: bit / page_bits, byte, shift, mask: u8::MAX >> (8 - bits) }
    }

    fn get(&self, page: &[u8]) -> u8 {
        page[self.byte] >> self.shift & self.mask
    }

    fn set(&self, page: &mut [u8], status: u8) {
        page[self.byte] = page[self.byte] & !(self.mask << self.shift) | status << self.shift;
    }
}

impl ListPool {
    /// Gives `entries` the `status`, and returns the number of this change. Entries that are
    /// INVALID stay so, and those of lists that have ended are passed over.
    ///
    /// It locks the pool's changes until the commit, so it belongs at the end of a transaction.
    pub(crate) async fn set(
        &self,
        transaction: &mut Transaction,
        entries: &[Entry],
        status: u8,
    ) -> Result<i64, StoreError> {
        Ok(self.apply(transaction, entries, status).await?.0)
    }

    /// Gives `entries` the `status`, and returns the number of this change. Entries that are
    /// INVALID stay so, and those of lists that have ended are passed over.
    pub async fn set_now(&self, entries: &[Entry], status: u8) -> Result<i64, StoreError> {
        let mut transaction = self.store.begin().await?;
        let change = self.set(&mut transaction, entries, status).await?;
        transaction.commit().await?;
        Ok(change)
    }

    /// For entries that someone else names: all get the `status`, or none does.
    pub async fn set_or_refuse(
        &self,
        entries: &[Entry],
        status: u8,
    ) -> Result<Result<i64, Refusal>, StoreError> {
        for (list, indices) in by_list(entries) {
            if let Some(refusal) = self.check(list, &indices, status).await? {
                return Ok(Err(refusal));
            }
        }
        let mut transaction = self.store.begin().await?;
        match self.apply(&mut transaction, entries, status).await? {
            (_, Some(entry)) => Ok(Err(Refusal::Final(entry))),
            (change, None) => Ok(transaction.commit().await.map(|()| Ok(change))?),
        }
    }

    /// The status of `entry`, published or not, unless the pool has no such place.
    pub async fn status(&self, entry: Entry) -> Result<Option<u8>, StoreError> {
        let rows = self.store.select(self.shape(entry.list)).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        if !(0..row.try_get(1)?).contains(&entry.index) {
            return Ok(None);
        }
        let place = Place::of(entry.index, bits(row.try_get(0)?)?.get());
        let rows = self.store.select(self.pages_at(entry.list, &[place.page])).await?;
        let page = rows.first().map(|row| whole(row.try_get(1)?)).transpose()?;
        Ok(Some(page.map_or(0, |page| place.get(&page))))
    }

    /// The pages of `list` that have changed since the change `after`, as of one moment.
    pub async fn pages(&self, list: i64, after: i64) -> Result<Vec<Page>, StoreError> {
        let select = Statement::new(
            "SELECT page, change, bytes FROM eudi_list_pages WHERE list = ? AND change > ?",
        );
        let rows = self.store.select(select.bind(list).bind(after)).await?;
        let page = |row: sqlx::any::AnyRow| {
            let number = row.try_get::<i64, _>(0)?.try_into().map_err(damaged)?;
            Ok(Page { number, change: row.try_get(1)?, bytes: whole(row.try_get(2)?)? })
        };
        rows.into_iter().map(page).collect()
    }

    /// An entry that was set before it is handed out would come to its holder revoked.
    async fn check(
        &self,
        list: i64,
        indices: &[i64],
        status: u8,
    ) -> Result<Option<Refusal>, StoreError> {
        let entry = |index: &i64| Entry { list, index: *index };
        let first = indices.first().map(entry);
        let rows = self.store.select(self.shape(list)).await?;
        let Some(row) = rows.first() else { return Ok(first.map(Refusal::Unknown)) };
        if status > Place::of(0, bits(row.try_get(0)?)?.get()).mask {
            return Ok(first.map(Refusal::TooWide));
        }
        let permutation = permutation(row.try_get(2)?, row.try_get(1)?)?;
        let allocated = row.try_get::<i64, _>(3)? as u64;
        let is_given =
            |index: i64| permutation.counter(index as u64).is_some_and(|it| it < allocated);
        Ok(indices.iter().find(|index| !is_given(**index)).map(entry).map(Refusal::Unknown))
    }

    /// Also gives an entry that stayed INVALID in spite of `status`, if there is one.
    async fn apply(
        &self,
        transaction: &mut Transaction,
        entries: &[Entry],
        status: u8,
    ) -> Result<(i64, Option<Entry>), StoreError> {
        if entries.is_empty() {
            return Ok((0, None));
        }
        transaction.mark();
        // The lock on this row makes changes commit in the order of their numbers.
        let next =
            "UPDATE eudi_list_changes SET latest = latest + 1 WHERE pool = ? RETURNING latest";
        let change: i64 = only(&transaction.read(self.sql(next)).await?)?.try_get(0)?;
        let mut kept = None;
        for (list, indices) in by_list(entries) {
            let rows = transaction.read(self.shape(list)).await?;
            let Some(row) = rows.first() else { continue };
            let (bits, size): (_, i64) = (bits(row.try_get(0)?)?.get(), row.try_get(1)?);
            if status > Place::of(0, bits).mask || indices.iter().any(|it| !(0..size).contains(it))
            {
                return Err(damaged("an entry or its status does not fit in its list"));
            }
            let numbers = indices.iter().map(|&index| Place::of(index, bits).page).collect();
            let mut pages = self.load(transaction, list, numbers).await?;
            let mut changed = BTreeSet::new();
            for index in indices {
                let place = Place::of(index, bits);
                let page = pages.entry(place.page).or_insert_with(|| vec![0; PAGE_BYTES]);
                match place.get(page) {
                    old if old == status => {}
                    INVALID => kept = Some(Entry { list, index }),
                    _ => {
                        place.set(page, status);
                        changed.insert(place.page);
                    }
                }
            }
            pages.retain(|number, _| changed.contains(number));
            save(transaction, list, change, pages).await?;
        }
        Ok((change, kept))
    }

    async fn load(
        &self,
        transaction: &mut Transaction,
        list: i64,
        numbers: BTreeSet<i64>,
    ) -> Result<BTreeMap<i64, Vec<u8>>, StoreError> {
        let rows = transaction.read(self.pages_at(list, &Vec::from_iter(numbers))).await?;
        rows.iter().map(|row| Ok((row.try_get(0)?, whole(row.try_get(1)?)?))).collect()
    }

    fn shape(&self, list: i64) -> Statement {
        let select = "SELECT bits, size, permutation_key, allocated FROM eudi_lists \
                      WHERE pool = ? AND id = ?";
        self.sql(select).bind(list)
    }

    fn pages_at(&self, list: i64, numbers: &[i64]) -> Statement {
        let among = self.store.integers();
        let select =
            format!("SELECT page, bytes FROM eudi_list_pages WHERE list = ? AND page IN ({among})");
        Statement::new(select).bind(list).bind(array(numbers))
    }
}

async fn save(
    transaction: &mut Transaction,
    id: i64,
    change: i64,
    pages: BTreeMap<i64, Vec<u8>>,
) -> Result<(), StoreError> {
    let mut pages = pages.into_iter();
    while pages.len() > 0 {
        let count = pages.len().min(PAGES_PER_STATEMENT);
        let insert = Statement::new(format!(
            "INSERT INTO eudi_list_pages (list, page, change, bytes) VALUES {} ON CONFLICT \
             (list, page) DO UPDATE SET change = excluded.change, bytes = excluded.bytes",
            list("(?, ?, ?, ?)", count)
        ));
        let insert = pages.by_ref().take(count).fold(insert, |insert, (number, bytes)| {
            insert.bind(id).bind(number).bind(change).bind(bytes)
        });
        transaction.write(insert).await?;
    }
    Ok(())
}

fn by_list(entries: &[Entry]) -> BTreeMap<i64, Vec<i64>> {
    let mut lists = BTreeMap::<_, Vec<_>>::new();
    for entry in entries {
        lists.entry(entry.list).or_default().push(entry.index);
    }
    lists
}

fn whole(page: Vec<u8>) -> Result<Vec<u8>, StoreError> {
    if page.len() == PAGE_BYTES { Ok(page) } else { Err(damaged("a page has the wrong length")) }
}
