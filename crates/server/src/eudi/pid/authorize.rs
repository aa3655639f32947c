//! The two ways to a code: a pushed request and an identification, or an operator's offer.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Redirect, Response};
use rescind_eudi::openid4vci::{PID_CONFIGURATION, PRE_AUTHORIZED_GRANT};
use rescind_store::eudi::pid::Kind;
use serde::{Deserialize, Serialize};
use serde_json::json;
use url::{Host, Url};

use super::client::Client;
use super::form::Form;
use super::{Attributes, Identified, Provider, new_token};
use crate::eudi::{Error, json, read};

const REQUEST_URI: &str = "urn:ietf:params:oauth:request_uri:";
/// Long enough to identify a person.
const REQUEST_LIFETIME: i64 = 600;
const CODE_LIFETIME: i64 = 60;
const OFFER_LIFETIME: i64 = 600;

#[derive(Serialize, Deserialize)]
pub(super) struct Pushed {
    pub(super) client: Client,
    pub(super) redirect_uri: String,
    pub(super) code_challenge: String,
    pub(super) dpop_key: Option<String>,
    state: Option<String>,
    session: String,
}

/// What an authorization code stands for.
#[derive(Serialize, Deserialize)]
pub(super) struct Authorized {
    pub(super) request: Pushed,
    pub(super) attributes: Attributes,
}

pub(super) async fn push(
    State(provider): State<Arc<Provider>>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Response, Error> {
    let form = Form::parse(&body)?;
    check_request(&form)?;
    let wia = provider.authenticate(&headers, &form).await?;
    let mut dpop_key = form.get("dpop_jkt").map(str::to_owned);
    if headers.contains_key("dpop") {
        let proven = provider.dpop_key(&headers, "par", None).await?;
        if *dpop_key.get_or_insert_with(|| proven.clone()) != proven {
            return Err(Error::new(400, "invalid_dpop_proof", "dpop_jkt names another key"));
        }
    }
    let pushed = Pushed {
        client: Client::of(&wia),
        redirect_uri: form.require("redirect_uri")?.into(),
        code_challenge: form.require("code_challenge")?.into(),
        state: form.get("state").map(str::to_owned),
        session: new_token(),
        dpop_key,
    };
    let token = provider.keep(Kind::Request, &pushed, REQUEST_LIFETIME).await?;
    let uri = format!("{REQUEST_URI}{token}");
    let answer = json(&json!({"request_uri": uri, "expires_in": REQUEST_LIFETIME}))?;
    Ok((StatusCode::CREATED, answer).into_response())
}

fn check_request(form: &Form) -> Result<(), Error> {
    if form.require("response_type")? != "code" {
        return Err(Error::new(400, "unsupported_response_type", "only code is supported"));
    }
    if !form.require("scope")?.split(' ').any(|scope| scope == PID_CONFIGURATION) {
        return Err(Error::new(400, "invalid_scope", "the only scope is pid"));
    }
    if form.require("code_challenge_method")? != "S256"
        || form.require("code_challenge")?.len() != 43
    {
        return Err(Error::invalid("PKCE with S256 is required"));
    }
    if form.get("request_uri").is_some() {
        return Err(Error::invalid("a pushed request cannot have a request_uri"));
    }
    if !Url::parse(form.require("redirect_uri")?).is_ok_and(|url| can_take_a_code(&url)) {
        return Err(Error::invalid("redirect_uri must be https, loopback or an app's, with no #"));
    }
    Ok(())
}

/// The attested wallet chooses its own address (RFC 9126, section 2.4).
fn can_take_a_code(url: &Url) -> bool {
    let is_safe = match (url.scheme(), url.host()) {
        ("http", Some(Host::Ipv4(address))) => address.is_loopback(),
        ("http", Some(Host::Ipv6(address))) => address.is_loopback(),
        ("http", host) => host == Some(Host::Domain("localhost")),
        (scheme, _) => !["javascript", "vbscript", "data", "blob", "file"].contains(&scheme),
    };
    is_safe && url.fragment().is_none()
}

pub(super) async fn visit(
    State(provider): State<Arc<Provider>>,
    request: Request,
) -> Result<Response, Error> {
    let query = Form::parse(request.uri().query().unwrap_or_default().as_bytes())?;
    let unknown = || Error::new(400, "invalid_request_uri", "unknown, expired or used request");
    let token = query.require("request_uri")?.strip_prefix(REQUEST_URI).ok_or_else(unknown)?;
    let pushed: Pushed = provider.recall(Kind::Request, token).await?.ok_or_else(unknown)?;
    if query.require("client_id")? != pushed.client.id {
        return Err(unknown());
    }
    let identified = match &provider.identification {
        Some(identification) => identification.identify(&pushed.session, request).await,
        None => Identified::Denied,
    };
    let person = match identified {
        Identified::Pending(page) => return Ok(page),
        Identified::Person(attributes) => Some(attributes),
        Identified::Denied => None,
    };
    if !provider.store.spend(Kind::Request, token).await? {
        return Err(unknown());
    }

    let mut back = Url::parse(&pushed.redirect_uri).map_err(Error::internal)?;
    let state = pushed.state.clone().map(|state| ("state", state));
    let outcome = match person {
        Some(attributes) => {
            provider.try_attributes(&attributes).map_err(Error::internal)?;
            let authorized = Authorized { request: pushed, attributes };
            ("code", provider.keep(Kind::Code, &authorized, CODE_LIFETIME).await?)
        }
        None => ("error", "access_denied".into()),
    };
    back.query_pairs_mut()
        .extend_pairs([outcome, ("iss", provider.issuer.clone())])
        .extend_pairs(state);
    Ok(([(header::CACHE_CONTROL, "no-store")], Redirect::to(back.as_str())).into_response())
}

pub(super) async fn offer(
    State(provider): State<Arc<Provider>>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Response, Error> {
    provider.operator.check(&headers)?;
    // Each value takes a digest and a disclosure, so no PID has room for this many.
    const MOST_VALUES: usize = 8192;
    if crate::http::count_values(&body)? > MOST_VALUES {
        return Err(Error::invalid("there are more attributes than a PID can hold"));
    }
    let attributes: Attributes = read(&body)?;
    provider.try_attributes(&attributes).map_err(Error::invalid)?;
    let code = provider.keep(Kind::Offer, &attributes, OFFER_LIFETIME).await?;
    json(&json!({
        "credential_issuer": provider.issuer,
        "credential_configuration_ids": [PID_CONFIGURATION],
        "grants": {PRE_AUTHORIZED_GRANT: {"pre-authorized_code": code}},
    }))
}
