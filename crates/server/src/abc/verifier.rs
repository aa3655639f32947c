//! The verifier's routes. Only its application calls them; the user talks to that.

use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, State};
use axum::http::HeaderMap;
use axum::routing::{get, post};
use rescind_abc::Verifier;
use rescind_abc::language::{PresentationPolicyAlternatives, PresentationToken};
use rescind_client::abc::{Authorities, Verdict};
use serde::Deserialize;

use super::Context;
use super::answers::{Answer, xml};
use crate::config::Settings;
use crate::frame::{AdminToken, Error, Parts, json, read};
use crate::startup::StartError;

type Id = Result<Path<String>, PathRejection>;

struct Role {
    context: Context,
    verifier: Verifier,
    application: AdminToken,
}

pub(super) async fn start(
    context: &Context,
    settings: &Settings,
    parts: &mut Parts,
) -> Result<(), StartError> {
    let application = super::required_token(settings, "verifier_admin_token")?;
    let lifetime = settings.number("verifier_nonce_lifetime", 1..=86400)?;
    let verifier = Verifier::new(super::storage(context).await?).nonce_lifetime(lifetime);
    super::connect(verifier.registry(), Authorities::new(), context, settings).await?;
    parts.routes(
        Router::new()
            .route("/verifier/requests", post(request))
            .route("/verifier/verify", post(verify))
            .route("/verifier/tokens/{id}", get(kept).delete(forget))
            .with_state(Arc::new(Role { context: context.clone(), verifier, application })),
    );
    Ok(())
}

async fn request(State(role): State<Arc<Role>>, headers: HeaderMap, body: Bytes) -> Answer {
    role.application.check(&headers)?;
    let compute = role.context.compute.clone();
    let work = move || {
        let policy = PresentationPolicyAlternatives::from_xml(&body)?;
        Ok(xml(role.verifier.request(&policy, role.context.now(), &mut rand::rng())?.to_xml()))
    };
    compute.run(work).await?
}

async fn verify(State(role): State<Arc<Role>>, headers: HeaderMap, body: Bytes) -> Answer {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Question {
        request: PresentationPolicyAlternatives,
        token: PresentationToken,
    }
    role.application.check(&headers)?;
    let compute = role.context.compute.clone();
    let work = move || {
        let Question { request, token } = read(&body)?;
        let verified = role.verifier.verify(&request, &token, role.context.now(), &mut rand::rng());
        json(&Verdict::from(&verified?))
    };
    compute.run(work).await?
}

async fn kept(State(role): State<Arc<Role>>, headers: HeaderMap, id: Id) -> Answer {
    role.application.check(&headers)?;
    let (Path(id), compute) = (id.map_err(Error::invalid)?, role.context.compute.clone());
    Ok(xml(compute.run(move || role.verifier.token(&id).map(|token| token.to_xml())).await??))
}

async fn forget(State(role): State<Arc<Role>>, headers: HeaderMap, id: Id) -> Answer {
    role.application.check(&headers)?;
    let (Path(id), compute) = (id.map_err(Error::invalid)?, role.context.compute.clone());
    let deleted = compute.run(move || role.verifier.delete_token(&id)).await??;
    json(&serde_json::json!({ "deleted": deleted }))
}
