//! The wallet's answer: a disclosure, a signature, or commitments to be signed.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::Arc;

use axum::http::HeaderMap;
use bytes::Bytes;
use rescind_irma::idemix::{BlindSignature, IssueError};
use rescind_irma::issue::{CommitmentsError, SignError};
use rescind_irma::request::SessionRequest;
use rescind_irma::scheme::CredentialType;
use rescind_irma::timestamp;
use rescind_irma::verify::{Refusal, Verdict, Verifier};
use rescind_irma::wire::{
    Disclosure, IssueCommitments, ProofStatus, ServerReply, SessionType, SignedMessage,
};

use super::{Service, Visitor, to_json};
use crate::attested::Attested;
use crate::error::{ApiError, ErrorKind};
use crate::irma::session::{Effects, Fingerprint, Outcome, Reply, Session, Step};

enum Answer {
    Disclosure(Disclosure),
    Signature(SignedMessage),
    Commitments(IssueCommitments),
}

/// What the requestor and the wallet get from an answer.
struct Judged {
    outcome: Outcome,
    signatures: Vec<BlindSignature>,
}

/// When the ending of a session was stored.
enum Stored {
    Now,
    /// By another node that got a copy of the answer, and gave this reply.
    Earlier(Reply),
}

impl Service {
    /// A body that cannot be read leaves the session open. Any other answer ends it.
    pub(crate) async fn answer(
        &self,
        visitor: &Visitor,
        step: Step,
        headers: &HeaderMap,
        body: Bytes,
    ) -> Reply {
        let _turn = self.answering.take(visitor.token).await;
        let loaded = self.visit(visitor).await?;
        let (wallet, size) = (visitor.wallet(), body.len());
        let fingerprint = Fingerprint::of(wallet, step, &body);
        if let Some(reply) = loaded.session.replay(fingerprint, self.clock.now()) {
            return reply;
        }
        loaded.session.expect_wallet(wallet)?;
        let answer = self.read(&loaded.session, step, body.clone()).await?;
        let judged = match self.attested_wallet(&loaded.session, headers, &body).await {
            Ok(wallet) => self.judge(&loaded.session, answer, wallet).await,
            Err(error) => Err(error),
        };
        let (outcome, reply) = match judged {
            Ok(judged) => self.follow_up(&loaded.session, judged).await?,
            Err(error) if error.is_passing() => return Err(error),
            Err(error) => (Err(error.clone()), Err(error)),
        };
        let stored = self.update(loaded, |session, now| {
            if let Some(earlier) = session.replay(fingerprint, now) {
                return Ok((Stored::Earlier(earlier), Effects::new()));
            }
            let effects = session.conclude(wallet, outcome.clone(), now)?;
            session.account_for(outcome.as_ref().map_or(0, |outcome| outcome.kept_of(size)));
            session.remember(fingerprint, reply.clone(), now);
            Ok((Stored::Now, effects))
        });
        let other_ending = match stored.await {
            Ok(Stored::Now) => return reply,
            Ok(Stored::Earlier(earlier)) => earlier,
            Err(error) if error.kind() == ErrorKind::UnexpectedRequest => Err(error),
            // The store may have failed after writing, and then the next session is needed.
            Err(error) => return Err(error),
        };
        if let Some(next) = outcome.ok().and_then(|it| it.next.as_ref().map(|next| next.token)) {
            self.abandon(next).await;
        }
        other_ending
    }

    /// Starts the next session of a chain, and gives this one's ending with the wallet's reply.
    async fn follow_up(
        &self,
        session: &Session,
        Judged { mut outcome, signatures }: Judged,
    ) -> Result<(Result<Arc<Outcome>, ApiError>, Reply), ApiError> {
        outcome.next = match self.continue_chain(session, &outcome).await {
            Ok(next) => next,
            Err(error) => return Ok((Err(error), Err(ErrorKind::NextSession.into()))),
        };
        let mut reply = ServerReply::new(outcome.proof_status);
        reply.signatures = signatures;
        reply.next_session = outcome.next.as_ref().map(|next| next.pointer.clone());
        Ok((Ok(Arc::new(outcome)), Ok(to_json(&reply)?)))
    }

    async fn read(&self, session: &Session, step: Step, body: Bytes) -> Result<Answer, ApiError> {
        let malformed = ErrorKind::MalformedInput;
        match (session.request().session_type(), step) {
            (SessionType::Disclosing, Step::Proofs) => {
                self.decode(body, malformed).await.map(Answer::Disclosure)
            }
            (SessionType::Signing, Step::Proofs) => {
                self.decode(body, malformed).await.map(Answer::Signature)
            }
            (SessionType::Issuing, Step::Commitments) => {
                self.decode(body, malformed).await.map(Answer::Commitments)
            }
            (kind, _) => Err(ErrorKind::InvalidRequest.with(format!("the session is for {kind}"))),
        }
    }

    /// `None` only if the session issues nothing that is chained.
    async fn attested_wallet(
        &self,
        session: &Session,
        headers: &HeaderMap,
        body: &[u8],
    ) -> Result<Option<Attested>, ApiError> {
        match &self.chaining {
            Some(chaining) if !self.chained_types(session.request()).is_empty() => {
                chaining.vet(&self.pointer(session)?.url, headers, body).await.map(Some)
            }
            _ => Ok(None),
        }
    }

    async fn judge(
        &self,
        session: &Session,
        answer: Answer,
        wallet: Option<Attested>,
    ) -> Result<Judged, ApiError> {
        let (verdict, signature) = match answer {
            Answer::Commitments(commitments) => {
                return self.issue(session, commitments, wallet).await;
            }
            Answer::Disclosure(disclosure) => {
                self.verify(session, move |verifier, request| {
                    (verifier.disclosure(request, &disclosure), None)
                })
                .await?
            }
            Answer::Signature(signed) => {
                let key = self.trusted_timestamp_key(&signed).await;
                self.verify(session, move |verifier, request| {
                    let verifier = key.into_iter().fold(verifier, Verifier::timestamp_key);
                    (verifier.signature(Some(request), &signed), Some(signed))
                })
                .await?
            }
        };
        log_refusal(session, &verdict);
        let proof_status = verdict.status();
        let disclosed = verdict.into_disclosed().unwrap_or_default();
        Ok(Judged { outcome: Outcome::new(proof_status, disclosed, signature), signatures: vec![] })
    }

    async fn trusted_timestamp_key(&self, signed: &SignedMessage) -> Option<timestamp::Key> {
        let claim = timestamp::authority(&self.trust.current().schemes, signed)?;
        let trusted = self.timestamp_keys.vouches(&claim, self.clock.now()).await;
        trusted.then_some(claim.key)
    }

    async fn issue(
        &self,
        session: &Session,
        commitments: IssueCommitments,
        wallet: Option<Attested>,
    ) -> Result<Judged, ApiError> {
        let trust = self.trust.current();
        let mut accumulators = BTreeMap::new();
        for credential in session.request().credentials() {
            let (id, counter) = (&credential.credential_type, credential.key_counter);
            if trust.schemes.credential_type(id).is_some_and(CredentialType::supports_revocation)
                && let Entry::Vacant(entry) = accumulators.entry((id.clone(), counter))
            {
                entry.insert(self.revocation.accumulator_for_issuance(id, counter).await?);
            }
        }
        let now_ns = self.clock.now_ns();
        // One job, since each trip to the pool costs two context switches.
        let check_and_sign = move |verifier: Verifier<'_>, request: &SessionRequest| {
            let issuance = verifier.commitments(request, &commitments)?;
            let disclosed = issuance.disclosed().clone();
            Ok((disclosed, issuance.sign(&trust.keys, &accumulators, now_ns, &mut rand::rng())))
        };
        let (disclosed, issued) = (self.verify(session, check_and_sign).await?)
            .map_err(|error| refuse_commitments(session, error))?;
        let issued = issued.map_err(refuse_to_sign)?;
        // A credential that left without its record could never be revoked.
        self.revocation.record_issuance(&issued.records).await?;
        if let Some((chaining, wallet)) = self.chaining.as_ref().zip(wallet) {
            chaining.hang(&issued.records, &wallet).await?;
        }
        let outcome = Outcome::new(ProofStatus::Valid, disclosed, None);
        Ok(Judged { outcome, signatures: issued.signatures })
    }

    /// Runs `check` on the pool, with a verifier that knows how fresh our accumulators are.
    async fn verify<T: Send + 'static>(
        &self,
        session: &Session,
        check: impl FnOnce(Verifier<'_>, &SessionRequest) -> T + Send + 'static,
    ) -> Result<T, ApiError> {
        let (trust, now) = (self.trust.current(), self.clock.now());
        let request = session.demands();
        let known: Vec<_> = (request.revocation.keys())
            .map(|id| (id.clone(), self.revocation.tolerance(id), self.revocation.freshness(id)))
            .collect();
        let job = move || {
            let mut verifier = Verifier::new(&trust.schemes, now);
            for (id, tolerance, chains) in known {
                for it in chains {
                    verifier =
                        verifier.refreshed(id.clone(), it.key_counter, it.index, it.confirmed_at);
                }
                verifier = verifier.tolerance(id, tolerance);
            }
            check(verifier, &request)
        };
        self.compute.run(job).await
    }
}

fn refuse_commitments(session: &Session, error: CommitmentsError) -> ApiError {
    let kind = match &error {
        CommitmentsError::Keyshare { .. } => ErrorKind::KeyshareProofMissing,
        CommitmentsError::Refused(verdict) => {
            log_refusal(session, verdict);
            match verdict.reason() {
                Some(Refusal::UnknownKey { .. }) => ErrorKind::UnknownPublicKey,
                _ if verdict.status() == ProofStatus::Expired => ErrorKind::AttributesExpired,
                _ => ErrorKind::InvalidProofs,
            }
        }
        _ => ErrorKind::MalformedInput,
    };
    kind.with(error)
}

fn refuse_to_sign(error: SignError) -> ApiError {
    match error {
        SignError::Idemix(IssueError::CommitmentNotASquare) => ErrorKind::InvalidProofs.with(error),
        _ => ApiError::logged(ErrorKind::IssuanceFailed, error),
    }
}

fn log_refusal(session: &Session, verdict: &Verdict) {
    if let Some(reason) = verdict.reason() {
        tracing::info!(session = %session.label(), reason = reason.to_string(), "proofs refused");
    }
}
