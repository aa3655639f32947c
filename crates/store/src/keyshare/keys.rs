//! Storage keys, and the two formats that are sealed under them.
//!
//! - `coredata` is irmago's: key id (4 bytes, little-endian), nonce (12), AES-256-GCM.
//! - Ours is: key id, version (1), salt (32), AES-256-GCM under a key for this one value, which
//!   HKDF-SHA256 derives from the salt, table, column and row. A value therefore opens nowhere
//!   else, and the many masks do not count towards GCM's limit of 2^32 random nonces for a key.

use std::{
    fmt, fs,
    io::Read,
    path::{Path, PathBuf},
};

use aes_gcm::{Aes256Gcm, KeyInit, aead::Aead};
use hkdf::Hkdf;
use sha2::Sha256;
use zeroize::Zeroizing;

use super::schema::{COREDATA, Sealed};
use crate::StoreError;

const FILE_LENGTH: usize = 4 + 32;
const VERSION: u8 = 1;

/// An AES-256 key, with the number by which sealed values name it.
#[derive(Clone)]
pub struct StorageKey {
    id: u32,
    key: Zeroizing<[u8; 32]>,
}

/// The key that seals, and the older or newer ones that only open.
#[derive(Clone, Debug)]
pub struct StorageKeys {
    primary: StorageKey,
    fallbacks: Vec<StorageKey>,
}

impl StorageKey {
    /// Draws a new key.
    pub fn generate(id: u32) -> Self {
        let mut key = Zeroizing::new([0; 32]);
        rand::fill(&mut key[..]);
        Self { id, key }
    }

    /// Reads a key file as irmago writes it: the id, little-endian, and then the key.
    pub fn read(path: &Path) -> Result<Self, StoreError> {
        let mut bytes = Zeroizing::new(Vec::with_capacity(4 * FILE_LENGTH));
        fs::File::open(path)
            .and_then(|file| file.take(FILE_LENGTH as u64 + 1).read_to_end(&mut bytes))
            .map_err(|cause| StoreError::File { path: path.into(), cause })?;
        let key = bytes.split_first_chunk().and_then(|(id, key)| {
            Some(Self { id: u32::from_le_bytes(*id), key: Zeroizing::new(key.try_into().ok()?) })
        });
        key.ok_or_else(|| StoreError::StorageKey {
            path: path.into(),
            reason: format!(
                "it must be exactly {FILE_LENGTH} bytes long, as `rescind keyshare keygen` makes it"
            ),
        })
    }

    /// The contents of its file.
    pub fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        Zeroizing::new([&self.id.to_le_bytes()[..], &self.key[..]].concat())
    }

    /// The number by which sealed values name it.
    pub fn id(&self) -> u32 {
        self.id
    }

    fn cipher(&self) -> Aes256Gcm {
        Aes256Gcm::new((&*self.key).into())
    }

    fn cipher_for(&self, salt: &[u8; 32], place: Sealed, row: &str) -> Aes256Gcm {
        let info =
            format!("rescind keyshare storage {VERSION} {}.{} {row}", place.table, place.column);
        let mut key = Zeroizing::new([0; 32]);
        Hkdf::<Sha256>::new(Some(salt), &self.key[..])
            .expand(info.as_bytes(), &mut key[..])
            .expect("HKDF can give 32 bytes");
        Aes256Gcm::new((&*key).into())
    }
}

impl StorageKeys {
    /// Of keys with the same id, the first counts.
    pub fn new(primary: StorageKey, fallbacks: Vec<StorageKey>) -> Self {
        Self { primary, fallbacks }
    }

    /// Reads the primary key and the files named `*.key` in the folder of fallback keys.
    /// Two different keys with one id are refused.
    pub fn read(primary: &Path, fallbacks: Option<&Path>) -> Result<Self, StoreError> {
        let mut keys = Self::new(StorageKey::read(primary)?, Vec::new());
        for path in fallbacks.map(key_files).transpose()?.unwrap_or_default() {
            let key = StorageKey::read(&path)?;
            if keys.find(key.id).is_some_and(|known| known.key != key.key) {
                let reason = format!(
                    "another key has the same id, {}; make a new key with a higher --counter",
                    key.id
                );
                return Err(StoreError::StorageKey { path, reason });
            }
            keys.fallbacks.push(key);
        }
        Ok(keys)
    }

    /// The id of the key that seals.
    pub fn primary_id(&self) -> u32 {
        self.primary.id
    }

    /// `row` is the primary key of the row that is to hold the value.
    pub(crate) fn seal(&self, place: Sealed, row: impl ToString, plain: &[u8]) -> Vec<u8> {
        let key = &self.primary;
        let (header, sealed) = if place == COREDATA {
            let nonce: [u8; 12] = rand::random();
            (nonce.to_vec(), key.cipher().encrypt(&nonce.into(), plain))
        } else {
            let salt: [u8; 32] = rand::random();
            let cipher = key.cipher_for(&salt, place, &row.to_string());
            ([&[VERSION][..], &salt].concat(), cipher.encrypt(&[0; 12].into(), plain))
        };
        let sealed = sealed.expect("no value comes near GCM's limit of 64 GiB");
        [&key.id.to_le_bytes()[..], &header, &sealed].concat()
    }

    pub(crate) fn open(
        &self,
        place: Sealed,
        row: impl ToString,
        sealed: &[u8],
    ) -> Result<Zeroizing<Vec<u8>>, StoreError> {
        let Sealed { table, column, .. } = place;
        let row = row.to_string();
        let damaged = |why: &str| StoreError::Damaged {
            table,
            reason: format!("{column} of row {row} {why}"),
        };
        let cut = || damaged("is cut short");

        let (id, rest) = sealed.split_first_chunk().ok_or_else(cut)?;
        let id = u32::from_le_bytes(*id);
        let key = self.find(id).ok_or(StoreError::UnknownStorageKey { table, id })?;
        let opened = if place == COREDATA {
            let (nonce, rest) = rest.split_first_chunk::<12>().ok_or_else(cut)?;
            key.cipher().decrypt(nonce.into(), rest)
        } else {
            let (&version, rest) = rest.split_first().ok_or_else(cut)?;
            if version != VERSION {
                return Err(damaged(&format!("has format {version}, unknown to this release")));
            }
            let (salt, rest) = rest.split_first_chunk().ok_or_else(cut)?;
            key.cipher_for(salt, place, &row).decrypt(&[0; 12].into(), rest)
        };
        opened.map(Zeroizing::new).map_err(|_| {
            damaged(&format!("was changed, or sealed under another storage key with id {id}"))
        })
    }

    pub(super) fn is_under_primary(&self, sealed: &[u8]) -> bool {
        sealed.starts_with(&self.primary.id.to_le_bytes())
    }

    fn find(&self, id: u32) -> Option<&StorageKey> {
        [&self.primary].into_iter().chain(&self.fallbacks).find(|key| key.id == id)
    }
}

fn key_files(folder: &Path) -> Result<Vec<PathBuf>, StoreError> {
    let unreadable = |cause| StoreError::File { path: folder.into(), cause };
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        let path = entry.path();
        if entry.file_name().as_encoded_bytes().starts_with(b".") || path.is_dir() {
            continue;
        }
        if path.extension().is_some_and(|extension| extension == "key") {
            files.push(path);
        } else {
            tracing::warn!(?path, "not used as a fallback key: its name does not end in .key");
        }
    }
    files.sort();
    Ok(files)
}

impl fmt::Debug for StorageKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StorageKey").field("id", &self.id).finish_non_exhaustive()
    }
}
