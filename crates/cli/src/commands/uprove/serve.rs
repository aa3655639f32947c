//! `rescind uprove serve`.

use rescind_server::config::{Table, UPROVE_SERVER};
use rescind_server::uprove::Server;

use crate::commands::server::{Flags, Role, begin, serve_roles};
use crate::failure::Outcome;

const EXAMPLE: &str = "Examples:
  rescind uprove serve -c trial/rescind_uprove.toml
  rescind uprove serve -c trial/rescind_uprove.toml --roles authority";

#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub(crate) struct Args {
    #[command(flatten)]
    flags: Flags<UproveServer>,
}

struct UproveServer;

impl Role for UproveServer {
    fn table() -> &'static Table {
        &UPROVE_SERVER
    }
}

impl Args {
    pub(super) fn run(self) -> Outcome {
        let settings = begin(self.flags)?;
        serve_roles(Server::builder(settings).start(), Server::shutdown)
    }
}
