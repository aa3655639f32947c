//! Tokens that are revoked with the wallet that they were issued to.
//!
//! Redeeming an offer takes an attestation, and so does each batch. Each links the grant, and the
//! identifier that it gives at the time, to that attestation. All must be of one wallet, or a
//! thief could keep the grant going with his own until its owner's links had ended.

use std::sync::Arc;

use axum::http::HeaderMap;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_store::StoreError;
use rescind_store::uprove::issuer::{ChainedGrants, Holding, IssuerStore, Subject};
use rescind_uprove::exchange::Profile;
use rescind_uprove::group::{Curve, Scalar};

use super::SWEEP_INTERVAL;
use super::revocation::Revoker;
use crate::StartError;
use crate::attested::{self, Attested, Gate, Policy, Refusal};
use crate::config::{ConfigError, Settings};
use crate::frame::{Error, Next, Parts, Wake};
use crate::uprove::Context;

const KEY: &str = "issuer_chain";

pub(super) struct Chaining {
    context: Context,
    gate: Arc<Gate>,
    grants: ChainedGrants,
    audience: String,
}

impl Chaining {
    /// With attestations to trust, links are followed even after `issuer_chain` is turned off.
    pub(super) async fn start(
        context: &Context,
        settings: &Settings,
        profile: &Profile,
        (store, revoker): (&IssuerStore, &Arc<Revoker>),
        parts: &mut Parts,
    ) -> Result<Option<Self>, StartError> {
        let (is_on, policy) = (settings.get::<bool>(KEY)?, Policy::read(settings)?);
        if is_on {
            check(settings, profile, policy.is_some())?;
        }
        let Some(policy) = policy else { return Ok(None) };
        let (grants, links) = (store.chained().await?, context.store.links("uprove-issuer").await?);
        let Context { http, compute, clock, .. } = context.clone();
        let gate = Gate::new(&policy, links, http, compute, clock)?;
        parts.routes(gate.routes(&context.url));

        let (curve, revoker) = (profile.parameters().curve(), revoker.clone());
        let retirer = Retirer { context: context.clone(), grants: grants.clone(), revoker, curve };
        let (watched, swept) = (gate.clone(), grants.clone());
        parts.job(gate.run(retirer));
        parts.alarm(move || match watched.alarms() {
            0 => Ok(()),
            _ => Err("the revocations of wallets cannot be followed"),
        });
        parts.every("forgetting chained grants", SWEEP_INTERVAL, &Wake::default(), move || {
            let grants = swept.clone();
            async move { grants.sweep().await.map(|()| Next::Wait) }
        });
        let (context, audience) = (context.clone(), profile.url().to_owned());
        Ok(is_on.then_some(Self { context, gate, grants, audience }))
    }

    /// The first check, which spends the wallet's proof.
    pub(super) async fn vet(&self, headers: &HeaderMap, binding: &[u8]) -> Result<Attested, Error> {
        let voucher = attested::voucher(headers)?.ok_or_else(|| {
            let cause =
                "tokens go only to a wallet that sends its attestation; ask for a new offer";
            Error::new(403, "attestation_required", cause)
        })?;
        let wallet = self.gate.verify(voucher, &self.audience, binding).await?;
        if !wallet.wia().is_tagged() {
            let cause = "it has no instance_tag, by which to know its wallet at the next batch";
            return Err(Refusal::invalid(cause).into());
        }
        Ok(wallet)
    }

    /// Comes before the offer is spent, since no grant can be given to a wallet afterwards.
    pub(super) async fn claim(&self, code: &str, wallet: &Attested) -> Result<(), Error> {
        Ok(self.grants.claim(code, &wallet.wia().instance(), wallet.until()).await?)
    }

    /// Links the grant under `secret`, and checks again.
    pub(super) async fn hang(
        &self,
        secret: &str,
        subject: &Subject,
        wallet: &Attested,
    ) -> Result<(), Error> {
        let (instance, now) = (wallet.wia().instance(), self.context.now());
        let holding = self.grants.holding(secret, subject.id, &instance, now).await?;
        let holding = holding.ok_or_else(|| {
            let cause = "the grant is not chained to this wallet, or has outlived its attestation; \
                         a new offer is needed";
            Error::new(403, "invalid_grant", cause)
        })?;
        self.gate.hang(&BASE64URL.encode(holding.to_bytes()), wallet).await?;
        Ok(self.grants.watch(&holding, wallet.until()).await?)
    }
}

fn check(settings: &Settings, profile: &Profile, has_policy: bool) -> Result<(), ConfigError> {
    let cause = if !has_policy {
        "needs attestation_anchors_file"
    } else if profile.period().is_none() {
        "needs a profile with a rounded expiry, the only one that every verifier checks"
    } else if !settings.get::<Vec<String>>("issuer_sources")?.is_empty() {
        "cannot go with issuer_sources: only its own issuer can revoke a carried identifier"
    } else {
        return Ok(());
    };
    Err(ConfigError::new(KEY, cause))
}

struct Retirer {
    context: Context,
    grants: ChainedGrants,
    revoker: Arc<Revoker>,
    curve: Curve,
}

impl Retirer {
    async fn retire(&self, link: &str) -> Result<(), StoreError> {
        let holding = Holding::from_bytes(&BASE64URL.decode(link).unwrap_or_default())?;
        let fresh = || Scalar::random_nonzero(self.curve, &mut rand::rng()).to_bytes();
        self.grants.retire(&holding, fresh, self.context.now()).await
    }
}

impl attested::Revoker for Retirer {
    async fn revoke(&self, links: &[String]) -> Result<(), String> {
        let mut outcome = Ok(());
        for link in links {
            outcome = outcome.and(self.retire(link).await);
        }
        self.revoker.report_soon();
        outcome.map_err(|error| error.to_string())
    }
}
