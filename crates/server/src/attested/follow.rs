//! Joins the watcher to the links, and to what the service does about a revocation.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::StatusCode;
use axum::routing::post;
use bytes::Bytes;

use super::Gate;
use crate::eudi::watcher::{Links, Revoked, Source};
use crate::frame::Error;

const LOOK_NOW: &str = "/attestation/look-now";
const SWEEP_INTERVAL: Duration = Duration::from_secs(3600);
const INDICES_AT_ONCE: usize = 500;

/// What a service takes back.
pub(crate) trait Revoker: Send + Sync + 'static {
    /// Revokes these subjects durably. Any of them may be unknown, or come again.
    fn revoke(&self, subjects: &[String]) -> impl Future<Output = Result<(), String>> + Send;

    /// Subjects of one group are revoked in one call, and succeed or fail together.
    fn group(&self, subject: &str) -> String {
        subject.into()
    }
}

struct Following<R> {
    gate: Arc<Gate>,
    revoker: R,
}

impl Gate {
    /// Follows the attestations that something hangs on, and never returns.
    pub(crate) fn run<R: Revoker>(
        self: &Arc<Self>,
        revoker: R,
    ) -> impl Future<Output = ()> + Send + use<R> {
        let gate = Arc::clone(self);
        async move {
            let following = Arc::new(Following { gate: Arc::clone(&gate), revoker });
            tokio::join!(Arc::clone(&gate.watcher).run(following), gate.sweep());
        }
    }

    /// Takes the calls of a list's signer, for a service that is reached at `base_url`.
    pub(crate) fn routes(self: &Arc<Self>, base_url: &str) -> Router {
        let (gate, url) = (Arc::clone(self), format!("{base_url}{LOOK_NOW}"));
        let take = move |body: Bytes| async move { gate.look_now(&body, url).await };
        Router::new().route(LOOK_NOW, post(take))
    }

    async fn look_now(&self, body: &[u8], url: String) -> Result<StatusCode, Error> {
        let token = String::from_utf8_lossy(body.trim_ascii()).into_owned();
        let (watcher, copy) = (Arc::clone(&self.watcher), token.clone());
        let call = self.compute.run(move || watcher.verify_call(&copy, &url)).await?;
        let call = call.map_err(|error| Error::new(401, "invalid_token", error))?;
        // A call that came before is acknowledged again, but makes no more work.
        if self.links.first_use(&token, call.expires_at()).await? {
            self.watcher.look_now(&call);
        }
        Ok(StatusCode::ACCEPTED)
    }

    async fn sweep(&self) {
        loop {
            tokio::time::sleep(SWEEP_INTERVAL).await;
            if let Some(now) = self.clock.trusted()
                && let Err(error) = self.links.sweep(now).await
            {
                tracing::warn!(%error, "cannot clear expired links to wallet attestations");
            }
        }
    }
}

impl<R: Revoker> Following<R> {
    /// Gives those that are revoked, and notes the first failure of the others.
    async fn revoke_each(
        &self,
        subjects: Vec<String>,
        failure: &mut Option<String>,
    ) -> Vec<String> {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for subject in subjects {
            groups.entry(self.revoker.group(&subject)).or_default().push(subject);
        }
        let mut done = Vec::new();
        for group in groups.into_values() {
            match self.revoker.revoke(&group).await {
                Ok(()) => done.extend(group),
                Err(cause) => *failure = failure.take().or(Some(cause)),
            }
        }
        done
    }
}

impl<R: Revoker> Links for Following<R> {
    type Error = Box<dyn std::error::Error + Send + Sync>;

    async fn sources(&self) -> Result<Vec<Source>, Self::Error> {
        let texts = self.gate.links.sources(self.gate.clock.now()).await?;
        Ok(texts.iter().map(|text| Source::to_watch(text, "rescind_link_sources")).collect())
    }

    async fn indices(&self, source: &Source, from: u64) -> Result<Vec<u64>, Self::Error> {
        let Gate { links, clock, .. } = &*self.gate;
        let indices = links.indices(&source.spell(), from as i64, clock.now()).await?;
        Ok(indices.into_iter().map(|index| index as u64).collect())
    }

    /// A link goes only after its subject has, so the next poll finishes what a crash cut short.
    /// One that fails stays for that poll too, and holds up no other.
    async fn revoke(&self, revoked: &Revoked) -> Result<(), Self::Error> {
        let source = revoked.source().spell();
        let indices: Vec<_> = revoked.indices().iter().map(|&index| index as i64).collect();
        let mut failure = None;
        for indices in indices.chunks(INDICES_AT_ONCE) {
            let mut cursor = String::new();
            loop {
                let subjects = self.gate.links.subjects(&source, indices, &mut cursor).await?;
                if subjects.is_empty() {
                    break;
                }
                let done = self.revoke_each(subjects, &mut failure).await;
                if !done.is_empty() {
                    self.gate.links.remove(&done).await?;
                    tracing::info!(count = done.len(), "revoked what hung on revoked attestations");
                }
            }
        }
        failure.map_or(Ok(()), |cause| Err(cause.into()))
    }
}
