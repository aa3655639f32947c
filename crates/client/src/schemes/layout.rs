//! Which folders are schemes, and which of their files are signed.

use std::path::{Path, PathBuf};
use std::{env, fs};

use super::{Error, Flaw};
use crate::files::FileError;

/// Twice what a scheme needs. It also ends a loop of symbolic links.
const MAX_DEPTH: usize = 8;

/// Where irmago keeps its schemes: `irma/irma_configuration` in the first data folder that has one,
/// else in the user's own. Unlike irmago this never falls back to the shared temporary folder,
/// where any user could plant a scheme.
pub fn default_path() -> Option<PathBuf> {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty());
    let own = variable("LOCALAPPDATA")
        .filter(|_| cfg!(windows))
        .or_else(|| variable("XDG_DATA_HOME"))
        .map(PathBuf::from)
        .or_else(|| Some(Path::new(&variable("HOME")?).join(".local/share")));
    let shared = variable("XDG_DATA_DIRS").unwrap_or_else(|| "/usr/local/share:/usr/share".into());
    let inside = |data: PathBuf| data.join("irma").join("irma_configuration");
    let mut candidates = own.clone().into_iter().chain(env::split_paths(&shared)).map(inside);
    candidates.find(|path| path.is_dir()).or_else(|| own.map(inside))
}

/// Where irmago looks for read-only schemes to copy into [`default_path`].
pub fn default_assets_path() -> Option<PathBuf> {
    Some(default_path()?.with_file_name("irma_configuration_assets"))
}

/// The names in a folder, in order, but for hidden ones and those that are not Unicode.
pub(super) fn visible_names(folder: &Path) -> Result<Vec<String>, FileError> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder).map_err(FileError::reading(folder))? {
        let name = entry.map_err(FileError::reading(folder))?.file_name().into_string();
        names.extend(name.ok().filter(|name| !name.starts_with('.')));
    }
    names.sort_unstable();
    Ok(names)
}

/// `path` itself if it is a scheme, else the schemes directly in it.
pub(super) fn scheme_folders(path: &Path) -> Result<Vec<PathBuf>, FileError> {
    if is_scheme(path) {
        return Ok(vec![path.into()]);
    }
    let names = visible_names(path)?.into_iter().filter(|name| !is_leftover(name));
    Ok(names.map(|name| path.join(name)).filter(|folder| is_scheme(folder)).collect())
}

/// What an interrupted update leaves behind, ours or irmago's.
pub(super) fn is_leftover(name: &str) -> bool {
    name.starts_with("tempscheme") || name.starts_with("oldscheme")
}

fn is_scheme(folder: &Path) -> bool {
    ["index.sig", "description.xml", "description.json"].iter().any(|f| folder.join(f).exists())
}

pub(super) fn is_signed(folder: &Path) -> bool {
    ["index.sig", "index"].iter().any(|file| folder.join(file).exists())
}

/// The relative paths of a scheme's files, without hidden ones, private keys and key proofs.
pub(super) fn published_files(folder: &Path) -> Result<Vec<String>, Error> {
    let mut files = Vec::new();
    let mut pending = vec![String::new()];
    while let Some(prefix) = pending.pop() {
        if prefix.matches('/').count() > MAX_DEPTH {
            let cause = format_args!("is nested more than {MAX_DEPTH} folders deep");
            return Err(Flaw::new(folder.join(prefix), cause).into());
        }
        for name in visible_names(&folder.join(&prefix))? {
            let path = format!("{prefix}{name}");
            if !folder.join(&path).is_dir() {
                files.push(path);
            } else if name != "PrivateKeys" && name != "Proofs" {
                pending.push(path + "/");
            }
        }
    }
    files.sort_unstable();
    Ok(files)
}

/// Whether a file goes into the index of an issuer scheme, or else of a requestor scheme.
pub(super) fn is_signable(path: &str, issuer_scheme: bool) -> bool {
    if issuer_scheme {
        let kid = path.strip_prefix("kss-").and_then(|rest| rest.strip_suffix(".pem"));
        let keyshare_key = kid.is_some_and(|kid| kid.parse::<u32>().is_ok());
        path.ends_with(".xml") || path.ends_with(".png") || keyshare_key
    } else {
        path.ends_with(".json")
    }
}

/// Files that are expected in a scheme and not in its index.
pub(super) fn is_never_signed(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or(path);
    matches!(path, "index" | "index.sig" | "pk.pem" | "sk.pem")
        || matches!(name, "AUTHORS" | "LICENSE" | "README.md")
        || path.starts_with("assets/")
}
