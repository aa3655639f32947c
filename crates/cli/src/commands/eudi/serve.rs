//! `rescind eudi serve`.

use rescind_server::config::{EUDI_SERVER, Table};
use rescind_server::eudi::Server;

use crate::commands::server::{Flags, Role, begin, serve_roles};
use crate::failure::Outcome;

const EXAMPLE: &str = "Examples:
  rescind eudi serve -c trial/rescind_eudi.toml
  rescind eudi serve -c trial/rescind_eudi.toml --roles status";

#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub(crate) struct Args {
    #[command(flatten)]
    flags: Flags<EudiServer>,
}

struct EudiServer;

impl Role for EudiServer {
    fn table() -> &'static Table {
        &EUDI_SERVER
    }
}

impl Args {
    pub(super) fn run(self) -> Outcome {
        let settings = begin(self.flags)?;
        serve_roles(Server::builder(settings).start(), Server::shutdown)
    }
}
