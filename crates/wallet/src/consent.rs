//! What the wallet asks and tells the person. The embedding application implements [`Consent`].
//!
//! Labels, messages, hosts and values come from the other party: show them as text only.

use std::future::Future;

use rescind_irma::id::{CredentialTypeId, SchemeId};
use rescind_irma::scheme::TranslatedString;
use rescind_irma::wire::SessionType;
use serde::Serialize;
use zeroize::Zeroizing;

use crate::{Attribute, CredentialInfo, Error, Exchange};

/// The person in charge of the wallet.
pub trait Consent: Send {
    /// Shows who asks for what. No attribute leaves the wallet before this accepts.
    fn decide(&mut self, proposal: &Proposal) -> impl Future<Output = Decision> + Send;

    /// Tells the person something that needs no answer.
    fn notify(&mut self, notice: Notice<'_>);

    /// Asks for the PIN of a keyshare account, after [`Self::decide`] has accepted. `None`, the
    /// default, cancels the session.
    fn pin(&mut self, _: PinRequest<'_>) -> impl Future<Output = Option<Zeroizing<String>>> + Send {
        async { None }
    }
}

/// A session needs the PIN of an account.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct PinRequest<'a> {
    /// The scheme whose keyshare server has the account.
    pub scheme: &'a SchemeId,
    /// Why the last PIN was not accepted. Never give that one again: each miss counts.
    pub refusal: Option<&'a Error>,
}

/// The person's reply to a [`Proposal`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Decision {
    /// Go ahead. For each of [`Proposal::questions`], the position of the chosen answer.
    Accept(Vec<usize>),
    /// Cancel the session.
    Decline,
}

/// News from a running session.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Notice<'a> {
    /// The session waits until the person types this code on the page that showed the QR code.
    PairingCode(&'a str),
    /// The request's revocation events do not reach back far enough, so the wallet turns to the
    /// issuer's servers.
    CatchingUp(&'a CredentialTypeId),
    /// The issuer's signed chain has just shown this credential to be revoked.
    Revoked(&'a CredentialInfo),
    /// A session has succeeded. Another may follow it.
    Completed(&'a Exchange),
    /// A keyshare attribute is near or past its expiry, and could not be renewed. The next session
    /// with that account tries again.
    NotRenewed {
        /// The scheme whose keyshare server issues it.
        scheme: &'a SchemeId,
        /// What went wrong.
        cause: &'a Error,
    },
}

/// A request that the wallet can satisfy.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Proposal {
    /// Disclosure, signature or issuance.
    pub kind: SessionType,
    /// Who asks.
    pub requestor: Requestor,
    /// The text to sign.
    pub message: Option<String>,
    /// What the requestor wants to know.
    pub questions: Vec<Question>,
    /// What earlier sessions of a chain disclosed. The protocol discloses it again.
    pub repeated: Vec<Attribute>,
    /// The types for which the wallet would also prove that the credential is not revoked.
    pub revocation_checked: Vec<CredentialTypeId>,
    /// What the wallet would receive.
    pub offers: Vec<Offer>,
}

/// The other party of a session.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Requestor {
    /// The host that the wallet talks to, with its port if that is not the usual one.
    pub host: String,
    /// Whether TLS authenticates that host.
    pub authenticated: bool,
    /// Its name, if it is authenticated and a requestor scheme vouches for it.
    pub name: Option<TranslatedString>,
}

/// One thing that the requestor wants to know, and the ways in which the wallet can tell it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Question {
    /// The requestor's own words for it.
    pub label: Option<TranslatedString>,
    /// At least one, in the requestor's order and then newest credential first. An empty answer
    /// discloses nothing.
    pub answers: Vec<Vec<Attribute>>,
}

/// A credential that the requestor wants to issue.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Offer {
    /// Its type.
    pub credential_type: CredentialTypeId,
    /// Its attributes. A random-blind one has no value yet.
    pub attributes: Vec<Attribute>,
    /// The credentials that it would take the place of.
    pub replaces: Vec<CredentialInfo>,
    /// Whether the issuer gets a wallet attestation of its own, and revokes the credential when
    /// this wallet is revoked.
    pub chained: bool,
}

/// Accepts every proposal with its first answers, and shows nothing. For tests and automation.
#[derive(Debug, Clone, Copy, Default)]
pub struct AcceptAll;

impl Consent for AcceptAll {
    async fn decide(&mut self, proposal: &Proposal) -> Decision {
        Decision::Accept(vec![0; proposal.questions.len()])
    }

    fn notify(&mut self, _: Notice<'_>) {}
}

/// [`AcceptAll`] with a PIN, which it does not repeat once that has been refused.
pub struct WithPin(Zeroizing<String>);

impl WithPin {
    /// Gives `pin` for every account.
    pub fn new(pin: &str) -> Self {
        Self(Zeroizing::new(pin.into()))
    }
}

impl Consent for WithPin {
    async fn decide(&mut self, proposal: &Proposal) -> Decision {
        AcceptAll.decide(proposal).await
    }

    fn notify(&mut self, _: Notice<'_>) {}

    async fn pin(&mut self, request: PinRequest<'_>) -> Option<Zeroizing<String>> {
        request.refusal.is_none().then(|| self.0.clone())
    }
}
