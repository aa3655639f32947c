//! Saving the two halves of a key pair.

use std::fs;
use std::path::{self, Path, PathBuf};

use rescind_client::files::{self, Access, FileError};

use crate::failure::{Failure, Outcome};
use crate::output;

/// The private half is always written first: a public key without it would be of no use.
pub(super) struct KeyFiles {
    private: PathBuf,
    public: PathBuf,
}

impl KeyFiles {
    /// Checks the places before any time is spent on the key.
    pub(super) fn new(private: PathBuf, public: PathBuf) -> Outcome<Self> {
        if resolve(&private)? == resolve(&public)? {
            let path = private.display();
            return Err(Failure::usage(format_args!("{path}: cannot hold both halves of the key")));
        }
        Ok(Self { private, public })
    }

    pub(super) fn check_absent(&self, remedy: &str) -> Outcome {
        match [&self.private, &self.public].iter().find(|path| path.symlink_metadata().is_ok()) {
            Some(path) => {
                Err(Failure::refused(format_args!("{}: already exists; {remedy}", path.display())))
            }
            None => Ok(()),
        }
    }

    pub(super) fn create(&self, private: &str, public: &str) -> Outcome {
        self.save(files::create, private, public)
    }

    pub(super) fn replace(&self, private: &str, public: &str) -> Outcome {
        self.save(files::write, private, public)
    }

    fn save(
        &self,
        write: fn(&Path, &[u8], Access) -> Result<(), FileError>,
        private: &str,
        public: &str,
    ) -> Outcome {
        write(&self.private, private.as_bytes(), Access::Private)?;
        write(&self.public, public.as_bytes(), Access::Public)?;
        output::line(format_args!("Private key: {}", output::safe(self.private.display())))?;
        output::line(format_args!("Public key:  {}", output::safe(self.public.display())))
    }
}

/// The one name of a file that need not exist yet, although its folder must.
fn resolve(file: &Path) -> Outcome<PathBuf> {
    let unusable = |cause: &dyn std::fmt::Display| {
        Failure::usage(format_args!("{}: cannot write: {cause}", file.display()))
    };
    let absolute = path::absolute(file).map_err(|error| unusable(&error))?;
    match (absolute.parent(), absolute.file_name()) {
        (Some(folder), Some(name)) if !absolute.is_dir() => fs::canonicalize(&absolute)
            .or_else(|_| Ok(fs::canonicalize(folder)?.join(name)))
            .map_err(|error: std::io::Error| unusable(&error)),
        _ => Err(unusable(&"it is a folder")),
    }
}
