//! Revoking a subject: first here, for good, and then at the authority, until it has heard.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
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
    /// The subjects that the last attempt left over, and their number.
    refused: Mutex<HashSet<SubjectId>>,
    stuck: Gauge,
}

pub(super) async fn revoke(
    State(issuer): State<Arc<Issuer>>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Response, Error> {
    issuer.operator.check(&headers)?;
    let name = read::<Revoke>(&body)?.subject;
    let mut subject = issuer.subject(&name).await?;
    // The revocation of a wallet may give the name to a successor meanwhile.
    loop {
        issuer.revoker.revoke(subject.id).await?;
        subject = issuer.subject(&name).await?;
        if subject.is_revoked {
            break;
        }
    }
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
            refused: Mutex::default(),
            stuck: Gauge::default(),
        });

        let (this, stuck) = (revoker.clone(), revoker.stuck.clone());
        let help = "Revoked subjects that the authority could not be told of";
        parts.metrics.register("uprove_unreported_subjects", help, stuck.clone());
        parts.alarm(move || match stuck.get() {
            0 => Ok(()),
            _ => Err("the authority cannot be told of a revoked subject"),
        });
        parts.every("reporting revoked subjects", INTERVAL, &revoker.wake, move || {
            let this = this.clone();
            async move { this.report_all().await }
        });
        Ok(revoker)
    }

    /// Revokes a subject for good. Once it returns, the subject gets no more tokens, and the
    /// authority will be told whatever happens to this process. It may be repeated.
    pub(super) async fn revoke(&self, subject: SubjectId) -> Result<(), StoreError> {
        self.store.revoke(subject, self.context.now()).await?;
        self.wake.wake();
        Ok(())
    }

    /// For after a report has become due in some other way.
    pub(super) fn report_soon(&self) {
        self.wake.wake();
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
                if is_reported || self.refused().contains(&subject) {
                    return Ok(is_reported);
                }
            }
        };
        timeout(PATIENCE, wait).await.unwrap_or(Ok(false))
    }

    /// Goes through all that is due, so that reports which keep failing hold up no later one.
    async fn report_all(&self) -> Result<Next, Failure> {
        let (mut refused, mut failure) = (HashSet::new(), None);
        let mut reports = self.store.reports(None, REPORTS_AT_ONCE).await?;
        let next = if reports.is_empty() { Next::Wait } else { Next::Again };
        while let Some(last) = reports.last().map(|report| report.subject.id) {
            failure = failure.or(self.tell(&reports, &mut refused).await?);
            for report in reports.iter().filter(|it| !refused.contains(&it.subject.id)) {
                self.store.reported(report).await?;
            }
            if failure.is_some() {
                self.stuck.set(self.stuck.get().max(refused.len() as i64));
            }
            reports = self.store.reports_after(last, REPORTS_AT_ONCE).await?;
        }
        self.stuck.set(refused.len() as i64);
        *self.refused() = refused;
        failure.map_or(Ok(next), Err)
    }

    /// Each change can be repeated, and is tried even if another is refused. Notes the subjects of
    /// those that are, and gives the first cause.
    async fn tell(
        &self,
        reports: &[Report],
        refused: &mut HashSet<SubjectId>,
    ) -> Result<Option<Failure>, StoreError> {
        let (mut identifiers, mut whitelisted, mut devices) = (Vec::new(), Vec::new(), Vec::new());
        for Report { subject, is_whitelisted, .. } in reports {
            let identifier = subject.identifier.as_ref().map(|bytes| (subject.id, bytes.to_vec()));
            whitelisted.extend(identifier.clone().filter(|_| *is_whitelisted));
            identifiers.extend(identifier);
            let own = self.store.devices(subject.id).await?;
            devices.extend(own.into_iter().map(|device| (subject.id, device)));
        }
        let mut failure = None;
        for (list, all) in
            [(List::Revoked, identifiers), (List::Devices, devices), (List::Valid, whitelisted)]
        {
            for change in all.chunks(MAX_CHANGE) {
                let (subjects, entries): (Vec<_>, Vec<_>) = change.iter().cloned().unzip();
                let outcome = match list {
                    List::Valid => self.authority.remove(list, &entries).await,
                    _ => self.authority.add(list, &entries).await,
                };
                if let Err(error) = outcome {
                    refused.extend(subjects);
                    failure.get_or_insert(error.into());
                }
            }
        }
        Ok(failure)
    }

    fn refused(&self) -> MutexGuard<'_, HashSet<SubjectId>> {
        self.refused.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
