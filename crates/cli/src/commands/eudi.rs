//! `rescind eudi`.

mod check_code;
mod init;
mod keystore;
mod mdvm;
mod operator;
mod serve;
mod verify;

use crate::failure::Outcome;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Make development keys and a configuration that runs all roles on this machine
    Init(init::Args),
    /// Run any of the roles status, backend, mdvm, keystore and pid
    Serve(serve::Args),
    /// Check a presented PID: valid, revoked or unknown
    Verify(verify::Args),
    /// Revoke devices and classes of devices
    #[command(
        subcommand,
        after_help = "Example:\n  rescind eudi mdvm classes https://wallet.example"
    )]
    Mdvm(mdvm::Command),
    /// Revoke the remote key store, by its status entry or its certificate
    #[command(
        subcommand,
        after_help = "Example:\n  rescind eudi keystore show https://wallet.example"
    )]
    Keystore(keystore::Command),
    /// Check a revocation code for typos, offline
    CheckCode(check_code::Args),
}

impl Command {
    pub(crate) fn run(self) -> Outcome {
        match self {
            Self::Init(args) => args.run(),
            Self::Serve(args) => args.run(),
            Self::Verify(args) => args.run(),
            Self::Mdvm(command) => command.run(),
            Self::Keystore(command) => command.run(),
            Self::CheckCode(args) => args.run(),
        }
    }
}
