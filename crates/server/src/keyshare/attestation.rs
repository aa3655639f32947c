//! Devices that a wallet provider vouches for, and what happens when it takes that back.
//!
//! The attested key is the device key. A device keeps its wallet for its whole epoch: only a
//! restore, which takes the words, can give the account another or none.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::routing::{get, post};
use bytes::Bytes;
use rescind_eudi::openid4vci::STATUS_PERIOD;
use rescind_irma::recovery::VERIFIER_GRACE;
use rescind_store::keyshare::{Account, AccountLock, Attestation, KeyshareStore};
use serde::Deserialize;
use serde_json::json;

use super::{Bearer, Keyshare, not_registered, read, recovery};
use crate::attested::{self, Attested, Gate, Policy, Refusal, Revoker};
use crate::clock::Clock;
use crate::config::{ConfigError, Settings};
use crate::error::{ApiError, ErrorKind};
use crate::http::Json;
use crate::irma::service::Service;
use crate::startup::StartError;

const REQUIRED: &str = "attestation_required";

pub(super) struct AttestationConfig {
    policy: Policy,
    is_required: bool,
}

/// The part of a server that has opted in.
pub(super) struct Attestations {
    gate: Arc<Gate>,
    is_required: bool,
}

/// A request that brings a new device, by the JWT that the proof of possession is bound to.
#[derive(Clone, Copy)]
pub(super) enum Arrival<'a> {
    Enrolment(&'a str),
    /// It names a restore id, which serves once.
    Restore(&'a str),
}

impl AttestationConfig {
    pub(super) fn read(settings: &Settings) -> Result<Option<Self>, ConfigError> {
        match (Policy::read(settings)?, settings.get(REQUIRED)?) {
            (None, true) => Err(ConfigError::new(REQUIRED, "needs attestation_anchors_file")),
            (policy, is_required) => Ok(policy.map(|policy| Self { policy, is_required })),
        }
    }

    pub(super) async fn start(
        &self,
        accounts: &KeyshareStore,
        irma: &Service,
    ) -> Result<Attestations, StartError> {
        let (http, compute, clock) = (irma.http.clone(), irma.compute.clone(), irma.clock.clone());
        let gate = Gate::new(&self.policy, accounts.links().await?, http, compute, clock)?;
        Ok(Attestations { gate, is_required: self.is_required })
    }
}

impl Keyshare {
    /// Never returns.
    pub(super) async fn follow_attestations(&self) {
        let Some(Attestations { gate, .. }) = &self.attestations else {
            return std::future::pending().await;
        };
        gate.run(Blocker { accounts: self.accounts.clone(), clock: self.irma.clock.clone() }).await;
    }

    /// How many lists and CRLs cannot be followed, if the server follows any.
    pub(crate) fn attestation_alarms(&self) -> Option<usize> {
        self.attestations.as_ref().map(|it| it.gate.alarms())
    }

    /// The attestation that comes with a new device. A server that has not opted in ignores it.
    ///
    /// Where none is required, one that cannot be linked counts as none, unless it is revoked: the
    /// device could have left it out, and cutting off a thief must not wait for a wallet provider.
    pub(super) async fn vet(
        &self,
        headers: &HeaderMap,
        arrival: Arrival<'_>,
        device_key: Option<&[u8]>,
    ) -> Result<Option<Attested>, ApiError> {
        let Some(Attestations { gate, is_required }) = &self.attestations else { return Ok(None) };
        match self.linkable(gate, headers, arrival, device_key).await {
            Ok(None) if *is_required => {
                Err(ErrorKind::AttestationRequired.with("only attested wallets are taken"))
            }
            Err(refusal @ (Refusal::Invalid(_) | Refusal::Unavailable)) if !is_required => {
                tracing::info!(?refusal, "a new device goes on without its attestation");
                Ok(None)
            }
            outcome => Ok(outcome?),
        }
    }

    async fn linkable(
        &self,
        gate: &Gate,
        headers: &HeaderMap,
        arrival: Arrival<'_>,
        device_key: Option<&[u8]>,
    ) -> Result<Option<Attested>, Refusal> {
        let Some(voucher) = attested::voucher(headers)? else { return Ok(None) };
        let audience = self.scheme.to_string();
        let attested = match arrival {
            Arrival::Enrolment(jwt) => gate.verify(voucher, &audience, jwt.as_bytes()).await?,
            Arrival::Restore(jwt) => {
                gate.verify_repeatable(voucher, &audience, jwt.as_bytes()).await?
            }
        };
        if !is_for(&attested, device_key) {
            return Err(Refusal::invalid("it is not for the device key"));
        }
        demand_tag(&attested)?;
        Ok(Some(attested))
    }

    /// The link is written with the account, so neither is ever there without the other.
    pub(super) async fn link(
        &self,
        lock: &mut AccountLock,
        attested: &Attested,
    ) -> Result<(), ApiError> {
        let wia = attested.wia();
        let attestation =
            Attestation { instance: wia.instance().into(), until: wia.status().until };
        Ok(lock.attest(self.gate()?.links(), attestation, &attested.basis().links()).await?)
    }

    /// Comes once the link is committed. It wakes the watcher for a revocation since the first check.
    pub(super) async fn check_again(&self, attested: &Attested) -> Result<(), ApiError> {
        match self.gate()?.check(attested).await {
            // The link stands, so a later poll tests it.
            Err(Refusal::Unavailable) => Ok(()),
            outcome => Ok(outcome?),
        }
    }

    /// For a request that the device has signed. A revocation stands even if the server opts out.
    pub(super) fn admit_device(&self, account: &Account) -> Result<(), ApiError> {
        if account.is_device_revoked() {
            return Err(ErrorKind::DeviceRevoked.with("restore the account on another device"));
        }
        self.demand_watch(account, 0)
    }

    /// For a request that starts a wait, which a revocation must still be able to cancel.
    pub(super) fn admit_wait(&self, account: &Account) -> Result<(), ApiError> {
        self.demand_watch(account, VERIFIER_GRACE)
    }

    /// Whether the device should send an attestation: its first, or the next in good time.
    pub(super) fn wants_attestation(&self, account: &Account) -> bool {
        let is_fresh = |it: &Attestation| it.until > self.now() + STATUS_PERIOD;
        self.attestations.is_some() && !account.attestation().is_some_and(is_fresh)
    }

    fn demand_watch(&self, account: &Account, seconds: i64) -> Result<(), ApiError> {
        match (&self.attestations, account.attestation()) {
            (Some(_), Some(attestation)) if attestation.until <= self.now() + seconds => {
                Err(ErrorKind::AttestationRequired.with("the device's attestation must be renewed"))
            }
            _ => Ok(()),
        }
    }

    async fn renew_attestation(
        &self,
        username: &str,
        headers: &HeaderMap,
        bearer: Result<Bearer, ApiError>,
    ) -> Result<(), ApiError> {
        let voucher = attested::voucher(headers)?.ok_or(ErrorKind::AttestationRequired)?;
        let (audience, binding) = (self.scheme.to_string(), format!("renew {username}"));
        let attested = self.gate()?.verify(voucher, &audience, binding.as_bytes()).await?;
        demand_tag(&attested)?;
        let account = (self.accounts.account(username).await?)
            .filter(|account| is_for(&attested, account.secrets().device_key()))
            .ok_or_else(not_registered)?;
        // Whoever gives the first attestation can shut the device out, so that takes the PIN.
        if account.attestation().is_none() && self.authorize(&bearer?).await?.id() != account.id() {
            return Err(not_registered());
        }

        let mut lock = self.accounts.lock(&account).await?;
        if lock.account().is_device_revoked() {
            return Err(ErrorKind::DeviceRevoked.into());
        }
        if lock.account().attestation().is_some_and(|it| it.instance != attested.wia().instance()) {
            return Err(Refusal::invalid("it is another wallet's, which takes a restore").into());
        }
        self.link(&mut lock, &attested).await?;
        lock.commit().await?;
        self.check_again(&attested).await
    }

    fn gate(&self) -> Result<&Gate, ApiError> {
        Ok(&self.attestations.as_ref().ok_or(ErrorKind::NotFound)?.gate)
    }
}

/// No renewal would match a link without a tag, so its owner would be locked out when it runs out.
fn demand_tag(attested: &Attested) -> Result<(), Refusal> {
    if attested.wia().is_tagged() {
        return Ok(());
    }
    Err(Refusal::invalid("its provider gives no `instance_tag`, so it could not be renewed"))
}

fn is_for(attested: &Attested, device_key: Option<&[u8]>) -> bool {
    device_key.is_some() && attested.wia().key().verifying_key().to_der() == device_key
}

pub(super) fn routes(keyshare: &Arc<Keyshare>) -> Router {
    let Some(Attestations { gate, is_required }) = &keyshare.attestations else {
        let absent = async || ApiError::from(ErrorKind::NotFound);
        return (Router::new().route("/attestation", get(absent)))
            .route("/users/attestation", post(absent))
            .route("/attestation/look-now", post(absent));
    };
    let is_required = *is_required;
    Router::new()
        .route("/attestation", get(async move || Json::of(&json!({ "required": is_required }))))
        .route("/users/attestation", post(renew))
        .with_state(Arc::clone(keyshare))
        .merge(gate.routes(keyshare.irma.url.base()))
}

async fn renew(
    State(keyshare): State<Arc<Keyshare>>,
    headers: HeaderMap,
    bearer: Result<Bearer, ApiError>,
    body: Bytes,
) -> Result<StatusCode, ApiError> {
    #[derive(Deserialize)]
    struct Renewal {
        id: String,
    }

    keyshare.renew_attestation(&read::<Renewal>(&body)?.id, &headers, bearer).await?;
    Ok(StatusCode::NO_CONTENT)
}

struct Blocker {
    accounts: KeyshareStore,
    clock: Arc<dyn Clock>,
}

impl Blocker {
    async fn block(&self, device: &str) -> Result<(), ApiError> {
        let Some(mut lock) = self.accounts.lock_device(device).await? else { return Ok(()) };
        let now = self.clock.now();
        lock.revoke_device(now).await?;
        recovery::device_revoked(&mut lock, now).await?;
        lock.commit().await?;
        Ok(())
    }
}

impl Revoker for Blocker {
    /// One account that cannot be read does not spare the others of its batch.
    async fn revoke(&self, devices: &[String]) -> Result<(), String> {
        let mut outcome = Ok(());
        for device in devices {
            if let Err(error) = self.block(device).await {
                outcome = Err(format!("cannot shut out the device {device}: {error}"));
                if error.is_passing() {
                    break;
                }
            }
        }
        outcome
    }
}
