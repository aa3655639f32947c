//! What ties the sessions of a chain together.

use std::sync::Arc;

use rescind_irma::request::{ConDisCon, SessionRequest};
use rescind_irma::wire::{FrontendStatus, SessionPointer};
use serde::{Deserialize, Serialize};

use super::{Session, Stage};
use crate::irma::token::Token;

/// What a session inherits. The first of a chain, or one on its own, has the default.
#[derive(Default, Deserialize, Serialize)]
pub(crate) struct Link {
    /// How many sessions came before.
    pub(crate) earlier: u32,
    /// What those disclosed. The wallet adds it to its answer without being told.
    pub(crate) repeat: ConDisCon,
}

/// The session that follows.
#[derive(Deserialize, Serialize)]
pub(crate) struct Successor {
    /// For the requestor.
    pub(crate) token: Token,
    /// For the wallet and the frontend.
    pub(crate) pointer: SessionPointer,
}

impl Session {
    /// What an answer must meet: the request, and then all that the chain disclosed before.
    pub(crate) fn demands(&self) -> Arc<SessionRequest> {
        let mut request = Arc::clone(&self.request);
        if !self.terms.link.repeat.is_empty() {
            Arc::make_mut(&mut request).disclose.extend_from_slice(&self.terms.link.repeat);
        }
        request
    }

    pub(crate) fn successor(&self) -> Option<&Successor> {
        match &self.stage {
            Stage::Done(outcome) => outcome.next.as_ref(),
            _ => None,
        }
    }

    pub(crate) fn frontend_status(&self) -> FrontendStatus {
        let next_session = self.successor().map(|next| next.pointer.clone());
        FrontendStatus::new(self.status(), next_session)
    }
}
