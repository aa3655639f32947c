//! The least that can act as a wallet. It updates no witness, and so will prove against an old one.

use rescind_irma::holder::{self, Held, PendingIssuance, Response};
use rescind_irma::idemix::{Credential, SecretKey};
use rescind_irma::json;
use rescind_irma::request::SessionRequest;
use rescind_irma::wire::{ClientSessionRequest, ServerReply};
use serde_json::Value;

use super::{Reply, Session, TestServer, issuance_of};

pub(crate) struct Phone {
    secret_key: SecretKey,
    credentials: Vec<Credential>,
}

impl Phone {
    pub(crate) const AUTHORIZATION: &str = "chosen-by-the-wallet";

    pub(crate) fn new() -> Self {
        Self { secret_key: SecretKey::random(&mut rand::rng()), credentials: Vec::new() }
    }

    /// A phone to which `credential` was issued.
    pub(crate) async fn holding(server: &TestServer, credential: Value) -> Self {
        let mut phone = Self::new();
        phone.receive(&server.session(&issuance_of(credential)).await).await;
        phone
    }

    pub(crate) async fn connect(&self, session: &Session<'_>) -> SessionRequest {
        let reply = session.connect(Self::AUTHORIZATION).await;
        reply.ok();
        json::from_str::<ClientSessionRequest>(&reply.text).unwrap().request.unwrap()
    }

    /// Starts proofs for the first way to meet each disjunction.
    pub(crate) fn respond(&self, server: &TestServer, request: &SessionRequest) -> Response {
        let hold = |credential| Held::new(&server.schemes, credential, false).unwrap();
        let held: Vec<_> = self.credentials.iter().map(hold).collect();
        // Choosing sees no demand for non-revocation, or it would reject a witness that is behind.
        let mut undemanding = request.clone();
        undemanding.revocation.clear();
        let choices = holder::choices(&undemanding, &held, server.now());
        let answers: Vec<_> = choices.iter().map(|choices| choices.answers[0].clone()).collect();
        Response::new(request, &held, &answers, &self.secret_key, &mut rand::rng()).unwrap()
    }

    pub(crate) async fn disclose(&self, session: &Session<'_>) -> Reply {
        let disclosure = self.respond(session.server, &self.connect(session).await).disclose();
        let body = serde_json::to_string(&disclosure).unwrap();
        session.post("proofs", Self::AUTHORIZATION, &body).await
    }

    /// The body to post, and what is needed to read the reply.
    pub(crate) fn commit(
        &self,
        server: &TestServer,
        request: &SessionRequest,
    ) -> (String, PendingIssuance) {
        let (commitments, pending) = (self.respond(server, request))
            .commit(&server.schemes, request.credentials(), server.now(), &mut rand::rng())
            .unwrap();
        (serde_json::to_string(&commitments).unwrap(), pending)
    }

    pub(crate) fn accept(&mut self, server: &TestServer, pending: PendingIssuance, reply: &Reply) {
        reply.ok();
        let signatures = json::from_str::<ServerReply>(&reply.text).unwrap().signatures;
        let issued = pending.finish(&server.schemes, &self.secret_key, &signatures, server.now());
        self.credentials.extend(issued.unwrap());
    }

    pub(crate) async fn receive(&mut self, session: &Session<'_>) {
        let (body, pending) = self.commit(session.server, &self.connect(session).await);
        let reply = session.post("commitments", Self::AUTHORIZATION, &body).await;
        self.accept(session.server, pending, &reply);
    }
}
