//! Identifiers that come, unseen, from the tokens of another issuer under the same authority.

use std::path::Path;
use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::State;
use axum::response::Response;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_client::files;
use rescind_client::uprove::messages::{
    AskTerms, Carried, Terms, carry_over_context, carry_over_scope,
};
use rescind_store::uprove::issuer::Subject;
use rescind_uprove::blinded::{Approved, CarryOver};
use rescind_uprove::exchange::Profile;
use rescind_uprove::{TokenContent, scope_element};

use super::Issuer;
use crate::config::{ConfigError, Settings};
use crate::frame::{Error, json, read};

const MAX_PROFILE_BYTES: u64 = 1 << 20;

/// The issuers that the settings trust, each with the place of its identifier.
pub(super) fn sources(
    settings: &Settings,
    own: &Profile,
) -> Result<Vec<(Profile, usize)>, ConfigError> {
    const KEY: &str = "issuer_sources";
    let source = |path: &String| {
        let refuse = |cause: &str| ConfigError::new(KEY, format!("{path}: {cause}"));
        let text = files::read_text(Path::new(path), MAX_PROFILE_BYTES);
        let profile = Profile::from_json(&text.map_err(|error| ConfigError::new(KEY, error))?);
        let profile = profile.map_err(|error| refuse(&error.to_string()))?;
        if profile.authority().id() != own.authority().id() {
            return Err(refuse("has another authority, whose revocations would not count here"));
        }
        // Its revoked subjects could go on bringing their last token, and get fresh ones for ever.
        if profile.expiry().is_some() && profile.period().is_none() {
            return Err(refuse("has only a hidden expiry, which is not checked here"));
        }
        let identifier = profile.identifier().ok_or_else(|| refuse("names no identifier"))?;
        Ok((profile, identifier))
    };
    settings.get::<Vec<String>>(KEY)?.iter().map(source).collect()
}

pub(super) async fn terms(
    State(issuer): State<Arc<Issuer>>,
    body: Bytes,
) -> Result<Response, Error> {
    let (subject, terms) = issuer.grant(&read::<AskTerms>(&body)?.secret).await?;
    let content = issuer.content(&subject, &terms)?;
    json(&Terms { challenge: issuer.challenges.issue(), content })
}

/// Checks that `content` is asked for with the identifier in a live token of a trusted issuer.
///
/// The proof also shows a pseudonym of the identifier, which holds the subject to the first that it
/// brought. Otherwise a revoked holder would go on with the token of a friend.
pub(super) async fn approve(
    issuer: &Arc<Issuer>,
    subject: &Subject,
    secret: &str,
    content: &TokenContent,
    Carried { source, challenge, request }: Carried,
) -> Result<Approved, Error> {
    let is_named = |profile: &Profile| BASE64URL.encode(profile.parameters().uid()) == source;
    let (source, from) = issuer.sources.iter().find(|(it, _)| is_named(it)).ok_or_else(|| {
        Error::new(403, "unknown_issuer", "no identifier is taken from that issuer")
    })?;
    if !issuer.challenges.spend(&challenge).await? {
        return Err(Error::new(403, "invalid_challenge", "the challenge is used or expired"));
    }

    let context = carry_over_context(issuer.profile.url(), &challenge, secret);
    let (this, content) = (issuer.clone(), content.clone());
    let (parameters, from) = (source.parameters().clone(), *from);
    let verified = issuer.context.compute.run(move || {
        let target = this.profile.parameters();
        let scope = scope_element(target.curve(), &carry_over_scope(this.profile.url()));
        CarryOver::new(&parameters, from, target, this.identifier, &content, &context)?
            .verify(&request, |proof, x| proof.pseudonym(&scope, x))
    });
    let (approved, pseudonym) =
        verified.await?.map_err(|error| Error::new(403, "invalid_proof", error))?;

    let expiry = source.token_expiry(approved.source().token_information());
    if source.period().is_some() && expiry.is_none_or(|end| end <= issuer.context.now()) {
        return Err(Error::new(403, "expired_token", "the other issuer's token has expired"));
    }
    if !issuer.store.pin(subject.id, &pseudonym.to_compressed()).await? {
        let cause = "the subject has brought another identifier, or another subject this one";
        return Err(Error::new(403, "other_identifier", cause));
    }
    Ok(approved)
}
