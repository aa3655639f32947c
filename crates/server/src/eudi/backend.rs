//! The wallet backend: accounts, their attestations, and their revocation.

mod codes;
mod config;
mod courier;
mod devices;
mod push;
mod revocation;
mod routes;
mod wallets;

use std::sync::Arc;
use std::time::Duration;

use rescind_eudi::push::Vapid;
use rescind_store::eudi::backend::{BackendStore, Refusal};
use rescind_tokens::x509::{Anchors, Signer};

use self::codes::Hasher;
use self::config::Config;
use self::courier::Courier;
use self::push::WebPush;
pub use self::push::{PushError, PushService};
use super::lists::Lists;
use super::signed::Gate;
use super::{AdminToken, Context, Error, Next, Parts, Wake};
use crate::config::{ConfigError, Settings};
use crate::startup::StartError;

const CHALLENGE_SECONDS: i64 = 120;
/// How soon a node takes over what another has left undone.
const RESUME_INTERVAL: Duration = Duration::from_secs(1);
const SWEEP_INTERVAL: Duration = Duration::from_secs(3600);
const SWEEP_BATCH: i64 = 5000;

pub(super) struct Backend {
    context: Context,
    config: Config,
    /// The audience of signed calls, and the issuer of WIAs.
    url: String,
    store: BackendStore,
    lists: Arc<Lists>,
    gate: Gate,
    signer: Arc<Signer>,
    /// Behind the tags by which a service knows a renewed attestation for the same wallet's.
    tag_secret: zeroize::Zeroizing<[u8; 32]>,
    pin_anchors: Anchors,
    admin: AdminToken,
    /// Apart from `checker`, so that no number of new codes keeps an owner waiting.
    maker: Hasher,
    checker: Hasher,
    push: Arc<dyn PushService>,
    push_key: String,
    /// Woken when a revocation has begun.
    pending: Wake,
    couriers: [Wake; 2],
}

pub(super) async fn start(
    context: &Context,
    settings: &Settings,
    parts: &mut Parts,
) -> Result<(), StartError> {
    let backend = Arc::new(Backend::new(context, settings, parts).await?);
    if backend.lists.is_restored() {
        let wallets = backend.store.revoke_again(context.now()).await?;
        tracing::warn!(wallets, "revoking again the wallets that the saved lists show as revoked");
    }
    parts.routes(routes::public(Arc::clone(&backend)));
    parts.private_routes(routes::for_mdvm(Arc::clone(&backend)));

    let it = Arc::clone(&backend);
    parts.every("revoking attestations", RESUME_INTERVAL, &backend.pending, move || {
        let it = Arc::clone(&it);
        async move { it.advance().await }
    });
    let it = Arc::clone(&backend);
    parts.every("sweeping the backend", SWEEP_INTERVAL, &Wake::default(), move || {
        let it = Arc::clone(&it);
        async move {
            let Some(now) = it.context.clock.trusted() else { return Ok(Next::Wait) };
            it.store.sweep(now, SWEEP_BATCH).await.map(again_if)
        }
    });
    let [blocks, pushes] = &backend.couriers;
    Courier::to_key_store(context, settings)?.start(parts, blocks);
    Courier::to_wallets(context, Arc::clone(&backend.push)).start(parts, pushes);

    super::website::start(context, settings, parts, backend).await?;
    Ok(())
}

impl Backend {
    async fn new(
        context: &Context,
        settings: &Settings,
        parts: &mut Parts,
    ) -> Result<Self, StartError> {
        let url = format!("{}/wallet", context.url);
        let lists = Lists::start(context, settings, parts, "backend", "/wallet").await?;
        let challenges = context.challenges("backend/challenge", CHALLENGE_SECONDS).await?;
        let mdvm_anchors = context.anchors(settings, "mdvm_anchors_file")?;
        let vapid = Vapid::new(&*context.store.secret("backend/vapid").await?)
            .map_err(|_| ConfigError::new("db_str", "the stored VAPID key is not a P-256 key"))?;
        let push_key = vapid.public_key();
        let push = match context.hooks.get::<Arc<dyn PushService>>() {
            Some(given) => Arc::clone(given),
            None => Arc::new(WebPush::new(context, settings, vapid)?),
        };
        let config = Config::read(settings)?;
        let hashes = Hasher::metric(parts);
        Ok(Self {
            store: BackendStore::open(context.store.clone(), lists.pool().clone()).await?,
            gate: Gate::new(context, url.clone(), challenges, mdvm_anchors),
            signer: context.signer(settings, "backend")?,
            tag_secret: context.store.secret("backend/instance-tag").await?,
            pin_anchors: pin_anchors(context, settings)?,
            admin: AdminToken::read(settings, "backend_admin_token")?,
            maker: Hasher::new(config.parallel_hashes, &hashes, "make"),
            checker: Hasher::new(config.parallel_hashes, &hashes, "check"),
            pending: Wake::default(),
            couriers: Default::default(),
            context: context.clone(),
            config,
            url,
            lists,
            push,
            push_key,
        })
    }
}

fn pin_anchors(context: &Context, settings: &Settings) -> Result<Anchors, ConfigError> {
    const KEY: &str = "backend_pin_anchors_file";
    if settings.text(KEY)?.is_some() {
        return context.anchors(settings, KEY);
    }
    tracing::warn!("{KEY} is not set, so any signer under wallet_anchors_file can vouch for a PIN");
    context.anchors(settings, "wallet_anchors_file")
}

fn again_if(is_more: bool) -> Next {
    if is_more { Next::Again } else { Next::Wait }
}

fn refuse(refusal: Refusal) -> Error {
    match refusal {
        Refusal::Unknown => Error::new(404, "unknown_wallet", "this key has not registered"),
        Refusal::Registered => {
            Error::new(409, "already_registered", "this key has registered before")
        }
        Refusal::Revoked => Error::new(403, "wallet_revoked", "this wallet has been revoked"),
        Refusal::Active => Error::new(409, "wallet_active", "this wallet has not been revoked"),
        Refusal::TooManyAttestations => Error::new(
            403,
            "too_many_attestations",
            "this wallet has as many attestations as are maintained for one",
        ),
    }
}
