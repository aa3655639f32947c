//! Chained sessions: the back end sees one result and says what to ask next.

use std::time::Duration;

use bytes::Bytes;
use rescind_client::http::Cause;
use rescind_irma::request::{AttributeRequest, ConDisCon, RequestorRequest, limits};
use rescind_irma::wire::{DisclosedAttribute, ProofStatus};

use super::Service;
use super::start::Origin;
use crate::error::{ApiError, ErrorKind};
use crate::irma::session::{Link, Outcome, Session, Successor};
use crate::irma::store::Key;
use crate::irma::token::Token;

/// The most sessions in one chain.
const MAX_LENGTH: u32 = 32;
/// The wallet waits for all of this.
const DEADLINE: Duration = Duration::from_secs(5);
const MAX_ANSWER_BYTES: usize = 1 << 20;

impl Service {
    /// Starts the session that follows `session`, if one does. Only valid proofs lead on.
    ///
    /// The error is for the requestor: it tells more of the back end than a wallet should know.
    pub(super) async fn continue_chain(
        &self,
        session: &Session,
        outcome: &Outcome,
    ) -> Result<Option<Successor>, ApiError> {
        let url = session.terms().next_url.as_ref();
        let Some(url) = url.filter(|_| outcome.proof_status == ProofStatus::Valid) else {
            return Ok(None);
        };
        let next = async {
            match self.ask_for_next(url, session, outcome).await? {
                Some(json) => self.start_next(session, outcome, json).await.map(Some),
                None => Ok(None),
            }
        };
        next.await.map_err(|error| match error.kind() {
            ErrorKind::NextSession => error,
            _ => ErrorKind::NextSession.with(error),
        })
    }

    /// Ends a session that was started to follow one which then ended in another way.
    pub(super) async fn abandon(&self, token: Token) {
        // Nobody knows its tokens, so if this fails it merely times out.
        if let Ok(loaded) = self.load(Key::Requestor(token)).await {
            let _ = self.cancel(loaded).await;
        }
    }

    async fn ask_for_next(
        &self,
        url: &str,
        session: &Session,
        outcome: &Outcome,
    ) -> Result<Option<Bytes>, ApiError> {
        // The status is still CONNECTED: how the session ends depends on this answer.
        let mut result = session.result();
        outcome.report(&mut result);
        let terms = session.terms();
        let body = self.result_body(result, terms.flat_result, terms.result_validity).await?;
        let post = self.http.clone().with_timeout(DEADLINE).post(url);
        match post.body(body.content_type, body.text).max_bytes(MAX_ANSWER_BYTES).send().await {
            Ok(answer) if answer.status() == 204 => Ok(None),
            Ok(answer) => Ok(Some(Bytes::copy_from_slice(answer.bytes()))),
            Err(error) => {
                // What the other side wrote may repeat the result, and is passed on to nobody.
                let cause = match error.cause() {
                    Cause::Status { status, .. } => format!("HTTP {status}"),
                    Cause::Redirect(_) => "a redirect, which is not followed".into(),
                    other => other.to_string(),
                };
                tracing::warn!(session = %session.label(), cause, "nextSession.url failed");
                Err(ErrorKind::NextSession.with(format!("nextSession.url: {cause}")))
            }
        }
    }

    async fn start_next(
        &self,
        session: &Session,
        outcome: &Outcome,
        json: Bytes,
    ) -> Result<Successor, ApiError> {
        let refuse = |cause: &str| ErrorKind::NextSession.with(cause);
        let (terms, size) = (session.terms(), json.len());
        let request: RequestorRequest = match self.decode(json, ErrorKind::NextSession).await {
            // The parser would quote the answer, and the URL may be any server's.
            Err(error) if error.kind() == ErrorKind::NextSession => {
                return Err(refuse("nextSession.url answered with neither a request nor 204"));
            }
            decoded => decoded?,
        };
        let link = Link { earlier: terms.link.earlier + 1, repeat: to_repeat(session, outcome) };
        if link.earlier >= MAX_LENGTH {
            return Err(refuse(&format!("a chain has at most {MAX_LENGTH} sessions")));
        }
        if link.repeat.len() + request.request.disclose.len() > limits::DISJUNCTIONS {
            return Err(refuse(&format!(
                "a chain has at most {} disjunctions",
                limits::DISJUNCTIONS
            )));
        }
        let requestor = self.authenticator.recall(&terms.requestor);
        let requestor = requestor.ok_or_else(|| refuse("the requestor is no longer known"))?;
        self.authorize(requestor, &request)?;

        let origin =
            Origin { requestor: &requestor.name, frontend: Some(terms.tokens.frontend), link };
        let next = self.launch(origin, request, size + outcome.kept_of(0)).await?;
        Ok(Successor { token: next.terms().tokens.requestor, pointer: self.pointer(&next)? })
    }
}

/// Demands the same values again, which ties the next session to the same person.
fn to_repeat(session: &Session, outcome: &Outcome) -> ConDisCon {
    let again = |shown: &DisclosedAttribute| {
        let mut request = AttributeRequest::from(shown.id.clone());
        request.value = shown.raw_value.clone();
        request
    };
    // Past these comes what the wallet disclosed unasked.
    let asked = session.request().disclose.len() + session.terms().link.repeat.len();
    let lists = outcome.disclosed.iter().take(asked).flatten();
    lists.map(|shown| vec![shown.iter().map(again).collect()]).collect()
}
