//! What points at lists.

use serde::{Deserialize, Serialize};

/// One entry of one list: what a credential holds under `status.status_list`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Reference {
    /// The entry's index.
    pub idx: u64,
    /// Where the list is fetched, and the subject of its token.
    pub uri: String,
}

/// All the lists of an issuer, for verifiers that fetch ahead of time.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Aggregation {
    /// Their URIs.
    pub status_lists: Vec<String>,
}

impl Aggregation {
    /// An aggregation of these lists.
    pub fn new(uris: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { status_lists: uris.into_iter().map(Into::into).collect() }
    }
}
