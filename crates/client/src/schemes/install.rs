//! Putting a scheme in place, so that a crash leaves the old version or the new.
//!
//! The new version is built in a folder beside the old one, and the two trade names in one step.
//! Where a file system cannot do that it takes two steps, and [`recover`] undoes a lone first one.
//! The folders in between have names that both we and irmago pass over.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use rescind_irma::id::SchemeId;
use zeroize::Zeroizing;

use super::bundle::Bundle;
use super::{Error, Flaw, MAX_FILE_BYTES, layout, read_index, read_scheme};
use crate::files::{self, Access, FileError};

const STAGED: &str = "tempscheme-";
const PARKED: &str = "oldscheme-";

/// Private keys that come with a scheme, by path within its folder.
pub(super) type PrivateFiles = Vec<(String, Zeroizing<Vec<u8>>)>;

/// The folders of the signed schemes in `path`, after undoing any update that a crash cut short.
pub fn installed(path: &Path) -> Result<Vec<PathBuf>, Error> {
    if layout::visible_names(path)?.iter().any(|name| name.starts_with(PARKED)) {
        let _lock = lock(path)?;
        recover(path)?;
    }
    let mut folders = layout::scheme_folders(path)?;
    folders.retain(|folder| layout::is_signed(folder));
    Ok(folders)
}

/// Copies each scheme in `assets` that `path` lacks or has an older version of.
///
/// Assets are the operator's own files, so their `pk.pem` is trusted and comes along.
pub fn copy_newer(assets: &Path, path: &Path) -> Result<(), Error> {
    files::create_folder(path, Access::Public)?;
    for source in layout::scheme_folders(assets)? {
        let new = Bundle::read(&source)?;
        let (folder, old) = place_of(path, new.id())?;
        if old.as_ref().is_none_or(|old| old.timestamp < new.timestamp) {
            let mut keys = PrivateFiles::new();
            for file in new.files.keys().filter_map(|public| private_half(public)) {
                match files::read(&source.join(&file), MAX_FILE_BYTES) {
                    Err(error) if error.is_not_found() => {}
                    key => keys.push((file, Zeroizing::new(key?))),
                }
            }
            install(&folder, old.as_ref(), &new, &keys)?;
        }
    }
    Ok(())
}

/// Where the private key belongs, if `path` is a public one.
pub(super) fn private_half(path: &str) -> Option<String> {
    let (issuer, name) = path.split_once("/PublicKeys/")?;
    Some(format!("{issuer}/PrivateKeys/{name}"))
}

/// The folder in `path` for this scheme, which need not bear its name, and the version now in it.
pub(super) fn place_of(path: &Path, id: &SchemeId) -> Result<(PathBuf, Option<Bundle>), Error> {
    for folder in installed(path)? {
        if read_index(&folder)?.scheme() == id {
            let bundle = Bundle::read(&folder)?;
            return Ok((folder, Some(bundle)));
        }
    }
    let plain = id.as_str().chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
    if !plain || layout::is_leftover(id.as_str()) {
        return Err(
            Flaw::new(path, format_args!("no folder can be named {:?}", id.as_str())).into()
        );
    }
    Ok((path.join(id.as_str()), None))
}

/// Replaces `old`, which is what `folder` was seen to hold, by `new`. Files there that are no part
/// of `old` stay, and of `keys` only those are written that are not there yet.
pub(super) fn install(
    folder: &Path,
    old: Option<&Bundle>,
    new: &Bundle,
    keys: &PrivateFiles,
) -> Result<(), Error> {
    let named = std::path::absolute(folder).map_err(FileError::writing(folder))?;
    // A link to the scheme must stay a link.
    let folder = &fs::canonicalize(folder).unwrap_or_else(|_| folder.into());
    let staged = beside(folder, STAGED);
    let parent = staged.parent().unwrap_or(Path::new("."));
    let _lock = lock(parent)?;
    recover(parent)?;
    match old {
        None if folder.symlink_metadata().is_ok() => Err(FileError::Exists(folder.into()))?,
        Some(old) if old.file("index") != Some(&super::read_member(folder, "index")?) => {
            Err(Flaw::new(folder, "was changed by someone else during the update; try again"))?
        }
        _ => {}
    }
    check_neighbours(&named, new)?;
    remove(&staged)?;
    let outcome =
        stage(&staged, old.map(|old| (folder.as_path(), old)), new, keys).and_then(|()| {
            let moved =
                if old.is_some() { exchange(&staged, folder) } else { fs::rename(&staged, folder) };
            moved.and_then(|()| files::sync_folder(folder)).map_err(FileError::writing(folder))
        });
    if let (Ok(()), Some(old)) = (&outcome, old) {
        // A key that someone saved in the last moments is still in the old folder.
        carry_over(&staged, folder, Path::new(""), old)?;
    }
    // Either the failed attempt or the old version.
    let removed = remove(&staged);
    Ok(outcome.and(removed)?)
}

/// Refuses a version that could not be loaded together with the schemes beside it.
///
/// Only requestor schemes can clash, by claiming one host. A neighbour that is unsound in itself
/// holds nothing back.
fn check_neighbours(folder: &Path, new: &Bundle) -> Result<(), Flaw> {
    let Some(parent) = folder.parent().filter(|_| new.file("description.xml").is_none()) else {
        return Ok(());
    };
    let mut neighbours = layout::scheme_folders(parent).unwrap_or_default();
    neighbours.retain(|other| other.join("description.json").exists());
    for other in neighbours {
        let scheme = read_index(&other).and_then(|index| read_scheme(&other, &index));
        let Some(scheme) = scheme.ok().filter(|it| it.id() != new.id()) else { continue };
        new.described.clone().add(scheme).map_err(|error| {
            let (other, cause) = (other.display(), error.cause());
            Flaw::new(folder, format_args!("the new version conflicts with {other}: {cause}"))
        })?;
    }
    Ok(())
}

fn stage(
    staged: &Path,
    old: Option<(&Path, &Bundle)>,
    new: &Bundle,
    keys: &PrivateFiles,
) -> Result<(), FileError> {
    let put = |file: &str, content: &[u8], access| {
        let path = staged.join(file);
        path.parent().map_or(Ok(()), |parent| files::create_folder(parent, access))?;
        files::create(&path, content, access)
    };
    for (file, content) in &new.files {
        put(file, content, Access::Public)?;
    }
    if let Some((folder, old)) = old {
        carry_over(folder, staged, Path::new(""), old)?;
    }
    let mut absent = keys.iter().filter(|(file, _)| staged.join(file).symlink_metadata().is_err());
    absent.try_for_each(|(file, content)| put(file, content, Access::Private))?;
    sync_tree(staged).map_err(FileError::writing(staged))
}

/// Links whatever is the operator's own, private keys above all, into the new folder.
fn carry_over(from: &Path, to: &Path, within: &Path, old: &Bundle) -> Result<(), FileError> {
    let here = from.join(within);
    for entry in fs::read_dir(&here).map_err(FileError::reading(&here))? {
        let entry = entry.map_err(FileError::reading(&here))?;
        let (path, source) = (within.join(entry.file_name()), entry.path());
        let (target, failed) = (to.join(&path), FileError::writing(&source));
        if entry.file_type().map_err(FileError::reading(&source))?.is_dir() {
            fs::create_dir_all(&target).map_err(&failed)?;
            carry_over(from, to, &path, old)?;
        } else if old.file(&path.to_string_lossy().replace('\\', "/")).is_none() {
            link(&source, &target).map_err(&failed)?;
        }
    }
    let permissions = here.metadata().map_err(FileError::reading(&here))?.permissions();
    fs::set_permissions(to.join(within), permissions).map_err(FileError::writing(&here))
}

fn link(source: &Path, target: &Path) -> io::Result<()> {
    let may_skip = || !source.is_dir() || target.is_symlink();
    match fs::hard_link(source, target) {
        // A stray file gives way to a signed one, but a link to a folder may lead to keys.
        Err(error) if error.kind() == ErrorKind::AlreadyExists && may_skip() => Ok(()),
        // It would move along with the old folder, and be emptied with it.
        Err(error) if error.kind() == ErrorKind::CrossesDevices => {
            Err(io::Error::other("it is mounted inside the scheme; mount it elsewhere"))
        }
        Err(_) if !source.is_symlink() && source.is_file() => {
            fs::copy(source, target).and_then(|_| File::open(target)?.sync_all())
        }
        outcome => outcome,
    }
}

fn sync_tree(folder: &Path) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            sync_tree(&entry.path())?;
        }
    }
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}

fn exchange(staged: &Path, folder: &Path) -> io::Result<()> {
    #[cfg(any(target_os = "linux", target_vendor = "apple"))]
    {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        if renameat_with(CWD, staged, CWD, folder, RenameFlags::EXCHANGE).is_ok() {
            return Ok(());
        }
    }
    let parked = beside(folder, PARKED);
    fs::rename(folder, &parked)?;
    if let Err(error) = fs::rename(staged, folder) {
        return fs::rename(&parked, folder).and(Err(error));
    }
    fs::rename(&parked, staged)
}

/// Needs the lock, without which a parked folder may belong to an update in progress.
fn recover(parent: &Path) -> Result<(), FileError> {
    for name in layout::visible_names(parent)? {
        let Some(own) = name.strip_prefix(PARKED).filter(|own| !own.is_empty()) else { continue };
        let (parked, folder) = (parent.join(&name), parent.join(own));
        if folder.exists() {
            remove(&parked)?;
        } else {
            fs::rename(&parked, &folder).map_err(FileError::writing(&folder))?;
        }
    }
    Ok(())
}

/// Keeps other writers of this folder of schemes waiting, where folders can be locked.
fn lock(parent: &Path) -> Result<Option<File>, FileError> {
    let locked = || File::open(parent).and_then(|folder| folder.lock().map(|()| folder));
    cfg!(unix).then(locked).transpose().map_err(FileError::writing(parent))
}

fn beside(folder: &Path, prefix: &str) -> PathBuf {
    let mut name = std::ffi::OsString::from(prefix);
    name.push(folder.file_name().unwrap_or_default());
    folder.with_file_name(name)
}

fn remove(folder: &Path) -> Result<(), FileError> {
    match fs::remove_dir_all(folder) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        outcome => outcome.map_err(FileError::writing(folder)),
    }
}
