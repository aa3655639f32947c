//! A wallet arrives and is told what is asked of it.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::sync::Arc;

use rescind_irma::id::CredentialTypeId;
use rescind_irma::request::SessionRequest;
use rescind_irma::wire::{ClientSessionRequest, ProtocolVersion, Status};
use serde::Serialize;

use super::{Service, Visitor, to_json};
use crate::error::{ApiError, ErrorKind};
use crate::irma::session::{Effects, Fingerprint, Reply, Session, Step};

impl Service {
    pub(crate) async fn connect(
        &self,
        visitor: &Visitor,
        offered: RangeInclusive<ProtocolVersion>,
    ) -> Reply {
        let loaded = self.visit(visitor).await?;
        let wallet = visitor.wallet();
        let fingerprint = Fingerprint::of(wallet, Step::Connect, &[]);
        if let Some(reply) = loaded.session.replay(fingerprint, self.clock.now()) {
            return reply;
        }
        loaded.session.expect_no_wallet()?;
        let request = match self.request_for(visitor, offered, loaded.session.request()).await {
            Err(error) if error.is_passing() => return Err(error),
            request => request,
        };
        self.update(loaded, |session, now| {
            if let Some(reply) = session.replay(fingerprint, now) {
                return Ok((reply, Effects::new()));
            }
            session.expect_no_wallet()?;
            let (effects, reply) = match &request {
                Ok(request) => {
                    (session.connect(wallet, Arc::clone(request), now)?, self.greet(session))
                }
                Err(error) => (session.cancel(Some(error.clone()), now), Err(error.clone())),
            };
            session.remember(fingerprint, reply.clone(), now);
            Ok((reply, effects))
        })
        .await?
    }

    /// The request, for a wallet from which it was withheld during pairing.
    pub(crate) async fn request(&self, visitor: &Visitor) -> Reply {
        let session = self.visit(visitor).await?.session;
        session.expect_wallet(visitor.wallet())?;
        self.announce(&session.request().for_wallet(), "", session.request())
    }

    fn greet(&self, session: &Session) -> Reply {
        let request = (session.status() == Status::Connected).then_some(&**session.request());
        let greeting =
            ClientSessionRequest::new(ProtocolVersion::CURRENT, session.options(), request);
        self.announce(&greeting, "/request", session.request())
    }

    /// The JSON of `message`, in which the request at the pointer `at` names its chained types.
    fn announce(&self, message: &impl Serialize, at: &str, request: &SessionRequest) -> Reply {
        let chained = self.chained_types(request);
        if chained.is_empty() {
            return to_json(message);
        }
        let mut message = serde_json::to_value(message).map_err(ApiError::internal)?;
        if let Some(request) = message.pointer_mut(at) {
            request["chainedCredentials"] = serde_json::json!(chained);
        }
        to_json(&message)
    }

    pub(super) fn chained_types<'a>(
        &self,
        request: &'a SessionRequest,
    ) -> BTreeSet<&'a CredentialTypeId> {
        let types = request.credentials().iter().map(|it| &it.credential_type);
        types.filter(|id| self.revocation.chained_validity(id).is_some()).collect()
    }

    /// Adds the accumulators now and not at the start, so that they are as fresh as can be.
    async fn request_for(
        &self,
        visitor: &Visitor,
        offered: RangeInclusive<ProtocolVersion>,
        request: &SessionRequest,
    ) -> Result<Arc<SessionRequest>, ApiError> {
        let version = ProtocolVersion::CURRENT;
        if !offered.contains(&version) {
            return Err(ErrorKind::ProtocolVersion.with(format!("the server speaks {version}")));
        }
        if visitor.authorization.is_empty() {
            return Err(ErrorKind::Unauthorized.with("the wallet sent no Authorization header"));
        }
        let mut request = request.clone();
        request.protocol_version = Some(version);
        for (id, demand) in &mut request.revocation {
            demand.updates = self.revocation.updates_for(id, demand.tolerance).await?;
        }
        Ok(Arc::new(request))
    }
}
