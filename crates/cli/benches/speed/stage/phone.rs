//! A holder of one credential, without a wallet file.

use anyhow::{Context, Result, ensure};
use rescind_irma::holder::{self, Held, Response};
use rescind_irma::idemix::accumulator::WitnessError;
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
        Self::holding_via(stage, server, server)
    }

    /// The requestor talks to `server`, and the phone to `node`.
    pub(crate) fn holding_via(stage: &Stage, server: &Server, node: &Server) -> Result<Self> {
        let (rng, revocation_key) = (&mut rand::rng(), requests::revocation_key());
        let secret_key = SecretKey::random(rng);
        let session = server.session(&requests::issuance(&revocation_key))?.via(node);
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

    /// The same through `node`, while others are being revoked.
    pub(crate) fn disclose_via(
        &mut self,
        stage: &Stage,
        server: &Server,
        node: &Server,
    ) -> Result<()> {
        let session = server.session(&requests::disclosure_with_non_revocation())?.via(node);
        let request = session.connect()?;
        self.catch_up(stage, &request)??;
        session.answer("proofs", self.prove(stage, &request)?)?;
        session.expect_valid()
    }

    /// Opens a disclosure session, whose request must show the phone that it is revoked.
    pub(crate) fn expect_revoked(
        &mut self,
        stage: &Stage,
        server: &Server,
        node: &Server,
    ) -> Result<()> {
        let session = server.session(&requests::disclosure_with_non_revocation())?.via(node);
        let outcome = self.catch_up(stage, &session.connect()?)?;
        ensure!(outcome == Err(WitnessError::Revoked), "a revoked witness gave {outcome:?}");
        Ok(())
    }

    fn catch_up(
        &mut self,
        stage: &Stage,
        request: &SessionRequest,
    ) -> Result<Result<(), WitnessError>> {
        let key = stage.key.public();
        let updates = &request.revocation.get(&stage.person).context("no revocation")?.updates;
        let mut update = updates.get(&key.counter()).context("no update")?.clone().verify(key)?;
        let witness = self.credential.witness_mut().context("no witness")?;
        if update.first_index() > witness.index() + 1 {
            let servers = stage.revocation_servers()?;
            stage.runtime.block_on(servers.extend(&mut update, witness.index() + 1))?;
        }
        Ok(witness.update(key, &update))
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
