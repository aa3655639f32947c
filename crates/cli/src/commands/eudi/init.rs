//! `rescind eudi init`.

use std::path::PathBuf;

use rescind_server::clock::{Clock, SystemClock};
use rescind_server::eudi::{Init, InitError, init};

use crate::failure::{Failure, Outcome};
use crate::output;

const EXAMPLE: &str = "Example:
  rescind eudi init trial
  rescind eudi serve -c trial/rescind_eudi.toml";

#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub(crate) struct Args {
    /// A new or empty folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Port of the server on 127.0.0.1; the next one is the backend's listener for the MDVM
    #[arg(short, long, default_value_t = 8090, value_parser = clap::value_parser!(u16).range(1..65535))]
    port: u16,
}

impl Args {
    pub(super) fn run(self) -> Outcome {
        let url = format!("http://127.0.0.1:{}", self.port);
        let mdvm_url = format!("https://127.0.0.1:{}", self.port + 1);
        init(&self.folder, &Init::new(&url, mdvm_url, SystemClock.now())).map_err(|error| {
            match error {
                InitError::Certificate(_) => Failure::refused(error),
                _ => Failure::usage(error),
            }
        })?;
        let (keys, file) = (self.folder.join("keys"), self.folder.join(Init::FILE));
        output::line(format!("Made keys and certificates for development in {}.", keys.display()))?;
        output::line(format!("To run all roles at {url}:"))?;
        output::line(format!("  rescind eudi serve -c {}", file.display()))
    }
}
