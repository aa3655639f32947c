//! Who gets in with a signed call. The backend, the MDVM and the key store all ask here.

use axum::http::HeaderMap;
use axum::response::Response;
use rescind_eudi::instance::{Call, Caller, ChallengeAnswer, PROOF_HEADER, TOKEN_HEADER};
use rescind_tokens::x509::Anchors;

use super::{Challenges, Context, Error, json};

/// Stands before the routes of one role.
pub(super) struct Gate {
    context: Context,
    audience: String,
    challenges: Challenges,
    mdvm_anchors: Anchors,
}

impl Gate {
    /// `audience` is the role's URL.
    pub(super) fn new(
        context: &Context,
        audience: String,
        challenges: Challenges,
        mdvm_anchors: Anchors,
    ) -> Self {
        Self { context: context.clone(), audience, challenges, mdvm_anchors }
    }

    /// The answer of the role's `challenge` route.
    pub(super) fn challenge(&self) -> Result<Response, Error> {
        json(&ChallengeAnswer { challenge: self.challenges.issue() })
    }

    /// Checks the proof and the MDVM token, and spends the challenge.
    pub(super) async fn admit(
        &self,
        operation: &str,
        headers: &HeaderMap,
        body: &[u8],
    ) -> Result<Caller, Error> {
        let caller = self.check_proof(operation, headers, body)?;
        let refuse = |cause: String| Error::new(401, "invalid_mdvm_token", cause);
        let token = single(headers, TOKEN_HEADER)
            .ok_or_else(|| refuse("exactly one Mdvm-Token header is needed".into()))?;
        caller
            .check_device(token, &self.mdvm_anchors, self.context.now())
            .map_err(|error| refuse(format!("the MDVM token: {error}")))?;
        self.spend(caller).await
    }

    /// For a device that has no token yet, or can get none any more.
    pub(super) async fn admit_without_token(
        &self,
        operation: &str,
        headers: &HeaderMap,
        body: &[u8],
    ) -> Result<Caller, Error> {
        self.spend(self.check_proof(operation, headers, body)?).await
    }

    /// The first half of admitting. Anyone can make a key, so a role that knows its callers can
    /// turn strangers away before [`spend`](Self::spend) writes to the database.
    pub(super) fn check_proof(
        &self,
        operation: &str,
        headers: &HeaderMap,
        body: &[u8],
    ) -> Result<Caller, Error> {
        let refuse = |cause: String| Error::new(401, "invalid_proof", cause);
        let proof = single(headers, PROOF_HEADER)
            .ok_or_else(|| refuse("exactly one Wallet-Proof header is needed".into()))?;
        let mdvm_token = single(headers, TOKEN_HEADER);
        Call { audience: &self.audience, operation, body, mdvm_token }
            .verify(proof)
            .map_err(|error| refuse(format!("the proof of possession: {error}")))
    }

    pub(super) async fn spend(&self, caller: Caller) -> Result<Caller, Error> {
        if !self.challenges.spend(caller.challenge()).await? {
            let cause = "the challenge is not ours, has expired or was used; fetch a new one";
            return Err(Error::new(401, "invalid_challenge", cause));
        }
        Ok(caller)
    }
}

fn single<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    let mut values = headers.get_all(name).iter();
    values.next().filter(|_| values.next().is_none())?.to_str().ok()
}
