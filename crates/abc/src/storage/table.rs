//! Typed, versioned records: `{"version":1,"record":…}`.

use std::marker::PhantomData;
use std::ops::Deref;
use std::{fmt, io};

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use rand_core::CryptoRng;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::{Change, Expect, Record, Storage};
use crate::error::{Error, Result};

const VERSION: u64 = 1;
const PAGE: usize = 256;
/// A lost race means that another writer got on, so only a crowd can use these up.
const ATTEMPTS: usize = 64;

#[derive(Serialize, Deserialize)]
struct Envelope<T> {
    version: u64,
    record: T,
}

#[derive(Deserialize)]
struct Version {
    version: u64,
}

/// The records of one type.
pub(crate) struct Table<T> {
    name: &'static str,
    hashed: bool,
    record: PhantomData<fn() -> T>,
}

impl<T: Serialize + DeserializeOwned> Table<T> {
    /// A table whose identifiers are any text.
    pub(crate) const fn new(name: &'static str) -> Self {
        Self { name, hashed: true, record: PhantomData }
    }

    /// A table listed in the order of its identifiers, which must be valid storage keys.
    pub(crate) const fn ordered(name: &'static str) -> Self {
        Self { name, hashed: false, record: PhantomData }
    }

    pub(crate) fn get(&self, storage: &dyn Storage, id: &str) -> Result<Option<Stored<T>>> {
        let key = self.key(id);
        let record = storage.get(self.name, &key)?;
        record.map(|record| self.open(key, record)).transpose()
    }

    /// The first `limit` records after the storage key `after`.
    pub(crate) fn page(
        &self,
        storage: &dyn Storage,
        after: &str,
        limit: usize,
    ) -> Result<Vec<Stored<T>>> {
        let records = storage.list(self.name, after, limit)?.into_iter();
        records.map(|(key, bytes)| self.open(key, bytes)).collect()
    }

    pub(crate) fn all(&self, storage: &dyn Storage) -> Result<Vec<Stored<T>>> {
        self.under(storage, "")
    }

    /// The records whose storage keys are `prefix` and something more.
    pub(crate) fn under(&self, storage: &dyn Storage, prefix: &str) -> Result<Vec<Stored<T>>> {
        let (mut found, mut after) = (Vec::new(), prefix.to_owned());
        loop {
            let mut page = self.page(storage, &after, PAGE)?;
            page.retain(|stored| stored.key.starts_with(prefix));
            let next = page.get(PAGE - 1).map(|last| last.key.clone());
            found.extend(page);
            match next {
                Some(key) => after = key,
                None => return Ok(found),
            }
        }
    }

    /// Writes a record that must not exist yet.
    pub(crate) fn insert(&self, id: &str, value: &T) -> Change {
        Change { expect: Expect::Absent, ..self.put(id, value) }
    }

    /// Writes a record, whatever was there.
    pub(crate) fn put(&self, id: &str, value: &T) -> Change {
        Change {
            table: self.name,
            key: self.key(id),
            expect: Expect::Any,
            value: Some(encode(value)),
        }
    }

    /// Deletes a record, if there is one.
    pub(crate) fn remove(&self, id: &str) -> Change {
        Change { table: self.name, key: self.key(id), expect: Expect::Any, value: None }
    }

    /// Deletes a record now, and says whether there was one.
    pub(crate) fn discard(&self, storage: &dyn Storage, id: &str) -> Result<bool> {
        let existed = storage.get(self.name, &self.key(id))?.is_some();
        Ok(existed && storage.commit(&[self.remove(id)])?)
    }

    /// The error for a record that was read, but whose contents make no sense.
    pub(crate) fn damaged(&self, reason: impl ToString) -> Error {
        Error::DamagedRecord { table: self.name, reason: reason.to_string() }
    }

    fn key(&self, id: &str) -> String {
        if self.hashed { hex(&Sha256::digest(id)) } else { id.to_owned() }
    }

    fn open(&self, key: String, read: Record) -> Result<Stored<T>> {
        let table = self.name;
        // The parser's own message may quote a secret.
        let damaged = |error: serde_json::Error| Error::DamagedRecord {
            table,
            reason: format!("{key} cannot be read at byte {}", error.column()),
        };
        let Version { version } = serde_json::from_slice(&read).map_err(damaged)?;
        if version > VERSION {
            return Err(Error::NewerRecord { table, version });
        }
        let envelope: Envelope<T> = serde_json::from_slice(&read).map_err(damaged)?;
        Ok(Stored { value: envelope.record, table, key, read })
    }
}

/// A record as it was read. Its changes go through only if nobody has written it since.
pub(crate) struct Stored<T> {
    pub(crate) value: T,
    table: &'static str,
    key: String,
    read: Record,
}

impl<T: Serialize> Stored<T> {
    pub(crate) fn save(&self) -> Change {
        Change { value: Some(encode(&self.value)), ..self.delete() }
    }

    pub(crate) fn delete(&self) -> Change {
        Change {
            table: self.table,
            key: self.key.clone(),
            expect: Expect::Value(self.read.clone()),
            value: None,
        }
    }
}

impl<T> Deref for Stored<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

/// Measures first, because a buffer that grows leaves copies of secrets behind.
fn encode<T: Serialize>(record: &T) -> Record {
    struct Length(usize);
    impl io::Write for Length {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0 += bytes.len();
            Ok(bytes.len())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let envelope = Envelope { version: VERSION, record };
    let mut length = Length(0);
    serde_json::to_writer(&mut length, &envelope).expect("records are plain data");
    let mut bytes = Zeroizing::new(Vec::with_capacity(length.0));
    serde_json::to_writer(&mut *bytes, &envelope).expect("records are plain data");
    bytes
}

/// Refuses a token that could be stored and never read again. Escaping makes XML grow, so one that
/// came in under the limit on documents can be written past it. Its sender would then be beyond
/// inspection, or the issuer's log, with her revocation handle, unreadable.
pub(crate) fn check_storable<T: Serialize + DeserializeOwned>(token: &T) -> Result<()> {
    match serde_json::from_slice::<Envelope<T>>(&encode(token)) {
        Ok(_) => Ok(()),
        Err(_) => Err(Error::invalid("the token exceeds a limit on documents once it is written")),
    }
}

/// Runs a read-and-commit until it does not lose a race, which it reports as `None`.
pub(crate) fn retry<T>(mut attempt: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    for _ in 0..ATTEMPTS {
        if let Some(done) = attempt()? {
            return Ok(done);
        }
    }
    Err(Error::Busy)
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// 128 random bits, in hexadecimal.
pub(crate) fn random_id(rng: &mut dyn CryptoRng) -> String {
    let mut bytes = [0; 16];
    rng.fill_bytes(&mut bytes);
    hex(&bytes)
}

/// Bytes in a record: base64 when stored, wiped when dropped, and never printed.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Blob(pub(crate) Zeroizing<Vec<u8>>);

impl From<Vec<u8>> for Blob {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Zeroizing::new(bytes))
    }
}

impl From<Zeroizing<Vec<u8>>> for Blob {
    fn from(bytes: Zeroizing<Vec<u8>>) -> Self {
        Self(bytes)
    }
}

impl Deref for Blob {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for Blob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Blob(..)")
    }
}

impl Serialize for Blob {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&Zeroizing::new(STANDARD.encode(&**self)))
    }
}

impl<'de> Deserialize<'de> for Blob {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = Zeroizing::new(String::deserialize(deserializer)?);
        let bytes = STANDARD.decode(text.as_bytes());
        bytes.map(Self::from).map_err(serde::de::Error::custom)
    }
}
