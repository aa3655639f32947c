//! Joins the watcher to the provider's tables.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::State;
use axum::http::StatusCode;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::ConstGauge;
use rescind_store::StoreError;
use rescind_store::eudi::pid::{GrantId, PidStore};

use super::Provider;
use crate::clock::Clock;
use crate::eudi::lists::Lists;
use crate::eudi::watcher::{Basis, Links, Objection, Revoked, Source, Watcher};
use crate::eudi::{Context, Error, Next, Parts};

impl Provider {
    /// The check that comes before anything is saved.
    pub(super) async fn vet(
        &self,
        basis: &Basis,
        refuse: fn(&'static str) -> Error,
    ) -> Result<(), Error> {
        self.check(&basis.entries(), refuse).await
    }

    /// Saves that `grant` hangs on `basis`, and then checks all that it hangs on.
    pub(super) async fn hang(
        &self,
        grant: GrantId,
        basis: &Basis,
        refuse: fn(&'static str) -> Error,
    ) -> Result<(), Error> {
        let all = self.store.link(grant, &basis.links(), self.context.now()).await?;
        let all = all.ok_or_else(|| refuse("the grant is revoked"))?;
        let source = |text| Source::parse(text, "eudi_pid_sources");
        let entries = all.iter().map(|link| Ok((source(&link.source)?, link.index as u64)));
        self.check(&entries.collect::<Result<Vec<_>, StoreError>>()?, refuse).await
    }

    async fn check(
        &self,
        entries: &[(Source, u64)],
        refuse: fn(&'static str) -> Error,
    ) -> Result<(), Error> {
        match self.watcher.check(entries).await {
            Ok(()) => Ok(()),
            Err(Objection::Revoked(revoked)) => {
                // Any number of grants may hang on it, which is no work for a request.
                self.chainer.mark(&revoked).await?;
                self.watcher.look_at(revoked.source());
                Err(refuse("an attestation or its signer is revoked"))
            }
            Err(Objection::Unfit(fault)) => Err(refuse(fault)),
            Err(Objection::Unknown(_)) => {
                let fault = "the status of an attestation cannot be checked at present";
                Err(Error::new(503, "temporarily_unavailable", fault)
                    .with_header("retry-after", "10"))
            }
        }
    }
}

pub(super) async fn look_now(
    State(provider): State<Arc<Provider>>,
    body: Bytes,
) -> Result<StatusCode, Error> {
    let (watcher, url) = (provider.watcher.clone(), format!("{}/look-now", provider.issuer));
    let token = String::from_utf8_lossy(&body).into_owned();
    let call = provider.context.compute.run(move || watcher.verify_call(&token, &url)).await?;
    let call = call.map_err(|error| Error::new(401, "invalid_token", error.to_string()))?;
    // A call that came before is acknowledged again, but makes no more work.
    if provider
        .context
        .store
        .first_use("pid/look-now", body.trim_ascii(), call.expires_at())
        .await?
    {
        provider.watcher.look_now(&call);
    }
    Ok(StatusCode::ACCEPTED)
}

pub(super) struct Chainer {
    store: PidStore,
    lists: Arc<Lists>,
    clock: Arc<dyn Clock>,
    revoked_grants: Counter,
    revoked_pids: Counter,
}

impl Chainer {
    pub(super) fn new(
        context: &Context,
        store: &PidStore,
        lists: &Arc<Lists>,
        watcher: &Arc<Watcher>,
        parts: &mut Parts,
    ) -> Arc<Self> {
        let mut counter = |name, help| {
            let counter = Counter::default();
            parts.metrics.register(name, help, counter.clone());
            counter
        };
        let chainer = Arc::new(Self {
            store: store.clone(),
            lists: lists.clone(),
            clock: context.clock.clone(),
            revoked_grants: counter("pid_revoked_grants", "Grants revoked by chaining"),
            revoked_pids: counter("pid_revoked_credentials", "PIDs revoked by chaining"),
        });
        parts.metrics.register_collector(Box::new(Alarms(watcher.clone())));
        let watcher = watcher.clone();
        parts.alarm(move || match watcher.alarms().len() {
            0 => Ok(()),
            _ => Err("a status list or CRL cannot be followed"),
        });
        chainer
    }

    /// Finishes what a crash cut short, whatever the list says by now, and forgets what has expired.
    pub(super) async fn upkeep(&self) -> Result<Next, StoreError> {
        if let Some((source, indices)) = self.store.unfinished().await? {
            self.drain(&source, &indices).await?;
            return Ok(Next::Again);
        }
        let Some(now) = self.clock.trusted() else { return Ok(Next::Wait) };
        Ok(if self.store.sweep(now).await? { Next::Again } else { Next::Wait })
    }

    async fn mark(&self, revoked: &Revoked) -> Result<(String, Vec<i64>), StoreError> {
        let source = revoked.source().spell();
        let indices: Vec<_> = revoked.indices().iter().map(|&index| index as i64).collect();
        self.store.mark_revoked(&source, &indices, self.clock.now()).await?;
        Ok((source, indices))
    }

    async fn drain(&self, source: &str, indices: &[i64]) -> Result<(), StoreError> {
        while let Some((grants, pids)) = self.store.revoke_some(source, indices).await? {
            self.lists.changed();
            self.revoked_grants.inc_by(grants as u64);
            self.revoked_pids.inc_by(pids as u64);
            tracing::info!(grants, pids, "revoked what hung on revoked attestations");
        }
        Ok(())
    }
}

impl Links for Chainer {
    type Error = StoreError;

    async fn sources(&self) -> Result<Vec<Source>, StoreError> {
        let texts = self.store.live_sources(self.clock.now()).await?;
        Ok(texts.iter().map(|text| Source::to_watch(text, "eudi_pid_sources")).collect())
    }

    async fn indices(&self, source: &Source, from: u64) -> Result<Vec<u64>, StoreError> {
        let indices =
            self.store.live_indices(&source.spell(), from as i64, self.clock.now()).await?;
        Ok(indices.into_iter().map(|index| index as u64).collect())
    }

    async fn revoke(&self, revoked: &Revoked) -> Result<(), StoreError> {
        let (source, indices) = self.mark(revoked).await?;
        self.drain(&source, &indices).await
    }
}

#[derive(Debug)]
struct Alarms(Arc<Watcher>);

impl Collector for Alarms {
    fn encode(&self, mut encoder: DescriptorEncoder) -> std::fmt::Result {
        let gauge = ConstGauge::new(self.0.alarms().len() as i64);
        let help = "Status lists and CRLs that cannot be followed";
        gauge.encode(encoder.encode_descriptor(
            "pid_watch_alarms",
            help,
            None,
            gauge.metric_type(),
        )?)
    }
}
