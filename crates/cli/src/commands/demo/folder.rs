//! Where a demo puts its files: always a folder that holds nothing else.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{self, Path, PathBuf};

use tempfile::TempDir;

use crate::failure::{Failure, Outcome};
use crate::output::safe;

pub(super) enum Folder {
    /// Removed when dropped.
    Temporary(TempDir),
    /// An absolute path.
    Kept(PathBuf),
}

impl Folder {
    pub(super) fn new(chosen: Option<&Path>) -> Outcome<Self> {
        let Some(chosen) = chosen else {
            let made = TempDir::with_prefix("rescind-demo-").map(Self::Temporary);
            return made.map_err(|error| {
                Failure::usage(format_args!("cannot make a temporary folder: {error}; pass --dir"))
            });
        };
        empty_folder_at(chosen).map(Self::Kept).map_err(|error| {
            let chosen = safe(chosen.display());
            Failure::usage(format_args!("{chosen}: cannot keep the demo's files here: {error}"))
        })
    }

    pub(super) fn path(&self) -> &Path {
        match self {
            Self::Temporary(folder) => folder.path(),
            Self::Kept(path) => path,
        }
    }
}

/// `chosen` if it is new or empty, else the first free `demo-N` inside it.
fn empty_folder_at(chosen: &Path) -> io::Result<PathBuf> {
    let chosen = path::absolute(chosen)?;
    if chosen.to_str().is_none() {
        return Err(io::Error::other("its name is not UTF-8"));
    }
    if chosen.is_file() {
        return Err(io::Error::other("it is a file, not a folder"));
    }
    fs::create_dir_all(&chosen)?;
    if fs::read_dir(&chosen)?.next().is_none() {
        return Ok(chosen);
    }
    let mut number = 1_u64;
    loop {
        let inner = chosen.join(format!("demo-{number}"));
        match fs::create_dir(&inner) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => number += 1,
            made => return made.map(|()| inner),
        }
    }
}
