//! The calls of an issuer's operator.

use std::collections::BTreeMap;

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::{Offer, spell_device};
use crate::eudi::Admin;
use crate::http::Http;
use crate::uprove::Error;
use crate::uprove::messages::{Register, Revoke};
use rescind_uprove::group::Point;

/// An issuer, with its admin token.
#[derive(Clone)]
pub struct Operator(Admin);

/// What is to be offered, and to whom.
#[derive(Clone, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct NewOffer {
    /// The operator's name for the person. It is in no token.
    pub subject: String,
    /// A value for each of the issuer's attributes, apart from the identifier and the expiry.
    pub attributes: BTreeMap<String, String>,
    /// Issue only tokens that a registered device of the subject protects.
    #[serde(default)]
    pub device: bool,
    /// Take the identifier, unseen, from a token of another issuer.
    #[serde(default)]
    pub carry_over: bool,
    /// Seconds in which it can be redeemed, if not the issuer's default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lifetime: Option<u32>,
}

/// How far the revocation of a subject has come. The subject gets no more tokens in any case.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Revocation {
    /// Whether the authority has acknowledged it. If not, the issuer keeps trying.
    pub published: bool,
    /// Whether the identifier was carried over, so that only its first issuer can have it listed.
    pub carried_over: bool,
}

impl NewOffer {
    /// An offer of tokens without a device, under an identifier of the issuer's own.
    pub fn new<N: Into<String>, V: Into<String>>(
        subject: impl Into<String>,
        attributes: impl IntoIterator<Item = (N, V)>,
    ) -> Self {
        let attributes = attributes.into_iter().map(|(n, v)| (n.into(), v.into())).collect();
        let subject = subject.into();
        Self { subject, attributes, device: false, carry_over: false, lifetime: None }
    }
}

impl Operator {
    /// `url` ends in `/issuer`.
    pub fn new(http: Http, url: &str, admin_token: &str) -> Self {
        Self(Admin::new(&http, url, admin_token))
    }

    /// Makes an offer, which ends the subject's earlier offer or grant. The identifier stays.
    pub async fn offer(&self, offer: &NewOffer) -> Result<Offer, Error> {
        #[derive(Deserialize)]
        struct Answer {
            offer: Offer,
        }
        Ok(self.0.post::<Answer>("offers", offer).await?.offer)
    }

    /// Vouches that `key` is that of a genuine device, and gives it to a subject that has had an offer.
    pub async fn register_device(&self, subject: &str, key: &Point) -> Result<(), Error> {
        let body = Register { subject: subject.into(), device: spell_device(key) };
        self.0.post::<IgnoredAny>("devices", &body).await.map(drop)
    }

    /// Revokes a subject for good. It is safe to repeat.
    pub async fn revoke(&self, subject: &str) -> Result<Revocation, Error> {
        self.0.post("revocations", &Revoke { subject: subject.into() }).await
    }
}
