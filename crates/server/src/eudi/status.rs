//! The status list service: the list engine for any issuer, over HTTP.
//!
//! Each issuer has a pool of its own, so no call of one can name an entry of another.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use axum::Router;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use bytes::Bytes;
use rescind_status_list::{Bits, Reference};
use rescind_store::eudi::Entry;
use rescind_store::eudi::lists::Refusal;
use serde::Deserialize;
use serde_json::json as object;

use super::lists::ListConfig;
use super::{AdminToken, Context, Error, Lists, Parts, json, read};
use crate::clock::Clock;
use crate::config::{ConfigError, Settings};
use crate::startup::StartError;

const ISSUERS: &str = "status_issuers";
const MOST_ENTRIES: usize = 10_000;
/// Also catches a time in milliseconds.
const LONGEST_KEEP: i64 = 100 * 366 * 24 * 3600;

#[derive(Deserialize)]
struct IssuerSettings {
    token: String,
    bits: Option<Bits>,
}

struct Issuer {
    token: AdminToken,
    lists: Arc<Lists>,
    clock: Arc<dyn Clock>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Allocation {
    count: usize,
    keep_until: i64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Update {
    entries: Vec<Reference>,
    status: u8,
}

pub(super) async fn start(
    context: &Context,
    settings: &Settings,
    parts: &mut Parts,
) -> Result<(), StartError> {
    let config = ListConfig::read(context, settings, "status")?;
    let issuers: BTreeMap<String, IssuerSettings> = settings.get(ISSUERS)?;
    if issuers.is_empty() {
        return Err(ConfigError::new(ISSUERS, "is required for the role status").into());
    }
    if issuers.values().map(|it| it.token.trim()).collect::<BTreeSet<_>>().len() < issuers.len() {
        return Err(ConfigError::new(ISSUERS, "two issuers have the same token").into());
    }
    for (name, IssuerSettings { token, bits }) in issuers {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
        if !(1..=64).contains(&name.len()) || !name.bytes().all(is_plain) {
            let cause = "a name is part of URLs: 1 to 64 of A-Z, a-z, 0-9, - and _";
            return Err(ConfigError::new(ISSUERS, cause).into());
        }
        let token = AdminToken::new(&format!("{ISSUERS}.{name}.token"), &token)?;
        let (path, bits) = (format!("/status/{name}"), bits.unwrap_or(Bits::One));
        let lists = Lists::start_pool(context, config.clone(), parts, &path[1..], &path, bits);
        let issuer = Issuer { token, lists: lists.await?, clock: Arc::clone(&context.clock) };
        let routes = Router::new()
            .route(&format!("{path}/entries"), post(allocate))
            .route(&format!("{path}/statuses"), post(update))
            .route(&format!("{path}/changes/{{change}}"), get(change));
        parts.routes(routes.with_state(Arc::new(issuer)));
    }
    Ok(())
}

async fn allocate(
    State(issuer): State<Arc<Issuer>>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Response, Error> {
    issuer.token.check(&headers)?;
    let Allocation { count, keep_until } = read(&body)?;
    check_count("count", count)?;
    let now = issuer.clock.now();
    if !(now..now + LONGEST_KEEP).contains(&keep_until) {
        return Err(Error::invalid("keep_until must be in the next 100 years, in Unix seconds"));
    }
    let entries = issuer.lists.pool().allocate_now(count, keep_until).await?;
    let entries: Vec<_> = entries.into_iter().map(|entry| issuer.reference(entry)).collect();
    Ok((StatusCode::CREATED, json(&object!({ "entries": entries }))?).into_response())
}

async fn update(
    State(issuer): State<Arc<Issuer>>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Response, Error> {
    issuer.token.check(&headers)?;
    let Update { entries, status } = read(&body)?;
    check_count("the number of entries", entries.len())?;
    let entries = entries.iter().map(|it| issuer.entry(it)).collect::<Result<Vec<_>, _>>()?;
    let outcome = issuer.lists.pool().set_or_refuse(&entries, status).await?;
    let change = outcome.map_err(|refusal| issuer.explain(refusal))?;
    issuer.lists.changed();
    json(&object!({ "change": change }))
}

async fn change(
    State(issuer): State<Arc<Issuer>>,
    headers: HeaderMap,
    change: Result<Path<i64>, axum::extract::rejection::PathRejection>,
) -> Result<Response, Error> {
    issuer.token.check(&headers)?;
    let Path(change) = change.map_err(|_| Error::invalid("a change is a whole number"))?;
    json(&object!({ "published": issuer.lists.is_published(change).await? }))
}

impl Issuer {
    fn reference(&self, entry: Entry) -> Reference {
        Reference { idx: entry.index as u64, uri: self.lists.uri(entry.list) }
    }

    fn entry(&self, reference: &Reference) -> Result<Entry, Error> {
        let place = self.lists.id_in(&reference.uri).zip(reference.idx.try_into().ok());
        place.map(|(list, index)| Entry { list, index }).ok_or_else(|| unknown(reference))
    }

    fn explain(&self, refusal: Refusal) -> Error {
        match refusal {
            Refusal::Unknown(entry) => unknown(&self.reference(entry)),
            Refusal::TooWide(entry) => {
                let uri = self.lists.uri(entry.list);
                Error::invalid(format!("the status does not fit in the bits of {uri}"))
            }
            Refusal::Final(entry) => {
                let Reference { idx, uri } = self.reference(entry);
                Error::new(
                    409,
                    "entry_invalid",
                    format!("entry {idx} of {uri} is INVALID for good"),
                )
            }
            other => Error::internal(format!("{other:?}")),
        }
    }
}

fn unknown(Reference { idx, uri }: &Reference) -> Error {
    Error::new(404, "unknown_entry", format!("entry {idx} of {uri} was not given to this issuer"))
}

fn check_count(what: &str, count: usize) -> Result<(), Error> {
    match count {
        1..=MOST_ENTRIES => Ok(()),
        _ => Err(Error::invalid(format!("{what} must be between 1 and {MOST_ENTRIES}"))),
    }
}
