//! The lists that an authority keeps.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Error;
use crate::group::{Curve, Point, Scalar};

/// One of an authority's lists. Each has its own bulletins and its own epochs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum List {
    /// Revoked identifiers, for negation proofs.
    Revoked,
    /// The accumulator of the revoked identifiers.
    RevokedAccumulator,
    /// Valid identifiers, for set membership proofs.
    Valid,
    /// The accumulator of the valid identifiers.
    ValidAccumulator,
    /// Revoked devices.
    Devices,
    /// Identifiers of single revoked tokens.
    Tokens,
    /// Banned scope-exclusive pseudonyms.
    Pseudonyms,
}

impl List {
    /// Every list.
    pub const ALL: &[Self] = &[
        Self::Revoked,
        Self::RevokedAccumulator,
        Self::Valid,
        Self::ValidAccumulator,
        Self::Devices,
        Self::Tokens,
        Self::Pseudonyms,
    ];

    /// Its name in bulletins, URLs and commands.
    pub fn name(self) -> &'static str {
        match self {
            Self::Revoked => "revoked",
            Self::RevokedAccumulator => "revoked-accumulator",
            Self::Valid => "valid",
            Self::ValidAccumulator => "valid-accumulator",
            Self::Devices => "devices",
            Self::Tokens => "tokens",
            Self::Pseudonyms => "pseudonyms",
        }
    }

    /// Whether its bulletins carry an accumulator in place of a digest of entries.
    pub fn is_accumulator(self) -> bool {
        matches!(self, Self::RevokedAccumulator | Self::ValidAccumulator)
    }

    /// The bytes in each entry: a scalar, a device identifier, a token identifier or a compressed
    /// point.
    pub fn entry_width(self, curve: Curve) -> usize {
        let (scalar, digest) = match curve {
            Curve::P256 => (32, 32),
            Curve::P384 => (48, 48),
            Curve::P521 => (66, 64),
        };
        match self {
            Self::Devices => 32,
            Self::Tokens => digest,
            Self::Pseudonyms => 1 + scalar,
            _ => scalar,
        }
    }

    /// Checks that an entry is in the one encoding under which verifiers look it up.
    pub fn check_entry(self, curve: Curve, entry: &[u8]) -> Result<(), Error> {
        let refuse = |cause: &str| Err(Error::Malformed(format!("an entry of `{self}` {cause}")));
        let width = self.entry_width(curve);
        match self {
            _ if entry.len() != width => refuse(&format!("has {width} bytes, not {}", entry.len())),
            Self::Devices | Self::Tokens => Ok(()),
            Self::Pseudonyms => match Point::from_sec1(curve, entry) {
                Ok(point) if point.to_compressed()[..] == *entry => Ok(()),
                _ => refuse("must be a compressed point on the curve"),
            },
            _ => match Scalar::from_be_bytes(curve, entry) {
                Ok(_) => Ok(()),
                Err(_) => refuse("must be below the order of the curve"),
            },
        }
    }
}

impl fmt::Display for List {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for List {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|list| list.name() == name).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|list| list.name()).collect();
            Error::Malformed(format!("no such list; there are {}", names.join(", ")))
        })
    }
}
