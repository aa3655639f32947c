//! An issuer's routes: those of its application, and the one of its users.

use std::collections::BTreeMap;

use rescind_abc::language::{IssuanceMessage, IssuancePolicy};
use rescind_abc::{Issued, Offer};
use serde::{Deserialize, Serialize};

use super::{Error, XML, blocking, confidential, document};
use crate::eudi::Admin;
use crate::http::Http;

/// What an application asks an issuer to offer.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Order {
    /// What the user must show, and the template of the credential.
    pub policy: IssuancePolicy,
    /// The values that the issuer sets, by attribute type.
    #[serde(default)]
    pub attributes: BTreeMap<String, String>,
    /// The application's name for this person, under which the issuance is recorded.
    pub subject: Option<String>,
    /// The alias of a scope-exclusive pseudonym that gets only one credential.
    pub once_per_pseudonym: Option<String>,
    /// The size of a batch of U-Prove tokens.
    pub tokens: Option<usize>,
}

impl Order {
    /// An order in which the issuer sets nothing.
    pub fn new(policy: IssuancePolicy) -> Self {
        let (attributes, subject, once_per_pseudonym, tokens) = Default::default();
        Self { policy, attributes, subject, once_per_pseudonym, tokens }
    }
}

impl From<&Order> for Offer {
    fn from(order: &Order) -> Self {
        let attributes = order.attributes.iter();
        let mut offer =
            attributes.fold(Self::new(), |offer, (name, value)| offer.attribute(name, value));
        if let Some(subject) = &order.subject {
            offer = offer.subject(subject);
        }
        if let Some(alias) = &order.once_per_pseudonym {
            offer = offer.once_per_pseudonym(alias);
        }
        if let Some(tokens) = order.tokens {
            offer = offer.tokens(tokens);
        }
        offer
    }
}

/// An issuance that has begun. Whoever has this can finish it, so it goes to the user alone.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Invitation {
    /// Where the user posts her messages.
    pub url: String,
    /// The issuer's first message.
    pub message: IssuanceMessage,
}

impl Invitation {
    /// Pairs the first message with the route of the others.
    pub fn new(url: String, message: IssuanceMessage) -> Self {
        Self { url, message }
    }

    /// Sends the user's message, and blocks until the issuer has answered, as
    /// [`Issuance::run`](rescind_abc::Issuance::run) needs it.
    pub fn exchange(&self, message: &IssuanceMessage) -> Result<IssuanceMessage, Error> {
        let http = Http::new().with_timeout(std::time::Duration::from_secs(60));
        let request = http.post(confidential(&self.url)?.as_str()).body(XML, message.to_xml());
        let step = document(request, IssuanceMessage::from_xml);
        (blocking::background().and_then(|runtime| blocking::wait(runtime, step)))
            .map_err(Error::unusable)?
    }
}

/// What an issuer has recorded of one issuance.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct IssuedCredential {
    /// The record's name.
    pub id: String,
    /// When it was issued, in Unix seconds.
    pub time: i64,
    /// The UID of its specification.
    pub specification: String,
    /// The UID of the issuer's parameters.
    pub issuer: String,
    /// As in the [`Order`].
    pub subject: Option<String>,
    /// The values that the issuer set.
    pub attributes: BTreeMap<String, String>,
    /// The UID of the authority that can revoke it.
    pub revocation_authority: Option<String>,
    /// What to give that authority.
    pub revocation_handle: Option<String>,
}

impl From<Issued> for IssuedCredential {
    fn from(issued: Issued) -> Self {
        Self {
            id: issued.id,
            time: issued.time,
            specification: issued.specification,
            issuer: issued.issuer,
            subject: issued.subject,
            attributes: issued.attributes.into_iter().collect(),
            revocation_authority: issued.revocation_authority,
            revocation_handle: issued.revocation_handle,
        }
    }
}

/// An application's calls to its issuer.
#[derive(Clone)]
pub struct IssuerClient(Admin);

impl IssuerClient {
    /// For the issuer at `url`, such as `https://example.com/issuer`, with its bearer token.
    pub fn new(http: &Http, url: &str, token: &str) -> Result<Self, Error> {
        Ok(Self(Admin::new(http, confidential(url)?.as_str(), token)))
    }

    /// Starts an issuance.
    pub async fn offer(&self, order: &Order) -> Result<Invitation, Error> {
        self.0.post("offers", order).await
    }

    /// The finished issuances whose order named this subject.
    pub async fn issued_to(&self, subject: &str) -> Result<Vec<IssuedCredential>, Error> {
        self.0.post("issued", &serde_json::json!({ "subject": subject })).await
    }
}
