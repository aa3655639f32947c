//! The website on which a wallet's owner revokes it with the code.
//!
//! A request passes the checksum, the captcha or a limit, and the look-up, in this order, and only
//! a code that exists reaches Argon2. Nothing is refused for what other sources did.

mod apps;
mod assets;
mod captcha;
mod pages;
mod texts;

use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{Path, RawQuery, State};
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::map_response;
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::get;
use rescind_eudi::code::Code;
use url::Url;
use zeroize::Zeroizing;

use self::captcha::Captcha;
use self::pages::{Form, Frame, Missing, Receipt, Refusal, render};
use super::backend::Backend;
use super::{Context, Error, Parts, RateLimit, Source, json};
use crate::StartError;
use crate::config::Settings;

const PATH: &str = "/revoke";
const MAX_FORM_BYTES: usize = 4096;
/// Tries a minute for one source without a captcha.
const PLAIN_TRIES: u32 = 5;
/// Codes that exist, a minute for one source. Each costs an Argon2 hash.
const REVOCATIONS: u32 = 30;
const MINUTE: u32 = 60;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

struct Website {
    context: Context,
    backend: Arc<Backend>,
    /// The form's path as browsers see it.
    home: String,
    help_url: Option<String>,
    captcha: Captcha,
    plain_tries: RateLimit,
    revocations: RateLimit,
}

type Site = State<Arc<Website>>;

pub(super) async fn start(
    context: &Context,
    settings: &Settings,
    parts: &mut Parts,
    backend: Arc<Backend>,
) -> Result<(), StartError> {
    let prefix = Url::parse(&context.url).map(|url| url.path().to_owned()).unwrap_or_default();
    let website = Website {
        context: context.clone(),
        backend,
        home: format!("{}{PATH}", prefix.trim_end_matches('/')),
        help_url: apps::help_url(settings)?,
        captcha: Captcha::new(context).await?,
        plain_tries: RateLimit::new(PLAIN_TRIES, MINUTE),
        revocations: RateLimit::new(REVOCATIONS, MINUTE),
    };
    let routes = Router::new()
        .route(PATH, get(form).post(submit))
        .route(&format!("{PATH}/"), get(form))
        .route(&format!("{PATH}/captcha"), get(puzzle))
        .route(&format!("{PATH}/receipts/{{receipt}}"), get(receipt))
        .route(&format!("{PATH}/assets/{{name}}"), get(assets::serve))
        .with_state(Arc::new(website))
        .merge(apps::routes(settings)?);
    parts.routes(routes.route_layer(map_response(protect)));
    Ok(())
}

async fn protect(mut response: Response) -> Response {
    for (name, value) in [
        ("cache-control", "no-store"),
        ("content-security-policy", POLICY),
        ("cross-origin-opener-policy", "same-origin"),
        ("referrer-policy", "no-referrer"),
        ("x-content-type-options", "nosniff"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

/// Only fills in: mail scanners and link previews fetch whatever they see.
async fn form(State(site): Site, RawQuery(query): RawQuery, headers: HeaderMap) -> Response {
    let query = query.unwrap_or_default();
    let typed = field(query.as_bytes(), "code");
    let form = Form::new(site.frame(&query, &headers), site.help_url.as_deref(), &typed);
    render(StatusCode::OK, &form)
}

async fn puzzle(State(site): Site) -> Result<Response, Error> {
    json(&site.captcha.puzzle())
}

async fn submit(
    State(site): Site,
    source: Source,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    if body.len() > MAX_FORM_BYTES {
        return Error::new(413, "too_large", "the form is too large").into_response();
    }
    let frame = site.frame(&query.unwrap_or_default(), &headers);
    let typed = field(&body, "code");
    let refusal = match site.revoke(source, &typed, &field(&body, "captcha")).await {
        Ok(receipt) => {
            let page = format!("{}/receipts/{receipt}?lang={}", site.home, frame.language.tag());
            return Redirect::to(&page).into_response();
        }
        Err(refusal) => refusal,
    };
    let form = Form::new(frame, site.help_url.as_deref(), &typed).refused(&refusal);
    let mut response = render(refusal.status(), &form);
    if let Refusal::Busy = refusal {
        response.headers_mut().insert(header::RETRY_AFTER, MINUTE.into());
    }
    response
}

async fn receipt(
    State(site): Site,
    Path(receipt): Path<String>,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
) -> Response {
    let frame = site.frame(&query.unwrap_or_default(), &headers);
    match site.backend.progress(&receipt).await {
        Ok(Some(progress)) => render(StatusCode::OK, &Receipt::new(frame, &progress)),
        Ok(None) => render(StatusCode::NOT_FOUND, &Missing { frame }),
        Err(_) => render(StatusCode::SERVICE_UNAVAILABLE, &Missing { frame }),
    }
}

impl Website {
    fn frame(&self, query: &str, headers: &HeaderMap) -> Frame<'_> {
        Frame::new(&self.home, texts::choose(&field(query.as_bytes(), "lang"), headers))
    }

    /// Gives the receipt. A solution that is wrong, late or spent counts as none.
    async fn revoke(&self, source: Source, typed: &str, solution: &str) -> Result<String, Refusal> {
        let code = Code::parse(typed).map_err(Refusal::Malformed)?;
        let now = self.context.now();
        let is_plain = !self.captcha.spend(solution).await?;
        if is_plain {
            self.plain_tries.check(source, now)?;
        }
        // A used code must not use up the turns of an owner behind the same address.
        if let Some(receipt) = self.backend.earlier_receipt(&code).await? {
            if is_plain {
                self.plain_tries.refund(source);
            }
            return Ok(receipt);
        }
        self.captcha.count_try();
        self.revocations.check(source, now)?;
        self.backend.revoke_by_code(&code).await?.ok_or_else(|| {
            // Nor must a wrong one.
            self.revocations.refund(source);
            Refusal::Unknown
        })
    }
}

/// A field of a query or a form; empty if it is absent.
fn field(encoded: &[u8], name: &str) -> Zeroizing<String> {
    let found = url::form_urlencoded::parse(encoded).find(|(key, _)| key == name);
    Zeroizing::new(found.map(|(_, value)| value.into_owned()).unwrap_or_default())
}
