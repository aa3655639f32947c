//! Reading files within a size limit, and writing them so that a crash leaves the old or the new.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;
use zeroize::Zeroizing;

/// Why a file could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FileError {
    /// It could not be opened or read.
    #[error("{}: cannot read: {cause}", path.display())]
    Read {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// It could not be written.
    #[error("{}: cannot write: {cause}", path.display())]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// It exists and was left alone.
    #[error("{}: already exists", .0.display())]
    Exists(PathBuf),
    /// It is longer than the limit.
    #[error("{}: is larger than the limit of {limit} bytes", path.display())]
    TooLarge {
        /// The file.
        path: PathBuf,
        /// The most bytes allowed.
        limit: u64,
    },
    /// It is neither UTF-8 nor UTF-16.
    #[error("{}: is not UTF-8 or UTF-16 text", .0.display())]
    NotText(PathBuf),
}

impl FileError {
    /// Whether the file was read and its content is at fault.
    pub fn is_refusal(&self) -> bool {
        matches!(self, Self::TooLarge { .. } | Self::NotText(_))
    }

    /// Whether there is no such file.
    pub(crate) fn is_not_found(&self) -> bool {
        matches!(self, Self::Read { cause, .. } if cause.kind() == ErrorKind::NotFound)
    }

    pub(crate) fn reading(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Self::Read { path: path.into(), cause }
    }

    pub(crate) fn writing(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Self::Write { path: path.into(), cause }
    }
}

/// Who may read what is written. Outside Unix the folder's own permissions decide.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access {
    /// Everyone that the umask allows.
    Public,
    /// Only the owner, from the moment it exists.
    Private,
}

/// Reads a file of at most `limit` bytes.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>, FileError> {
    let file = File::open(path).map_err(FileError::reading(path))?;
    // A pipe has no length, so the limit is checked again after reading.
    let length = file.metadata().map_err(FileError::reading(path))?.len();
    let too_large = || FileError::TooLarge { path: path.into(), limit };
    if length > limit {
        return Err(too_large());
    }
    let mut content = Vec::with_capacity(length as usize + 1);
    let mut reader = file.take(limit.saturating_add(1));
    reader.read_to_end(&mut content).map_err(FileError::reading(path))?;
    if content.len() as u64 > limit { Err(too_large()) } else { Ok(content) }
}

/// Reads a text file as [`decode_text`] does. The text is wiped when dropped, as it may be a key.
pub fn read_text(path: &Path, limit: u64) -> Result<Zeroizing<String>, FileError> {
    decode_text(&Zeroizing::new(read(path, limit)?)).ok_or_else(|| FileError::NotText(path.into()))
}

/// Decodes UTF-8 or UTF-16 without any byte order mark, and turns CRLF into LF.
///
/// UTF-16 needs the mark or an ASCII first character.
pub fn decode_text(bytes: &[u8]) -> Option<Zeroizing<String>> {
    let wide;
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => {
            wide = utf16(bytes, u16::from_le_bytes)?;
            wide.as_str()
        }
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => {
            wide = utf16(bytes, u16::from_be_bytes)?;
            wide.as_str()
        }
        _ => std::str::from_utf8(bytes).ok()?,
    };
    let mut clean = Zeroizing::new(String::with_capacity(text.len()));
    let mut lines = text.trim_start_matches('\u{feff}').split("\r\n");
    clean.extend(lines.next());
    clean.extend(lines.flat_map(|line| ["\n", line]));
    (!clean.contains('\0')).then_some(clean)
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<Zeroizing<String>> {
    let (pairs, []) = bytes.as_chunks::<2>() else { return None };
    let mut text = Zeroizing::new(String::with_capacity(3 * pairs.len()));
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.ok()?);
    }
    Some(text)
}

/// Durably replaces or creates a file, in one step. A symbolic link is followed and stays a link.
pub fn write(path: &Path, content: &[u8], access: Access) -> Result<(), FileError> {
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let replace = || {
        stage(&target, content, access)?.persist(&target)?;
        sync_folder(&target)
    };
    replace().map_err(FileError::writing(path))
}

/// Durably creates a file, in one step, unless something of that name exists.
pub fn create(path: &Path, content: &[u8], access: Access) -> Result<(), FileError> {
    let staged = stage(path, content, access).map_err(FileError::writing(path))?;
    staged.persist_noclobber(path).map_err(|failure| match failure.error.kind() {
        ErrorKind::AlreadyExists => FileError::Exists(path.into()),
        _ => FileError::writing(path)(failure.error),
    })?;
    sync_folder(path).map_err(FileError::writing(path))
}

/// Creates a folder and any missing parents. One that exists is left as it is.
pub fn create_folder(path: &Path, access: Access) -> Result<(), FileError> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    if access == Access::Private {
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    }
    fs::create_dir_all(folder_of(path))
        .and_then(|()| builder.recursive(true).create(path))
        .and_then(|()| sync_folder(path))
        .map_err(FileError::writing(path))
}

/// Writes the content beside `path`, since a rename cannot cross file systems.
fn stage(path: &Path, content: &[u8], access: Access) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(match access {
        Access::Public => 0o644,
        Access::Private => 0o600,
    }));
    // Only the kind of error is kept, as its text would name the temporary file.
    let mut file = builder.tempfile_in(folder_of(path)).map_err(|error| error.kind())?;
    file.as_file_mut().write_all(content)?;
    file.as_file().sync_all()?;
    Ok(file)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A new name is durable only once its folder is.
pub(crate) fn sync_folder(path: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(folder_of(path))?.sync_all() } else { Ok(()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_the_same_however_it_was_saved() {
        let saved = "\u{feff}é\r\n𝄞\r\n";
        let little: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [saved.as_bytes(), &little, &big] {
            assert_eq!(decode_text(bytes).unwrap().as_str(), "é\n𝄞\n");
        }
        assert_eq!(decode_text(b"{\0}\0").unwrap().as_str(), "{}");
        assert!(decode_text(&little[..little.len() - 1]).is_none());
        assert!(decode_text(b"caf\xe9").is_none());
    }

    #[test]
    fn only_write_replaces_a_file() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("key");
        create(&path, b"first", Access::Public).unwrap();
        assert!(matches!(create(&path, b"second", Access::Public), Err(FileError::Exists(_))));
        assert_eq!(read(&path, 5).unwrap(), b"first");
        assert!(matches!(read(&path, 4), Err(FileError::TooLarge { .. })));

        write(&path, b"third", Access::Private).unwrap();
        assert_eq!(read(&path, 5).unwrap(), b"third");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
        #[cfg(unix)]
        assert_eq!(std::os::unix::fs::MetadataExt::mode(&path.metadata().unwrap()) & 0o777, 0o600);
    }
}
