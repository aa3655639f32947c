//! Scheme folders on disk: loading, checking, signing, creating and downloading them.

mod blueprint;
mod bundle;
mod install;
mod keys;
mod layout;
mod remote;
mod sign;

use std::path::{Path, PathBuf};

use rescind_irma::id::SchemeId;
use rescind_irma::scheme::{Index, SchemeError, Schemes, VerifiedScheme};

pub use self::blueprint::{Blueprint, CredentialBlueprint};
pub use self::bundle::Bundle;
pub use self::install::{copy_newer, installed};
pub use self::keys::{
    load_issuer_keys, read_issuer_key, read_public_key, read_scheme_key, unlock_scheme_key,
};
pub use self::layout::{default_assets_path, default_path};
pub use self::remote::{Fetched, Progress, Source, download, download_all, update};
pub use self::sign::{sign, sign_unchecked};
use crate::files::{self, FileError};

/// The limit on any one file of a scheme, logos included.
const MAX_FILE_BYTES: u64 = 16 << 20;

/// Why schemes or keys could not be loaded or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file or folder could not be read or written.
    #[error(transparent)]
    File(#[from] FileError),
    /// A file is wrong or missing.
    #[error(transparent)]
    Invalid(#[from] Flaw),
    /// A file could not be downloaded.
    #[error(transparent)]
    Download(#[from] crate::http::Error),
    /// The folder is no scheme and holds none.
    #[error("{}: holds no scheme, nor does any folder in it", .0.display())]
    NoScheme(PathBuf),
}

impl Error {
    /// Whether the files were read and their content is at fault.
    pub fn is_refusal(&self) -> bool {
        match self {
            Self::File(error) => error.is_refusal(),
            Self::Invalid(_) | Self::Download(_) | Self::NoScheme(_) => true,
        }
    }
}

/// Something wrong with one file.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{}: {}{cause}", path.display(), field.as_ref().map_or(String::new(), |f| format!("{f}: ")))]
#[non_exhaustive]
pub struct Flaw {
    /// The file.
    pub path: PathBuf,
    /// The element, member or line, if it is not the file as a whole.
    pub field: Option<String>,
    /// What is wrong with it.
    pub cause: String,
}

impl Flaw {
    fn new(path: impl Into<PathBuf>, cause: impl ToString) -> Self {
        Self { path: path.into(), field: None, cause: cause.to_string() }
    }

    /// Places an error under the scheme's folder, or at the single file that was being read.
    fn under(base: &Path) -> impl Fn(SchemeError) -> Self {
        move |error| Self {
            path: error.file().map_or_else(|| base.into(), |file| base.join(file)),
            field: error.field().map(str::to_owned),
            cause: error.cause().to_owned(),
        }
    }
}

/// Loads the schemes in the folders of `path`, or the one scheme that `path` itself is.
///
/// Each is checked against the `pk.pem` in its folder, so whoever can write to `path` decides what
/// is trusted. Hidden folders, leftovers of downloads and folders that were never signed are
/// passed over. A signed scheme that fails a check is an error.
pub fn load(path: &Path) -> Result<Schemes, Error> {
    let (signed, unsigned): (Vec<_>, Vec<_>) =
        layout::scheme_folders(path)?.into_iter().partition(|folder| layout::is_signed(folder));
    for folder in unsigned {
        tracing::warn!(?folder, "passing over a scheme that is not signed");
    }
    if signed.is_empty() {
        return Err(Error::NoScheme(path.into()));
    }
    let mut schemes = Schemes::default();
    for folder in signed {
        let scheme = read_scheme(&folder, &read_index(&folder)?)?;
        schemes.add(scheme).map_err(Flaw::under(&folder))?;
    }
    Ok(schemes)
}

/// What [`verify`] or [`sign`] found in a sound scheme.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Report {
    /// The scheme's identifier.
    pub scheme: SchemeId,
    /// How many files are signed.
    pub files: usize,
    /// Flaws that do not stop the scheme from being used.
    pub warnings: Vec<Flaw>,
}

/// Makes the checks of [`load`] and those due before publishing: every scheme is signed, its keys
/// fit its credential types, and any private keys in it belong to its public keys.
pub fn verify(path: &Path, now: i64) -> Result<Vec<Report>, Error> {
    let mut schemes = Schemes::default();
    let mut reports = Vec::new();
    for folder in layout::scheme_folders(path)? {
        let index = read_index(&folder)?;
        let scheme = read_scheme(&folder, &index)?;
        reports.push(audit(&folder, &index, &scheme, now)?);
        schemes.add(scheme).map_err(Flaw::under(&folder))?;
    }
    if reports.is_empty() {
        return Err(Error::NoScheme(path.into()));
    }
    keys::check_all(&schemes, path)?;
    Ok(reports)
}

fn audit(folder: &Path, index: &Index, scheme: &VerifiedScheme, now: i64) -> Result<Report, Error> {
    let flaws = scheme.audit(now).map_err(Flaw::under(folder))?;
    let mut warnings: Vec<_> = flaws.into_iter().map(Flaw::under(folder)).collect();
    for file in layout::published_files(folder)? {
        if !index.contains(&file) && !layout::is_never_signed(&file) {
            warnings.push(Flaw::new(folder.join(file), "is not in the index, so it is ignored"));
        }
    }
    Ok(Report { scheme: scheme.id().clone(), files: index.paths().count(), warnings })
}

fn read_index(folder: &Path) -> Result<Index, Error> {
    let read = |file| read_member(folder, file);
    let index = Index::verify(&read("index")?, &read("index.sig")?, &read("pk.pem")?);
    Ok(index.map_err(Flaw::under(folder))?)
}

fn read_scheme(folder: &Path, index: &Index) -> Result<VerifiedScheme, Error> {
    read_scheme_from(folder, index, |file| read_member(folder, file))
}

fn read_scheme_from(
    folder: &Path,
    index: &Index,
    mut fetch: impl FnMut(&str) -> Result<Vec<u8>, Error>,
) -> Result<VerifiedScheme, Error> {
    #[derive(thiserror::Error, Debug)]
    #[error(transparent)]
    enum Stop {
        Content(#[from] SchemeError),
        Fetch(Error),
    }
    VerifiedScheme::read(index, |file| fetch(file).map_err(Stop::Fetch)).map_err(
        |stop| match stop {
            Stop::Content(error) => Flaw::under(folder)(error).into(),
            Stop::Fetch(error) => error,
        },
    )
}

/// Reads a file that the scheme must have, so that its absence is a fault of the scheme.
fn read_member(folder: &Path, file: &str) -> Result<Vec<u8>, Error> {
    let path = folder.join(file);
    files::read(&path, MAX_FILE_BYTES).map_err(|error| match error.is_not_found() {
        true => Flaw::new(path, "is missing, but the signed scheme needs it").into(),
        false => error.into(),
    })
}
