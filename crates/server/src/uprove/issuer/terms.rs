//! What an offer promises, and what a token therefore says.

use std::collections::BTreeMap;

use rescind_client::uprove::issuer::NewOffer;
use rescind_client::uprove::messages::{Content, Secret};
use rescind_store::uprove::issuer::Subject;
use rescind_uprove::Attributes;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{Issuer, revoked};
use crate::frame::Error;

const MAX_VALUE_BYTES: usize = 4096;

/// It is stored sealed, which gives it a version.
#[derive(Deserialize, Serialize)]
pub(super) struct Terms {
    attributes: BTreeMap<String, Secret>,
    pub(super) device: bool,
}

impl Issuer {
    /// The terms of `offer`, ready to be sealed.
    pub(super) fn terms_of(&self, offer: &NewOffer) -> Result<Zeroizing<Vec<u8>>, Error> {
        if offer.device && !self.profile.devices() {
            return Err(Error::invalid("device: this issuer's profile has no devices"));
        }
        let is_named = |index| index != self.identifier && Some(index) != self.profile.expiry();
        let slots = (1..).zip(self.profile.attribute_names());
        let slots: Vec<_> = slots.filter(|(index, _)| is_named(*index)).collect();
        let names: Vec<_> = slots.iter().map(|(_, name)| name.as_str()).collect();
        if let Some(name) = offer.attributes.keys().find(|name| !names.contains(&name.as_str())) {
            return Err(Error::invalid(format!("attributes: {name:?} is not one of {names:?}")));
        }
        let mut attributes = BTreeMap::new();
        for (index, name) in slots {
            let refuse = |cause: &str| Error::invalid(format!("attributes: {name:?} {cause}"));
            let value = offer.attributes.get(name).ok_or_else(|| refuse("is missing"))?;
            if value.len() > MAX_VALUE_BYTES {
                return Err(refuse(&format!("is longer than {MAX_VALUE_BYTES} bytes")));
            }
            let scalar = self.profile.parameters().attribute_scalar(index, value.as_bytes());
            scalar.map_err(|_| refuse("is too long for an attribute that is not hashed"))?;
            attributes.insert(name.clone(), Secret(value.clone()));
        }
        let terms = Terms { attributes, device: offer.device };
        serde_json::to_vec(&terms).map(Zeroizing::new).map_err(Error::internal)
    }

    /// The grant of a subject that is not revoked.
    pub(super) async fn grant(&self, secret: &str) -> Result<(Subject, Terms), Error> {
        let (subject, terms) =
            self.store.grant(secret, self.context.now()).await?.ok_or_else(|| {
                Error::new(403, "invalid_grant", "the grant has ended; a new offer is needed")
            })?;
        if subject.is_revoked {
            return Err(revoked());
        }
        // The parser's message could quote an attribute.
        let unreadable = |_| Error::internal("the terms of a grant are unreadable");
        Ok((subject, serde_json::from_slice(&terms).map_err(unreadable)?))
    }

    /// What a token that is issued now says.
    pub(super) fn content(&self, subject: &Subject, terms: &Terms) -> Result<Content, Error> {
        let now = self.context.now();
        let expiry = self.hidden_expiry(now).to_be_bytes();
        let value = |(index, name): (usize, &String)| -> Option<&[u8]> {
            if index == self.identifier {
                Some(subject.identifier.as_ref().map_or(&[], |bytes| bytes.as_slice()))
            } else if Some(index) == self.profile.expiry() {
                Some(&expiry)
            } else {
                terms.attributes.get(name).map(|text| text.as_bytes())
            }
        };
        let values: Option<Vec<_>> = (1..).zip(self.profile.attribute_names()).map(value).collect();
        let values = values.ok_or_else(|| {
            Error::new(403, "invalid_grant", "the attributes have changed; a new offer is needed")
        })?;
        let information = String::from_utf8(self.profile.token_information(now));
        let token_information = information.map_err(Error::internal)?;
        Ok(Content { attributes: Attributes::new(values), token_information })
    }

    /// The end of the running period. Were it exact, a verifier could halve its way to it by the
    /// times that it names, and the issuer would know whose it is.
    fn hidden_expiry(&self, now: i64) -> i64 {
        (now.div_euclid(self.hidden_validity) + 1) * self.hidden_validity
    }
}
