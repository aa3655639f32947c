//! The keyshare server's part in an issuance.
//!
//! In a disclosure the wallet adds that server's response to its own. At issuance the issuer does,
//! from a JWT. That shows that the server took part, but not that its share is in what is signed:
//! the wallet can read the response, and cancel it in its own.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use rescind_idemix::{KeyshareResponse, Proof, ProofFault};
use rescind_tokens::jwt::{self, Unverified, VerifyingKey};
use serde::Deserialize;

use super::CommitmentsError;
use crate::id::SchemeId;
use crate::scheme::Schemes;
use crate::verify::{Offer, Verifier};
use crate::wire::IssueCommitments;

/// The same key signs the server's other tokens, which this `sub` tells apart.
const SUBJECT: &str = "ProofP";

/// What is wrong with a keyshare server's JWT.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum KeyshareProblem {
    #[error("there is no JWT")]
    Missing,
    #[error("the scheme has no usable keyshare key with the JWT's `kid`")]
    UnknownKey,
    #[error(transparent)]
    Jwt(#[from] jwt::Error),
    #[error("the JWT's `sub` is not {SUBJECT}")]
    Subject,
    #[error(transparent)]
    Proof(#[from] ProofFault),
}

#[derive(Deserialize)]
struct Claims {
    #[serde(rename = "ProofP")]
    response: KeyshareResponse,
}

/// The holder's proofs, with each that belongs to a keyshare scheme completed by its server's part.
pub(super) fn completed_proofs(
    verifier: &Verifier,
    commitments: &IssueCommitments,
    offers: &[Offer],
) -> Result<Vec<Proof>, CommitmentsError> {
    let origins = verifier.origins(&commitments.proofs, offers)?;
    let disclosed = origins.iter().map(|origin| (origin.credential_type, origin.key));
    let offered = offers.iter().map(|offer| (offer.credential_type, offer.key));

    let mut proofs = commitments.proofs.clone();
    let mut responses = BTreeMap::new();
    for (proof, (credential_type, key)) in proofs.iter_mut().zip(disclosed.chain(offered)) {
        let Some(scheme) = verifier.keyshare_scheme(credential_type) else { continue };
        let refuse = |problem| CommitmentsError::Keyshare { scheme: scheme.clone(), problem };
        let response = match responses.entry(scheme.clone()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                new.insert(response(verifier, commitments, &scheme).map_err(refuse)?)
            }
        };
        proof.add_keyshare(key, response).map_err(|fault| refuse(fault.into()))?;
    }
    Ok(proofs)
}

/// The JWT's age does not matter: it names the challenge, which covers this session's nonce.
fn response(
    verifier: &Verifier,
    commitments: &IssueCommitments,
    scheme: &SchemeId,
) -> Result<KeyshareResponse, KeyshareProblem> {
    let token = commitments.keyshare_jwts.get(scheme.as_str()).ok_or(KeyshareProblem::Missing)?;
    keyshare_response(verifier.schemes, scheme, token, verifier.now)
}

/// The response in `token`, if the keyshare server of `scheme` signed it.
pub(crate) fn keyshare_response(
    schemes: &Schemes,
    scheme: &SchemeId,
    token: &str,
    now: i64,
) -> Result<KeyshareResponse, KeyshareProblem> {
    let token = Unverified::parse(token)?;
    let key = (token.key_id().unwrap_or("0").parse().ok())
        .and_then(|kid| schemes.scheme(scheme)?.keyshare_key(kid))
        .and_then(|pem| VerifyingKey::rsa_pem(pem).ok())
        .ok_or(KeyshareProblem::UnknownKey)?;
    let token = token.verify(&key, now)?;
    if token.subject() != Some(SUBJECT) {
        return Err(KeyshareProblem::Subject);
    }
    Ok(token.claims::<Claims>()?.response)
}
