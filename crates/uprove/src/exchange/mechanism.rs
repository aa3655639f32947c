use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Error;
use crate::authority::List;

/// How a holder shows that she is not revoked.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Mechanism {
    /// One negation proof for each revoked identifier.
    Negation,
    /// A negation proof that grows with the square root of the list.
    SquareRoot,
    /// A proof of constant size, which the authority checks online.
    Accumulator,
    /// The holder's device sees the list, and answers only if it is not on it.
    Device,
    /// The verifier looks up the token's identifier.
    TokenId,
    /// The verifier looks up the holder's pseudonym for a scope.
    Pseudonym,
    /// The token shows an expiry that all tokens of its period share.
    RoundedExpiry,
    /// A range proof shows that a hidden expiry is still to come.
    HiddenExpiry,
    /// A second, short-lived token from the authority has the same hidden identifier.
    Hybrid,
    /// A proof that the identifier is one of the valid ones.
    Whitelist,
    /// The same by an accumulator, which the authority checks online.
    WhitelistAccumulator,
}

impl Mechanism {
    /// Every mechanism.
    pub const ALL: &[Self] = &[
        Self::Negation,
        Self::SquareRoot,
        Self::Accumulator,
        Self::Device,
        Self::TokenId,
        Self::Pseudonym,
        Self::RoundedExpiry,
        Self::HiddenExpiry,
        Self::Hybrid,
        Self::Whitelist,
        Self::WhitelistAccumulator,
    ];

    /// Its name in requests and commands.
    pub fn name(self) -> &'static str {
        match self {
            Self::Negation => "negation",
            Self::SquareRoot => "square-root",
            Self::Accumulator => "accumulator",
            Self::Device => "device",
            Self::TokenId => "token-id",
            Self::Pseudonym => "pseudonym",
            Self::RoundedExpiry => "rounded-expiry",
            Self::HiddenExpiry => "hidden-expiry",
            Self::Hybrid => "hybrid",
            Self::Whitelist => "whitelist",
            Self::WhitelistAccumulator => "whitelist-accumulator",
        }
    }

    /// The list whose bulletin the verifier needs.
    pub fn list(self) -> Option<List> {
        match self {
            Self::Negation | Self::SquareRoot => Some(List::Revoked),
            Self::Accumulator => Some(List::RevokedAccumulator),
            Self::Device => Some(List::Devices),
            Self::TokenId => Some(List::Tokens),
            Self::Pseudonym => Some(List::Pseudonyms),
            Self::RoundedExpiry | Self::HiddenExpiry | Self::Hybrid => None,
            Self::Whitelist => Some(List::Valid),
            Self::WhitelistAccumulator => Some(List::ValidAccumulator),
        }
    }

    /// Whether the holder needs that bulletin too, from the issuer's authority. Where she does
    /// not, the verifier may take its list from any authority.
    pub fn holder_needs_bulletin(self) -> bool {
        self.list().is_some() && !matches!(self, Self::TokenId | Self::Pseudonym)
    }

    /// A sentence for the holder on what it tells, beside the disclosed attributes and the token
    /// with its token information.
    pub fn reveals(self) -> &'static str {
        match self {
            Self::Negation | Self::SquareRoot => "The verifier learns that you are not revoked.",
            Self::Accumulator => {
                "The verifier learns that you are not revoked, and the authority that someone \
                 was checked."
            }
            Self::Device => "The verifier learns that your device is not revoked.",
            Self::TokenId => "The verifier looks up this one token.",
            Self::Pseudonym => {
                "Every verifier that names this scope recognises you, at every visit."
            }
            Self::RoundedExpiry => "The verifier learns in which period your token expires.",
            Self::HiddenExpiry => "The verifier learns that your token has not expired.",
            Self::Hybrid => "The verifier learns that the authority vouched for you this period.",
            Self::Whitelist => "The verifier learns that you are one of those on the whitelist.",
            Self::WhitelistAccumulator => {
                "The verifier learns that you are one of those on the whitelist, and the \
                 authority that someone was checked."
            }
        }
    }
}

impl fmt::Display for Mechanism {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Mechanism {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|mechanism| mechanism.name() == name).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|mechanism| mechanism.name()).collect();
            Error::Malformed(format!("no such mechanism; there are {}", names.join(", ")))
        })
    }
}
