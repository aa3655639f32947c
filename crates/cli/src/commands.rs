//! One module for each command.

mod demo;
mod issuer;
mod key_pair;
mod scheme;
mod server;
mod verify;
mod wallet;

use clap::Subcommand;

use crate::failure::Outcome;
use crate::output;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Watch a credential be issued, used and revoked, on this machine
    Demo(demo::Args),
    /// Run an IRMA issuer, verifier and revocation authority
    Server(server::Args),
    /// Check and sign schemes
    #[command(subcommand, after_help = "Example:\n  rescind scheme verify schemes/irma-demo")]
    Scheme(scheme::Command),
    /// Make an issuer's keys, and revoke credentials
    #[command(subcommand, after_help = "Example:\n  rescind issuer keygen my-scheme/my-issuer")]
    Issuer(issuer::Command),
    /// Check a disclosure or an attribute-based signature, offline
    Verify(verify::Args),
    /// Hold credentials and use them in sessions
    Wallet(wallet::Arguments),
    /// Print the version
    Version,
}

impl Command {
    pub(crate) fn run(self) -> Outcome {
        match self {
            Self::Demo(args) => args.run(),
            Self::Server(args) => args.run(),
            Self::Scheme(command) => command.run(),
            Self::Issuer(command) => command.run(),
            Self::Verify(args) => args.run(),
            Self::Wallet(arguments) => arguments.run(),
            Self::Version => output::line(concat!("rescind ", env!("CARGO_PKG_VERSION"))),
        }
    }
}
