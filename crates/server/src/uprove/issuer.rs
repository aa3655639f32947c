//! The U-Prove issuer: offers, batches of tokens, and the revocation of subjects.

mod batches;
mod carry_over;
mod chaining;
mod offers;
mod revocation;
mod terms;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::routing::{get, post};
use rescind_store::uprove::issuer::{IssuerStore, SubjectId};
use rescind_uprove::IssuerKey;
use rescind_uprove::exchange::Profile;

use self::chaining::Chaining;
use self::revocation::Revoker;
use super::sessions::Sessions;
use super::{Challenges, Context};
use crate::StartError;
use crate::config::{ConfigError, Settings};
use crate::frame::{AdminToken, Error, Next, Parts, RateLimit, Wake, file, json};

const DAY: i64 = 86_400;
/// In seconds, like all lifetimes here.
const CHALLENGE_LIFETIME: i64 = 300;
const LONGEST_OFFER: u32 = 30 * 86_400;
const SWEEP_INTERVAL: Duration = Duration::from_secs(600);

struct Issuer {
    context: Context,
    profile: Profile,
    key: IssuerKey,
    /// Where the identifier is among the attributes, from 1.
    identifier: usize,
    /// The issuers whose identifiers may be carried over.
    sources: Vec<(Profile, usize)>,
    store: IssuerStore,
    sessions: Arc<Sessions<SubjectId>>,
    challenges: Challenges,
    revoker: Arc<Revoker>,
    chaining: Option<Chaining>,
    operator: AdminToken,
    rate: RateLimit,
    uses_whitelist: bool,
    offer_lifetime: u32,
    grant_lifetime: i64,
    hidden_validity: i64,
}

pub(super) async fn start(
    context: &Context,
    settings: &Settings,
    parts: &mut Parts,
) -> Result<(), StartError> {
    let (profile, identifier) = profile(context, settings)?;
    let store = IssuerStore::open(&context.store).await?;
    let revoker = Revoker::start(context, settings, &profile, &store, parts)?;
    let issuer = Arc::new(Issuer {
        context: context.clone(),
        key: key(settings, &profile)?,
        sources: carry_over::sources(settings, &profile)?,
        sessions: Sessions::start(context, settings, parts)?,
        challenges: context.challenges("issuer/carry-over", CHALLENGE_LIFETIME).await?,
        chaining: Chaining::start(context, settings, &profile, (&store, &revoker), parts).await?,
        revoker,
        operator: AdminToken::read(settings, "issuer_admin_token")?,
        rate: RateLimit::optional(settings, "issuer_rate")?,
        uses_whitelist: settings.get("issuer_whitelist")?,
        offer_lifetime: settings.number("issuer_offer_lifetime", 1..=LONGEST_OFFER)?,
        grant_lifetime: i64::from(settings.number("issuer_grant_days", 1..=3650)?) * DAY,
        hidden_validity: settings.number("issuer_hidden_validity", 1..=u32::MAX)?.into(),
        store: store.clone(),
        profile,
        identifier,
    });
    parts.routes(routes(issuer));
    let clock = context.clock.clone();
    parts.every("forgetting expired grants", SWEEP_INTERVAL, &Wake::default(), move || {
        let (store, now) = (store.clone(), clock.trusted());
        async move {
            let Some(now) = now else { return Ok(Next::Wait) };
            store.sweep(now).await.map(|()| Next::Wait)
        }
    });
    Ok(())
}

fn profile(context: &Context, settings: &Settings) -> Result<(Profile, usize), ConfigError> {
    const KEY: &str = "issuer_profile_file";
    let profile = Profile::from_json(&file(settings, KEY)?);
    let profile = profile.map_err(|error| ConfigError::new(KEY, error))?;
    let url = format!("{}/issuer", context.url);
    if profile.url() != url {
        return Err(ConfigError::new(KEY, format!("is for {:?}, not for {url}", profile.url())));
    }
    let identifier = profile.identifier();
    Ok((profile, identifier.ok_or_else(|| ConfigError::new(KEY, "names no identifier"))?))
}

fn key(settings: &Settings, profile: &Profile) -> Result<IssuerKey, ConfigError> {
    const KEY: &str = "issuer_key_file";
    let key = IssuerKey::from_private_jwk(&file(settings, KEY)?);
    let key = key.map_err(|error| ConfigError::new(KEY, error))?;
    if key.parameters() != profile.parameters() {
        return Err(ConfigError::new(KEY, "is not the key that issuer_profile_file names"));
    }
    Ok(key)
}

fn routes(issuer: Arc<Issuer>) -> Router {
    let profile = issuer.profile.clone();
    let keys = serde_json::json!({ "keys": [profile.parameters()] });
    Router::new()
        .route("/issuer/profile", get(async move || json(&profile)))
        .route("/issuer/.well-known/jwks.json", get(async move || json(&keys)))
        .route("/issuer/offers", post(offers::make))
        .route("/issuer/devices", post(offers::register_device))
        .route("/issuer/revocations", post(revocation::revoke))
        .route("/issuer/redeem", post(offers::redeem))
        .route("/issuer/terms", post(carry_over::terms))
        .route("/issuer/first", post(batches::first))
        .route("/issuer/third", post(batches::third))
        .with_state(issuer)
}

fn revoked() -> Error {
    Error::new(403, "revoked", "the subject is revoked")
}

fn unknown_subject() -> Error {
    Error::new(404, "unknown_subject", "no offer was ever made to this subject")
}
