//! One IRMA session as a value.
//!
//! Nothing here does I/O or reads a clock. A transition changes the value and returns the effects
//! that are due once the change is stored; a transition that is refused changes nothing.

mod chain;
#[cfg(test)]
mod random_steps;
mod replay;
mod stored;
#[cfg(test)]
pub(super) mod tests;

use std::sync::Arc;

use rand::CryptoRng;
use rescind_irma::request::SessionRequest;
use rescind_irma::verify::Disclosed;
use rescind_irma::wire::{ProofStatus, SessionOptions, SessionResult, SignedMessage, Status};
use serde::{Deserialize, Serialize};

pub(crate) use self::chain::{Link, Successor};
use self::replay::StoredReply;
pub(crate) use self::replay::{Fingerprint, Reply, Step, WalletId};
use super::token::Token;
use crate::error::{ApiError, ErrorKind};

/// What an empty session takes in memory, with its entries in the store's indices.
const BASE_BYTES: usize = 2048;
/// A signed accumulator with the usual sixteen events.
const UPDATE_BYTES: usize = 2048;

/// In seconds.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub(crate) struct Lifetimes {
    /// For a wallet to connect, and again for it to answer.
    pub(crate) session: i64,
    /// From the end of a session until it is forgotten.
    pub(crate) result: i64,
}

/// Each party has its own token, so that none can act as another.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub(crate) struct Tokens {
    pub(crate) requestor: Token,
    /// In the QR code, where bystanders can see it.
    pub(crate) wallet: Token,
    pub(crate) frontend: Token,
}

impl Tokens {
    pub(crate) fn random(rng: &mut dyn CryptoRng) -> Self {
        let [requestor, wallet, frontend] = std::array::from_fn(|_| Token::random(rng));
        Self { requestor, wallet, frontend }
    }
}

/// What is settled when a session starts.
#[derive(Deserialize, Serialize)]
pub(crate) struct Terms {
    pub(crate) tokens: Tokens,
    pub(crate) requestor: String,
    pub(crate) lifetimes: Lifetimes,
    /// Seconds for a wallet to connect, in place of the usual.
    pub(crate) connect_within: Option<i64>,
    /// Whether the request came in the old form, whose result is a flat list.
    pub(crate) flat_result: bool,
    /// Seconds for which a result JWT is valid.
    pub(crate) result_validity: u32,
    /// Where the final result is posted.
    pub(crate) callback_url: Option<String>,
    /// Where to ask for a session to follow this one.
    pub(crate) next_url: Option<String>,
    pub(crate) link: Link,
}

/// What a wallet's answer proved.
#[derive(Deserialize, Serialize)]
pub(crate) struct Outcome {
    pub(crate) proof_status: ProofStatus,
    pub(crate) disclosed: Disclosed,
    pub(crate) signature: Option<SignedMessage>,
    pub(crate) next: Option<Successor>,
}

impl Outcome {
    pub(crate) fn new(
        proof_status: ProofStatus,
        disclosed: Disclosed,
        signature: Option<SignedMessage>,
    ) -> Self {
        Self { proof_status, disclosed, signature, next: None }
    }

    pub(crate) fn report(&self, result: &mut SessionResult) {
        result.proof_status = Some(self.proof_status);
        result.disclosed = self.disclosed.clone();
        result.signature = self.signature.clone();
        result.next_session = self.next.as_ref().map(|next| next.token.into());
    }

    /// How many bytes of an answer of `answer_bytes` live on in here.
    pub(crate) fn kept_of(&self, answer_bytes: usize) -> usize {
        let attributes = self.disclosed.iter().flatten().flatten();
        let sizes = attributes
            .map(|it| it.id.as_str().len() + it.raw_value.as_ref().map_or(0, String::len));
        sizes.sum::<usize>() + if self.signature.is_some() { answer_bytes } else { 0 }
    }
}

#[derive(Clone, Deserialize, Serialize)]
enum Stage {
    Initialized,
    Pairing(WalletId),
    Connected(WalletId),
    Done(Arc<Outcome>),
    Cancelled(Option<ApiError>),
    Timeout,
}

/// Something to do once a transition is stored. Each arises once, however many nodes race.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Effect {
    StatusChanged,
    /// The result is final.
    Finished,
}

pub(crate) type Effects = Vec<Effect>;

/// Cheap to clone. It has no `Debug`, since it holds attribute values.
#[derive(Clone, Deserialize, Serialize)]
pub(crate) struct Session {
    terms: Arc<Terms>,
    request: Arc<SessionRequest>,
    stage: Stage,
    /// When an open session times out, or a finished one is forgotten.
    deadline: i64,
    pairing_code: Option<String>,
    last_reply: Option<StoredReply>,
    /// An estimate of the memory that the request and the outcome take.
    payload_bytes: usize,
}

impl Session {
    pub(crate) fn new(terms: Terms, request: SessionRequest, now: i64) -> Self {
        let patience = terms.connect_within.unwrap_or(terms.lifetimes.session);
        Self {
            terms: Arc::new(terms),
            request: Arc::new(request),
            stage: Stage::Initialized,
            deadline: now.saturating_add(patience),
            pairing_code: None,
            last_reply: None,
            payload_bytes: 0,
        }
    }

    pub(crate) fn terms(&self) -> &Terms {
        &self.terms
    }

    /// The session's name in logs, where no token may stand.
    pub(crate) fn label(&self) -> String {
        self.terms.tokens.requestor.label()
    }

    /// The server's copy, with the revocation keys that a wallet must not see.
    pub(crate) fn request(&self) -> &Arc<SessionRequest> {
        &self.request
    }

    pub(crate) fn status(&self) -> Status {
        match self.stage {
            Stage::Initialized => Status::Initialized,
            Stage::Pairing(_) => Status::Pairing,
            Stage::Connected(_) => Status::Connected,
            Stage::Done(_) => Status::Done,
            Stage::Cancelled(_) => Status::Cancelled,
            Stage::Timeout => Status::Timeout,
        }
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.status().is_final()
    }

    /// What the requestor may know.
    pub(crate) fn result(&self) -> SessionResult {
        let token = self.terms.tokens.requestor;
        let mut result = SessionResult::new(token, self.request.session_type(), self.status());
        match &self.stage {
            Stage::Done(outcome) => outcome.report(&mut result),
            Stage::Cancelled(error) => result.error = error.as_ref().map(ApiError::body),
            _ => {}
        }
        result
    }

    pub(crate) fn options(&self) -> SessionOptions {
        self.pairing_code.as_ref().map_or_else(SessionOptions::default, SessionOptions::with_pin)
    }

    pub(crate) fn deadline(&self) -> i64 {
        self.deadline
    }

    pub(crate) fn is_forgotten(&self, now: i64) -> bool {
        self.is_finished() && now >= self.deadline
    }

    pub(crate) fn estimated_bytes(&self) -> usize {
        BASE_BYTES + self.payload_bytes + self.last_reply.as_ref().map_or(0, StoredReply::bytes)
    }

    /// Notes that the session now holds what was parsed from this much JSON.
    pub(crate) fn account_for(&mut self, json_bytes: usize) {
        // Short strings in maps and nested lists take several times their length.
        self.payload_bytes += json_bytes * 4;
    }

    /// Times the session out if that is due, as of the deadline and not of this late discovery.
    pub(crate) fn expire(&mut self, now: i64) -> Effects {
        if self.is_finished() || now < self.deadline {
            return Effects::new();
        }
        self.finish(Stage::Timeout, self.deadline)
    }

    /// Whether pairing was demanded and is complete, and the wallet has yet to respond.
    pub(crate) fn has_paired(&self) -> bool {
        self.pairing_code.is_some() && self.status() == Status::Connected
    }

    /// Demands pairing with `code`, or withdraws that demand.
    pub(crate) fn set_pairing(&mut self, code: Option<String>) -> Result<(), ApiError> {
        self.expect_no_wallet()?;
        self.pairing_code = code;
        Ok(())
    }

    pub(crate) fn expect_no_wallet(&self) -> Result<(), ApiError> {
        match self.stage {
            Stage::Initialized => Ok(()),
            _ => Err(ErrorKind::UnexpectedRequest.with("the session has started already")),
        }
    }

    /// Binds the session to `wallet`. From now on `request` is what its answer must meet.
    pub(crate) fn connect(
        &mut self,
        wallet: WalletId,
        request: Arc<SessionRequest>,
        now: i64,
    ) -> Result<Effects, ApiError> {
        self.expect_no_wallet()?;
        let updates: usize = request.revocation.values().map(|demand| demand.updates.len()).sum();
        self.payload_bytes += updates * UPDATE_BYTES;
        self.request = request;
        self.deadline = now.saturating_add(self.terms.lifetimes.session);
        let pairing = self.pairing_code.is_some();
        Ok(self.enter(if pairing { Stage::Pairing(wallet) } else { Stage::Connected(wallet) }))
    }

    pub(crate) fn complete_pairing(&mut self) -> Result<Effects, ApiError> {
        match self.stage {
            Stage::Pairing(wallet) => Ok(self.enter(Stage::Connected(wallet))),
            _ => Err(ErrorKind::UnexpectedRequest.with("no wallet is waiting to be paired")),
        }
    }

    /// Refuses unless the session is waiting for the answer of this very wallet.
    pub(crate) fn expect_wallet(&self, wallet: WalletId) -> Result<(), ApiError> {
        match self.stage {
            Stage::Connected(connected) if connected == wallet => Ok(()),
            Stage::Connected(_) => Err(ErrorKind::Unauthorized.with("another wallet connected")),
            Stage::Pairing(_) => Err(ErrorKind::PairingRequired.into()),
            _ => Err(ErrorKind::UnexpectedRequest.with("the session is over or has not started")),
        }
    }

    /// Ends the session with what `wallet` proved, or with the error that its answer met.
    pub(crate) fn conclude(
        &mut self,
        wallet: WalletId,
        outcome: Result<Arc<Outcome>, ApiError>,
        now: i64,
    ) -> Result<Effects, ApiError> {
        self.expect_wallet(wallet)?;
        Ok(self
            .finish(outcome.map_or_else(|error| Stage::Cancelled(Some(error)), Stage::Done), now))
    }

    /// Does nothing to a session that is over, whose result stands.
    pub(crate) fn cancel(&mut self, error: Option<ApiError>, now: i64) -> Effects {
        if self.is_finished() { Effects::new() } else { self.finish(Stage::Cancelled(error), now) }
    }

    fn finish(&mut self, stage: Stage, at: i64) -> Effects {
        self.deadline = at.saturating_add(self.terms.lifetimes.result);
        let mut effects = self.enter(stage);
        effects.push(Effect::Finished);
        effects
    }

    fn enter(&mut self, stage: Stage) -> Effects {
        self.stage = stage;
        self.last_reply = None;
        vec![Effect::StatusChanged]
    }
}
