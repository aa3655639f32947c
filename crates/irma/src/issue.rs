//! The issuer's side of an issuance: checking the holder's commitments, then signing them.
//!
//! [`Verifier::commitments`] yields an [`Issuance`], and only that can be signed.

mod keyshare;
mod sign;

use rescind_idemix::Slot;

pub use self::keyshare::KeyshareProblem;
pub(crate) use self::keyshare::keyshare_response;
use self::sign::Order;
pub use self::sign::{Issuance, Issued, SignError};
use crate::attribute::{self, MetadataError};
use crate::id::{CredentialTypeId, SchemeId};
use crate::request::{CredentialRequest, SessionRequest};
use crate::scheme::{CredentialType, Schemes};
use crate::verify::{Offer, Presentation, Refusal, Verdict, Verifier, session_binding};
use crate::wire::{IssueCommitments, SessionType};

/// Why a credential request gives no attributes to sign.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SlotsError {
    /// The schemes do not describe it.
    #[error("no scheme has the credential type {0}")]
    UnknownType(CredentialTypeId),
    /// Its dates or key counter cannot be encoded.
    #[error(transparent)]
    Metadata(#[from] MetadataError),
}

/// Why nothing is issued in answer to a holder's commitments.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CommitmentsError {
    /// The proofs do not fit the request, or the request does not fit the schemes.
    #[error("{0}")]
    Malformed(String),
    /// A keyshare server's part of the proofs is missing or not accepted.
    #[error("`proofPJwts` for scheme {scheme}: {problem}")]
    Keyshare {
        /// The scheme that has the keyshare server.
        scheme: SchemeId,
        /// What is wrong with its JWT.
        problem: KeyshareProblem,
    },
    /// The proofs are false, or what they disclose does not meet the request.
    #[error("{}", .0.reason().map_or_else(String::new, ToString::to_string))]
    Refused(Verdict),
}

impl From<Refusal> for CommitmentsError {
    fn from(reason: Refusal) -> Self {
        Self::Refused(Verdict::refused(reason))
    }
}

/// What is signed from the metadata on, when this credential is issued at `now`.
///
/// Issuer and holder each work this out for themselves, from a request that they have validated.
/// The metadata holds the week of `now`, so they must agree on that.
pub fn slots(
    schemes: &Schemes,
    request: &CredentialRequest,
    now: i64,
) -> Result<Vec<Slot>, SlotsError> {
    let id = &request.credential_type;
    let credential_type =
        schemes.credential_type(id).ok_or_else(|| SlotsError::UnknownType(id.clone()))?;
    Ok(slots_of(credential_type, request, now)?)
}

fn slots_of(
    credential_type: &CredentialType,
    request: &CredentialRequest,
    now: i64,
) -> Result<Vec<Slot>, MetadataError> {
    let mut slots = vec![Slot::Value(request.metadata(now)?.encode())];
    slots.extend(credential_type.attributes.iter().map(|described| {
        if described.revocation && request.revocation_supported {
            Slot::Revocation
        } else if described.revocation {
            Slot::Value(attribute::encode(None))
        } else if described.random_blind {
            Slot::RandomBlind
        } else {
            Slot::Value(attribute::encode(
                request.attributes.get(&described.id).map(String::as_str),
            ))
        }
    }));
    Ok(slots)
}

impl<'a> Verifier<'a> {
    /// Checks the response to an issuance request, with whatever the request asks to disclose.
    ///
    /// `request` is the issuer's own copy: [validated](SessionRequest::validate),
    /// [completed](CredentialRequest::complete), and with its revocation keys.
    pub fn commitments(
        &self,
        request: &SessionRequest,
        response: &IssueCommitments,
    ) -> Result<Issuance, CommitmentsError> {
        let binding = session_binding(request, SessionType::Issuing)?;
        let credentials = request.credentials();
        let offers = credentials.iter().map(|c| self.offer(c)).collect::<Result<Vec<_>, _>>()?;
        if response.proofs.len() < offers.len() {
            let problem = "`combinedProofs` has fewer proofs than there are credentials to issue";
            return Err(CommitmentsError::Malformed(problem.to_owned()));
        }
        let proofs = keyshare::completed_proofs(self, response, &offers)?;
        let (verdict, commitments) = self.judge(&Presentation {
            request: Some(request),
            proofs: &proofs,
            offers: &offers,
            indices: &response.indices,
            binding,
            time: self.now,
        })?;
        if !verdict.is_valid() {
            return Err(CommitmentsError::Refused(verdict));
        }

        let orders = credentials.iter().zip(&offers).zip(commitments);
        let orders = orders.map(|((request, offer), commitment)| Order {
            credential_type: offer.credential_type.clone(),
            request: request.clone(),
            commitment,
        });
        Ok(Issuance {
            disclosed: verdict.into_disclosed().unwrap_or_default(),
            context: request.context(),
            holder_nonce: response.holder_nonce.clone(),
            orders: orders.collect(),
            join_groups: response.join_groups,
        })
    }

    fn offer(&self, request: &CredentialRequest) -> Result<Offer<'a>, CommitmentsError> {
        let (id, counter) = (&request.credential_type, request.key_counter);
        let credential_type = self.schemes.credential_type(id);
        let (credential_type, key) =
            credential_type.zip(self.schemes.public_key(&id.issuer(), counter)).ok_or_else(
                || CommitmentsError::Malformed(format!("no scheme has {id} with key {counter}")),
            )?;
        Ok(Offer { credential_type, key, random_blind: credential_type.random_blind_indices() })
    }
}
