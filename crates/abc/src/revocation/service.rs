//! How the other roles reach a revocation authority.

use rand_core::CryptoRng;
use rescind_uprove::revocation::accumulator::{CheckAnswer, CheckQuery, Step};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::language::{
    NonRevocationEvidence, RevocationAuthorityParameters, RevocationInformation,
};
use crate::storage::Blob;

/// The calls that a revocation authority answers, in this process or over a network.
///
/// `authority` holds the UID and the locations. A remote authority has its own clock and
/// randomness, so a client ignores `now` and `rng`, and reports a failure to reach it as
/// [`Error::Authority`](crate::Error::Authority). Callers check every answer against the
/// authority's parameters.
pub trait RevocationService: Send + Sync {
    /// The signed information of `version`, or the latest. Anyone may ask.
    fn information(
        &self,
        authority: &RevocationAuthorityParameters,
        version: Option<u64>,
        now: i64,
    ) -> Result<RevocationInformation>;

    /// The next page of what was revoked after the version `from`. Anyone may ask.
    fn changes(&self, authority: &RevocationAuthorityParameters, from: u64) -> Result<Changes>;

    /// The half of verifying that only a designated-verifier authority can do. Anyone may ask.
    fn check(
        &self,
        authority: &RevocationAuthorityParameters,
        query: &CheckQuery,
        rng: &mut dyn CryptoRng,
    ) -> Result<CheckAnswer>;

    /// A fresh revocation handle with its first evidence.
    ///
    /// **Only an authenticated issuer may ask**, over a confidential channel: each call takes
    /// storage for good, and the handle identifies a credential.
    fn new_handle(
        &self,
        authority: &RevocationAuthorityParameters,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<NonRevocationEvidence>;
}

/// A page of an authority's public log, from which users update their evidence.
///
/// It travels as JSON of less than 1 MiB.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Changes {
    version: FormatVersion,
    pub(crate) entries: Vec<Blob>,
    /// One for each entry of a designated-verifier accumulator, and otherwise none.
    pub(crate) steps: Vec<Step>,
}

impl Changes {
    pub(crate) fn new(entries: Vec<Blob>, steps: Vec<Step>) -> Self {
        Self { version: FormatVersion, entries, steps }
    }

    pub(crate) fn extend(&mut self, more: Self) {
        self.entries.extend(more.entries);
        self.steps.extend(more.steps);
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "u64", try_from = "u64")]
struct FormatVersion;

impl From<FormatVersion> for u64 {
    fn from(_: FormatVersion) -> Self {
        1
    }
}

impl TryFrom<u64> for FormatVersion {
    type Error = String;

    fn try_from(version: u64) -> Result<Self, String> {
        match version {
            1 => Ok(Self),
            _ => Err(format!("the changes have version {version}, and this release reads only 1")),
        }
    }
}
