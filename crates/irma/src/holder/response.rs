//! Building disclosures, signatures and commitments, and finishing issued credentials.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rand_core::CryptoRng;
use rescind_idemix::keyshare::{Commitment, WalletShare};
use rescind_idemix::{
    Binding, BlindSignature, Credential, IssueError, Link, Natural, Order, PendingCredential,
    PreparedDisclosure, ProveError, Prover, PublicKey, SecretKey,
};

use super::shared::{Joined, Member, ShareProblem, Shared, Split};
use super::{Held, Pick, has_keyshare};
use crate::attribute::{METADATA_INDEX, WEEK};
use crate::id::{CredentialTypeId, SchemeId};
use crate::issue::{self, SlotsError};
use crate::keyshare::KeyId;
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
    /// The [`Secrets`] lack the share for a scheme with a keyshare server.
    #[error("there is no account at the keyshare server of {0}")]
    NoShare(SchemeId),
    /// A keyshare server's half of the proofs does not hold.
    #[error("the keyshare server of {0} did not do its part: {1}")]
    Keyshare(SchemeId, ShareProblem),
}

/// What a holder proves with. A bare [`SecretKey`] converts to this.
///
/// Each of these gets a mask of its own. An issuer sees the wallet's responses without the keyshare
/// server's, and two under one mask would differ by the challenge times the keys' difference.
#[derive(Clone)]
pub struct Secrets<'a> {
    secret_key: &'a SecretKey,
    shares: Vec<(&'a SchemeId, &'a WalletShare)>,
}

impl<'a> Secrets<'a> {
    /// One key for all schemes without a keyshare server, and a share for each scheme with one.
    pub fn new(
        secret_key: &'a SecretKey,
        shares: impl IntoIterator<Item = (&'a SchemeId, &'a WalletShare)>,
    ) -> Self {
        Self { secret_key, shares: shares.into_iter().collect() }
    }
}

impl<'a> From<&'a SecretKey> for Secrets<'a> {
    fn from(secret_key: &'a SecretKey) -> Self {
        Self::new(secret_key, [])
    }
}

/// The proofs for one request, waiting for their challenge. Each way of finishing consumes it,
/// since answering two challenges would reveal the secret key.
pub struct Response {
    prover: Prover,
    /// For the schemes without a keyshare server.
    link: Link,
    shared: BTreeMap<SchemeId, Shared>,
    asked: Vec<Asked>,
    /// For each proof, its randomized signature and the attributes that it discloses.
    shown: Vec<(Natural, BTreeMap<usize, Natural>)>,
    indices: Vec<Vec<AttributeIndex>>,
    context: Natural,
    nonce: Natural,
}

impl Response {
    /// Starts one proof for each credential in `answers`, which has an entry for each disjunction.
    pub fn new<'a>(
        request: &SessionRequest,
        held: &[Held],
        answers: &[Vec<Pick>],
        secrets: impl Into<Secrets<'a>>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self, HolderError> {
        Self::with_prepared(request, held, answers, secrets, |_| None, rng)
    }

    /// [`Self::new`] with work done ahead. `take` gets the position of each credential that is
    /// used. What it gives is dropped if it no longer [fits](Held::fits).
    pub fn with_prepared<'a>(
        request: &SessionRequest,
        held: &[Held],
        answers: &[Vec<Pick>],
        secrets: impl Into<Secrets<'a>>,
        mut take: impl FnMut(usize) -> Option<PreparedDisclosure>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self, HolderError> {
        let (used, indices) = group_by_credential(answers);
        let (mut prover, Secrets { secret_key, shares }) = (Prover::new(), secrets.into());
        let link = prover.link(secret_key, rng);
        let shared = shares.into_iter().map(|(scheme, share)| {
            let link = prover.link_share(share, rng);
            (scheme.clone(), Shared { share: share.clone(), link, members: Vec::new() })
        });
        let mut this = Self {
            shared: shared.collect(),
            prover,
            link,
            asked: Vec::new(),
            shown: Vec::new(),
            indices,
            context: request.context(),
            nonce: request.nonce(),
        };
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
            let link = match held.has_keyshare {
                true => this.share_link(&held.credential_type.id, key, Some(credential))?,
                false => link,
            };
            let signature = (this.prover)
                .disclose_prepared(prepared, link, key, credential, &disclosed, revocation, rng)?;
            this.shown.push((signature, values));
        }
        Ok(this)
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
        self.ask_for(schemes, credentials, now, rng)?;
        Ok(self.into_commitments(rng))
    }

    /// The first step of [`Self::commit`], after which keyshare servers can [join](Self::join).
    pub fn ask_for(
        &mut self,
        schemes: &Schemes,
        credentials: &[CredentialRequest],
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<(), HolderError> {
        for request in credentials {
            let (credential_type, key) = signer(schemes, request)?;
            if now > key.expiry() {
                return Err(HolderError::ExpiredKey(credential_type.id.clone(), key.counter()));
            }
            let link = match has_keyshare(schemes, credential_type) {
                true => self.share_link(&credential_type.id, key, None)?,
                false => self.link,
            };
            let random_blind = credential_type.random_blind_indices();
            let pending = self.prover.commit(link, key, &random_blind, rng)?;
            self.asked.push(Asked { request: request.clone(), pending, split: None });
        }
        Ok(())
    }

    /// The last step of [`Self::commit`].
    pub fn into_commitments(self, rng: &mut dyn CryptoRng) -> (IssueCommitments, PendingIssuance) {
        let holder_nonce = Natural::random(HOLDER_NONCE_BITS, rng);
        let binding = Binding { context: self.context, nonce: self.nonce, is_signature: false };
        let commitments = IssueCommitments {
            holder_nonce: holder_nonce.clone(),
            proofs: self.prover.respond(&binding),
            keyshare_jwts: BTreeMap::new(),
            join_groups: false,
            indices: self.indices,
        };
        (commitments, PendingIssuance { asked: self.asked, context: binding.context, holder_nonce })
    }

    /// The keyshare servers that have yet to join, each with the keys to ask it for, in that order.
    pub fn keyshare_keys(&self) -> Vec<(SchemeId, Vec<KeyId>)> {
        let needed = self.shared.iter().filter(|(_, shared)| !shared.members.is_empty());
        needed.map(|(scheme, shared)| (scheme.clone(), shared.keys())).collect()
    }

    /// Takes in a keyshare server's commitments. Once all have joined, finish as usual, send each
    /// server the proofs' challenge, and give its answer to what this returned.
    pub fn join(
        &mut self,
        scheme: &SchemeId,
        commitments: &BTreeMap<KeyId, Commitment>,
    ) -> Result<Joined, HolderError> {
        let shared =
            self.shared.remove(scheme).ok_or_else(|| HolderError::NoShare(scheme.clone()))?;
        let (joined, to_issue) = (shared.join(scheme, &mut self.prover, commitments))
            .map_err(|problem| HolderError::Keyshare(scheme.clone(), problem))?;
        for (position, split) in to_issue {
            self.asked[position - self.shown.len()].split = Some(split);
        }
        Ok(joined)
    }

    /// Notes that the next proof needs its scheme's keyshare server.
    fn share_link(
        &mut self,
        id: &CredentialTypeId,
        key: &Arc<PublicKey>,
        credential: Option<&Credential>,
    ) -> Result<Link, HolderError> {
        let scheme = id.scheme();
        let shared = self.shared.get_mut(&scheme).ok_or(HolderError::NoShare(scheme))?;
        shared.members.push(Member {
            position: self.shown.len() + self.asked.len(),
            credential_type: id.clone(),
            key: key.clone(),
            credential: credential.cloned(),
        });
        Ok(shared.link)
    }
}

/// A credential that was asked for.
struct Asked {
    request: CredentialRequest,
    pending: PendingCredential,
    /// In a keyshare scheme.
    split: Option<Split>,
}

/// The secrets that turn an issuer's reply into credentials.
pub struct PendingIssuance {
    asked: Vec<Asked>,
    context: Natural,
    holder_nonce: Natural,
}

impl PendingIssuance {
    /// Checks the issuer's signatures. Gives all the credentials, in the request's order, or none.
    /// `secret_key` is the one for schemes without a keyshare server.
    pub fn finish(
        self,
        schemes: &Schemes,
        secret_key: &SecretKey,
        signatures: &[BlindSignature],
        now: i64,
    ) -> Result<Vec<Credential>, HolderError> {
        let (expected, received) = (self.asked.len(), signatures.len());
        if expected != received {
            return Err(HolderError::SignatureCount { expected, received });
        }
        let finish = |(Asked { request, pending, split }, signature): (&Asked, _)| {
            let (credential_type, key) = signer(schemes, request)?;
            let signed_at = |time| {
                let slots = issue::slots(schemes, request, time)?;
                let order = Order {
                    slots: &slots,
                    context: &self.context,
                    holder_nonce: &self.holder_nonce,
                };
                let finished = match split {
                    Some(Split { share, p }) => share.finish(pending, key, p, &order, signature),
                    None => pending.finish(key, secret_key, &order, signature),
                };
                finished
                    .map_err(|error| HolderError::BadSignature(credential_type.id.clone(), error))
            };
            // The reply leaves out the week of signing; each side takes it from its own clock.
            signed_at(now).or_else(|error| {
                neighbouring_week(now).and_then(|time| signed_at(time).ok()).ok_or(error)
            })
        };
        self.asked.iter().zip(signatures).map(finish).collect()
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
) -> Result<(&'a CredentialType, &'a Arc<PublicKey>), HolderError> {
    let id = &request.credential_type;
    let key = schemes.public_key(&id.issuer(), request.key_counter);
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
