//! `rescind issuer`.

pub(super) mod keygen;
mod revocation_keypair;
mod revoke;

use clap::Subcommand;

use crate::failure::Outcome;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Make a key pair for an issuer
    Keygen(keygen::Args),
    /// Add what revocation needs to a key pair that was made without it
    RevocationKeypair(revocation_keypair::Args),
    /// Revoke the credentials that were issued under a revocation key
    Revoke(revoke::Args),
}

impl Command {
    pub(crate) fn run(self) -> Outcome {
        match self {
            Self::Keygen(args) => args.run(),
            Self::RevocationKeypair(args) => args.run(),
            Self::Revoke(args) => args.run(),
        }
    }
}
