//! The issuer's routes: its application starts an issuance, and the user takes its steps.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::routing::post;
use rescind_abc::Issuer;
use rescind_abc::language::IssuanceMessage;
use rescind_client::abc::{Authorities, Invitation, IssuedCredential, Order};
use serde::Deserialize;
use zeroize::Zeroizing;

use super::Context;
use super::answers::{Answer, xml};
use crate::config::{ConfigError, Settings};
use crate::frame::{AdminToken, Parts, RateLimit, Source, json, read};
use crate::startup::StartError;

const STEPS: &str = "/issuer/steps";

struct Role {
    context: Context,
    issuer: Issuer,
    application: AdminToken,
    rate: RateLimit,
}

pub(super) async fn start(
    context: &Context,
    settings: &Settings,
    parts: &mut Parts,
) -> Result<(), StartError> {
    let application = super::required_token(settings, "issuer_admin_token")?;
    let rate = RateLimit::new(settings.number("issuer_rate", 1..=1_000_000)?, 60);
    let issuer = Issuer::new(super::storage(context).await?);
    super::connect(issuer.registry(), authorities(settings)?, context, settings).await?;
    parts.routes(
        Router::new()
            .route("/issuer/offers", post(offer))
            .route("/issuer/issued", post(issued))
            .route(STEPS, post(step))
            .with_state(Arc::new(Role { context: context.clone(), issuer, application, rate })),
    );
    Ok(())
}

fn authorities(settings: &Settings) -> Result<Authorities, ConfigError> {
    #[derive(Deserialize)]
    struct Entry {
        uid: String,
        token: String,
    }
    const KEY: &str = "issuer_authorities";
    let mut authorities = Authorities::new();
    for (name, Entry { uid, token }) in settings.get::<BTreeMap<String, _>>(KEY)? {
        let token = Zeroizing::new(token);
        AdminToken::new(&format!("{KEY}.{}.token", name.escape_debug()), &token)?;
        authorities = authorities.with_token(&uid, token.trim());
    }
    Ok(authorities)
}

async fn offer(State(role): State<Arc<Role>>, headers: HeaderMap, body: Bytes) -> Answer {
    role.application.check(&headers)?;
    let compute = role.context.compute.clone();
    let work = move || {
        let (order, now) = (read::<Order>(&body)?, role.context.now());
        let message = role.issuer.start(&order.policy, (&order).into(), now, &mut rand::rng())?;
        json(&Invitation::new(format!("{}{STEPS}", role.context.url), message))
    };
    compute.run(work).await?
}

/// A POST, so that the subject stays out of access logs.
async fn issued(State(role): State<Arc<Role>>, headers: HeaderMap, body: Bytes) -> Answer {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Question {
        subject: String,
    }
    role.application.check(&headers)?;
    let (Question { subject }, compute) = (read(&body)?, role.context.compute.clone());
    let issued = compute.run(move || role.issuer.issued_to(&subject)).await??;
    json(&Vec::from_iter(issued.into_iter().map(IssuedCredential::from)))
}

/// The message's context, which nobody can guess, is the user's authorization.
async fn step(State(role): State<Arc<Role>>, source: Source, body: Bytes) -> Answer {
    role.rate.check(source, role.context.now())?;
    let compute = role.context.compute.clone();
    let work = move || {
        let message = IssuanceMessage::from_xml(&body)?;
        Ok(xml(role.issuer.step(&message, role.context.now(), &mut rand::rng())?.message.to_xml()))
    };
    compute.run(work).await?
}
