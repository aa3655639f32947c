//! `rescind serve`.

use std::path::PathBuf;

use rescind_server::suite::{self, Suite};

use super::server::{logging, serve_roles};
use crate::failure::{Failure, Outcome};
use crate::output;

const AFTER_HELP: &str = "\
The file has a section for each server, with the settings and the variables of its own command:
  irma      rescind server
  keyshare  rescind keyshare server
  eudi      rescind eudi serve
  uprove    rescind uprove serve
  abc       rescind abc serve
A further server of a family has a name like eudi-lists.

Examples:
  rescind serve -c rescind.toml
  rescind serve -c rescind.toml --only irma,keyshare
  rescind serve -c rescind.toml --check";

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Args {
    /// JSON, YAML or TOML file of sections
    #[arg(short, long, value_name = "FILE")]
    config: PathBuf,
    /// Take only these sections of the file
    #[arg(long, value_name = "SECTIONS", value_delimiter = ',')]
    only: Vec<String>,
    /// Check the settings, schemes and keys; nothing listens and no database of yours is opened
    #[arg(long)]
    check: bool,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let only: Vec<_> = self.only.iter().map(|name| name.trim()).collect();
        let builder = Suite::load(&self.config, std::env::vars_os(), &only)?;
        logging::start(builder.logging()?);
        if !self.check {
            return serve_roles(builder.start(), Suite::shutdown);
        }
        tokio::runtime::Runtime::new().map_err(Failure::refused)?.block_on(builder.check())?;
        output::line("The configuration is valid.")
    }
}

impl From<suite::Error> for Failure {
    fn from(error: suite::Error) -> Self {
        let message = error.to_string();
        Self::from(error.into_cause()).saying(message)
    }
}
