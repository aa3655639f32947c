//! `/irma/revocation`, which speaks CBOR, in errors too.

use std::collections::BTreeMap;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, State};
use axum::http::HeaderMap;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, USER_AGENT};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use rescind_irma::cbor;
use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::Natural;
use rescind_irma::idemix::accumulator::{Accumulator, EventList, GroupId, GroupWitness, Update};
use rescind_irma::wire::IssuanceRecord;
use serde::Serialize;

use super::authority::{Authority, AuthorityError};
use super::served::Served;
use super::{RESIGN_INTERVAL, Revocation};
use crate::error::{ApiError, ErrorKind};

/// irmago opens its streams before its database, and crashes on an update that comes in between.
const IRMAGO_START_UP: Duration = Duration::from_secs(3);

/// The most events of one chain in one answer, some 110 kB. Wallets ask for 512 at a time.
pub(super) const MAX_EVENTS: u64 = 4096;
/// Bounds of a range of events are multiples of this, so that caches see few distinct URLs.
const ALIGNMENT: u64 = 16;
const EVENTS_MAX_AGE: i64 = 3600;
pub(super) const MAX_RECORD_BYTES: usize = 4096;
/// A revocation attribute is a prime of at most this many bits.
const MAX_PRIME_BITS: u32 = 195;
const CBOR: &str = "application/octet-stream";

type Segments<T> = Result<Path<T>, PathRejection>;
type Answer = Result<Response, CborError>;

impl Revocation {
    /// The routes, to be nested at `/irma/revocation`.
    pub(crate) fn router(&self) -> Router {
        Router::new()
            .route("/{type}/update/{count}", get(all_updates))
            .route("/{type}/update/{count}/{key}", get(one_update))
            .route("/{type}/events/{key}/{from}/{to}", get(events))
            .route("/{type}/updateevents", get(update_events))
            .route("/{type}/groups/{key}", get(group_layout))
            .route("/{type}/groups/{key}/{bits}/{residue}", get(group_witness))
            .route("/{type}/issuancerecord/{key}", post(issuance_record))
            .route("/{type}/recall/{key}", post(recall))
            .fallback(async || CborError::from(ErrorKind::NotFound))
            .method_not_allowed_fallback(async || CborError::from(ErrorKind::MethodNotAllowed))
            .with_state(self.clone())
    }

    fn served(&self, name: &str) -> Result<&Served, ApiError> {
        let id = CredentialTypeId::from_str(name).ok();
        id.and_then(|id| self.0.served.get(&id)).ok_or_else(|| {
            ErrorKind::InvalidRequest.with("this is no revocation server for that credential type")
        })
    }

    /// For what needs the private key. A mirror refuses with `kind`.
    fn authority(&self, name: &str, kind: ErrorKind) -> Result<&Arc<Authority>, ApiError> {
        match self.served(name)? {
            Served::Authority(authority) => Ok(authority),
            Served::Mirror(_) => Err(kind.with("this is a mirror; only the authority does that")),
        }
    }

    /// An update may be cached until its accumulator is due to be signed again.
    fn max_age<'a>(&self, accumulators: impl IntoIterator<Item = &'a Accumulator>) -> i64 {
        let oldest = accumulators.into_iter().map(Accumulator::time).min();
        let age = oldest.map_or(RESIGN_INTERVAL, |time| self.0.clock.now().saturating_sub(time));
        RESIGN_INTERVAL - age.clamp(0, RESIGN_INTERVAL)
    }
}

async fn all_updates(State(service): State<Revocation>, path: Segments<(String, u64)>) -> Answer {
    let Path((name, count)) = path?;
    let served = service.served(&name)?;
    let accumulators = served.accumulators().await?;
    if accumulators.is_empty() {
        // An empty answer would pass for a successful fetch at irmago.
        return Err(ErrorKind::Overloaded.with("this mirror has not copied a chain yet").into());
    }
    let mut updates = BTreeMap::new();
    for (key, accumulator) in &accumulators {
        updates.insert(key, update(served, accumulator, count).await?);
    }
    cacheable(&updates, service.max_age(accumulators.values()))
}

/// For a key without a chain the answer is null, as irmago's is.
async fn one_update(
    State(service): State<Revocation>,
    path: Segments<(String, u64, u32)>,
) -> Answer {
    let Path((name, count, key)) = path?;
    let served = service.served(&name)?;
    let accumulator = served.accumulators().await?.remove(&key);
    let update = match &accumulator {
        Some(accumulator) => Some(update(served, accumulator, count).await?),
        None => None,
    };
    cacheable(&update, service.max_age(&accumulator))
}

/// A count of 0 asks for the whole chain.
async fn update(served: &Served, head: &Accumulator, count: u64) -> Result<Update, ApiError> {
    let length = head.index() + 1;
    let count = if count == 0 { length } else { count.min(length) };
    check_size(count)?;
    served.update(head, count).await
}

async fn update_events(
    State(service): State<Revocation>,
    path: Segments<String>,
    headers: HeaderMap,
) -> Answer {
    let Path(name) = path?;
    service.served(&name)?;
    let feed = CredentialTypeId::from_str(&name).ok().and_then(|id| service.0.feeds.get(&id));
    let feed = feed.ok_or_else(|| ErrorKind::InvalidRequest.with("the setting sse is off"))?;
    if headers.get(USER_AGENT).is_some_and(|agent| agent.as_bytes().starts_with(b"Go-http-client"))
    {
        tokio::time::sleep(IRMAGO_START_UP).await;
    }
    Ok(feed.listen().await?)
}

/// The events `from..to`, or as many of them as exist.
async fn events(
    State(service): State<Revocation>,
    path: Segments<(String, u32, u64, u64)>,
) -> Answer {
    let Path((name, key, from, to)) = path?;
    let served = service.served(&name)?;
    if from >= to || from % ALIGNMENT != 0 || to % ALIGNMENT != 0 {
        let rule = format!("the bounds must be rising multiples of {ALIGNMENT}");
        return Err(ErrorKind::RevocationRefused.with(rule).into());
    }
    let length = served.accumulators().await?.get(&key).map_or(0, |head| head.index() + 1);
    if from >= length {
        return Err(ErrorKind::RevocationUnknown.with(format!("there is no event {from}")).into());
    }
    // A list that the chain's end cut short would be wrong after the next revocation.
    let max_age = if to <= length { EVENTS_MAX_AGE } else { 0 };
    let to = to.min(length);
    check_size(to - from)?;
    cacheable(&EventList::from_events(&served.events(key, from..to).await?), max_age)
}

fn check_size(events: u64) -> Result<(), ApiError> {
    if events > MAX_EVENTS {
        let advice = format!("an answer holds at most {MAX_EVENTS} events; ask for them in ranges");
        return Err(ErrorKind::RevocationRefused.with(advice));
    }
    Ok(())
}

async fn group_layout(State(service): State<Revocation>, path: Segments<(String, u32)>) -> Answer {
    let Path((name, key)) = path?;
    let authority = service.authority(&name, ErrorKind::NotFound)?;
    cacheable(&authority.group_layout(key).await?, RESIGN_INTERVAL)
}

async fn group_witness(
    State(service): State<Revocation>,
    path: Segments<(String, u32, u32, u32)>,
) -> Answer {
    let Path((name, key, bits, residue)) = path?;
    let authority = service.authority(&name, ErrorKind::NotFound)?;
    let group = GroupId::new(bits, residue).ok_or(ErrorKind::NotFound)?;
    let (witness, accumulator) = authority.group_witness(key, group, &service.0.compute).await?;
    cacheable(&witness, service.max_age([&accumulator]))
}

/// Takes a record from an issuing server. The issuer's signature is its only credential.
async fn issuance_record(
    State(service): State<Revocation>,
    path: Segments<(String, u32)>,
    body: Body,
) -> Answer {
    let Path((name, counter)) = path?;
    let authority = service.authority(&name, ErrorKind::InvalidRequest)?;
    let signed = to_bytes(body, MAX_RECORD_BYTES).await.map_err(|_| {
        ErrorKind::TooLarge.with(format!("a record has at most {MAX_RECORD_BYTES} bytes"))
    })?;
    // Without the private key, this credential could never be revoked.
    let key = authority.private_key(counter).map_err(|_| {
        ErrorKind::RevocationRefused.with(format!("this authority does not have key {counter}"))
    })?;
    let message = service.0.compute.run(move || key.public().verify_message(&signed)).await?;
    let message = message.map_err(|error| ErrorKind::Unauthorized.with(error))?;
    let mut record: IssuanceRecord =
        cbor::from_slice(&message).map_err(|error| ErrorKind::Unauthorized.with(error))?;

    let refuse = |why: &str| Err(ErrorKind::InvalidRequest.with(why).into());
    if record.credential_type != *authority.id() || record.key_counter != counter {
        return refuse("the record is for another credential type or key than the path");
    }
    // Such a number has no root, and would block the revocation of all that shares its key.
    if !is_revocation_attribute(&record.prime) {
        return refuse("Attr is not a revocation attribute");
    }
    // A number that may not join a group must still be revocable.
    if record.grouped {
        let prime = record.prime.clone();
        record.grouped = service.0.compute.run(move || GroupWitness::admits(&prime)).await?;
    }
    authority.record(&record).await?;
    Ok(().into_response())
}

async fn recall(
    State(service): State<Revocation>,
    path: Segments<(String, u32)>,
    body: Body,
) -> Answer {
    let Path((name, counter)) = path?;
    let authority = service.authority(&name, ErrorKind::InvalidRequest)?;
    Ok(service.take_recall(authority, counter, body).await?.into_response())
}

/// As far as can be seen without testing for primality.
pub(super) fn is_revocation_attribute(number: &Natural) -> bool {
    number.bit(0) && (2..=MAX_PRIME_BITS).contains(&number.bits())
}

fn cacheable(value: &impl Serialize, max_age: i64) -> Answer {
    let body = cbor::to_vec(value).map_err(ApiError::internal)?;
    let cache_control = [(CACHE_CONTROL, format!("max-age={max_age}"))];
    Ok(([(CONTENT_TYPE, CBOR)], cache_control, body).into_response())
}

struct CborError(ApiError);

impl From<ApiError> for CborError {
    fn from(error: ApiError) -> Self {
        Self(error)
    }
}

impl From<ErrorKind> for CborError {
    fn from(kind: ErrorKind) -> Self {
        Self(kind.into())
    }
}

impl From<AuthorityError> for CborError {
    fn from(error: AuthorityError) -> Self {
        Self(error.into())
    }
}

/// A path with something else in the place of a number is not one of these routes.
impl From<PathRejection> for CborError {
    fn from(_: PathRejection) -> Self {
        ErrorKind::NotFound.into()
    }
}

impl IntoResponse for CborError {
    fn into_response(self) -> Response {
        self.0.respond_with(CBOR, cbor::to_vec(&self.0.body()).unwrap_or_default())
    }
}
