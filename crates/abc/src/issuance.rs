//! Issuance, for both technologies.
//!
//! ```text
//! issuer  offer: a nonce and the values that it sets
//! user    commitments to her shares          only with jointly random attributes
//! issuer  its own shares                     only with jointly random attributes
//! user    the issuance token
//! issuer  Idemix: the signature (the end).   U-Prove: its first message
//! user    U-Prove's second message
//! issuer  U-Prove's third message (the end)
//! ```
//!
//! When nothing is hidden and nothing is shown, issuance is simple: the issuer's signature or
//! first U-Prove message comes with the offer.
//!
//! Every step consumes its run, also when it fails, and no run can be cloned or stored. Two
//! answers from one U-Prove run would give away the issuer's key.

mod answer;
mod draft;
mod issuer;
mod message;
mod order;
mod record;
mod request;
#[cfg(test)]
mod tests;
mod user;

use std::collections::BTreeMap;

pub(crate) use self::answer::TokenRequest;
pub(crate) use self::issuer::{IssuerRun, IssuerStep};
pub(crate) use self::record::verify_logged;
pub(crate) use self::user::{UserRun, UserStep};
use crate::language::{CredentialSpecification, IssuancePolicy};

/// What the issuer puts into one issuance.
pub(crate) struct Terms {
    /// By attribute type: every value that the template does not leave to the user, and the
    /// revocation handle.
    pub(crate) known: BTreeMap<String, String>,
    /// How many U-Prove tokens to issue.
    pub(crate) batch: usize,
    /// Goes with the last message, so only a user whose token held gets it.
    pub(crate) attachment: Vec<u8>,
}

/// Whether the issuer needs no issuance token.
pub(crate) fn is_simple(policy: &IssuancePolicy, specification: &CredentialSpecification) -> bool {
    let (shown, template) = (&policy.presentation_policy, &policy.credential_template);
    !specification.key_binding
        && shown.credentials.is_empty()
        && shown.pseudonyms.is_empty()
        && shown.predicates.is_empty()
        && shown.verifier_driven_revocations.is_empty()
        && template.same_key_binding_as.is_none()
        && template.carried_over.is_empty()
        && template.self_claimed.is_empty()
        && template.jointly_random.is_empty()
}
