//! A holder of one credential, without a wallet file.

use anyhow::{Context, Result};
use rescind_irma::holder::{self, Held, Response};
use rescind_irma::idemix::{Credential, SecretKey};
use rescind_irma::json;
use rescind_irma::request::SessionRequest;
use rescind_irma::wire::ServerReply;

use super::{Server, Stage, now, requests};

#[derive(Clone)]
pub(crate) struct Phone {
    secret_key: SecretKey,
    pub(crate) credential: Credential,
    pub(crate) revocation_key: String,
}

impl Phone {
    /// Runs an issuance session.
    pub(crate) fn holding(stage: &Stage, server: &Server) -> Result<Self> {
        let (rng, revocation_key) = (&mut rand::rng(), requests::revocation_key());
        let secret_key = SecretKey::random(rng);
        let session = server.session(&requests::issuance(&revocation_key))?;
        let request = session.connect()?;
        let response = Response::new(&request, &[], &[], &secret_key, rng)?;
        let (mut commitments, pending) =
            response.commit(&stage.schemes, request.credentials(), now(), rng)?;
        // As our wallet does. It costs the server one more row.
        commitments.join_groups = true;
        let reply = session.answer("commitments", serde_json::to_string(&commitments)?)?;
        let signatures = json::from_str::<ServerReply>(&reply)?.signatures;
        let mut issued = pending.finish(&stage.schemes, &secret_key, &signatures, now())?;
        session.expect_valid()?;
        Ok(Self { secret_key, credential: issued.pop().context("no credential")?, revocation_key })
    }

    /// Runs a disclosure session with non-revocation.
    pub(crate) fn disclose(&self, stage: &Stage, server: &Server) -> Result<()> {
        let session = server.session(&requests::disclosure_with_non_revocation())?;
        session.answer("proofs", self.prove(stage, &session.connect()?)?)?;
        session.expect_valid()
    }

    /// The JSON that answers `request`.
    pub(crate) fn prove(&self, stage: &Stage, request: &SessionRequest) -> Result<String> {
        let held = [Held::new(&stage.schemes, &self.credential, false).context("unknown type")?];
        let answers: Option<Vec<_>> = (holder::choices(request, &held, now()).iter())
            .map(|choices| choices.answers.first().cloned())
            .collect();
        let answers = answers.context("the credential does not meet the request")?;
        let response = Response::new(request, &held, &answers, &self.secret_key, &mut rand::rng())?;
        Ok(serde_json::to_string(&response.disclose())?)
    }
}
