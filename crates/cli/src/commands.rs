//! One module for each command.

mod abc;
mod authentication;
mod completions;
mod demo;
mod eudi;
mod init;
mod issuer;
mod key_pair;
mod keyshare;
mod meta;
mod operator;
mod request;
mod revocation;
mod scheme;
mod serve;
mod server;
mod session;
mod status_list;
mod uprove;
mod verify;
mod wallet;

use clap::Subcommand;

use crate::failure::{Failure, Outcome};
use crate::output;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Watch a credential be issued, used and revoked, on this machine
    Demo(demo::Args),
    /// Make a scheme, keys and a configuration for a new issuer
    Init(init::Args),
    /// Run any set of roles in one process, from one configuration file
    Serve(serve::Args),
    /// Run an IRMA issuer, verifier and revocation authority
    Server(server::Args),
    /// Run and maintain a keyshare server
    #[command(subcommand, after_help = "Example:\n  rescind keyshare server -c keyshareserver.yml")]
    Keyshare(keyshare::Command),
    /// Run EUDI wallet revocation, from the wallet backend to the relying party
    #[command(subcommand, after_help = "Example:\n  rescind eudi init trial")]
    Eudi(eudi::Command),
    /// Issue, verify and revoke U-Prove tokens
    #[command(
        subcommand,
        after_help = "Example:\n  rescind uprove verify --issuer issuer.json --message message.bin \
                      presentation.json"
    )]
    Uprove(uprove::Command),
    /// Issue, present and verify Privacy-ABC credentials by writing policies
    #[command(subcommand, after_help = "Example:\n  rescind abc explain policy.xml")]
    Abc(abc::Command),
    /// Start an IRMA session, draw its QR code and print its result
    Session(session::Args),
    /// Print a session request
    Request(request::Args),
    /// Explain a credential's metadata attribute
    Meta(meta::Args),
    /// Check, sign, download and update schemes
    #[command(subcommand, after_help = "Example:\n  rescind scheme verify schemes/irma-demo")]
    Scheme(scheme::Command),
    /// Make an issuer's keys, and revoke credentials
    #[command(subcommand, after_help = "Example:\n  rescind issuer keygen my-scheme/my-issuer")]
    Issuer(issuer::Command),
    /// Read a server's revocation database: its state, one credential, or an audit
    #[command(subcommand, after_help = "Example:\n  rescind revocation audit -c irmaserver.yml")]
    Revocation(revocation::Command),
    /// Check a disclosure or an attribute-based signature, offline
    Verify(verify::Args),
    /// Read a Token Status List, or grade an endpoint that serves one
    #[command(subcommand, after_help = "Example:\n  rescind status-list read list.jwt")]
    StatusList(status_list::Command),
    /// Hold credentials and use them in sessions
    Wallet(wallet::Arguments),
    /// Print a script that completes these commands in a shell
    Completions(completions::Args),
    /// Print the version
    Version,
}

impl Command {
    pub(crate) fn run(self) -> Outcome {
        match self {
            Self::Demo(args) => args.run(),
            Self::Serve(args) => args.run(),
            Self::Server(args) => args.run(),
            Self::Keyshare(command) => command.run(),
            Self::Eudi(command) => command.run(),
            Self::Uprove(command) => command.run(),
            Self::Abc(command) => command.run(),
            Self::Init(args) => args.run(),
            Self::Session(args) => args.run(),
            Self::Request(args) => args.run(),
            Self::Meta(args) => args.run(),
            Self::Scheme(command) => command.run(),
            Self::Issuer(command) => command.run(),
            Self::Revocation(command) => command.run(),
            Self::StatusList(command) => command.run(),
            Self::Verify(args) => args.run(),
            Self::Wallet(arguments) => arguments.run(),
            Self::Completions(args) => args.run(),
            Self::Version => output::line(concat!("rescind ", env!("CARGO_PKG_VERSION"))),
        }
    }
}

fn block_on<T>(work: impl Future<Output = T>) -> Outcome<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    Ok(runtime.map_err(Failure::refused)?.block_on(work))
}
