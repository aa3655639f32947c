//! One module for each command.

use clap::Subcommand;

use crate::failure::Outcome;
use crate::output;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Print the version
    Version,
}

impl Command {
    pub(crate) fn run(self) -> Outcome {
        match self {
            Self::Version => output::line(concat!("rescind ", env!("CARGO_PKG_VERSION"))),
        }
    }
}
