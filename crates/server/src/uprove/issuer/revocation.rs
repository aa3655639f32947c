//! Revoking a subject: first here, for good, and then at the authority, until it has heard.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use prometheus_client::metrics::gauge::Gauge;
use rescind_client::uprove::authority::{MAX_CHANGE, Operator};
use rescind_client::uprove::messages::Revoke;
use rescind_store::StoreError;
use rescind_store::uprove::issuer::{IssuerStore, Report, Subject, SubjectId};
use rescind_uprove::authority::List;
use rescind_uprove::exchange::Profile;
use serde_json::json;
use tokio::time::timeout;
use zeroize::Zeroizing;

use super::{Issuer, revoked};
use crate::config::{ConfigError, Settings};
use crate::frame::{AdminToken, Error, Next, Parts, Wake, json, read, required, safe_url};
use crate::uprove::Context;

/// How soon a node takes over what another has left.
const INTERVAL: Duration = Duration::from_secs(5);
/// How long the operator waits to hear that the authority knows.
const PATIENCE: Duration = Duration::from_secs(5);
const REPORTS_AT_ONCE: u32 = 1000;

type Failure = Box<dyn std::error::Error + Send + Sync>;

pub(super) struct Revoker {
    context: Context,
    store: IssuerStore,
    authority: Operator,
    wake: Wake,
    /// How many reports the last attempt left over.
    stuck: Gauge,
}

pub(super) async fn revoke(
    State(issuer): State<Arc<Issuer>>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Response, Error> {
    issuer.operator.check(&headers)?;
    let subject = issuer.subject(&read::<Revoke>(&body)?.subject).await?;
    issuer.revoker.revoke(subject.id).await?;
    let published = issuer.revoker.wait_until_reported(subject.id).await?;
    let mut response =
        json(&json!({ "published": published, "carried_over": subject.identifier.is_none() }))?;
    if !published {
        *response.status_mut() = StatusCode::ACCEPTED;
    }
    Ok(response)
}

impl Revoker {
    pub(super) fn start(
        context: &Context,
        settings: &Settings,
        profile: &Profile,
        store: &IssuerStore,
        parts: &mut Parts,
    ) -> Result<Arc<Self>, ConfigError> {
        const TOKEN: &str = "issuer_authority_token";
        let token = Zeroizing::new(required(settings, TOKEN)?);
        AdminToken::new(TOKEN, &token)?;
        let url = profile.authority().url();
        safe_url("issuer_profile_file: authority.url", url)?;
        let revoker = Arc::new(Self {
            context: context.clone(),
            store: store.clone(),
            authority: Operator::new(context.http.clone(), url, token.trim()),
            wake: Wake::default(),
            stuck: Gauge::default(),
        });

        let (this, stuck) = (revoker.clone(), revoker.stuck.clone());
        let help = "Revoked subjects that the authority could not be told of, up to 1000";
        parts.metrics.register("uprove_unreported_subjects", help, stuck.clone());
        parts.alarm(move || match stuck.get() {
            0 => Ok(()),
            _ => Err("the authority cannot be told of a revoked subject"),
        });
        parts.every("reporting revoked subjects", INTERVAL, &revoker.wake, move || {
            let this = this.clone();
            async move { this.report_some().await }
        });
        Ok(revoker)
    }

    /// The one way to revoke a subject. Once it returns, the subject gets no more tokens, and the
    /// authority will be told whatever happens to this process. It may be repeated.
    pub(super) async fn revoke(&self, subject: SubjectId) -> Result<(), StoreError> {
        self.store.revoke(subject, self.context.now()).await?;
        self.wake.wake();
        Ok(())
    }

    /// Puts the identifier of `subject`, if it is known here, on the whitelist.
    pub(super) async fn admit(&self, subject: &Subject) -> Result<(), Error> {
        let Some(identifier) = &subject.identifier else { return Ok(()) };
        self.store.note_whitelisted(subject.id).await?;
        let admitted = self.authority.add(List::Valid, &[identifier.to_vec()]).await;
        self.confirm(subject.id).await?;
        admitted.map(drop).map_err(|error| {
            let cause = format!("the authority did not whitelist the subject: {error}");
            Error::new(502, "authority_failed", cause)
        })
    }

    /// For after giving a subject something. A revocation that ran meanwhile may have missed that,
    /// and so is done again.
    pub(super) async fn confirm(&self, subject: SubjectId) -> Result<(), Error> {
        if self.store.is_revoked(subject).await? {
            self.revoke(subject).await?;
            return Err(revoked());
        }
        Ok(())
    }

    async fn wait_until_reported(&self, subject: SubjectId) -> Result<bool, StoreError> {
        let wait = async {
            loop {
                tokio::time::sleep(Duration::from_millis(20)).await;
                let is_reported = self.store.reports(Some(subject), 1).await?.is_empty();
                if is_reported || self.stuck.get() > 0 {
                    return Ok(is_reported);
                }
            }
        };
        timeout(PATIENCE, wait).await.unwrap_or(Ok(false))
    }

    async fn report_some(&self) -> Result<Next, Failure> {
        let reports = self.store.reports(None, REPORTS_AT_ONCE).await?;
        let outcome = self.tell(&reports).await;
        self.stuck.set(if outcome.is_ok() { 0 } else { reports.len() as i64 });
        outcome?;
        for report in &reports {
            self.store.reported(report).await?;
        }
        Ok(if reports.is_empty() { Next::Wait } else { Next::Again })
    }

    /// Each change can be repeated, and is tried even if another list refuses its own.
    async fn tell(&self, reports: &[Report]) -> Result<(), Failure> {
        let (mut identifiers, mut whitelisted, mut devices) = (Vec::new(), Vec::new(), Vec::new());
        for Report { subject, is_whitelisted, .. } in reports {
            let identifier = subject.identifier.as_ref().map(|bytes| bytes.to_vec());
            whitelisted.extend(identifier.clone().filter(|_| *is_whitelisted));
            identifiers.extend(identifier);
            devices.extend(self.store.devices(subject.id).await?);
        }
        let mut outcome = Ok(());
        for (list, entries) in [(List::Revoked, identifiers), (List::Devices, devices)] {
            for entries in entries.chunks(MAX_CHANGE) {
                outcome = outcome.and(self.authority.add(list, entries).await.map(drop));
            }
        }
        for entries in whitelisted.chunks(MAX_CHANGE) {
            outcome = outcome.and(self.authority.remove(List::Valid, entries).await.map(drop));
        }
        Ok(outcome?)
    }
}
