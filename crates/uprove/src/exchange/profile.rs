use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Error, Mechanism};
use crate::authority::Authority;
use crate::document::{self, Version};
use crate::revocation::hybrid::Hybrid;
use crate::revocation::validity::{Hidden, Rounded};
use crate::{Encoding, IssuerParameters, TokenInformation, VerifiedToken};

/// The public description of an issuer: its parameters, what its attributes mean, and who revokes
/// its tokens. Whoever holds it trusts both.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Description")]
pub struct Profile(Description);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Description {
    version: Version,
    url: String,
    parameters: IssuerParameters,
    attributes: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    identifier: Option<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    expiry: Option<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    period: Option<u32>,
    #[serde(default)]
    devices: bool,
    authority: Authority,
}

impl TryFrom<Description> for Profile {
    type Error = Error;

    fn try_from(description: Description) -> Result<Self, Error> {
        let Description { url, parameters, attributes, identifier, expiry, .. } = &description;
        let refuse = |cause: &str| Err(Error::Malformed(cause.into()));
        document::check_name("url", url).map_err(Error::Malformed)?;
        let count = parameters.attribute_count();
        if attributes.len() != count || BTreeSet::from_iter(attributes).len() != count {
            return refuse(&format!("attributes: the parameters need {count} different names"));
        }
        for name in attributes {
            document::check_name("attributes", name).map_err(Error::Malformed)?;
        }
        for (field, index) in [("identifier", identifier), ("expiry", expiry)] {
            let encoding = |index: usize| parameters.encodings().get(index.checked_sub(1)?);
            if index.is_some_and(|index| encoding(index) != Some(&Encoding::Direct)) {
                return refuse(&format!("{field}: not an attribute that is encoded directly"));
            }
        }
        if identifier.is_some() && identifier == expiry {
            return refuse("expiry: the same attribute as the identifier");
        } else if description.authority.curve() != parameters.curve() {
            return refuse("authority: on another curve than the issuer");
        }
        let profile = Self(description);
        profile.rounded()?;
        Ok(profile)
    }
}

impl Profile {
    /// An issuer at `url`, with a name for each attribute of its parameters.
    pub fn new(
        parameters: IssuerParameters,
        url: &str,
        attribute_names: Vec<String>,
        authority: Authority,
    ) -> Result<Self, Error> {
        Self::try_from(Description {
            version: Version,
            url: url.into(),
            parameters,
            attributes: attribute_names,
            identifier: None,
            expiry: None,
            period: None,
            devices: false,
            authority,
        })
    }

    /// Names the attribute by which a holder is revoked. It must be a random scalar, or anyone
    /// could compute her pseudonyms, and it must stay the same in all her tokens.
    pub fn with_identifier(self, name: &str) -> Result<Self, Error> {
        Description { identifier: Some(self.attribute(name)?), ..self.0 }.try_into()
    }

    /// Names the attribute that holds a hidden expiry, in Unix seconds. Only
    /// [`Mechanism::HiddenExpiry`] looks at it.
    pub fn with_expiry(self, name: &str) -> Result<Self, Error> {
        Description { expiry: Some(self.attribute(name)?), ..self.0 }.try_into()
    }

    /// Says that tokens show an expiry that is a multiple of `seconds`. Every mechanism then
    /// refuses a token that is past it.
    pub fn with_period(self, seconds: u32) -> Result<Self, Error> {
        Description { period: Some(seconds), ..self.0 }.try_into()
    }

    /// Says that registered devices can have device-protected tokens. [`Mechanism::Device`] asks
    /// for those, and every other mechanism for plain ones.
    pub fn with_devices(self) -> Result<Self, Error> {
        Description { devices: true, ..self.0 }.try_into()
    }

    /// Reads a profile.
    pub fn from_json(json: &str) -> Result<Self, Error> {
        document::read("issuer's profile", json, document::SMALL).map_err(Error::Malformed)
    }

    /// The profile as one line of JSON.
    pub fn to_json(&self) -> String {
        document::write(self)
    }

    /// The issuer's parameters.
    pub fn parameters(&self) -> &IssuerParameters {
        &self.0.parameters
    }

    /// Where the issuer answers.
    pub fn url(&self) -> &str {
        &self.0.url
    }

    /// Who revokes its holders and their devices.
    pub fn authority(&self) -> &Authority {
        &self.0.authority
    }

    /// The names of all attributes, in order.
    pub fn attribute_names(&self) -> &[String] {
        &self.0.attributes
    }

    /// The index of an attribute, from 1.
    pub fn index_of(&self, name: &str) -> Option<usize> {
        self.0.attributes.iter().position(|known| known == name).map(|position| position + 1)
    }

    /// The index of the identifier.
    pub fn identifier(&self) -> Option<usize> {
        self.0.identifier
    }

    /// The index of the hidden expiry.
    pub fn expiry(&self) -> Option<usize> {
        self.0.expiry
    }

    /// The seconds between two rounded expiries.
    pub fn period(&self) -> Option<u32> {
        self.0.period
    }

    /// Whether it issues device-protected tokens.
    pub fn devices(&self) -> bool {
        self.0.devices
    }

    /// Checks that its tokens have what a mechanism needs.
    pub fn supports(&self, mechanism: Mechanism) -> Result<(), Error> {
        match mechanism {
            Mechanism::TokenId => Ok(()),
            Mechanism::Device => self.devices().then_some(()).ok_or_else(|| lack("a device")),
            Mechanism::RoundedExpiry => {
                self.period().map(drop).ok_or_else(|| lack("a rounded expiry"))
            }
            Mechanism::HiddenExpiry => self.hidden().map(drop),
            Mechanism::Hybrid => self.hybrid().map(drop),
            _ => self.required_identifier().map(drop),
        }
    }

    /// The token information `TI` of all tokens issued at `now`. It is empty without a period.
    pub fn token_information(&self, now: i64) -> Vec<u8> {
        let rounded = self.rounded().ok().flatten();
        rounded.map(|rounded| rounded.token_information(now)).unwrap_or_default()
    }

    /// The holder's check at issuance. `TI` is always shown, so one of her own would mark her.
    pub fn check_token_information(&self, information: &[u8], now: i64) -> Result<(), Error> {
        match self.rounded()? {
            Some(rounded) => Ok(rounded.check_issued(information, now).map(drop)?),
            None if information.is_empty() => Ok(()),
            None => Err(Error::Malformed("the token information is not the announced one".into())),
        }
    }

    /// The rounded expiry in a token's information.
    pub fn token_expiry(&self, information: &[u8]) -> Option<i64> {
        let unit = self.parameters().expiry_unit()?;
        TokenInformation::parse(information).ok()?.expires_at(unit)?.try_into().ok()
    }

    pub(super) fn check_unexpired(&self, token: &VerifiedToken, now: i64) -> Result<(), Error> {
        if let Some(rounded) = self.rounded()? {
            rounded.verify(token, now)?;
        }
        Ok(())
    }

    pub(super) fn attribute(&self, name: &str) -> Result<usize, Error> {
        self.index_of(name).ok_or_else(|| {
            let known = self.attribute_names().join(", ");
            lack(&format!("an attribute {name:?}; they have {known}"))
        })
    }

    pub(super) fn required_identifier(&self) -> Result<usize, Error> {
        self.identifier().ok_or_else(|| lack("an identifier"))
    }

    pub(super) fn required_expiry(&self) -> Result<usize, Error> {
        self.expiry().ok_or_else(|| lack("a hidden expiry"))
    }

    pub(super) fn hidden(&self) -> Result<Hidden, Error> {
        Ok(Hidden::seconds(self.parameters(), self.required_expiry()?)?)
    }

    pub(super) fn hybrid(&self) -> Result<Hybrid, Error> {
        let authority = self.authority();
        let (parameters, period) = (authority.token_parameters().zip(authority.token_period()))
            .ok_or_else(|| lack("an authority that issues not-revoked tokens"))?;
        Ok(Hybrid::new(self.parameters(), self.required_identifier()?, parameters, period)?)
    }

    fn rounded(&self) -> Result<Option<Rounded>, Error> {
        let rounded = |period| Rounded::new(self.parameters(), self.url(), period);
        Ok(self.period().map(rounded).transpose()?)
    }
}

fn lack(what: &str) -> Error {
    Error::Unsupported(format!("this issuer's tokens do not have {what}"))
}
