//! `rescind abc serve`.

use rescind_server::abc::Server;
use rescind_server::config::{ABC_SERVER, Table};

use crate::commands::server::{Flags, Role, begin, serve_roles};
use crate::failure::Outcome;

const EXAMPLE: &str = "Example:
  rescind abc serve --roles authority --db-str club.sqlite --url http://127.0.0.1:8093 -l 127.0.0.1";

#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub(crate) struct Args {
    #[command(flatten)]
    flags: Flags<AbcServer>,
}

struct AbcServer;

impl Role for AbcServer {
    fn table() -> &'static Table {
        &ABC_SERVER
    }
}

impl Args {
    pub(super) fn run(self) -> Outcome {
        let settings = begin(self.flags)?;
        serve_roles(Server::builder(settings).start(), Server::shutdown)
    }
}
