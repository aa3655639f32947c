//! What can go wrong, in words for the person who holds the wallet.

use std::fmt;

use rescind_irma::holder::{HolderError, Obstacle};
use rescind_irma::id::{CredentialTypeId, SchemeId};
use rescind_irma::request::RequestError;
use rescind_irma::wire::ProofStatus;

use crate::{KeyshareError, RecoveryError, VaultError};

/// Why the wallet did not do what was asked. Messages may quote another party.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The wallet file could not be read or written.
    #[error(transparent)]
    Vault(#[from] VaultError),
    /// The session pointer has no usable URL.
    #[error("the session pointer's `u` is not usable: {0}")]
    Pointer(String),
    /// The session would run unencrypted over the network.
    #[error("{0} uses plain http, so anyone on the way could read your attributes")]
    PlainHttp(String),
    /// A server could not be reached, or answered with an error.
    #[error(transparent)]
    Http(#[from] rescind_client::http::Error),
    /// The server departed from the protocol.
    #[error("the server does not follow the protocol: {0}")]
    Protocol(String),
    /// The session ended while the wallet waited for pairing.
    #[error("the session ended before the pairing code was entered")]
    NotPaired,
    /// The request does not fit the installed schemes.
    #[error("the server's request is refused: {0}")]
    Request(#[from] RequestError),
    /// The scheme has a keyshare server, at which the wallet has no account.
    #[error("the wallet has no account at the keyshare server of {0}; enroll first")]
    NotEnrolled(SchemeId),
    /// A second account would make the credentials of the first useless.
    #[error("the wallet already has an account at the keyshare server of {0}")]
    AlreadyEnrolled(SchemeId),
    /// The scheme is not installed, or lacks a keyshare server's URL or attribute.
    #[error("there is no installed scheme {0} with a keyshare server")]
    NoKeyshareServer(SchemeId),
    /// A keyshare server refused, or could not be reached.
    #[error("keyshare server of {scheme}: {cause}")]
    Keyshare {
        /// The scheme that names the server.
        scheme: SchemeId,
        /// What went wrong.
        cause: KeyshareError,
    },
    /// The [`Consent`](crate::Consent) gave no PIN.
    #[error("no PIN was given for {0}; the session is cancelled")]
    NoPin(SchemeId),
    /// The text cannot be a PIN. It was not sent, and cost no try.
    #[error("a PIN has 5 to 64 digits, unaccented letters or punctuation marks, and no spaces")]
    MalformedPin,
    /// The answer to a change of PIN was lost.
    #[error(
        "the keyshare server of {scheme} did not confirm the new PIN ({cause}); remember both \
         PINs, and if the old one is refused, use the new one"
    )]
    PinUnsure {
        /// The scheme that names the server.
        scheme: SchemeId,
        /// Why there was no answer.
        cause: KeyshareError,
    },
    /// Words, a backup or a restore did not work.
    #[error(transparent)]
    Recovery(#[from] RecoveryError),
    /// A service wants a wallet attestation, and the wallet could not get one.
    #[error("cannot get a wallet attestation: {0}")]
    Attestation(Box<crate::eudi::Error>),
    /// The cryptographic library could not make or read the key that signs logins.
    #[error("cannot make or read the device key")]
    DeviceKey,
    /// The wallet has no credentials that meet the request.
    #[error(transparent)]
    Unsatisfiable(Unsatisfiable),
    /// The person said no.
    #[error("you declined; the session is cancelled")]
    Declined,
    /// The [`Consent`](crate::Consent) chose an answer that was not offered.
    #[error("the decision does not pick one offered answer for each question")]
    BadDecision,
    /// A proof could not be made, or an issued credential does not hold.
    #[error(transparent)]
    Holder(#[from] HolderError),
    /// A signature could not be dated.
    #[error("cannot get a timestamp for the signature: {0}")]
    Timestamp(String),
    /// The server did not accept the proofs.
    #[error("the server did not accept the proofs: {0}")]
    Refused(ProofStatus),
    /// No credential has this id or type.
    #[error("the wallet has no credential {0}")]
    NoSuchCredential(String),
    /// More than one credential has this type.
    #[error("the wallet has several credentials of type {0}; name one by its id")]
    SeveralCredentials(String),
    /// The scheme forbids removing credentials of this type.
    #[error("its scheme does not allow removing {0}")]
    NotRemovable(CredentialTypeId),
}

impl Error {
    /// Whether a PIN was refused, and another may be tried at once.
    pub fn is_wrong_pin(&self) -> bool {
        matches!(
            self,
            Self::MalformedPin
                | Self::Recovery(RecoveryError::WrongPin { .. })
                | Self::Keyshare { cause: KeyshareError::WrongPin { .. }, .. }
        )
    }
}

/// What stands in the way of meeting a request.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub struct Unsatisfiable {
    /// The obstacles of every part of the request that cannot be met.
    pub obstacles: Vec<(CredentialTypeId, Obstacle)>,
    /// Why a witness that is behind could not be updated.
    pub update_failure: Option<String>,
}

impl Unsatisfiable {
    /// Whether a credential that would have served is revoked.
    pub fn is_revoked(&self) -> bool {
        self.obstacles.iter().any(|(_, obstacle)| *obstacle == Obstacle::Revoked)
    }
}

impl fmt::Display for Unsatisfiable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the wallet cannot meet this request")?;
        for (position, (id, obstacle)) in self.obstacles.iter().enumerate() {
            f.write_str(if position == 0 { ": " } else { "; " })?;
            let fault = match obstacle {
                Obstacle::Missing => {
                    write!(f, "you have no credential {id}")?;
                    continue;
                }
                Obstacle::Revoked => "has been revoked by its issuer",
                Obstacle::Expired => "has expired",
                Obstacle::OtherAttributes => "does not have the requested values",
                Obstacle::NoWitness => "was issued without support for revocation; get a new one",
                Obstacle::WitnessBehind => "could not be brought up to date; try again later",
                _ => "cannot be used",
            };
            write!(f, "your credential {id} {fault}")?;
        }
        self.update_failure.iter().try_for_each(|cause| write!(f, " ({cause})"))
    }
}
