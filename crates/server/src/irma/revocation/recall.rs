//! Revoking single credentials by their issuance records, here or at a remote authority.
//!
//! A revocation key names the credentials of all a person's devices, and two of them can share a
//! time of issuance. Only the prime names one.

use std::collections::{BTreeMap, HashSet};

use axum::body::{Body, to_bytes};
use rescind_irma::cbor;
use rescind_irma::id::CredentialTypeId;
use rescind_irma::wire::IssuanceRecord;
use rescind_store::LiveRecord;
use serde::{Deserialize, Serialize};

use super::authority::{Authority, AuthorityError};
use super::routes::MAX_RECORD_BYTES;
use super::{Revocation, unavailable};
use crate::error::{ApiError, ErrorKind};

const RECORDS_AT_ONCE: usize = 200;
const MAX_RECALL_BYTES: usize = RECORDS_AT_ONCE * MAX_RECORD_BYTES;

/// No other message that an issuer's key signs has this member.
#[derive(Deserialize, Serialize)]
struct Recall {
    #[serde(rename = "Recall")]
    records: Vec<IssuanceRecord>,
}

impl Revocation {
    /// Revokes exactly these credentials, durably. It may be repeated, and tries every authority
    /// even if one fails.
    pub(crate) async fn recall(&self, records: Vec<IssuanceRecord>) -> Result<(), ApiError> {
        let mut by_chain = BTreeMap::<_, Vec<_>>::new();
        for record in records {
            let chain = (record.credential_type.clone(), record.key_counter);
            by_chain.entry(chain).or_default().push(record);
        }
        let mut outcome = Ok(());
        for ((id, counter), records) in by_chain {
            outcome = outcome.and(self.recall_from(&id, counter, &records).await);
        }
        outcome
    }

    /// Fails if a credential like this one could not be recalled later, as when its authority is
    /// irmago or an older release.
    pub(crate) async fn check_recall(&self, record: &IssuanceRecord) -> Result<(), ApiError> {
        if self.0.authorities.contains_key(&record.credential_type) {
            return Ok(());
        }
        self.post_recall(&record.credential_type, record.key_counter, &[]).await
    }

    async fn recall_from(
        &self,
        id: &CredentialTypeId,
        counter: u32,
        records: &[IssuanceRecord],
    ) -> Result<(), ApiError> {
        if let Some(authority) = self.0.authorities.get(id) {
            return Ok(authority.recall(records).await?);
        }
        for records in records.chunks(RECORDS_AT_ONCE) {
            self.post_recall(id, counter, records).await?;
        }
        Ok(())
    }

    async fn post_recall(
        &self,
        id: &CredentialTypeId,
        counter: u32,
        records: &[IssuanceRecord],
    ) -> Result<(), ApiError> {
        let url =
            format!("{}/revocation/{id}/recall/{counter}", self.follower(id)?.authority_url()?);
        let key = self.0.trust.current().keys.get(&id.issuer(), counter);
        let key = key.ok_or_else(|| unavailable(format!("key {counter} of {id} is gone")))?;
        let message = cbor::to_vec(&Recall { records: records.to_vec() });
        let signed = key.sign_message(&message.map_err(ApiError::internal)?);
        let request = self.0.http.post(&url);
        let request = request.body("application/octet-stream", signed.map_err(ApiError::internal)?);
        let sent = request.send().await.map(drop);
        sent.map_err(|error| unavailable(format!("the authority takes no recall: {error}")))
    }

    /// The authority's end. The signature of the key that issued is the only credential.
    pub(super) async fn take_recall(
        &self,
        authority: &Authority,
        counter: u32,
        body: Body,
    ) -> Result<(), ApiError> {
        let signed = to_bytes(body, MAX_RECALL_BYTES).await.map_err(|_| {
            ErrorKind::TooLarge.with(format!("a recall has at most {MAX_RECALL_BYTES} bytes"))
        })?;
        let key = authority.private_key(counter).map_err(|_| {
            ErrorKind::RevocationRefused.with(format!("this authority does not have key {counter}"))
        })?;
        let message = self.0.compute.run(move || key.public().verify_message(&signed)).await?;
        let message = message.map_err(|error| ErrorKind::Unauthorized.with(error))?;
        let Recall { records } =
            cbor::from_slice(&message).map_err(|error| ErrorKind::Unauthorized.with(error))?;
        if records
            .iter()
            .any(|it| it.credential_type != *authority.id() || it.key_counter != counter)
        {
            let cause = "a record is for another credential type or key than the path";
            return Err(ErrorKind::InvalidRequest.with(cause));
        }
        Ok(authority.recall(&records).await?)
    }
}

impl Authority {
    /// One that is not live has been revoked before, or has expired.
    async fn recall(&self, named: &[IssuanceRecord]) -> Result<(), AuthorityError> {
        if named.is_empty() {
            return Ok(());
        }
        let keys: HashSet<_> = named.iter().map(|it| it.revocation_key.as_str()).collect();
        let primes: HashSet<_> =
            named.iter().map(|it| (it.key_counter, it.prime.to_be_bytes())).collect();
        let is_named = |it: &LiveRecord| primes.contains(&(it.key_counter, it.prime.to_be_bytes()));
        self.revoke_where(&Vec::from_iter(keys), is_named).await.map(drop)
    }
}
