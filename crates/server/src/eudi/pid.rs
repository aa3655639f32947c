//! The PID provider: OpenID4VCI 1.0 for wallets with attestations, and revocation chaining.

mod authorize;
mod chain;
mod client;
mod credential;
mod form;
mod identification;
mod token;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::routing::{get, post};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_eudi::openid4vci::{IssuerMetadata, ServerMetadata};
use rescind_store::eudi::pid::{Kind, PidStore};
use rescind_tokens::x509::{Anchors, Signer};
use serde::Serialize;
use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

use self::chain::Chainer;
pub use self::identification::{DevelopmentIdentification, Identification, Identified};
use super::lists::Lists;
use super::watcher::Watcher;
use super::{AdminToken, Challenges, Context, Error, Parts, Wake, json};
use crate::StartError;
use crate::config::{ConfigError, Settings};

const DAY: i64 = 86_400;
/// In seconds, like all lifetimes here.
const NONCE_LIFETIME: i64 = 300;
const UPKEEP_INTERVAL: Duration = Duration::from_secs(600);

/// What is said about a person.
type Attributes = serde_json::Map<String, serde_json::Value>;

struct Provider {
    context: Context,
    /// The identifier of both the credential issuer and its authorization server.
    issuer: String,
    store: PidStore,
    lists: Arc<Lists>,
    signer: Arc<Signer>,
    wia_anchors: Anchors,
    wte_anchors: Anchors,
    watcher: Arc<Watcher>,
    chainer: Arc<Chainer>,
    nonces: Challenges,
    operator: AdminToken,
    identification: Option<Arc<dyn Identification>>,
    batch_size: usize,
    validity: i64,
    refresh_validity: i64,
    key_levels: Vec<String>,
}

pub(super) async fn start(
    context: &Context,
    settings: &Settings,
    parts: &mut Parts,
) -> Result<(), StartError> {
    let anchors = context.anchors(settings, "wallet_anchors_file")?;
    // No key purpose tells a certificate for one kind of token from another: only its root does.
    let narrowed = |key: &str| match settings.text(key)? {
        Some(_) => context.anchors(settings, key),
        None if context.production => Err(ConfigError::new(key, "is required in production")),
        None => Ok(anchors.clone()),
    };
    let wia_anchors = narrowed("pid_wia_anchors_file")?;
    let wte_anchors = narrowed("pid_wte_anchors_file")?;
    let list_anchors = narrowed("pid_list_anchors_file")?;
    let watcher = Arc::new(watcher(context, settings, &list_anchors)?.with_crl_anchors(anchors));
    let lists = Lists::start(context, settings, parts, "pid", "/pid").await?;
    let store = PidStore::open(&context.store, lists.pool()).await?;
    let chainer = Chainer::new(context, &store, &lists, &watcher, parts);

    let provider = Arc::new(Provider {
        context: context.clone(),
        issuer: format!("{}/pid", context.url),
        signer: context.signer(settings, "pid")?,
        nonces: context.challenges("pid/nonce", NONCE_LIFETIME).await?,
        operator: AdminToken::read(settings, "pid_admin_token")?,
        identification: identification::choose(context, settings)?,
        batch_size: settings.number("pid_batch_size", 2..=100)? as usize,
        validity: i64::from(settings.number("pid_validity_days", 2..=365)?) * DAY,
        refresh_validity: i64::from(settings.number("pid_refresh_days", 1..=3650)?) * DAY,
        key_levels: settings.get("pid_key_levels")?,
        watcher: watcher.clone(),
        chainer: chainer.clone(),
        store,
        lists,
        wia_anchors,
        wte_anchors,
    });
    parts.routes(routes(provider));
    parts.job(watcher.run(chainer.clone()));
    parts.every("PID upkeep", UPKEEP_INTERVAL, &Wake::default(), move || {
        let chainer = chainer.clone();
        async move { chainer.upkeep().await }
    });
    Ok(())
}

fn watcher(
    context: &Context,
    settings: &Settings,
    anchors: &Anchors,
) -> Result<Watcher, ConfigError> {
    const KEY: &str = "pid_trusted_origins";
    let mut origins: Vec<String> = settings.get(KEY)?;
    if origins.is_empty() {
        origins.push(context.url.to_string());
    }
    let watcher =
        Watcher::new(context.http.clone(), anchors.clone(), &origins, context.clock.clone());
    let watcher = watcher.map_err(|error| ConfigError::new(KEY, error))?;
    Ok(watcher.with_crl_interval(settings.number("pid_crl_interval", 1..=21_600)?))
}

fn routes(provider: Arc<Provider>) -> Router {
    let algorithm = provider.signer.key().algorithm().to_string();
    let Provider { issuer, batch_size, key_levels, .. } = &*provider;
    let of_issuer = IssuerMetadata::of_pid_provider(issuer, &algorithm, *batch_size, key_levels);
    let of_server = ServerMetadata::of_pid_provider(issuer);
    Router::new()
        .route("/.well-known/openid-credential-issuer/pid", get(async move || json(&of_issuer)))
        .route("/.well-known/oauth-authorization-server/pid", get(async move || json(&of_server)))
        .route("/pid/par", post(authorize::push))
        .route("/pid/authorize", get(authorize::visit).post(authorize::visit))
        .route("/pid/offers", post(authorize::offer))
        .route("/pid/token", post(token::exchange))
        .route("/pid/nonce", post(credential::nonce))
        .route("/pid/credential", post(credential::issue))
        .route("/pid/look-now", post(chain::look_now))
        .with_state(provider)
}

impl Provider {
    /// Makes a token that stands for `value`.
    async fn keep(
        &self,
        kind: Kind,
        value: &impl Serialize,
        lifetime: i64,
    ) -> Result<String, Error> {
        let token = new_token();
        self.store.put(kind, &token, &encode(value)?, self.context.now() + lifetime).await?;
        Ok(token)
    }

    async fn recall<T: DeserializeOwned>(
        &self,
        kind: Kind,
        token: &str,
    ) -> Result<Option<T>, Error> {
        let value = self.store.get(kind, token, self.context.now()).await?;
        // The parser's message could quote an attribute.
        let decode = |value: Zeroizing<Vec<u8>>| {
            serde_json::from_slice(&value)
                .map_err(|_| Error::internal("a stored token is unreadable"))
        };
        value.map(decode).transpose()
    }
}

fn new_token() -> String {
    BASE64URL.encode(rand::random::<[u8; 32]>())
}

fn encode(value: &impl Serialize) -> Result<Zeroizing<Vec<u8>>, Error> {
    serde_json::to_vec(value).map(Zeroizing::new).map_err(Error::internal)
}
