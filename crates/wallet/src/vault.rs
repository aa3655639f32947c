//! The encrypted file. Each change reads, edits and replaces it under a lock that all processes
//! share; a reader needs no lock, because a replacement is a single rename.

mod envelope;

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

pub use self::envelope::FormatError;
use self::envelope::{Derivation, Envelope, FileKey};

const FILE: &str = "wallet.vault";
const DRAFT: &str = "wallet.vault.new";
/// Apart from [`FILE`], since a lock on that would stay behind on the replaced file.
const LOCK: &str = "wallet.lock";
/// Held for a whole restore, which others need not wait for.
const RESERVATION: &str = "restore.lock";

const MAX_FILE_LENGTH: usize = 256 << 20;
/// Contents are padded to a multiple of this, so that the file's size says little about them.
const PADDING: usize = 4096;

/// Why the wallet file could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum VaultError {
    /// The operating system refused.
    #[error("{}: {cause}", path.display())]
    Io {
        /// The file or directory.
        path: PathBuf,
        /// What the operating system said.
        cause: io::Error,
    },
    /// The file was read and refused.
    #[error("{}: {cause}", path.display())]
    Format {
        /// The wallet file.
        path: PathBuf,
        /// What is wrong with it.
        cause: FormatError,
    },
    /// A new wallet would overwrite this one.
    #[error("{}: there is a wallet here already", .0.display())]
    Exists(PathBuf),
    /// A new wallet needs a passphrase.
    #[error("the passphrase is empty")]
    EmptyPassphrase,
}

pub(crate) struct Vault {
    dir: PathBuf,
    key: FileKey,
}

impl Vault {
    pub(crate) fn exists(dir: &Path) -> bool {
        // When in doubt say yes: opening then reports the cause.
        dir.join(FILE).try_exists().unwrap_or(true)
    }

    pub(crate) fn create(
        dir: &Path,
        passphrase: &str,
        contents: &impl Serialize,
    ) -> Result<Self, VaultError> {
        if passphrase.is_empty() {
            return Err(VaultError::EmptyPassphrase);
        }
        create_private_dir(dir).map_err(io_error(dir))?;
        let key = FileKey::derive(passphrase, Derivation::fresh(&mut rand::rng()))
            .map_err(format_error(dir))?;
        let vault = Self { dir: dir.to_owned(), key };
        let _lock = vault.lock()?;
        if Self::exists(dir) {
            return Err(VaultError::Exists(dir.join(FILE)));
        }
        vault.write(contents)?;
        Ok(vault)
    }

    pub(crate) fn open(dir: &Path, passphrase: &str) -> Result<Self, VaultError> {
        let file = read_file(dir)?;
        let unlock = || {
            let envelope = Envelope::parse(&file)?;
            let key = FileKey::derive(passphrase, envelope.derivation)?;
            key.open(&envelope)?;
            Ok(Self { dir: dir.to_owned(), key })
        };
        unlock().map_err(format_error(dir))
    }

    /// Seals the same bytes again, so that it works on contents of any release.
    pub(crate) fn change_passphrase(self, passphrase: &str) -> Result<(), VaultError> {
        if passphrase.is_empty() {
            return Err(VaultError::EmptyPassphrase);
        }
        let (dir, rng) = (&self.dir, &mut rand::rng());
        let key = FileKey::derive(passphrase, Derivation::fresh(rng)).map_err(format_error(dir))?;
        let _lock = self.lock()?;
        let old = read_file(dir)?;
        let plaintext = Envelope::parse(&old).and_then(|envelope| self.key.open(&envelope));
        let new = plaintext.and_then(|plaintext| key.seal(&plaintext, rng));
        replace(dir, &new.map_err(format_error(dir))?).map_err(io_error(&dir.join(FILE)))
    }

    pub(crate) fn read<T: DeserializeOwned>(&self) -> Result<T, VaultError> {
        let file = read_file(&self.dir)?;
        let decode = || {
            let plaintext = self.key.open(&Envelope::parse(&file)?)?;
            let mut scratch = Zeroizing::new([0; 4096]);
            // The parser's own message is dropped, since it may quote a secret.
            ciborium::de::from_reader_with_buffer(&plaintext[..], &mut *scratch)
                .map_err(|_| FormatError::Contents)
        };
        decode().map_err(format_error(&self.dir))
    }

    /// Applies `edit` to the newest contents. They are on disk when this returns `Ok`, and
    /// untouched when `edit` fails.
    pub(crate) fn change<T, R, E>(&self, edit: impl FnOnce(&mut T) -> Result<R, E>) -> Result<R, E>
    where
        T: Serialize + DeserializeOwned,
        E: From<VaultError>,
    {
        let _lock = self.lock()?;
        let mut contents = self.read()?;
        let result = edit(&mut contents)?;
        self.write(&contents)?;
        Ok(result)
    }

    pub(crate) fn dir(&self) -> &Path {
        &self.dir
    }

    /// Shows by a trial that the file can be replaced with one `growth` bytes longer, and keeps
    /// others from doing the same while the handle lives. `None` if another has done so.
    pub(crate) fn reserve(&self, growth: usize) -> Result<Option<File>, VaultError> {
        let path = self.dir.join(RESERVATION);
        let reservation = private_file().create(true).open(&path).map_err(io_error(&path))?;
        match reservation.try_lock() {
            Err(fs::TryLockError::WouldBlock) => return Ok(None),
            locked => locked.map_err(|error| io_error(&path)(error.into()))?,
        }
        let _lock = self.lock()?;
        let length = read_file(&self.dir)?.len() + growth + PADDING;
        if length > MAX_FILE_LENGTH {
            return Err(format_error(&self.dir)(FormatError::TooLarge));
        }
        // Random, since a file system may store zeros in no space at all.
        let mut filler = vec![0; length];
        rand::fill(&mut filler[..]);
        let trial = write_draft(&self.dir, &filler).and_then(fs::remove_file);
        trial.map_err(io_error(&self.dir.join(DRAFT)))?;
        Ok(Some(reservation))
    }

    /// The operating system releases the lock with the handle, after a crash too.
    fn lock(&self) -> Result<File, VaultError> {
        let path = self.dir.join(LOCK);
        let file = private_file().create(true).open(&path).map_err(io_error(&path))?;
        file.lock().map_err(io_error(&path))?;
        Ok(file)
    }

    fn write(&self, contents: &impl Serialize) -> Result<(), VaultError> {
        let path = self.dir.join(FILE);
        let plaintext = encode(contents, PADDING).map_err(io_error(&path))?;
        let file = self.key.seal(&plaintext, &mut rand::rng()).map_err(format_error(&self.dir))?;
        if file.len() > MAX_FILE_LENGTH {
            return Err(format_error(&self.dir)(FormatError::TooLarge));
        }
        replace(&self.dir, &file).map_err(io_error(&path))
    }
}

/// Measures first, because a growing buffer would leave copies of the secrets behind.
pub(crate) fn encode(contents: &impl Serialize, padding: usize) -> io::Result<Zeroizing<Vec<u8>>> {
    struct Length(usize);
    impl Write for Length {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0 += bytes.len();
            Ok(bytes.len())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let mut length = Length(0);
    ciborium::into_writer(contents, &mut length).map_err(io::Error::other)?;
    let mut plaintext = Zeroizing::new(vec![0; length.0.next_multiple_of(padding)]);
    ciborium::into_writer(contents, plaintext.as_mut_slice()).map_err(io::Error::other)?;
    Ok(plaintext)
}

fn read_file(dir: &Path) -> Result<Vec<u8>, VaultError> {
    let path = dir.join(FILE);
    let file = File::open(&path).map_err(io_error(&path))?;
    let limit = MAX_FILE_LENGTH as u64;
    if file.metadata().map_err(io_error(&path))?.len() > limit {
        return Err(format_error(dir)(FormatError::TooLarge));
    }
    let mut bytes = Vec::new();
    file.take(limit).read_to_end(&mut bytes).map_err(io_error(&path))?;
    Ok(bytes)
}

fn replace(dir: &Path, bytes: &[u8]) -> io::Result<()> {
    fs::rename(write_draft(dir, bytes)?, dir.join(FILE))?;
    sync_dir(dir)
}

/// The draft has a fixed name, which the lock makes safe, so crashes leave no pile of old copies.
fn write_draft(dir: &Path, bytes: &[u8]) -> io::Result<PathBuf> {
    let draft = dir.join(DRAFT);
    match fs::remove_file(&draft) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        _ => {}
    }
    let mut file = private_file().create_new(true).open(&draft)?;
    let written = file.write_all(bytes).and_then(|()| file.sync_all());
    if written.is_err() {
        // Half a draft would keep a full disk full.
        let _ = fs::remove_file(&draft);
    }
    written.map(|()| draft)
}

fn create_private_dir(dir: &Path) -> io::Result<()> {
    let dir = std::path::absolute(dir)?;
    let missing = dir.ancestors().take_while(|ancestor| !ancestor.exists()).count();
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(&dir)?;
    dir.ancestors().skip(1).take(missing).try_for_each(sync_dir)
}

fn private_file() -> fs::OpenOptions {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true);
    options
}

pub(crate) fn sync_dir(dir: &Path) -> io::Result<()> {
    // Windows cannot open a directory as a file.
    if cfg!(unix) { File::open(dir.join("."))?.sync_all() } else { Ok(()) }
}

fn io_error(path: &Path) -> impl FnOnce(io::Error) -> VaultError {
    move |cause| VaultError::Io { path: path.to_owned(), cause }
}

fn format_error(dir: &Path) -> impl FnOnce(FormatError) -> VaultError {
    move |cause| VaultError::Format { path: dir.join(FILE), cause }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn push(vault: &Vault, number: u32) {
        let edit = |numbers: &mut Vec<u32>| {
            numbers.push(number);
            Ok::<_, VaultError>(())
        };
        vault.change(edit).unwrap();
    }

    #[test]
    fn concurrent_writers_lose_nothing() {
        let dir = tempfile::tempdir().unwrap();
        let first = Vault::create(dir.path(), "pw", &Vec::<u32>::new()).unwrap();
        let second = Vault::open(dir.path(), "pw").unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| (0..20).for_each(|number| push(&first, number)));
            scope.spawn(|| (20..40).for_each(|number| push(&second, number)));
        });
        let mut numbers: Vec<u32> = first.read().unwrap();
        numbers.sort();
        assert_eq!(numbers, Vec::from_iter(0..40));
    }

    #[test]
    fn a_failed_edit_a_second_creation_and_a_stale_draft_do_no_harm() {
        let dir = tempfile::tempdir().unwrap();
        let vault = Vault::create(dir.path(), "pw", &[1]).unwrap();
        let failing = |numbers: &mut Vec<u32>| {
            numbers.clear();
            Err::<(), _>(VaultError::EmptyPassphrase)
        };
        assert!(vault.change(failing).is_err());
        assert!(matches!(Vault::create(dir.path(), "pw", &[9]), Err(VaultError::Exists(_))));
        fs::write(dir.path().join(DRAFT), "half a file").unwrap();
        push(&vault, 2);
        assert_eq!(vault.read::<Vec<u32>>().unwrap(), [1, 2]);
        assert!(!dir.path().join(DRAFT).exists());
    }

    #[test]
    fn a_writer_with_the_old_passphrase_cannot_undo_a_change_of_it() {
        let dir = tempfile::tempdir().unwrap();
        let stale = Vault::create(dir.path(), "old", &[1]).unwrap();
        Vault::open(dir.path(), "old").unwrap().change_passphrase("new").unwrap();
        assert!(stale.change(|_: &mut Vec<u32>| Ok::<_, VaultError>(())).is_err());
        assert!(stale.change_passphrase("other").is_err());
        assert_eq!(Vault::open(dir.path(), "new").unwrap().read::<Vec<u32>>().unwrap(), [1]);
    }

    #[test]
    #[cfg(unix)]
    fn the_file_is_private_padded_and_opaque() {
        use std::os::unix::fs::PermissionsExt;
        let parent = tempfile::tempdir().unwrap();
        let dir = parent.path().join("new/wallet");
        Vault::create(&dir, "pw", &"a secret").unwrap();
        let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        assert_eq!((mode(&dir), mode(&dir.join(FILE))), (0o700, 0o600));
        let file = fs::read(dir.join(FILE)).unwrap();
        assert_eq!(file[..22], *b"RESCINDW\0\x01\0\x01\0\0\0\0\0\x03\0\0\0\x04");
        assert_eq!(file.len(), 62 + PADDING + 16);
        assert!(!file.windows(6).any(|window| window == b"secret"));
    }
}
