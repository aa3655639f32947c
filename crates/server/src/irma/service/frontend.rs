//! The web page that shows the QR code: it follows the session and pairs with the wallet.

use bytes::Bytes;
use rand::RngExt;
use rescind_irma::wire::{FrontendOptionsRequest, FrontendStatus, PairingMethod, SessionOptions};

use super::{Service, Visitor};
use crate::error::{ApiError, ErrorKind};
use crate::irma::session::Effects;
use crate::irma::store::Versioned;

impl Service {
    pub(crate) async fn frontend_status(
        &self,
        visitor: &Visitor,
    ) -> Result<FrontendStatus, ApiError> {
        Ok(self.visit_as_frontend(visitor).await?.session.frontend_status())
    }

    pub(crate) async fn set_options(
        &self,
        visitor: &Visitor,
        body: Bytes,
    ) -> Result<SessionOptions, ApiError> {
        let loaded = self.visit_as_frontend(visitor).await?;
        let wish: FrontendOptionsRequest = self.decode(body, ErrorKind::MalformedInput).await?;
        self.update(loaded, |session, _| {
            match wish.pairing_method {
                Some(PairingMethod::Pin) => session.set_pairing(Some(pairing_code()))?,
                Some(PairingMethod::None) => session.set_pairing(None)?,
                Some(_) => return Err(ErrorKind::Unsupported.with("unknown pairingMethod")),
                None => session.expect_no_wallet()?,
            }
            Ok((session.options(), Effects::new()))
        })
        .await
    }

    /// The frontend has compared the code that the user typed with the one it was given.
    pub(crate) async fn complete_pairing(&self, visitor: &Visitor) -> Result<(), ApiError> {
        let loaded = self.visit_as_frontend(visitor).await?;
        self.update(loaded, |session, _| Ok(((), session.complete_pairing()?))).await
    }

    pub(super) async fn visit_as_frontend(&self, visitor: &Visitor) -> Result<Versioned, ApiError> {
        let loaded = self.visit(visitor).await?;
        if !loaded.session.terms().tokens.frontend.matches(&visitor.authorization) {
            return Err(ErrorKind::Unauthorized.with("Authorization is not the frontend's"));
        }
        Ok(loaded)
    }
}

fn pairing_code() -> String {
    format!("{:04}", rand::rng().random_range(0..10_000))
}
