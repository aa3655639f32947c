//! Tokens that vouch, until the period ends, that a hidden identifier is not revoked.

use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::State;
use axum::response::Response;
use axum::routing::post;
use rescind_client::uprove::messages::{AskNotRevoked, not_revoked_context};
use rescind_uprove::authority::{Authority as Description, Bulletin, List};
use rescind_uprove::blinded::Approved;
use rescind_uprove::revocation::accumulator::{self, AccumulatorValue, Kind};
use rescind_uprove::revocation::hybrid::{Hybrid, TokenRequest};
use rescind_uprove::revocation::negation::{self, Form};
use rescind_uprove::{Encoding, IssuerKey, TokenId};

use super::{Authority, PATH};
use crate::config::{ConfigError, Settings};
use crate::frame::{Error, Parts, Source, file, json, read};
use crate::uprove::sessions::Sessions;

const KEY_FILE: &str = "authority_tokens_key_file";

/// The key of the tokens, and the seconds in their period.
pub(super) struct Keys {
    key: IssuerKey,
    period: u32,
}

struct Service {
    authority: Arc<Authority>,
    keys: Keys,
    /// Whoever asks is known only by the token that she showed.
    sessions: Arc<Sessions<TokenId>>,
}

/// A request, and what it is checked against.
struct Asked {
    hybrid: Hybrid,
    request: TokenRequest,
    context: Vec<u8>,
    now: i64,
}

/// Reads the key, if the settings name one, and announces it in `description`.
pub(super) fn announce(
    settings: &Settings,
    description: Description,
) -> Result<(Description, Option<Keys>), ConfigError> {
    if settings.text(KEY_FILE)?.is_none() {
        return Ok((description, None));
    }
    let key = IssuerKey::from_private_jwk(&file(settings, KEY_FILE)?);
    let key = key.map_err(|error| ConfigError::new(KEY_FILE, error))?;
    if key.parameters().encodings() != [Encoding::Direct] {
        return Err(ConfigError::new(KEY_FILE, "must be for one attribute, which is not hashed"));
    }
    let period = settings.number("authority_tokens_period", 1..=366 * 86_400)?;
    let description = description.with_tokens(key.parameters().clone(), period);
    Ok((description.map_err(|e| ConfigError::new(KEY_FILE, e))?, Some(Keys { key, period })))
}

pub(super) fn start(
    authority: &Arc<Authority>,
    keys: Option<Keys>,
    settings: &Settings,
    parts: &mut Parts,
) -> Result<(), ConfigError> {
    let Some(keys) = keys else { return Ok(()) };
    let sessions = Sessions::start(&authority.context, settings, parts)?;
    let routes = Router::new()
        .route(&format!("{PATH}/not-revoked/first"), post(first))
        .route(&format!("{PATH}/not-revoked/third"), post(third));
    parts.routes(routes.with_state(Arc::new(Service {
        authority: authority.clone(),
        keys,
        sessions,
    })));
    Ok(())
}

async fn first(
    State(service): State<Arc<Service>>,
    source: Source,
    body: Bytes,
) -> Result<Response, Error> {
    let Service { authority, keys, sessions } = &*service;
    authority.admit(source)?;
    let AskNotRevoked { challenge, count, request, basis } = read(&body)?;
    let count = sessions.allow(count)?;
    let issuer = authority.issuers.find(request.issuer_uid())?;
    let hybrid =
        Hybrid::new(&issuer.parameters, issuer.identifier, keys.key.parameters(), keys.period);
    if !authority.challenges.spend(&challenge).await? {
        return Err(Error::new(400, "invalid_challenge", "the challenge is unknown, old or used"));
    }
    // The time fixes the tokens' period. Taken before any list is read, it lets no revocation of an
    // earlier period be missed.
    let now = authority.context.now();
    let context = not_revoked_context(authority.description.name(), &challenge);
    let asked = Asked { hybrid: hybrid.map_err(Error::invalid)?, request, context, now };
    let approved = match basis {
        None => asked.by_disclosure(authority).await?,
        Some(basis) if basis.by_accumulator => asked.by_accumulator(authority, basis.epoch).await?,
        Some(basis) => asked.by_negation(authority, basis.epoch).await?,
    };
    authority.check_token(issuer, approved.source()).await?;

    let (owner, this) = (approved.source().id().clone(), service.clone());
    let begin = move || approved.begin(&this.keys.key, count, &mut rand::rng());
    let begun = authority.context.compute.run(begin).await?.map_err(Error::internal)?;
    json(&sessions.open(owner, begun)?)
}

/// No list is read again: the tokens end with the period in which it was.
async fn third(State(service): State<Arc<Service>>, body: Bytes) -> Result<Response, Error> {
    service.sessions.finish(read(&body)?, async |_| Ok(())).await
}

impl Asked {
    async fn by_disclosure(self, authority: &Authority) -> Result<Approved, Error> {
        let verify = move || self.hybrid.verify_disclosed(&self.request, &self.context, self.now);
        let (approved, identifier) =
            authority.context.compute.run(verify).await?.map_err(unproved)?;
        if authority.is_revoked(&identifier).await? { Err(revoked()) } else { Ok(approved) }
    }

    async fn by_negation(self, authority: &Authority, epoch: u64) -> Result<Approved, Error> {
        let bulletin = current(authority, List::Revoked, epoch).await?;
        let verify = move || {
            let list = bulletin.negation_list(Form::for_length(bulletin.count()), &mut |_, _| ());
            let list = list.map_err(Error::internal)?;
            let verified =
                self.hybrid.verify_hidden(&self.request, &self.context, self.now, |proof, x| {
                    negation::not_listed(proof, x, &list)
                });
            Ok(verified.map_err(unproved)?.0)
        };
        authority.context.compute.run(verify).await?
    }

    async fn by_accumulator(self, authority: &Authority, epoch: u64) -> Result<Approved, Error> {
        let bulletin = current(authority, List::RevokedAccumulator, epoch).await?;
        let (key, value) =
            bulletin.accumulator().ok_or_else(|| Error::internal("no accumulator"))?;
        let value = AccumulatorValue::new(Kind::Blacklist, key.clone(), value.clone());
        let value = value.map_err(Error::internal)?;
        let verify = move || {
            self.hybrid.verify_hidden(&self.request, &self.context, self.now, |proof, x| {
                accumulator::in_good_standing(proof, x, &value, None)
            })
        };
        let (approved, pending) = authority.context.compute.run(verify).await?.map_err(unproved)?;
        // Anyone can get this far. Only the check with our secret tells a witness from an invention.
        let answer = authority.check(List::RevokedAccumulator, pending.query().clone()).await?;
        if answer.is_confirmation() { Ok(approved) } else { Err(revoked()) }
    }
}

/// The proof is checked against our own list. The epoch only spares an honest holder a riddle.
async fn current(authority: &Authority, list: List, epoch: u64) -> Result<Bulletin, Error> {
    let bulletin = authority.bulletin(list).await?;
    if bulletin.epoch() != epoch {
        return Err(Error::new(409, "other_epoch", "the list has changed; fetch it again"));
    }
    Ok(bulletin)
}

fn revoked() -> Error {
    Error::new(403, "revoked", "the identifier is revoked")
}

fn unproved(cause: impl std::fmt::Display) -> Error {
    Error::new(403, "invalid_proof", cause)
}
