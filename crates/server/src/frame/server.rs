//! A running server of some roles, and the way to get one.

use std::net::{self, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use axum::http::Extensions;
use rescind_store::{Family, RoleStore};
use tokio::task::JoinSet;
use tracing::instrument::WithSubscriber;
use tracing::subscriber::NoSubscriber;

use super::limit::Proxies;
use super::listeners::{self, application};
use super::ops::{self, Readiness};
use super::roles::{self, Role};
use super::{Context, Parts};
use crate::clock::{Clock, SystemClock};
use crate::config::{self, Endpoint, OpsConfig, Settings};
use crate::gate::Gate;
use crate::http::Listener;
use crate::ops::Metrics;
use crate::shutdown::{Shutdown, Trigger};
use crate::startup::StartError;

/// A server that is answering requests. Dropping it stops it at once, as a crash would.
#[derive(Debug)]
pub struct Server<F> {
    address: SocketAddr,
    metrics_address: Option<SocketAddr>,
    url: Arc<str>,
    readiness: Arc<Readiness>,
    shutdown_delay: Duration,
    trigger: Trigger,
    serving: JoinSet<()>,
    jobs: JoinSet<()>,
    store: RoleStore<F>,
}

/// A server that has not started yet.
#[derive(Debug)]
#[must_use]
pub struct Builder<F: 'static> {
    roles: &'static [Role<F>],
    pub(crate) settings: Settings,
    listener: Option<net::TcpListener>,
    clock: Arc<dyn Clock>,
    pub(crate) hooks: Extensions,
    gate: Gate,
}

impl<F: Family> Server<F> {
    /// Where the server listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Where it serves `/metrics`, if `metrics_addr` is set.
    pub fn metrics_address(&self) -> Option<SocketAddr> {
        self.metrics_address
    }

    /// The setting `url`, without a final slash.
    pub fn url(&self) -> &str {
        &self.url
    }

    pub(crate) fn forgo_shutdown_delay(&mut self) {
        self.shutdown_delay = Duration::ZERO;
    }

    /// Stops being ready, and after `shutdown_delay` stops accepting. Then it lets the requests in
    /// progress finish, and closes the database. Background work resumes at the next start.
    pub async fn shutdown(mut self) {
        tracing::info!("shutting down");
        self.readiness.leave();
        tokio::time::sleep(self.shutdown_delay).await;
        drop(self.trigger);
        while self.serving.join_next().await.is_some() {}
        self.jobs.shutdown().await;
        self.store.close().await;
    }
}

impl<F: Family> Builder<F> {
    pub(crate) fn new(roles: &'static [Role<F>], settings: Settings) -> Self {
        let (clock, hooks) = (Arc::new(SystemClock), Extensions::new());
        Self { roles, settings, listener: None, clock, hooks, gate: Gate::default() }
    }

    pub(crate) fn runs(&self, name: &str) -> bool {
        let roles = roles::chosen(self.roles, &self.settings);
        roles.is_ok_and(|roles| roles.iter().any(|role| role.name == name))
    }

    /// Serves on `listener`, in place of `listen_addr` and `port`.
    pub fn listener(mut self, listener: net::TcpListener) -> Self {
        self.listener = Some(listener);
        self
    }

    /// Reads the time from `clock`.
    pub fn clock(mut self, clock: Arc<dyn Clock>) -> Self {
        self.clock = clock;
        self
    }

    /// Answers no request and runs no job before `gate` opens.
    pub(crate) fn behind(self, gate: Gate) -> Self {
        Self { gate, ..self }
    }

    /// Roles read their settings as they start, so this starts them on a database of its own, and
    /// drops their routes and jobs unused.
    pub(crate) async fn check(self) -> Result<(), StartError> {
        let mut settings = self.settings;
        settings.log_findings();
        let roles = roles::chosen(self.roles, &settings)?;
        config::limits(&settings)?;
        OpsConfig::read(&settings)?;
        Proxies::read(&settings)?;
        Endpoint::read(&settings, "")?;
        super::context::database(&settings)?;

        let scratch = tempfile::TempDir::new().map_err(StartError::System)?;
        let file = scratch.path().join("check.sqlite").display().to_string();
        settings.set("db_type", "sqlite")?.set("db_str", &file)?;
        // Its migrations would read in the log as if they were the real database's.
        let open = Context::open(&settings, self.clock, self.hooks);
        let mut context = open.with_subscriber(NoSubscriber::new()).await?;
        context.is_rehearsal = true;
        let start = async {
            let mut parts = Parts::new();
            for role in roles {
                (role.start)(&context, &settings, &mut parts).await?;
            }
            Ok(())
        };
        let outcome = start.with_subscriber(NoSubscriber::new()).await;
        context.store.close().await;
        outcome
    }

    /// Checks the settings, opens the database, and starts serving on the current runtime.
    pub async fn start(self) -> Result<Server<F>, StartError> {
        self.start_with(None).await
    }

    /// The same, with a `second` listener for the roles' private routes.
    pub(crate) async fn start_with(
        self,
        second: Option<Listener>,
    ) -> Result<Server<F>, StartError> {
        let settings = &self.settings;
        settings.log_findings();
        let roles = roles::chosen(self.roles, settings)?;
        let (limits, ops) = (config::limits(settings)?, OpsConfig::read(settings)?);
        let proxies = Proxies::read(settings)?;
        let main = Listener::bind(&Endpoint::read(settings, "")?, self.listener).await?;
        let for_metrics = listeners::for_metrics(ops.metrics_address).await?;

        let mut context = Context::open(settings, self.clock, self.hooks).await?;
        let mark = context.compare_mark(settings).await?;
        let mut parts = Parts::new();
        for role in &roles {
            (role.start)(&context, settings, &mut parts).await?;
        }
        mark.keep().await?;
        let readiness = Readiness::start(&context, &mut parts);
        let watching = readiness.routes().merge(ops::alarms_route(parts.alarms));
        let mut public = application(parts.public.merge(watching.clone()), proxies, limits);
        if for_metrics.is_some() {
            let requests = Metrics::new();
            requests.register_http(&mut parts.metrics);
            public = requests.observe(public);
        }
        let private = ops::metrics_route(parts.metrics).merge(watching);

        let (trigger, shutdown) = Shutdown::new();
        let mut serving = JoinSet::new();
        let mut serve = |listener: Listener, app| {
            let address = listener.address();
            serving.spawn(self.gate.before(listener.serve(app, shutdown.clone(), limits)));
            address
        };
        let address = serve(main, public);
        let direct = |routes| application(routes, Proxies(0), limits);
        if let Some(listener) = second {
            serve(listener, direct(parts.private));
        }
        let metrics_address = for_metrics.map(|listener| serve(listener, direct(private)));
        metrics_address.inspect(|address| tracing::info!(%address, "serving metrics"));
        let roles: Vec<_> = roles.iter().map(|role| role.name).collect();
        tracing::info!(%address, url = %context.url, ?roles, "listening");
        Ok(Server {
            address,
            metrics_address,
            url: context.url,
            readiness,
            shutdown_delay: ops.shutdown_delay,
            trigger,
            serving,
            jobs: parts.jobs.into_iter().map(|job| self.gate.before(job)).collect(),
            store: context.store,
        })
    }
}

impl Proxies {
    fn read(settings: &Settings) -> Result<Self, config::ConfigError> {
        Ok(Self(settings.number("trusted_proxies", 0..=16)? as usize))
    }
}
