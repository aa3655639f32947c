//! The backup file.
//!
//! ```text
//! file   = magic | version | length of the file | outer | SHA-256 of all before
//! outer  = sealed to the words: scheme | username | server key id | ticket | inner
//! ticket = sealed to the server: K
//! inner  = encrypted under K: body | zeros
//! ```
//!
//! The checksum takes no key and so tells nobody anything. It separates damage from other words.

use std::fmt;

use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use chacha20poly1305::{ChaCha20Poly1305, Nonce};
use rand_core::CryptoRng;
use zeroize::Zeroizing;

use super::crypto::{SEAL_BYTES, TAG_BYTES, hash, take, take_field};
use super::keys::{AccountKeys, backup_key};
use super::messages::Ticket;
use super::values::Bytes32;
use super::{Account, Kit, Phrase, RecoveryId, ServerKey};

/// The largest backup that is written or read: 64 MiB.
pub const MAX_BACKUP_BYTES: usize = 64 << 20;

const MAGIC: &[u8; 15] = b"rescind-backup\n";
const VERSION: u8 = 1;
const HEADER_BYTES: usize = MAGIC.len() + 1 + 4;
const CHECKSUM_BYTES: usize = 32;
/// The whole file is padded, so that its length does not tell that of the scheme or the username.
const BLOCK_BYTES: usize = 4096;
const MAX_USERNAME_BYTES: usize = 256;

/// Why a backup cannot be read or written.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BackupError {
    /// The file does not begin as a backup does.
    #[error("this is not a Rescind backup")]
    NotABackup,
    /// The format is of a later release.
    #[error("this backup has format version {version}, newer than this program reads; update it")]
    NewerVersion {
        /// The version that the file states.
        version: u8,
    },
    /// The end of the file is missing.
    #[error("the backup is cut short after {length} bytes; copy it again, or use an earlier one")]
    Cut {
        /// How much is there.
        length: usize,
    },
    /// The file is not as it was written.
    #[error("the backup is damaged; copy it again, or use an earlier one")]
    Damaged,
    /// The file exceeds [`MAX_BACKUP_BYTES`].
    #[error("a backup can be at most {} MiB", MAX_BACKUP_BYTES >> 20)]
    TooLarge,
    /// The file is whole, and was not sealed to these words.
    #[error("the backup is undamaged, but was made with other recovery words")]
    OtherWords,
    /// The words open the file, but no honest wallet wrote it.
    #[error("the words open the backup, but what is inside is not valid")]
    Malformed,
    /// The kit has a key or username that cannot be used.
    #[error("the wallet's recovery data is not valid; set recovery up again")]
    UnusableKit,
}

impl Kit {
    /// Makes a backup of `body`, without the server. The body must hold `m_u`, and never the
    /// offset, the device key, the PIN's nonce or a token.
    pub fn seal(&self, body: &[u8], rng: &mut dyn CryptoRng) -> Result<Vec<u8>, BackupError> {
        let account = self.account().joined();
        let inside = account.len() + 4 + Ticket::BYTES + TAG_BYTES;
        let around = HEADER_BYTES + SEAL_BYTES + inside + CHECKSUM_BYTES;
        let length = (around + 4 + body.len()).next_multiple_of(BLOCK_BYTES);
        if length > MAX_BACKUP_BYTES {
            return Err(BackupError::TooLarge);
        }
        if !is_username(&self.account().username) {
            return Err(BackupError::UnusableKit);
        }
        let mut padded = Zeroizing::new(vec![0; length - around]);
        padded[..4].copy_from_slice(&(body.len() as u32).to_be_bytes());
        padded[4..][..body.len()].copy_from_slice(body);

        let body_key = Bytes32::random(rng);
        let aad = self.account().ticket_aad(&self.id());
        let ticket = self.server.key.seal("ticket", &aad, &body_key.0, rng);
        let ticket = ticket.ok_or(BackupError::UnusableKit)?;
        let inner = cipher(&body_key)
            .encrypt(&Nonce::default(), Payload { msg: &padded, aad: &hash(&[&ticket]).0 })
            .map_err(|_| BackupError::TooLarge)?;

        let key_id = self.server.key_id.to_be_bytes();
        let contents = Zeroizing::new([&account[..], &key_id, &ticket, &inner].concat());
        let header = [&MAGIC[..], &[VERSION], &(length as u32).to_be_bytes()].concat();
        let outer = self.backup_key.seal("backup", &header, &contents, rng);
        let outer = outer.ok_or(BackupError::UnusableKit)?;
        Ok([&header[..], &outer, &hash(&[&header, &outer]).0].concat())
    }
}

/// Each key encrypts one message, so the nonce is zero.
fn cipher(body_key: &Bytes32) -> ChaCha20Poly1305 {
    ChaCha20Poly1305::new((&body_key.0).into())
}

/// Anyone who had the old device can write a backup, and the name goes into headers and terminals.
fn is_username(name: &str) -> bool {
    (1..=MAX_USERNAME_BYTES).contains(&name.len()) && name.bytes().all(|b| b.is_ascii_graphic())
}

/// A file that is a whole, undamaged backup.
pub struct Backup<'a> {
    header: &'a [u8],
    outer: &'a [u8],
}

impl<'a> Backup<'a> {
    /// Checks all that can be checked without the words.
    pub fn parse(file: &'a [u8]) -> Result<Self, BackupError> {
        let cut = || BackupError::Cut { length: file.len() };
        let Some(mut rest) = file.strip_prefix(MAGIC) else {
            return Err(if MAGIC.starts_with(file) { cut() } else { BackupError::NotABackup });
        };
        match take(&mut rest).ok_or_else(cut)? {
            [VERSION] => {}
            [0] => return Err(BackupError::Damaged),
            [version] => return Err(BackupError::NewerVersion { version }),
        }
        if file.len() > MAX_BACKUP_BYTES {
            return Err(BackupError::TooLarge);
        }
        let length = u32::from_be_bytes(take(&mut rest).ok_or_else(cut)?) as usize;
        if length < file.len() || length > MAX_BACKUP_BYTES || !length.is_multiple_of(BLOCK_BYTES) {
            return Err(BackupError::Damaged);
        }
        if length > file.len() {
            return Err(cut());
        }
        let (covered, checksum) = file.split_at(length - CHECKSUM_BYTES);
        if hash(&[covered]).0 != checksum {
            return Err(BackupError::Damaged);
        }
        let (header, outer) = covered.split_at(HEADER_BYTES);
        Ok(Self { header, outer })
    }

    /// Opens the outer layer.
    pub fn open(&self, phrase: &Phrase) -> Result<OpenedBackup, BackupError> {
        let open = |phrase: Phrase| {
            let contents = backup_key(phrase.entropy()).open("backup", self.header, self.outer)?;
            Some((phrase, contents))
        };
        let (phrase, contents) = phrase.readings().find_map(open).ok_or(BackupError::OtherWords)?;
        OpenedBackup::read(phrase, &contents).ok_or(BackupError::Malformed)
    }
}

/// A backup without its outer layer, with the keys to ask the server for the inner one.
///
/// It proves nothing about who wrote it. Take the server's URL and keys from the installed scheme.
pub struct OpenedBackup {
    phrase: Phrase,
    account: Account,
    pub(super) keys: AccountKeys,
    pub(super) key_id: u32,
    pub(super) ticket: Ticket,
    inner: Vec<u8>,
}

impl OpenedBackup {
    fn read(phrase: Phrase, mut contents: &[u8]) -> Option<Self> {
        let mut text = || str::from_utf8(take_field(&mut contents)?).ok();
        let scheme = text()?.parse().ok()?;
        let account = Account { scheme, username: text().filter(|name| is_username(name))?.into() };
        let key_id = u32::from_be_bytes(take(&mut contents)?);
        let ticket = Ticket(take(&mut contents)?);
        let keys = AccountKeys::derive(phrase.entropy(), &account);
        Some(Self { phrase, account, keys, key_id, ticket, inner: contents.to_vec() })
    }

    /// The account that this backup restores.
    pub fn account(&self) -> &Account {
        &self.account
    }

    /// The name of the words.
    pub fn recovery_id(&self) -> RecoveryId {
        self.keys.auth_key().id()
    }

    /// The kit with which the new device goes on making backups for the same words.
    pub fn kit(&self, server: ServerKey) -> Kit {
        Kit::new(&self.phrase, self.account.clone(), server)
    }

    pub(super) fn body(&self, body_key: &Bytes32) -> Option<Zeroizing<Vec<u8>>> {
        let sealed = Payload { msg: &self.inner, aad: &hash(&[&self.ticket.0]).0 };
        let padded = Zeroizing::new(cipher(body_key).decrypt(&Nonce::default(), sealed).ok()?);
        Some(Zeroizing::new(take_field(&mut &padded[..])?.to_vec()))
    }
}

impl fmt::Debug for Backup<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Backup").finish_non_exhaustive()
    }
}

impl fmt::Debug for OpenedBackup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OpenedBackup").finish_non_exhaustive()
    }
}
