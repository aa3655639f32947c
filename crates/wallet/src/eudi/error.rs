//! What can go wrong on the EUDI side, in words for the person who holds the wallet.

use rescind_client::eudi::{Error as CallError, pid};
use rescind_eudi::TokenError;
use rescind_tokens::jwt::KeyError;
use rescind_tokens::x509;

use crate::VaultError;

/// Why the wallet did not do what was asked. Messages may quote another party.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The wallet file could not be read or written.
    #[error(transparent)]
    Wallet(#[from] crate::Error),
    /// Activation has not been completed.
    #[error("the wallet is not activated")]
    NotActivated,
    /// A second activation would leave the first one's PIDs valid and out of sight.
    #[error("the wallet is activated already")]
    AlreadyActivated,
    /// The owner could not revoke this wallet.
    #[error("the wallet's current revocation code has not been saved")]
    CodeNotSaved,
    /// Another code was asked for in the meantime.
    #[error("a newer revocation code has replaced this one")]
    CodeReplaced,
    /// The wallet has wiped itself.
    #[error("this wallet was revoked; it has locked itself and deleted its PIDs")]
    Locked,
    /// No PID provider has identified the owner.
    #[error("the wallet has no PID yet")]
    NoPid,
    /// A refresh brings more.
    #[error("every PID has been presented or has expired")]
    NoPidLeft,
    /// The URL is malformed, or would carry secrets in the clear.
    #[error("{0} is neither an https URL nor an http URL on this machine")]
    Url(String),
    /// The trusted certificates cannot be read.
    #[error("the trust anchors are not usable: {0}")]
    Anchors(x509::Error),
    /// The MDVM refused, or could not be reached.
    #[error("device check: {0}")]
    Mdvm(CallError),
    /// The wallet backend refused, or gave no answer that holds.
    #[error("wallet backend: {0}")]
    Backend(CallError),
    /// The key store refused, or could not be reached.
    #[error("key store: {0}")]
    KeyStore(CallError),
    /// The PID provider refused, or could not be reached.
    #[error("PID provider: {0}")]
    Issuer(pid::Error),
    /// The batch was not kept.
    #[error("the PID provider's batch is refused: {0}")]
    Batch(String),
    /// The PID cannot be presented as asked. It is not spent.
    #[error("cannot present the PID: {0}")]
    Presentation(TokenError),
    /// What the backend gave is no wallet attestation.
    #[error("the wallet attestation cannot be used: {0}")]
    Attestation(TokenError),
    /// The message is not for this wallet.
    #[error("the push message cannot be read")]
    Push,
    /// The cryptographic library could not make or read a key.
    #[error("cannot make or read a key of the wallet")]
    Key,
}

impl Error {
    /// The error code with which a server refused, such as `wrong_pin` or `invalid_grant`.
    pub fn code(&self) -> Option<&str> {
        match self {
            Self::Mdvm(cause) | Self::Backend(cause) | Self::KeyStore(cause) => cause.code(),
            Self::Issuer(cause) => cause.code(),
            _ => None,
        }
    }

    /// Whether a PIN was refused, and another may be tried at once.
    pub fn is_wrong_pin(&self) -> bool {
        self.code() == Some("wrong_pin")
    }
}

impl From<VaultError> for Error {
    fn from(error: VaultError) -> Self {
        Self::Wallet(error.into())
    }
}

impl From<KeyError> for Error {
    fn from(_: KeyError) -> Self {
        Self::Key
    }
}

impl From<pid::Error> for Error {
    /// A failure of the wallet's own attestations comes back through the client, and is unwrapped.
    fn from(error: pid::Error) -> Self {
        match error {
            pid::Error::Attestation(cause) => match cause.downcast() {
                Ok(own) => *own,
                Err(other) => Self::Issuer(pid::Error::Attestation(other)),
            },
            error => Self::Issuer(error),
        }
    }
}
