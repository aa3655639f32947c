//! What can go wrong on the U-Prove side, in words for the person who holds the wallet.

use rescind_client::uprove::Error as CallError;
use rescind_uprove::authority;
use rescind_uprove::exchange::{self, Mechanism};

use crate::VaultError;

/// Why the wallet did not do what was asked. Messages may quote another party.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The wallet file could not be read or written.
    #[error(transparent)]
    Wallet(#[from] crate::Error),
    /// A value in the wallet file is not understood. It stays there as it is.
    #[error("a U-Prove credential is not understood; a newer release may have written it")]
    Stored,
    /// No credential has this id.
    #[error("the wallet has no U-Prove credential {0}")]
    NoSuchCredential(String),
    /// The offer and the [`Acceptance`](super::Acceptance) do not agree. The offer is not used up.
    #[error("{0}")]
    Terms(&'static str),
    /// The authority's URL is malformed, or would carry the identifier in the clear.
    #[error("the issuer's authority is at {0}, which is neither https nor on this machine")]
    Url(String),
    /// No credential suits the request.
    #[error("the wallet has no {0} from the issuer that the verifier asks for")]
    NoCredential(&'static str),
    /// A refill of this credential brings more.
    #[error("credential {0} has no token left")]
    NoTokenLeft(String),
    /// A refill of this credential brings new ones.
    #[error("the tokens of credential {0} have expired")]
    Expired(String),
    /// The credential's attributes are no longer those that were agreed to.
    #[error("the credential has changed since you agreed; nothing was shown")]
    Changed,
    /// The authority counts the holder out under this mechanism.
    #[error("{}", revoked(*.0))]
    Revoked(Mechanism),
    /// The issuer gives no more tokens.
    #[error("your credential has been revoked: its issuer gives you no more tokens")]
    RevokedByIssuer,
    /// The issuer refused, or could not be reached.
    #[error("issuer: {0}")]
    Issuer(CallError),
    /// The authority refused, or could not be reached.
    #[error("revocation authority: {0}")]
    Authority(CallError),
    /// What the authority sent is unsigned, stale, older than what was seen before, or unproved.
    #[error("the revocation authority's answer is refused: {0}")]
    Untrusted(String),
    /// The request cannot be answered. No token was spent on it.
    #[error(transparent)]
    Request(#[from] exchange::Error),
}

fn revoked(mechanism: Mechanism) -> &'static str {
    match mechanism {
        Mechanism::Device => "your device has been revoked, and no longer answers",
        Mechanism::Whitelist | Mechanism::WhitelistAccumulator => {
            "you are not on the authority's whitelist: you were revoked, or never admitted"
        }
        _ => "your credential has been revoked: the authority has your identifier on its list",
    }
}

impl Error {
    /// Whether the holder is revoked.
    pub fn is_revoked(&self) -> bool {
        matches!(self, Self::Revoked(_) | Self::RevokedByIssuer)
    }

    /// The error code with which a server refused.
    pub fn code(&self) -> Option<&str> {
        match self {
            Self::Issuer(cause) | Self::Authority(cause) => cause.code(),
            _ => None,
        }
    }

    pub(super) fn untrusted(cause: impl ToString) -> Self {
        Self::Untrusted(cause.to_string())
    }
}

impl From<VaultError> for Error {
    fn from(error: VaultError) -> Self {
        Self::Wallet(error.into())
    }
}

impl From<authority::Error> for Error {
    fn from(error: authority::Error) -> Self {
        Self::untrusted(error)
    }
}
