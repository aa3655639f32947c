//! Revocation: keeping a credential type's chains as its authority, or following someone else's
//! and perhaps mirroring them.

mod authority;
mod bulk;
mod feed;
mod follower;
pub mod inspect;
mod jobs;
mod mirror;
mod recall;
mod routes;
mod served;
mod settings;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rescind_client::http::Http;
use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::accumulator::{Accumulator, Update};
use rescind_irma::request::RevocationRequest;
use rescind_irma::scheme::CredentialType;
use rescind_irma::wire::IssuanceRecord;
use rescind_store::Store;

use self::authority::{Authority, Target};
use self::feed::Feed;
use self::follower::Follower;
use self::mirror::Mirror;
use self::served::Served;
use self::settings::{DEFAULT_TOLERANCE, Plan, Role};
pub use self::settings::{RevocationSettings, RevocationStartError};
pub(crate) use self::settings::{check_settings, open_store};
use crate::clock::Clock;
use crate::compute::Compute;
use crate::config::RevocationConfig;
use crate::error::{ApiError, ErrorKind};
use crate::trust::Trust;

/// Seconds after which an authority signs an accumulator again.
const RESIGN_INTERVAL: i64 = 60;
/// How long a session waits for news when it could go on without. Wallets give up after five.
const PATIENCE: Duration = Duration::from_secs(2);

/// At `confirmed_at`, the newest accumulator of this key had this index.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Freshness {
    pub(crate) key_counter: u32,
    pub(crate) index: u64,
    pub(crate) confirmed_at: i64,
    /// When the issuer signed that accumulator.
    pub(crate) signed_at: i64,
}

/// The revocation service. Clones share their state.
#[derive(Clone)]
pub(crate) struct Revocation(Arc<Service>);

struct Service {
    trust: Trust,
    http: Http,
    compute: Compute,
    clock: Arc<dyn Clock>,
    store: Option<Store>,
    tolerances: BTreeMap<CredentialTypeId, u64>,
    chained_validities: BTreeMap<CredentialTypeId, i64>,
    authorities: BTreeMap<CredentialTypeId, Arc<Authority>>,
    /// The types of the authorities and mirrors.
    served: BTreeMap<CredentialTypeId, Served>,
    /// One for each of those, if server-sent events are on.
    feeds: BTreeMap<CredentialTypeId, Feed>,
    /// The followers that have updates pushed to them.
    listeners: Vec<Arc<Follower>>,
    /// Those in the settings, and every other type from the first session that needs it.
    followers: Mutex<BTreeMap<CredentialTypeId, Arc<Follower>>>,
}

impl Revocation {
    /// Checks the settings, and gives each key of an authority a chain if it has none.
    pub(crate) async fn start(
        config: &RevocationConfig,
        store: Option<Store>,
        trust: Trust,
        http: Http,
        compute: Compute,
        clock: Arc<dyn Clock>,
    ) -> Result<Self, RevocationStartError> {
        let plans = settings::check(&config.types, &trust.current())?;
        let mut service = Service {
            trust,
            http,
            compute,
            clock,
            store,
            tolerances: BTreeMap::new(),
            chained_validities: BTreeMap::new(),
            authorities: BTreeMap::new(),
            served: BTreeMap::new(),
            feeds: BTreeMap::new(),
            listeners: Vec::new(),
            followers: Mutex::default(),
        };
        for (id, plan) in plans {
            service.tolerances.insert(id.clone(), plan.tolerance);
            service.chained_validities.extend(plan.chained_validity.map(|it| (id.clone(), it)));
            let events = events_per_request(&service.trust, &id, plan.least_events);
            let Some(served) = service.take_role(id.clone(), plan).await? else { continue };
            if config.offer_events {
                service.feeds.insert(id.clone(), Feed::new(served.clone(), events));
            }
            service.served.insert(id, served);
        }
        Ok(Self(Arc::new(service)))
    }

    /// What this node knows of every chain, from memory.
    pub(crate) fn accumulator_states(&self) -> Vec<(CredentialTypeId, Freshness)> {
        let followed: Vec<_> = lock(&self.0.followers).keys().cloned().collect();
        let states = |id: &CredentialTypeId| -> Vec<_> {
            self.freshness(id).into_iter().map(|state| (id.clone(), state)).collect()
        };
        self.0.authorities.keys().chain(&followed).flat_map(states).collect()
    }

    /// Why this node cannot serve its chains, if it cannot. The loss of its authority is no
    /// reason: that is what a mirror is for.
    pub(crate) async fn readiness(&self) -> Result<(), String> {
        for (id, served) in &self.0.served {
            match tokio::time::timeout(PATIENCE, served.accumulators()).await {
                Ok(Ok(accumulators)) if !accumulators.is_empty() => {}
                Ok(Ok(_)) => return Err(format!("no chain of {id} has been copied yet")),
                _ => return Err(format!("the chains of {id} cannot be read from the database")),
            }
        }
        Ok(())
    }

    /// The age in seconds past which a verdict reports `notrevokedbefore`.
    pub(crate) fn tolerance(&self, id: &CredentialTypeId) -> u64 {
        self.0.tolerances.get(id).copied().unwrap_or(DEFAULT_TOLERANCE)
    }

    /// The seconds that a credential lasts at most, if its type is chained to wallets.
    pub(crate) fn chained_validity(&self, id: &CredentialTypeId) -> Option<i64> {
        self.0.chained_validities.get(id).copied()
    }

    /// What goes into a request that asks for non-revocation, by key counter. During an outage
    /// these are the last ones known; it fails only if there are none.
    pub(crate) async fn updates_for(
        &self,
        id: &CredentialTypeId,
        request_tolerance: Option<u64>,
    ) -> Result<BTreeMap<u32, Update>, ApiError> {
        if let Some(authority) = self.0.authorities.get(id) {
            return authority.updates_for_request().await;
        }
        let tolerance = request_tolerance.filter(|&seconds| seconds > 0);
        let max_age = tolerance.unwrap_or_else(|| self.tolerance(id)) / 2;
        self.follower(id)?.updates(max_age).await
    }

    /// What this node last learnt about each chain of a type.
    pub(crate) fn freshness(&self, id: &CredentialTypeId) -> Vec<Freshness> {
        match self.0.authorities.get(id) {
            Some(authority) => authority.freshness(),
            None => lock(&self.0.followers).get(id).map(|f| f.freshness()).unwrap_or_default(),
        }
    }

    /// Refuses an issuance, before any wallet is involved, whose record could not be kept.
    pub(crate) fn check_issuance(&self, id: &CredentialTypeId, key: &str) -> Result<(), ApiError> {
        match self.0.authorities.get(id) {
            Some(authority) => authority.check_key(key),
            None => self.follower(id)?.authority_url().map(drop),
        }
    }

    /// The accumulator for a new witness.
    pub(crate) async fn accumulator_for_issuance(
        &self,
        id: &CredentialTypeId,
        key_counter: u32,
    ) -> Result<Accumulator, ApiError> {
        let accumulator = match self.0.authorities.get(id) {
            Some(authority) => authority.accumulator_for_witness(key_counter).await?,
            None => self.follower(id)?.accumulator(key_counter).await?,
        };
        accumulator.ok_or_else(|| {
            unavailable(format!("the authority of {id} has no accumulator for key {key_counter}"))
        })
    }

    /// Returns once every record is durable at its authority. A credential must not leave
    /// before then, or it could never be revoked.
    pub(crate) async fn record_issuance(&self, records: &[IssuanceRecord]) -> Result<(), ApiError> {
        for record in records {
            match self.0.authorities.get(&record.credential_type) {
                Some(authority) => authority.record(record).await?,
                None => self.follower(&record.credential_type)?.post_record(record).await?,
            }
        }
        Ok(())
    }

    /// Revokes every live credential that the request names, all or none, and returns once that
    /// is durable. The caller has checked the requestor's permission.
    pub(crate) async fn revoke(&self, request: &RevocationRequest) -> Result<(), ApiError> {
        let authority = self.authority_of(&request.credential_type)?;
        let target = Target { key: &request.revocation_key, issued_ns: request.issued_ns };
        let revoked = authority.revoke(&[target]).await?;
        if revoked.is_empty() { Err(ErrorKind::UnknownRevocationKey.into()) } else { Ok(()) }
    }

    /// Disconnects from the database.
    pub(crate) async fn close(&self) {
        if let Some(store) = &self.0.store {
            store.close().await;
        }
    }

    fn authority_of(&self, id: &CredentialTypeId) -> Result<&Arc<Authority>, ApiError> {
        self.0.authorities.get(id).ok_or_else(|| {
            ErrorKind::RevocationRefused.with(format!("this server is not the authority of {id}"))
        })
    }

    fn follower(&self, id: &CredentialTypeId) -> Result<Arc<Follower>, ApiError> {
        let Service { trust, http, clock, followers, .. } = &*self.0;
        // This also keeps the map as small as the schemes.
        if !trust
            .current()
            .schemes
            .credential_type(id)
            .is_some_and(CredentialType::supports_revocation)
        {
            return Err(ErrorKind::InvalidRequest.with(format!("{id} cannot be revoked")));
        }
        let new =
            || Arc::new(Follower::new(id.clone(), None, 0, trust.clone(), http, Arc::clone(clock)));
        Ok(Arc::clone(lock(followers).entry(id.clone()).or_insert_with(new)))
    }
}

impl Service {
    /// Sets up one type, and returns its chains if they are to be served.
    async fn take_role(
        &mut self,
        id: CredentialTypeId,
        plan: Plan,
    ) -> Result<Option<Served>, RevocationStartError> {
        let (trust, clock) = (self.trust.clone(), Arc::clone(&self.clock));
        let store = self.store.clone().ok_or_else(|| {
            RevocationStartError::setting(&id, "an authority or a mirror needs a database")
        });
        let (url, mirror) = match plan.role {
            Role::Authority => {
                let started = Authority::start(id.clone(), plan.least_events, store?, trust, clock);
                let authority = Arc::new(started.await?);
                self.authorities.insert(id, Arc::clone(&authority));
                return Ok(Some(Served::Authority(authority)));
            }
            Role::Mirror { authority_url } => (
                Some(authority_url),
                Some(Arc::new(Mirror::new(id.clone(), store?, trust.clone()))),
            ),
            Role::Follower { authority_url } => (authority_url, None),
        };
        let mut follower =
            Follower::new(id.clone(), url, plan.least_events, trust, &self.http, clock);
        if let Some(mirror) = &mirror {
            follower.copy_to(Arc::clone(mirror)).await.map_err(|error| {
                RevocationStartError::Chain {
                    credential_type: id.clone(),
                    problem: error.to_string(),
                }
            })?;
        }
        let follower = Arc::new(follower);
        if plan.listens {
            self.listeners.push(Arc::clone(&follower));
        }
        lock(&self.followers).insert(id, follower);
        Ok(mirror.map(Served::Mirror))
    }
}

/// How many events accompany an accumulator in a request: the scheme's number, or `least` if that
/// is more. Never none: the last one is what binds a wallet to that accumulator or a newer one.
fn events_per_request(trust: &Trust, id: &CredentialTypeId, least: u64) -> u64 {
    let snapshot = trust.current();
    let count = snapshot.schemes.credential_type(id).map(|found| found.revocation_update_count);
    count.unwrap_or(1).max(least).clamp(1, routes::MAX_EVENTS)
}

/// A failure that the operator and the peer may both read.
fn unavailable(reason: String) -> ApiError {
    tracing::error!(reason, "revocation data is unavailable");
    ErrorKind::Revocation.with(reason)
}

/// No holder of these locks leaves its data half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
