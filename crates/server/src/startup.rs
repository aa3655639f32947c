//! Putting the services together, and the reasons not to start.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use rescind_client::http::Http;
use rescind_client::schemes;

use crate::auth::{Action, Authenticator};
use crate::clock::Clock;
use crate::compute::Compute;
use crate::config::{Config, ConfigError, Endpoint, PublicUrl};
use crate::irma::chaining::Chaining;
use crate::irma::revocation::{self, Revocation, RevocationStartError};
use crate::irma::service::{Listeners, Service};
use crate::irma::store;
use crate::irma::timestamp_keys::TimestampKeys;
use crate::irma::turns::Turns;
use crate::ops::Metrics;
use crate::trust::{Snapshot, Trust};

/// Why a server did not start. The message is complete in itself.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// A setting is wrong.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// A scheme or a private key cannot be used.
    #[error(transparent)]
    Schemes(#[from] schemes::Error),
    /// The revocation settings or the database cannot be used.
    #[error(transparent)]
    Revocation(#[from] RevocationStartError),
    /// The database of the keyshare server or the EUDI roles cannot be used.
    #[error(transparent)]
    Accounts(#[from] rescind_store::StoreError),
    /// Redis, or the file of waiting callbacks, cannot be used.
    #[error("{0}")]
    SessionStore(String),
    /// The status lists could not be signed and stored.
    #[error("cannot publish the status lists: {0}")]
    StatusLists(String),
    /// The address is taken, or is not this machine's.
    #[error("cannot listen on {address}: {cause}")]
    Listen {
        /// The address, in words.
        address: String,
        /// What the operating system said.
        cause: io::Error,
    },
    /// The system would not provide threads.
    #[error("cannot start: {0}")]
    System(io::Error),
}

fn system(error: impl std::error::Error + Send + Sync + 'static) -> StartError {
    StartError::System(io::Error::other(error))
}

pub(crate) async fn load_trust(config: &Config) -> Result<Trust, StartError> {
    let (path, private_keys) = (config.schemes.path.clone(), config.schemes.private_keys.clone());
    let load = move || -> Result<Trust, schemes::Error> {
        let schemes = schemes::load(&path)?;
        let keys = schemes::load_issuer_keys(&schemes, &path, private_keys.as_deref())?;
        Ok(Trust::new(Arc::new(schemes), keys))
    };
    let trust = tokio::task::spawn_blocking(load).await.map_err(system)??;
    let snapshot = trust.current();
    if snapshot.schemes.schemes().next().is_none() {
        let cause = format!("{} holds no scheme", config.schemes.path.display());
        return Err(ConfigError::new("schemes_path", cause).into());
    }
    config.auth.check(&snapshot)?;
    config.static_sessions.check(&snapshot)?;
    config.keyshare.as_ref().map_or(Ok(()), |keyshare| keyshare.check(&snapshot))?;
    tracing::info!(
        schemes = snapshot.schemes.schemes().count(),
        issuers_with_private_keys = snapshot.keys.issuers().count(),
        "schemes loaded"
    );
    trust.in_folder(config).await
}

/// What a start would refuse, as far as can be told without touching anything.
pub(crate) async fn check(config: Config) -> Result<(), StartError> {
    let trust = load_trust(&config).await?.current();
    config.address.public_url(resolve(config.address.for_wallets()).await?)?;
    check_exposure(&config, &trust, resolve(&config.address.main).await?)?;
    Ok(revocation::check_settings(&config.revocation, &trust)?)
}

/// The address at which `endpoint` would listen.
async fn resolve(endpoint: &Endpoint) -> Result<SocketAddr, StartError> {
    let host = endpoint.host.as_deref().unwrap_or("::");
    (tokio::net::lookup_host((host, endpoint.port)).await)
        .and_then(|mut found| found.next().ok_or_else(|| io::ErrorKind::NotFound.into()))
        .map_err(|cause| StartError::Listen { address: endpoint.to_string(), cause })
}

/// Refuses a server that nobody could use, or that lets the public use a real issuer's key.
pub(crate) fn check_exposure(
    config: &Config,
    trust: &Snapshot,
    address: SocketAddr,
) -> Result<(), ConfigError> {
    if config.keyshare.is_some() {
        // It has no routes for requestors.
        return Ok(());
    }
    let refuse = |cause| Err(ConfigError::new("no_auth", cause));
    if !config.auth.open_to_all {
        let serves_updates = config.revocation.types.values().any(|it| it.authority || it.server);
        let has_callers = serves_updates || !config.auth.requestors.is_empty();
        return if has_callers { Ok(()) } else { refuse("is off, and there are no requestors") };
    }
    let is_real = |scheme| !trust.schemes.scheme(&scheme).is_some_and(|found| found.demo);
    let has_real_key = trust.keys.issuers().any(|issuer| is_real(issuer.scheme()));
    let powers = [Action::Issue, Action::Revoke];
    let lends_key = powers.into_iter().any(|power| config.auth.permissions.allows_any(power));
    // With a second listener, the public need not reach the requestors' port.
    if config.production && has_real_key && lends_key && config.address.client.is_none() {
        return refuse(
            "in production would let anyone issue or revoke with a real issuer's key; name \
             requestors, or give wallets a client_port and keep the main port private",
        );
    }
    if !address.ip().is_loopback() {
        tracing::warn!(
            "no_auth is on: whoever reaches this port has every requestor's permissions"
        );
    }
    Ok(())
}

pub(crate) async fn service(
    config: &Config,
    trust: Trust,
    url: PublicUrl,
    clock: Arc<dyn Clock>,
) -> Result<Service, StartError> {
    let compute = Compute::on_all_cores().map_err(system)?;
    let store = store::open(config, url.base(), &clock).await?;
    let http = Http::new();
    let settings = &config.revocation;
    let location = settings.database.as_ref().map(|text| text.as_str());
    let (kind, has_links) = (Some(settings.database_type.as_str()), config.attestation.is_some());
    let database = revocation::open_store(&settings.types, kind, location, has_links).await?;
    // A mirror only copies, and makes up for any loss by itself.
    if let Some(store) = database.as_ref().filter(|_| settings.types.values().any(|t| t.authority))
    {
        let mark = store.compare_mark(settings.mark.file()).await?;
        settings.mark.lost(&mark, false)?;
        mark.keep().await?;
    }
    let revocation = Revocation::start(
        settings,
        database.clone(),
        trust.clone(),
        http.clone(),
        compute.clone(),
        Arc::clone(&clock),
    );
    let (revocation, tools) = (revocation.await?, (&http, &compute, &clock));
    Ok(Service {
        chaining: Chaining::start(config, &url, database.as_ref(), &revocation, tools).await?,
        revocation,
        config: config.sessions,
        url,
        authenticator: Arc::new(Authenticator::new(&config.auth)),
        results: config.results.clone(),
        static_sessions: config.static_sessions.clone(),
        http: http.clone(),
        store,
        listeners: Listeners::new(config.sessions.status_events),
        callback_queued: tokio::sync::Notify::new(),
        trust,
        timestamp_keys: TimestampKeys::new(http),
        compute,
        clock,
        answering: Turns::new(),
        metrics: Metrics::new(),
    })
}
