//! `rescind uprove`.

mod authority;
mod init;
mod issuer;
mod serve;
mod verifier;
mod verify;

use crate::failure::Outcome;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Run any of the roles authority and issuer
    Serve(serve::Args),
    #[command(flatten)]
    Authority(authority::Command),
    /// Make keys and a configuration for an issuer and its authority on this machine
    Init(init::Args),
    /// Offer tokens to a subject, and print what her wallet takes
    Issue(issuer::Issue),
    /// Let a subject's device have device-protected tokens
    RegisterDevice(issuer::RegisterDevice),
    /// Stop issuing to a subject, and have the authority list her identifier and devices
    RevokeSubject(issuer::RevokeSubject),
    /// Ask a holder for a token and for proof that it is not revoked
    Request(verifier::RequestArgs),
    /// Check a holder's answer to a request
    Check(verifier::CheckArgs),
    /// Check a presentation of the U-Prove JSON framework, offline
    Verify(verify::Args),
}

impl Command {
    pub(crate) fn run(self) -> Outcome {
        match self {
            Self::Serve(args) => args.run(),
            Self::Authority(command) => command.run(),
            Self::Init(args) => args.run(),
            Self::Issue(args) => args.run(),
            Self::RegisterDevice(args) => args.run(),
            Self::RevokeSubject(args) => args.run(),
            Self::Request(args) => args.run(),
            Self::Check(args) => args.run(),
            Self::Verify(args) => args.run(),
        }
    }
}
