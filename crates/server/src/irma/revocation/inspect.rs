//! Looking into a server's revocation database, which may be in use. Nothing is written.

mod audit;
mod chain;
mod records;

use std::collections::BTreeSet;
use std::sync::Arc;

use rescind_client::schemes;
use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::PublicKey;
use rescind_irma::idemix::accumulator::SignedAccumulator;
use rescind_irma::scheme::Schemes;
use rescind_store::{Snapshot, StoreError};
use serde::{Deserialize, Serialize};

pub use self::audit::{Audit, Finding};
use super::{RevocationStartError, settings};
use crate::StartError;
use crate::config::{ConfigError, RevocationConfig, SchemesConfig, Settings};

/// A revocation database as it was at one moment, and the schemes to check it by.
pub struct Inspector {
    schemes: Schemes,
    snapshot: Snapshot,
    types: BTreeSet<CredentialTypeId>,
}

/// The end of one chain.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct ChainStatus {
    /// The chain's credential type.
    #[serde(rename = "type")]
    pub credential_type: CredentialTypeId,
    /// The issuer key that it belongs to.
    pub key_counter: u32,
    /// The number of revocations, unless the accumulator does not verify.
    pub index: Option<u64>,
    /// The Unix time of its signature, on the same condition.
    pub signed_at: Option<i64>,
    /// Records of credentials that are not revoked. A mirror has no records.
    pub live_records: u64,
    /// Records of revoked credentials.
    pub revoked_records: u64,
    /// The accumulator, to which a later audit can hold the chain.
    pub accumulator: Option<SignedAccumulator>,
}

/// One credential under a revocation key. Times are in Unix nanoseconds.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Record {
    /// Its type.
    #[serde(rename = "type")]
    pub credential_type: CredentialTypeId,
    /// The issuer key that signed it.
    pub key_counter: Option<u32>,
    /// When it was issued. A revocation request can name it by this.
    pub issued: i64,
    /// When it expires.
    pub valid_until: i64,
    /// When it was revoked, if it was.
    pub revoked_at: Option<i64>,
}

impl Inspector {
    /// Opens the schemes and the database that a server with these settings would use. It looks at
    /// the type `only`, or else at all that the settings serve or the database holds.
    pub async fn open(settings: &Settings, only: Option<&str>) -> Result<Self, StartError> {
        let config = RevocationConfig::read(settings)?;
        let schemes = schemes::load(&SchemesConfig::read(settings)?.path)?;
        let dialect = settings::dialect(Some(&config.database_type))?;
        let location = settings::location(dialect, config.database.as_ref().map(|s| s.as_str()))?;
        let mut snapshot = Snapshot::open(dialect, &location).await.map_err(unreadable)?;

        let served = config.types.iter().filter(|(_, it)| it.authority || it.server);
        let names =
            only.map_or_else(|| served.map(|(name, _)| name.as_str()).collect(), |n| vec![n]);
        let mut types = BTreeSet::new();
        for name in names {
            let id = settings::find(&schemes, name).map_err(|why| ConfigError::new(name, why))?;
            types.insert(id.clone());
        }
        if only.is_none() {
            let stored = snapshot.credential_types().await.map_err(unreadable)?;
            types.extend(stored.iter().filter_map(|name| name.parse::<CredentialTypeId>().ok()));
        }
        Ok(Self { schemes, snapshot, types })
    }

    /// The end of each chain.
    pub async fn status(&mut self) -> Result<Vec<ChainStatus>, StoreError> {
        let mut chains = Vec::new();
        for id in &self.types {
            for (key_counter, accumulator) in self.snapshot.accumulators(id).await? {
                let signed = accumulator.as_ref().zip(key(&self.schemes, id, key_counter));
                let head = signed.and_then(|(signed, key)| signed.verify(&key).ok());
                let counts = self.snapshot.count_records(id, key_counter).await?;
                chains.push(ChainStatus {
                    credential_type: id.clone(),
                    key_counter,
                    index: head.as_ref().map(|head| head.index()),
                    signed_at: head.as_ref().map(|head| head.time()),
                    live_records: counts.0,
                    revoked_records: counts.1,
                    accumulator,
                });
            }
        }
        Ok(chains)
    }

    /// The credentials under exactly this revocation key.
    pub async fn find(&mut self, revocation_key: &str) -> Result<Vec<Record>, StoreError> {
        let mut found = Vec::new();
        for id in &self.types {
            let rows = self.snapshot.records(id, revocation_key).await?;
            found.extend(rows.into_iter().map(|row| Record {
                credential_type: id.clone(),
                key_counter: row.key_counter,
                issued: row.issued_ns,
                valid_until: row.valid_until_ns,
                revoked_at: row.revoked_at_ns,
            }));
        }
        Ok(found)
    }
}

fn key(schemes: &Schemes, id: &CredentialTypeId, counter: u32) -> Option<Arc<PublicKey>> {
    schemes.public_key(&id.issuer(), counter).cloned()
}

fn unreadable(error: StoreError) -> RevocationStartError {
    RevocationStartError::Database(error)
}

impl std::fmt::Debug for Inspector {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Inspector").field("types", &self.types).finish_non_exhaustive()
    }
}
