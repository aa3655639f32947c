//! Honest and dishonest provers. A dishonest one always gets as far as a token.

mod binding;
mod bounds;
mod functions;
mod sample;
mod tampering;

use super::testing::{World, issuer};
use super::{TokenError, Verified};
use crate::credential::{Technology, UserKey};
use crate::language::{
    Argument, AttributeDescription, CredentialInPolicy, CredentialSpecification, Encoding,
    PresentationPolicy,
};

const CARD: &str = "urn:card";

/// A key-bound card with a name and a number.
fn card(uid: &str) -> CredentialSpecification {
    CredentialSpecification::new(uid)
        .key_bound()
        .with(AttributeDescription::new("name", Encoding::StringSha256))
        .with(AttributeDescription::new("number", Encoding::IntegerUnsigned))
}

/// A card with one attribute, `x`, and no key.
fn plain(encoding: Encoding) -> CredentialSpecification {
    CredentialSpecification::new(CARD).with(AttributeDescription::new("x", encoding))
}

fn policy() -> PresentationPolicy {
    PresentationPolicy::new("urn:policy").nonce(*b"a nonce of the verifier")
}

fn shown(alias: &str, technology: Technology) -> CredentialInPolicy {
    CredentialInPolicy::new(alias, CARD, issuer(technology))
}

fn x(alias: &str) -> Argument {
    Argument::attribute(alias, "x")
}

fn new_key() -> UserKey {
    UserKey::generate(&mut rand::rng())
}

/// The proof itself must be at fault, and not some check before it.
#[track_caller]
fn assert_refused(outcome: Result<Verified, TokenError>, case: impl std::fmt::Debug) {
    assert!(matches!(outcome, Err(TokenError::Proof(_))), "{case:?}: {outcome:?}");
}

fn cards() -> World {
    World::new([card(CARD)])
}
