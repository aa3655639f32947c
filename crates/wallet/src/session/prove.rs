//! Making the proofs that the person agreed to, together with any keyshare servers.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rescind_client::keyshare::{Login, MAX_RESTARTS};
use rescind_client::timestamp::stamp;
use rescind_irma::holder::{Joined, PendingIssuance, Response};
use rescind_irma::id::SchemeId;
use rescind_irma::idemix::Proof;
use rescind_irma::request::{CredentialRequest, RequestKind};
use rescind_irma::wire::{Disclosure, IssueCommitments, SignedMessage, Timestamp};

use super::plan::Agreement;
use crate::account::{Account, at};
use crate::wallet::now;
use crate::{Consent, Error, PinRequest, Wallet};

/// A response ready to post. It is encoded once, so that every retry sends the same bytes.
pub(super) struct Outgoing {
    pub(super) path: &'static str,
    pub(super) body: Vec<u8>,
    pub(super) issuance: Option<PendingIssuance>,
}

/// A response that may still lack the keyshare servers' parts.
enum Draft {
    Disclosure(Disclosure),
    Signature(SignedMessage),
    Issuance(IssueCommitments, PendingIssuance),
}

type Logins = BTreeMap<SchemeId, Login>;

impl Wallet {
    /// Every attempt begins from nothing. The servers have seen the last one's challenge, and
    /// masks that answer two would give the secrets away.
    pub(super) async fn prove(
        &self,
        agreement: &Arc<Agreement>,
        consent: &mut impl Consent,
    ) -> Result<Outgoing, Error> {
        let (mut restarts, mut logged_out) = (0, BTreeSet::new());
        loop {
            let mut logins = Logins::new();
            for (scheme, account) in agreement.accounts(&self.schemes) {
                logins.insert(scheme.clone(), self.login_for(scheme, account, consent).await?);
            }
            let result = self.attempt(agreement, &logins).await;
            let Err(Error::Keyshare { scheme, cause }) = &result else { return result };
            if cause.is_conflict() && restarts < MAX_RESTARTS {
                restarts += 1;
            } else if cause.may_be_logged_out() && logged_out.insert(scheme.clone()) {
                self.logins.forget(scheme);
            } else {
                return result;
            }
        }
    }

    async fn login_for(
        &self,
        scheme: &SchemeId,
        account: &Account,
        consent: &mut impl Consent,
    ) -> Result<Login, Error> {
        if let Some(login) = self.logins.get(scheme, account) {
            return Ok(login);
        }
        let mut refusal = None;
        loop {
            let Some(pin) = consent.pin(PinRequest { scheme, refusal: refusal.as_ref() }).await
            else {
                return Err(refusal.unwrap_or_else(|| Error::NoPin(scheme.clone())));
            };
            match self.log_in(scheme, account, &pin).await {
                Err(error) if error.is_wrong_pin() => refusal = Some(error),
                login => return login,
            }
        }
    }

    async fn attempt(
        &self,
        agreement: &Arc<Agreement>,
        logins: &Logins,
    ) -> Result<Outgoing, Error> {
        let agreed = agreement.clone();
        let mut response = self.blocking(move |wallet| wallet.begin(&agreed)).await?;
        // Before the commitments, which last only seconds.
        let timestamp = match agreement.request.message() {
            Some(message) => Some(self.timestamp(&response, message).await?),
            None => None,
        };

        let (mut servers, mut commitments) = (Vec::new(), Vec::new());
        for (scheme, keys) in response.keyshare_keys() {
            let login = logins.get(&scheme).ok_or_else(|| Error::NotEnrolled(scheme.clone()))?;
            let server = self.keyshare(&scheme)?;
            let theirs = server.commitments(login, &keys).await.map_err(at(&scheme))?;
            commitments.push((scheme.clone(), theirs));
            servers.push((scheme, server, login));
        }
        let request = agreement.request.clone();
        let finish = move |wallet: &Self| {
            let joined = commitments.iter().map(|(scheme, theirs)| response.join(scheme, theirs));
            let joined = joined.collect::<Result<Vec<_>, _>>()?;
            Ok((wallet.draft(response, &request.kind, timestamp), joined))
        };
        let (draft, joined) = self.blocking(finish).await?;

        let mut jwts = Vec::new();
        if let Some(proof) = draft.proofs().first() {
            for (scheme, server, login) in &servers {
                let jwt = server.response(login, proof.challenge()).await;
                jwts.push(jwt.map_err(at(scheme))?);
            }
        }
        self.blocking(|wallet| draft.complete(wallet, joined.into_iter().zip(jwts))).await
    }

    fn begin(&self, agreement: &Agreement) -> Result<Response, Error> {
        let Agreement { request, contents, answers, .. } = agreement;
        let (stored, held) = contents.held(&self.schemes);
        let take = |position: usize| self.prepared.take(&stored[position].id);
        let (secrets, rng) = (contents.secrets(), &mut rand::rng());
        let mut response = Response::with_prepared(request, &held, answers, secrets, take, rng)?;
        response.ask_for(&self.schemes, request.credentials(), now(), rng)?;
        Ok(response)
    }

    async fn timestamp(&self, response: &Response, message: &str) -> Result<Timestamp, Error> {
        let wanted = response.timestamp_request(&self.schemes, message).map_err(timestamp_error)?;
        stamp(&self.http, &wanted.server, &wanted.hash).await.map_err(timestamp_error)
    }

    fn draft(&self, response: Response, kind: &RequestKind, timestamp: Option<Timestamp>) -> Draft {
        match kind {
            RequestKind::Disclosure => Draft::Disclosure(response.disclose()),
            RequestKind::Signature { message } => {
                Draft::Signature(response.sign(message, timestamp))
            }
            RequestKind::Issuance { credentials } => {
                let (mut commitments, pending) = response.into_commitments(&mut rand::rng());
                commitments.join_groups = self.joins_groups(credentials);
                Draft::Issuance(commitments, pending)
            }
        }
    }

    /// Saying so marks the wallet as not a stock app, so it is said only if needed.
    fn joins_groups(&self, credentials: &[CredentialRequest]) -> bool {
        self.settings.groups
            && (credentials.iter())
                .filter_map(|new| self.schemes.credential_type(&new.credential_type))
                .any(|known| known.revocation_index().is_some())
    }
}

impl Draft {
    fn proofs(&self) -> &[Proof] {
        match self {
            Self::Disclosure(Disclosure { proofs, .. })
            | Self::Signature(SignedMessage { proofs, .. })
            | Self::Issuance(IssueCommitments { proofs, .. }, _) => proofs,
        }
    }

    fn complete(
        mut self,
        Wallet { schemes, .. }: &Wallet,
        parts: impl Iterator<Item = (Joined, String)>,
    ) -> Result<Outgoing, Error> {
        for (joined, jwt) in parts {
            match &mut self {
                Self::Disclosure(Disclosure { proofs, .. })
                | Self::Signature(SignedMessage { proofs, .. }) => {
                    joined.complete(schemes, proofs, &jwt, now())?;
                }
                Self::Issuance(message, _) => joined.enclose(schemes, message, &jwt, now())?,
            }
        }
        let (path, body, issuance) = match self {
            Self::Disclosure(message) => ("proofs", serde_json::to_vec(&message), None),
            Self::Signature(message) => ("proofs", serde_json::to_vec(&message), None),
            Self::Issuance(message, pending) => {
                ("commitments", serde_json::to_vec(&message), Some(pending))
            }
        };
        Ok(Outgoing { path, body: body.expect("wire messages have only string keys"), issuance })
    }
}

fn timestamp_error(cause: impl ToString) -> Error {
    Error::Timestamp(cause.to_string())
}
