//! Credentials that are revoked with the wallet that they were issued to.
//!
//! Each link names one credential by its issuance record, so that those of the same person's other
//! devices, which share its revocation key, stay.

use std::sync::Arc;

use axum::Router;
use axum::http::HeaderMap;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_client::http::Http;
use rescind_irma::cbor;
use rescind_irma::wire::IssuanceRecord;
use rescind_store::{LinkStore, Store};
use url::Url;

use super::revocation::Revocation;
use crate::attested::{self, Attested, Gate, Policy, Revoker};
use crate::clock::Clock;
use crate::compute::Compute;
use crate::config::{Config, ConfigError, PublicUrl, RevocationConfig, Settings};
use crate::error::{ApiError, ErrorKind};
use crate::shutdown::Shutdown;
use crate::startup::StartError;

const ANCHORS: &str = "attestation_anchors_file";
/// Begins the subject of a link.
const VERSION: &str = "v1.";
const NANOS_PER_SECOND: i64 = 1_000_000_000;

pub(crate) struct Chaining {
    gate: Arc<Gate>,
    revocation: Revocation,
}

/// The attestations to trust. With them, links are followed even after `chain` is turned off.
pub(crate) fn policy(settings: &Settings) -> Result<Option<Policy>, ConfigError> {
    let policy = Policy::read(settings)?;
    let types = RevocationConfig::read(settings)?.types;
    let name = types.iter().find(|(_, it)| it.chain).map(|(name, _)| name);
    match name {
        Some(name) if policy.is_none() => {
            Err(ConfigError::new(ANCHORS, format!("is required, since {name:?} has chain")))
        }
        _ => Ok(policy),
    }
}

impl Chaining {
    pub(crate) async fn start(
        config: &Config,
        url: &PublicUrl,
        store: Option<&Store>,
        revocation: &Revocation,
        (http, compute, clock): (&Http, &Compute, &Arc<dyn Clock>),
    ) -> Result<Option<Self>, StartError> {
        let Some((policy, store)) = config.attestation.as_ref().zip(store) else { return Ok(None) };
        if Url::parse(url.base()).is_err() {
            return Err(ConfigError::new("url", "is required to check attestations").into());
        }
        let links = LinkStore::open(store, "irma").await?;
        let gate = Gate::new(policy, links, http.clone(), compute.clone(), Arc::clone(clock))?;
        Ok(Some(Self { gate, revocation: revocation.clone() }))
    }

    pub(crate) fn routes(&self, url: &PublicUrl) -> Router {
        self.gate.routes(url.base())
    }

    pub(crate) async fn run_until(&self, shutdown: Shutdown) {
        tokio::select! {
            () = self.gate.run(Recaller(self.revocation.clone())) => {}
            () = shutdown.requested() => {}
        }
    }

    pub(crate) fn alarms(&self) -> usize {
        self.gate.alarms()
    }

    /// The first check. The wallet's proof covers the `commitments` as they were posted, and their
    /// own proofs hold for one session's nonce, so it is good for that issuance alone.
    pub(crate) async fn vet(
        &self,
        session_url: &str,
        headers: &HeaderMap,
        commitments: &[u8],
    ) -> Result<Attested, ApiError> {
        let voucher = attested::voucher(headers)?.ok_or_else(|| {
            let cause = "this credential is issued only to a wallet that sends its attestation";
            ErrorKind::AttestationRequired.with(cause)
        })?;
        let url = Url::parse(session_url).map_err(ApiError::internal)?;
        let audience = url.origin().ascii_serialization();
        Ok(self.gate.verify_repeatable(voucher, &audience, commitments).await?)
    }

    /// Links the chained ones among `records`, which their authorities have, and checks again.
    pub(crate) async fn hang(
        &self,
        records: &[IssuanceRecord],
        wallet: &Attested,
    ) -> Result<(), ApiError> {
        let is_chained =
            |it: &&IssuanceRecord| self.revocation.chained_validity(&it.credential_type).is_some();
        for record in records.iter().filter(is_chained) {
            if record.valid_until_ns / NANOS_PER_SECOND >= wallet.until() {
                let cause = "the credential would outlive the status of the wallet's attestation";
                return Err(ErrorKind::AttestationRefused.with(cause));
            }
            self.revocation.check_recall(record).await?;
            self.gate.hang(&spell(record)?, wallet).await?;
        }
        Ok(())
    }
}

struct Recaller(Revocation);

impl Revoker for Recaller {
    /// A link that cannot be read keeps no other credential from being revoked.
    async fn revoke(&self, subjects: &[String]) -> Result<(), String> {
        let records: Vec<_> = subjects.iter().filter_map(|subject| parse(subject)).collect();
        let is_whole = records.len() == subjects.len();
        self.0.recall(records).await.map_err(|error| error.to_string())?;
        let cause = "a credential's link is not of version 1; has a newer release written it?";
        if is_whole { Ok(()) } else { Err(cause.into()) }
    }

    /// One update of an accumulator takes all of its credentials.
    fn group(&self, subject: &str) -> String {
        let accumulator = |it: IssuanceRecord| format!("{} {}", it.credential_type, it.key_counter);
        parse(subject).map(accumulator).unwrap_or_default()
    }
}

fn spell(record: &IssuanceRecord) -> Result<String, ApiError> {
    let bytes = cbor::to_vec(record).map_err(ApiError::internal)?;
    Ok(format!("{VERSION}{}", BASE64URL.encode(bytes)))
}

fn parse(subject: &str) -> Option<IssuanceRecord> {
    cbor::from_slice(&BASE64URL.decode(subject.strip_prefix(VERSION)?).ok()?).ok()
}

#[cfg(test)]
mod tests {
    use rescind_store::uprove::issuer::Holding;

    use super::*;

    #[test]
    fn the_stored_samples_of_links_are_read_and_written_alike() {
        let path =
            concat!(env!("CARGO_MANIFEST_DIR"), "/../../testdata/store/chained-links-1.json");
        let sample: serde_json::Value =
            serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        let link = sample["irma"].as_str().unwrap();
        let record = parse(link).unwrap();
        assert_eq!((record.revocation_key.as_str(), record.key_counter), ("ada", 1));
        assert_eq!(spell(&record).unwrap(), link);
        assert!(parse(&link.replacen("v1.", "v2.", 1)).is_none());

        let mut link = BASE64URL.decode(sample["uprove"].as_str().unwrap()).unwrap();
        assert_eq!(Holding::from_bytes(&link).unwrap().to_bytes(), link);
        link[0] = 2;
        assert!(Holding::from_bytes(&link).unwrap_err().to_string().contains("newer release"));
    }
}
