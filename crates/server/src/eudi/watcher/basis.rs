//! What an attestation's validity rests on, and how that is stored.

use rescind_eudi::attestation::MaintainedStatus;
use rescind_store::StoreError;
use rescind_store::eudi::pid::Link;
use rescind_tokens::x509::Chain;

use super::Source;

/// An attestation's status entry, and its signer's certificates.
#[derive(Clone, Debug)]
pub(crate) struct Basis([(Source, u64, i64); 2]);

impl Basis {
    pub(crate) fn new(status: &MaintainedStatus, chain: &Chain) -> Self {
        Self([
            (Source::List(status.reference.uri.clone()), status.reference.idx, status.until),
            // A CRL need not speak of a certificate that has expired.
            (Source::Certificates(chain.clone()), 0, status.until.min(chain.expires_at())),
        ])
    }

    /// Until when a revocation of either would be seen. Nothing that hangs on it may outlive that.
    pub(crate) fn watched_until(&self) -> i64 {
        self.0.iter().map(|&(_, _, until)| until).fold(i64::MAX, i64::min)
    }

    pub(crate) fn entries(&self) -> [(Source, u64); 2] {
        self.0.clone().map(|(source, index, _)| (source, index))
    }

    /// For after a check, which has found each index in a list, so that it fits.
    pub(crate) fn links(&self) -> [Link; 2] {
        self.0.each_ref().map(|(source, index, until)| Link {
            source: source.spell(),
            index: *index as i64,
            until: *until,
        })
    }
}

impl Source {
    /// A list is stored as its URI, and certificates as PEM, which no http URI resembles.
    pub(crate) fn spell(&self) -> String {
        match self {
            Self::List(uri) => uri.clone(),
            Self::Certificates(chain) => chain.to_pem(),
            Self::Unreadable(what) => what.clone(),
        }
    }

    /// For polling, where a damaged row must not keep the other sources from being followed.
    pub(crate) fn to_watch(text: &str, table: &'static str) -> Self {
        Self::parse(text, table).unwrap_or_else(|error| Self::Unreadable(error.to_string()))
    }

    pub(crate) fn parse(text: &str, table: &'static str) -> Result<Self, StoreError> {
        if !text.starts_with("-----BEGIN") {
            return Ok(Self::List(text.into()));
        }
        let chain = Chain::from_pem(text).map(Self::Certificates);
        chain.map_err(|error| StoreError::Damaged { table, reason: error.to_string() })
    }
}
