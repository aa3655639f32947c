//! Documents in and out.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use rescind_abc::language::{MAX_DOCUMENT_BYTES, XmlError};
use rescind_client::files::{self, Access};

use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

pub(super) fn read<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T, XmlError>) -> Outcome<T> {
    parse(&files::read(path, MAX_DOCUMENT_BYTES as u64)?).map_err(|error| fault(path, error))
}

pub(super) fn fault(path: &Path, cause: impl Display) -> Failure {
    Failure::refused(safe(format_args!("{}: {cause}", path.display())))
}

/// Reads `TYPE=VALUE`. A type is a URI, and one that holds `=` cannot be given this way.
pub(super) fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let parts = text.split_once('=').filter(|(name, _)| !name.is_empty());
    parts.map(|(name, value)| (name.into(), value.into())).ok_or("write it as TYPE=VALUE")
}

#[derive(clap::Args)]
pub(super) struct Out {
    /// Write to this file, in place of standard output
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Out {
    /// Refuses a file that plainly cannot be written, before a key is made or a token is spent.
    pub(super) fn check(&self) -> Outcome {
        let Some(path) = &self.out else { return Ok(()) };
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let cause = match tempfile::tempfile_in(folder.unwrap_or(Path::new("."))) {
            Ok(_) if !path.is_dir() => return Ok(()),
            Ok(_) => io::ErrorKind::IsADirectory.into(),
            Err(cause) => cause,
        };
        Err(Failure::usage(safe(format_args!("cannot write {}: {cause}", path.display()))))
    }

    pub(super) fn write(&self, document: &str, access: Access) -> Outcome {
        let text = format!("{}\n", document.trim_end());
        match &self.out {
            Some(path) => Ok(files::write(path, text.as_bytes(), access)?),
            None if io::stdout().is_terminal() => output::line(text.trim_end()),
            // Escaping would change what a token has signed.
            None => io::stdout().write_all(text.as_bytes()).map_err(|error| {
                Failure::usage(format_args!("cannot write to standard output: {error}"))
            }),
        }
    }
}
