//! Building disclosures, signatures and commitments, and finishing issued credentials.

use std::collections::{BTreeMap, BTreeSet};

use rand_core::CryptoRng;
use rescind_idemix::{
    Binding, BlindSignature, Credential, IssueError, Link, Natural, Order, PendingCredential,
    PreparedDisclosure, ProveError, Prover, PublicKey, SecretKey,
};

use super::{Held, Pick};
use crate::attribute::{METADATA_INDEX, WEEK};
use crate::id::CredentialTypeId;
use crate::issue::{self, SlotsError};
use crate::request::{CredentialRequest, SessionRequest};
use crate::scheme::{CredentialType, Schemes};
use crate::timestamp::{self, Stamped, TimestampError};
use crate::wire::{AttributeIndex, Disclosure, IssueCommitments, SignedMessage, Timestamp};

const HOLDER_NONCE_BITS: u32 = 128;
/// How far the issuer's clock may be from ours. A day covers a wrongly set time zone.
const CLOCK_SKEW: i64 = WEEK / 7;

/// Why the holder could not do its part.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum HolderError {
    /// A pick names no held credential, or an attribute that must stay hidden.
    #[error("the chosen attribute cannot be disclosed")]
    BadPick,
    /// The schemes lack the key that is to sign a credential.
    #[error("the installed schemes lack key {1} for {0}; they may be out of date")]
    UnknownKey(CredentialTypeId, u32),
    /// Verifiers would refuse a credential signed with this key.
    #[error("key {1} for {0} has expired")]
    ExpiredKey(CredentialTypeId, u32),
    /// A proof could not be made.
    #[error("cannot make the proof: {0}")]
    Prove(#[from] ProveError),
    /// The attributes of a credential to issue do not fit its type.
    #[error(transparent)]
    Slots(#[from] SlotsError),
    /// The issuer sent too few or too many signatures.
    #[error("the issuer sent {received} signatures for {expected} credentials")]
    SignatureCount {
        /// The number of credentials in the request.
        expected: usize,
        /// The number of signatures in the reply.
        received: usize,
    },
    /// The issuer signed something else than it offered.
    #[error("the issuer's signature on {0} does not hold: {1}")]
    BadSignature(CredentialTypeId, IssueError),
}

/// The proofs for one request, waiting for their challenge. Each way of finishing consumes it,
/// since answering two challenges would reveal the secret key.
pub struct Response {
    prover: Prover,
    link: Link,
    /// For each proof, its randomized signature and the attributes that it discloses.
    shown: Vec<(Natural, BTreeMap<usize, Natural>)>,
    indices: Vec<Vec<AttributeIndex>>,
    context: Natural,
    nonce: Natural,
}

impl Response {
    /// Starts one proof for each credential in `answers`, which has an entry for each disjunction.
    pub fn new(
        request: &SessionRequest,
        held: &[Held],
        answers: &[Vec<Pick>],
        secret_key: &SecretKey,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self, HolderError> {
        Self::with_prepared(request, held, answers, secret_key, |_| None, rng)
    }

    /// [`Self::new`] with work done ahead. `take` gets the position of each credential that is
    /// used. What it gives is dropped if it no longer [fits](Held::fits).
    pub fn with_prepared(
        request: &SessionRequest,
        held: &[Held],
        answers: &[Vec<Pick>],
        secret_key: &SecretKey,
        mut take: impl FnMut(usize) -> Option<PreparedDisclosure>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self, HolderError> {
        let (used, indices) = group_by_credential(answers);
        let mut prover = Prover::new();
        let link = prover.link(secret_key, rng);
        let mut shown = Vec::new();
        for (position, disclosed) in used {
            let held = held.get(position).ok_or(HolderError::BadPick)?;
            let values = disclosed.iter().map(|&index| {
                held.credential_type.attribute_id(index)?;
                Some((index, held.credential.attribute(index)?))
            });
            let values = values.collect::<Option<_>>().ok_or(HolderError::BadPick)?;
            let is_demanded = request.revocation.contains_key(&held.credential_type.id);
            let prepared = match take(position) {
                Some(prepared) if held.fits(&prepared, is_demanded) => prepared,
                _ => held.prepare(is_demanded, rng)?,
            };
            let (Held { key, credential, .. }, revocation) =
                (held, held.revocation_index(is_demanded));
            let signature = prover
                .disclose_prepared(prepared, link, key, credential, &disclosed, revocation, rng)?;
            shown.push((signature, values));
        }
        Ok(Self {
            prover,
            link,
            shown,
            indices,
            context: request.context(),
            nonce: request.nonce(),
        })
    }

    /// Finishes a disclosure session.
    pub fn disclose(self) -> Disclosure {
        let binding = Binding { context: self.context, nonce: self.nonce, is_signature: false };
        Disclosure { proofs: self.prover.respond(&binding), indices: self.indices }
    }

    /// What to ask of which timestamp server before [`Self::sign`].
    pub fn timestamp_request(
        &self,
        schemes: &Schemes,
        message: &str,
    ) -> Result<timestamp::Request, TimestampError> {
        let stamped = self
            .shown
            .iter()
            .map(|(randomized_signature, disclosed)| Stamped { randomized_signature, disclosed });
        timestamp::request(schemes, message, &stamped.collect::<Vec<_>>())
    }

    /// Finishes a signature session.
    pub fn sign(self, message: &str, timestamp: Option<Timestamp>) -> SignedMessage {
        let nonce = timestamp::proof_nonce(&self.nonce, message, timestamp.as_ref());
        let binding = Binding { context: self.context, nonce, is_signature: true };
        let disclosure =
            Disclosure { proofs: self.prover.respond(&binding), indices: self.indices };
        SignedMessage::new(disclosure, self.nonce, binding.context, message.into(), timestamp)
    }

    /// Finishes the first half of an issuance session, with a commitment for each credential.
    pub fn commit(
        mut self,
        schemes: &Schemes,
        credentials: &[CredentialRequest],
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<(IssueCommitments, PendingIssuance), HolderError> {
        let mut pending = Vec::new();
        for request in credentials {
            let (credential_type, key) = signer(schemes, request)?;
            if now > key.expiry() {
                return Err(HolderError::ExpiredKey(credential_type.id.clone(), key.counter()));
            }
            let random_blind = credential_type.random_blind_indices();
            pending
                .push((request.clone(), self.prover.commit(self.link, key, &random_blind, rng)?));
        }
        let holder_nonce = Natural::random(HOLDER_NONCE_BITS, rng);
        let binding = Binding { context: self.context, nonce: self.nonce, is_signature: false };
        let commitments = IssueCommitments {
            holder_nonce: holder_nonce.clone(),
            proofs: self.prover.respond(&binding),
            keyshare_jwts: BTreeMap::new(),
            join_groups: false,
            indices: self.indices,
        };
        Ok((commitments, PendingIssuance { pending, context: binding.context, holder_nonce }))
    }
}

/// The secrets that turn an issuer's reply into credentials.
pub struct PendingIssuance {
    pending: Vec<(CredentialRequest, PendingCredential)>,
    context: Natural,
    holder_nonce: Natural,
}

impl PendingIssuance {
    /// Checks the issuer's signatures. Gives all the credentials, in the request's order, or none.
    pub fn finish(
        self,
        schemes: &Schemes,
        secret_key: &SecretKey,
        signatures: &[BlindSignature],
        now: i64,
    ) -> Result<Vec<Credential>, HolderError> {
        let (expected, received) = (self.pending.len(), signatures.len());
        if expected != received {
            return Err(HolderError::SignatureCount { expected, received });
        }
        let finish = |((request, pending), signature): (&(_, PendingCredential), _)| {
            let (credential_type, key) = signer(schemes, request)?;
            let signed_at = |time| {
                let slots = issue::slots(schemes, request, time)?;
                let order = Order {
                    slots: &slots,
                    context: &self.context,
                    holder_nonce: &self.holder_nonce,
                };
                pending
                    .finish(key, secret_key, &order, signature)
                    .map_err(|error| HolderError::BadSignature(credential_type.id.clone(), error))
            };
            // The reply leaves out the week of signing; each side takes it from its own clock.
            signed_at(now).or_else(|error| {
                neighbouring_week(now).and_then(|time| signed_at(time).ok()).ok_or(error)
            })
        };
        self.pending.iter().zip(signatures).map(finish).collect()
    }
}

/// A time in the other week that the issuer's clock may be in.
fn neighbouring_week(now: i64) -> Option<i64> {
    let near = [now.saturating_sub(CLOCK_SKEW), now.saturating_add(CLOCK_SKEW)];
    near.into_iter().find(|time| time.div_euclid(WEEK) != now.div_euclid(WEEK))
}

fn signer<'a>(
    schemes: &'a Schemes,
    request: &CredentialRequest,
) -> Result<(&'a CredentialType, &'a PublicKey), HolderError> {
    let id = &request.credential_type;
    let key = schemes.public_key(&id.issuer(), request.key_counter).map(|key| &**key);
    let found = schemes.credential_type(id).zip(key);
    found.ok_or_else(|| HolderError::UnknownKey(id.clone(), request.key_counter))
}

/// A credential's position among those held, and the attributes to disclose from it.
type Use = (usize, BTreeSet<usize>);

/// The credentials in order of first use, and the answers rewritten to point into that list.
fn group_by_credential(answers: &[Vec<Pick>]) -> (Vec<Use>, Vec<Vec<AttributeIndex>>) {
    let mut used: Vec<Use> = Vec::new();
    let mut locate = |pick: &Pick| {
        let known = used.iter().position(|(position, _)| *position == pick.credential);
        let proof = known.unwrap_or_else(|| {
            used.push((pick.credential, BTreeSet::from([METADATA_INDEX])));
            used.len() - 1
        });
        used[proof].1.insert(pick.attribute);
        AttributeIndex { credential: proof, attribute: pick.attribute }
    };
    let indices = answers.iter().map(|answer| answer.iter().map(&mut locate).collect()).collect();
    (used, indices)
}
