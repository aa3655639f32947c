//! `rescind abc`.

mod authority;
mod documents;
mod explain;
mod inspect;
mod issuance;
mod keygen;
mod list;
mod places;
mod present;
mod registry;
mod selector;
mod serve;
mod verifier;

use crate::failure::{Failure, Outcome};
use crate::output::safe;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Check a specification or policy, and say in plain words what it asks and reveals
    Explain(explain::Args),
    /// Make system parameters, or the key of an issuer, inspector or revocation authority
    #[command(subcommand, after_help = keygen::EXAMPLE)]
    Keygen(keygen::Command),
    /// Trust specifications and parameters
    Import(registry::Import),
    /// Write a stored specification or stored parameters
    Export(registry::Export),
    /// Show what a database or a wallet holds
    List(list::Args),
    /// Issuer and user: issue a credential into a wallet on this machine
    Issue(issuance::Issue),
    /// Issuer: have a server start an issuance, and write the user's invitation
    Offer(issuance::Offer),
    /// User: take the credential that an invitation offers
    Receive(issuance::Receive),
    /// Verifier: give a policy a fresh nonce
    Request(verifier::Request),
    /// User: show every way to satisfy a request, and what each reveals
    Select(present::Select),
    /// User: choose a way to satisfy a request, and write the token
    Present(present::Present),
    /// Verifier: accept a token, once
    Verify(verifier::Verify),
    /// Verifier: write or forget a token that was accepted
    Token(verifier::Token),
    /// Inspector: decrypt an attribute of a token
    Inspect(inspect::Args),
    /// Authority: revoke a credential, or list an attribute or a combination
    Revoke(authority::Revoke),
    /// Authority: sign the latest revocation information anew, and write it
    Publish(authority::Publish),
    /// User: bring the evidence that credentials are not revoked up to date
    Update(present::Update),
    /// Run any of the roles authority, issuer and verifier
    Serve(serve::Args),
}

impl Command {
    pub(crate) fn run(self) -> Outcome {
        match self {
            Self::Explain(args) => args.run(),
            Self::Keygen(command) => command.run(),
            Self::Import(args) => args.run(),
            Self::Export(args) => args.run(),
            Self::List(args) => args.run(),
            Self::Issue(args) => args.run(),
            Self::Offer(args) => args.run(),
            Self::Receive(args) => args.run(),
            Self::Request(args) => args.run(),
            Self::Select(args) => args.run(),
            Self::Present(args) => args.run(),
            Self::Verify(args) => args.run(),
            Self::Token(args) => args.run(),
            Self::Inspect(args) => args.run(),
            Self::Revoke(args) => args.run(),
            Self::Publish(args) => args.run(),
            Self::Update(args) => args.run(),
            Self::Serve(args) => args.run(),
        }
    }
}

impl From<rescind_abc::Error> for Failure {
    fn from(error: rescind_abc::Error) -> Self {
        match error {
            rescind_abc::Error::Unsatisfiable(missing) => {
                let lines: String = missing.iter().map(|it| format!("\n  {}", safe(it))).collect();
                Self::refused(format_args!("the policy cannot be satisfied:{lines}"))
            }
            _ => Self::refused(safe(error)),
        }
    }
}

fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}
