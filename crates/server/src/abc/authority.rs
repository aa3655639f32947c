//! The revocation authority's routes.

mod locations;

use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{RawQuery, State};
use axum::http::HeaderMap;
use axum::routing::{get, post};
use rescind_abc::language::{Encoding, RevocationAuthorityParameters};
use rescind_abc::{RevocationAuthority, RevocationService, RevokedAttribute};
use serde::Deserialize;

use self::locations::Serves;
use super::Context;
use super::answers::{Answer, xml};
use crate::compute::Compute;
use crate::config::{ConfigError, Settings};
use crate::frame::{AdminToken, Error, Parts, RateLimit, Source, json, read};
use crate::startup::StartError;

const REVOCATIONS: &str = "/authority/revocations";
/// Far more than a query takes.
const MAX_QUERY_BYTES: usize = 4 << 10;

struct Role {
    context: Context,
    /// Its own threads, since those of a verifier may all be waiting for an authority.
    compute: Compute,
    authority: Arc<RevocationAuthority>,
    operator: AdminToken,
    issuers: AdminToken,
    rate: RateLimit,
}

/// A location, with the parameters that name it.
#[derive(Clone)]
struct Place {
    role: Arc<Role>,
    parameters: Arc<[RevocationAuthorityParameters]>,
}

pub(super) async fn start(
    context: &Context,
    settings: &Settings,
    parts: &mut Parts,
) -> Result<(), StartError> {
    let (authority, parameters) = super::own_authority(context, settings).await?;
    let role = Arc::new(Role {
        context: context.clone(),
        compute: Compute::on_all_cores().map_err(StartError::System)?,
        authority,
        operator: AdminToken::read(settings, "authority_admin_token")?,
        issuers: AdminToken::read(settings, "authority_issuer_token")?,
        rate: RateLimit::new(settings.number("authority_rate", 1..=10_000_000)?, 60),
    });
    if parameters.is_empty() && !context.is_rehearsal {
        let cause = "it holds no authority's key; make one with `rescind abc keygen authority`";
        return Err(ConfigError::new("db_str", cause).into());
    }
    for (path, (serves, parameters)) in locations::of(&parameters, &context.url) {
        let methods = match serves {
            Serves::Information => get(information).post(check),
            Serves::Evidence => post(new_handle),
            Serves::Updates => get(changes),
        };
        let place = Place { role: Arc::clone(&role), parameters: parameters.into() };
        parts.routes(Router::new().route(&path, methods).with_state(place));
    }
    parts.routes(Router::new().route(REVOCATIONS, post(revoke)).with_state(role));
    Ok(())
}

async fn information(State(place): State<Place>, source: Source, query: RawQuery) -> Answer {
    place.admit(source)?;
    let version = number(&query, "version")?;
    let work = move |authority: &RevocationAuthority, parameters: &_, now| {
        Ok(xml(authority.information(parameters, version, now)?.to_xml()))
    };
    place.run(&query, work).await
}

async fn changes(State(place): State<Place>, source: Source, query: RawQuery) -> Answer {
    place.admit(source)?;
    let from = number(&query, "from")?.ok_or_else(|| Error::invalid("from is required"))?;
    let work = move |authority: &RevocationAuthority, parameters: &_, _| {
        json(&authority.changes(parameters, from)?)
    };
    place.run(&query, work).await
}

async fn check(State(place): State<Place>, source: Source, query: RawQuery, body: Bytes) -> Answer {
    place.admit(source)?;
    if body.len() > MAX_QUERY_BYTES {
        let words = format!("this takes at most {MAX_QUERY_BYTES} bytes");
        return Err(Error::new(413, "too_large", words));
    }
    let work = move |authority: &RevocationAuthority, parameters: &_, _| {
        json(&authority.check(parameters, &read(&body)?, &mut rand::rng())?)
    };
    place.run(&query, work).await
}

async fn new_handle(State(place): State<Place>, headers: HeaderMap, query: RawQuery) -> Answer {
    place.role.issuers.check(&headers)?;
    let work = |authority: &RevocationAuthority, parameters: &_, now| {
        Ok(xml(authority.new_handle(parameters, now, &mut rand::rng())?.to_xml()))
    };
    place.run(&query, work).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Revocation {
    authority: String,
    handle: Option<String>,
    #[serde(default)]
    attributes: Vec<Listed>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Listed {
    #[serde(rename = "type")]
    attribute_type: String,
    encoding: String,
    value: String,
}

async fn revoke(State(role): State<Arc<Role>>, headers: HeaderMap, body: Bytes) -> Answer {
    role.operator.check(&headers)?;
    let compute = role.compute.urgent();
    let work = move || {
        let Revocation { authority, handle, attributes } = read(&body)?;
        let entry = match (handle, attributes.is_empty()) {
            (Some(handle), true) => vec![RevokedAttribute::handle(&handle)?],
            (None, false) => attributes.iter().map(Listed::encode).collect::<Result<_, _>>()?,
            _ => return Err(Error::invalid("give either handle or attributes")),
        };
        let (now, rng) = (role.context.now(), &mut rand::rng());
        let uid = role.authority.revoke(&authority, &entry, now, rng)?.revocation_information_uid;
        tracing::info!(information = uid, "revoked");
        json(&serde_json::json!({ "information": uid }))
    };
    compute.run(work).await?
}

impl Listed {
    fn encode(&self) -> Result<RevokedAttribute, Error> {
        let is_named = |known: &Encoding| known.urn() == self.encoding;
        let encoding = Encoding::ALL.iter().copied().find(is_named);
        let unknown = || Error::invalid(format!("unknown encoding {:?}", self.encoding));
        Ok(RevokedAttribute::new(&self.attribute_type, encoding.ok_or_else(unknown)?, &self.value)?)
    }
}

impl Place {
    fn admit(&self, source: Source) -> Result<(), Error> {
        self.role.rate.check(source, self.role.context.now())
    }

    /// Does `work` for the parameters that the query names, or else for the only ones here.
    async fn run(
        self,
        query: &RawQuery,
        work: impl FnOnce(&RevocationAuthority, &RevocationAuthorityParameters, i64) -> Answer
        + Send
        + 'static,
    ) -> Answer {
        let Self { role, parameters } = self;
        let position = match member(query, "authority") {
            None if parameters.len() == 1 => 0,
            None => return Err(Error::invalid("authority is required, since several are here")),
            Some(uid) => (parameters.iter().position(|known| known.parameters_uid == uid))
                .ok_or(rescind_abc::Error::Unknown { kind: "revocation authority", uid })?,
        };
        let compute = role.compute.clone();
        compute
            .run(move || work(&role.authority, &parameters[position], role.context.now()))
            .await?
    }
}

fn member(RawQuery(query): &RawQuery, name: &str) -> Option<String> {
    let mut pairs = url::form_urlencoded::parse(query.as_deref().unwrap_or_default().as_bytes());
    pairs.find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
}

fn number(query: &RawQuery, name: &str) -> Result<Option<u64>, Error> {
    let parsed = member(query, name).map(|text| text.parse()).transpose();
    parsed.map_err(|_| Error::invalid(format!("{name}: not a whole number")))
}
