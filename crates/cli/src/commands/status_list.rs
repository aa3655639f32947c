//! `rescind status-list`.

mod check;
mod read;

use std::path::Path;

use clap::Subcommand;
use rescind_client::files;
use rescind_status_list::Trust;
use rescind_tokens::jwt::Jwk;

use crate::failure::{Failure, Outcome};

const MAX_KEY_FILE_BYTES: u64 = 1 << 20;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Print the entries of a list, a JWT or a CWT, and verify it if given a key
    Read(read::Args),
    /// Grade an endpoint against the draft, rule by rule
    Check(check::Args),
}

impl Command {
    pub(crate) fn run(self) -> Outcome {
        match self {
            Self::Read(args) => args.run(),
            Self::Check(args) => args.run(),
        }
    }
}

fn trust_in_key(path: &Path) -> Outcome<Trust> {
    let key = Jwk::from_json(&files::read_text(path, MAX_KEY_FILE_BYTES)?);
    Ok(Trust::Key(key.map_err(|error| refused(path, error))?.verifying_key().clone()))
}

fn refused(path: &Path, cause: impl std::fmt::Display) -> Failure {
    Failure::refused(format_args!("{}: {cause}", path.display()))
}
