//! The routes of lists: reading for all, changing for those with a token.

use std::sync::Arc;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::{FromRequestParts, Path, RawQuery, State};
use axum::http::HeaderMap;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_client::uprove::authority::MAX_CHANGE;
use rescind_store::uprove::authority::Action;
use serde::Deserialize;

use super::ledger::Ledger;
use super::{Authority, Site};
use crate::frame::{Error, Source, json, read};

/// Far more than a query on P-521 takes.
const MAX_QUERY_BYTES: usize = 4 << 10;

type Place = State<(Arc<Authority>, Arc<Site>)>;
type Answer = Result<Response, Error>;

/// The list in the path.
pub(super) struct Named(pub(super) String);

impl<S: Send + Sync> FromRequestParts<S> for Named {
    type Rejection = Error;

    async fn from_request_parts(head: &mut Parts, state: &S) -> Result<Self, Error> {
        let name = Path::from_request_parts(head, state).await;
        name.map(|Path(name)| Self(name)).map_err(|_| super::no_list("the name is not text"))
    }
}

pub(super) fn of(authority: &Arc<Authority>, site: &Arc<Site>) -> Router {
    let path = |end: &str| format!("{}/lists/{{list}}{end}", site.path);
    let changing = |action| post(move |at, list, head, body| change(at, action, list, head, body));
    Router::new()
        .route(&site.path, get(async |State((_, site)): Place| json(&site.description)))
        .route(&path(""), get(bulletin))
        .route(&path("/entries"), get(entries))
        .route(&path("/steps"), get(steps))
        .route(&path("/check"), post(check))
        .route(&path("/add"), changing(Action::Add))
        .route(&path("/remove"), changing(Action::Remove))
        .route(&path("/rotate"), post(rotate))
        .with_state((Arc::clone(authority), Arc::clone(site)))
}

async fn bulletin(State((_, site)): Place, Named(list): Named) -> Answer {
    let (list, ledger) = site.named(&list)?;
    Ok(uncached("application/jwt", ledger.signed(list).await?.signed().to_owned()))
}

async fn entries(
    State((authority, site)): Place,
    Named(list): Named,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
) -> Answer {
    let (_, ledger) = site.named(&list)?;
    if !is_published(ledger) && !authority.access.is_admin(&headers) {
        return Err(Error::new(403, "unpublished", "this list is shown to the admin token only"));
    }
    let positions =
        number(&query, "from")?.unwrap_or(0)..number(&query, "to")?.unwrap_or(usize::MAX);
    Ok(uncached("application/octet-stream", ledger.entries(positions).await?))
}

async fn steps(State((_, site)): Place, Named(list): Named, RawQuery(query): RawQuery) -> Answer {
    let (_, ledger) = site.accumulator(&list)?;
    let epochs = number(&query, "since")?.zip(number(&query, "until")?);
    let (since, until) = epochs.ok_or_else(|| Error::invalid("since and until are required"))?;
    // Steps name the entries.
    let steps = if is_published(ledger) { ledger.steps(since, until).await? } else { None };
    let none = || Error::new(410, "ask_for_witness", "there are no steps between these epochs");
    Ok(uncached("application/json", steps.ok_or_else(none)?))
}

async fn check(
    State((authority, site)): Place,
    Named(list): Named,
    source: Source,
    body: Bytes,
) -> Answer {
    authority.check_rate.check(source, authority.context.now())?;
    let (list, _) = site.accumulator(&list)?;
    json(&authority.check(list, read(at_most(MAX_QUERY_BYTES, &body)?)?).await?)
}

async fn change(
    State((authority, site)): Place,
    action: Action,
    Named(list): Named,
    headers: HeaderMap,
    body: Bytes,
) -> Answer {
    let (_, ledger) = site.named(&list)?;
    let by = authority.access.permit(&headers, action, &ledger.name)?;
    let entries = authority.context.compute.urgent().run(move || decode(&body)).await??;
    json(&ledger.change(action, entries, by).await?)
}

async fn rotate(State((authority, site)): Place, Named(list): Named, headers: HeaderMap) -> Answer {
    let (_, ledger) = site.accumulator(&list)?;
    let by = authority.access.permit(&headers, Action::Rotate, &ledger.name)?;
    json(&ledger.change(Action::Rotate, Vec::new(), by).await?)
}

fn decode(body: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Request {
        entries: Vec<String>,
    }
    let Request { entries } = read(body)?;
    if !(1..=MAX_CHANGE).contains(&entries.len()) {
        return Err(Error::invalid(format!("entries: a change has 1 to {MAX_CHANGE}")));
    }
    let decode = |(position, entry)| {
        let refuse = |_| Error::invalid(format!("entries[{position}]: not unpadded base64url"));
        BASE64URL.decode(entry).map_err(refuse)
    };
    entries.iter().enumerate().map(decode).collect()
}

fn is_published(ledger: &Ledger) -> bool {
    !ledger.rules.config.unpublished.contains(&ledger.rules.list)
}

pub(super) fn at_most(bytes: usize, body: &[u8]) -> Result<&[u8], Error> {
    let too_large = || Error::new(413, "too_large", format!("this takes at most {bytes} bytes"));
    Some(body).filter(|body| body.len() <= bytes).ok_or_else(too_large)
}

fn number<T: std::str::FromStr>(query: &Option<String>, name: &str) -> Result<Option<T>, Error> {
    let mut pairs = url::form_urlencoded::parse(query.as_deref().unwrap_or_default().as_bytes());
    let parsed = pairs.find(|(key, _)| key == name).map(|(_, value)| value.parse());
    parsed.transpose().map_err(|_| Error::invalid(format!("{name}: not a whole number")))
}

fn uncached(content_type: &'static str, body: impl Into<Body>) -> Response {
    ([(CONTENT_TYPE, content_type), (CACHE_CONTROL, "no-store")], body.into()).into_response()
}
