//! The routes at which a holder shows a token: for a witness, and to revoke that token.

use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::State;
use axum::response::Response;
use axum::routing::post;
use rescind_client::uprove::authority::WitnessRequest;
use rescind_uprove::authority::List;
use rescind_uprove::revocation::token_id::SelfRevocation;
use serde_json::json;

use super::routes::{Named, at_most};
use super::{Authority, PATH};
use crate::frame::{Error, Source, json, read};

const MAX_PRESENTATION_BYTES: usize = 64 << 10;

type Shared = State<Arc<Authority>>;

pub(super) fn routes(authority: &Arc<Authority>) -> Router {
    let challenge = async |State(it): Shared| json(&json!({ "challenge": it.challenges.issue() }));
    Router::new()
        .route(&format!("{PATH}/challenge"), post(challenge))
        .route(&format!("{PATH}/lists/{{list}}/witness"), post(witness))
        .route(&format!("{PATH}/self-revocation"), post(revoke_own))
        .with_state(Arc::clone(authority))
}

/// The list is consulted only after the caller has proved that the identifier is hers.
async fn witness(
    State(authority): Shared,
    Named(list): Named,
    source: Source,
    body: Bytes,
) -> Result<Response, Error> {
    let (list, ledger) = authority.main.accumulator(&list)?;
    authority.admit(source)?;
    let request: WitnessRequest = read(at_most(MAX_PRESENTATION_BYTES, &body)?)?;
    let issuer = authority.issuers.find(request.issuer())?;
    let (challenge, trusted) = (request.challenge().to_owned(), issuer.clone());
    let description = authority.description.clone();
    let verifying =
        move || request.verify(&description, list, &trusted.parameters, trusted.identifier);
    let (identifier, token) = authority.context.compute.run(verifying).await?.map_err(unproved)?;
    if !authority.challenges.spend(&challenge).await? {
        return Err(Error::new(400, "invalid_challenge", "the challenge is unknown, old or used"));
    }
    authority.check_token(issuer, &token).await?;
    let (witness, bulletin) = ledger.witness(list, identifier).await?;
    json(&json!({ "witness": witness, "bulletin": bulletin.signed() }))
}

/// It needs no challenge: sent again, it revokes the same token, as its holder wished.
async fn revoke_own(
    State(authority): Shared,
    source: Source,
    body: Bytes,
) -> Result<Response, Error> {
    authority.admit(source)?;
    let request: SelfRevocation = read(at_most(MAX_PRESENTATION_BYTES, &body)?)?;
    let parameters = authority.issuers.find(request.issuer())?.parameters.clone();
    let description = authority.description.clone();
    let verifying = move || request.verify(&parameters, &description);
    let entry = authority.context.compute.run(verifying).await?.map_err(unproved)?;
    json(&authority.main.ledger(List::Tokens)?.add_for_holder(entry).await?)
}

fn unproved(cause: impl std::fmt::Display) -> Error {
    Error::new(403, "invalid_presentation", cause)
}
