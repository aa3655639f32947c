//! `rescind eudi serve`.

use rescind_server::config::{EUDI_SERVER, Table};
use rescind_server::eudi::Server;

use crate::commands::server::{Flags, Role, begin, stop_signal};
use crate::failure::{Failure, Outcome};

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
        // Serving lists is all I/O, so that gets a thread for every core.
        tokio::runtime::Runtime::new().map_err(Failure::refused)?.block_on(async {
            let stop = stop_signal().map_err(Failure::refused)?;
            let server = Server::builder(settings).start().await?;
            stop.await;
            server.shutdown().await;
            Ok(())
        })
    }
}
