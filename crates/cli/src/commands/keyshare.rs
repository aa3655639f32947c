//! `rescind keyshare`.

mod maintenance;

use rescind_server::config::{KEYSHARE_SERVER, Table};

use super::server::{self, Flags, Role};
use crate::failure::Outcome;

const SERVER_EXAMPLE: &str = "Examples:
  rescind keyshare server -c keyshareserver.yml
  rescind keyshare server -l 127.0.0.1 -s schemes -k keys --schemes-update 0 \\
    --db-str keyshare.db --keyshare-attribute example.club.account.username \\
    --jwt-privkey-file keys/keyshare-jwt.pem --storage-primary-key-file keys/storage.key";

/// The flags, variables and file of `rescind keyshare server`.
pub(crate) type KeyshareFlags = Flags<KeyshareServer>;

pub(crate) struct KeyshareServer;

impl Role for KeyshareServer {
    fn table() -> &'static Table {
        &KEYSHARE_SERVER
    }
}

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Run the server that holds the other half of each wallet's secret key
    #[command(after_help = SERVER_EXAMPLE)]
    Server(KeyshareFlags),
    /// Make a storage key, under which a server encrypts its accounts
    Keygen(maintenance::Keygen),
    /// Encrypt all accounts under the primary storage key, so that older keys can go
    Rotate(maintenance::Rotate),
    /// Warn the owners of idle accounts, and delete what is due
    Tasks(maintenance::Tasks),
}

impl Command {
    pub(crate) fn run(self) -> Outcome {
        match self {
            Self::Server(flags) => server::run(flags),
            Self::Keygen(args) => args.run(),
            Self::Rotate(args) => args.run(),
            Self::Tasks(args) => args.run(),
        }
    }
}
