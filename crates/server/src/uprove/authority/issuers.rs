//! The issuers whose tokens identify a holder to the authority.

use std::collections::BTreeMap;
use std::path::PathBuf;

use rescind_client::files;
use rescind_uprove::group::Curve;
use rescind_uprove::{IssuerParameters, TokenInformation, VerifiedToken};
use serde::Deserialize;

use crate::config::{ConfigError, Settings};
use crate::frame::Error;

const MAX_JWK_BYTES: u64 = 1 << 20;

pub(super) struct Issuers(Vec<TrustedIssuer>);

#[derive(Clone)]
pub(super) struct TrustedIssuer {
    pub(super) parameters: IssuerParameters,
    /// The attribute that lists hold. A holder who could choose it would show another.
    pub(super) identifier: usize,
}

#[derive(Deserialize)]
struct Entry {
    parameters_file: PathBuf,
    identifier: Option<usize>,
}

impl Issuers {
    pub(super) fn read(settings: &Settings, curve: Curve) -> Result<Self, ConfigError> {
        let mut this = Self(Vec::new());
        for (name, entry) in settings.get::<BTreeMap<String, Entry>>("authority_issuers")? {
            let key = format!("authority_issuers.{}", name.escape_debug());
            let issuer = entry.read(curve).map_err(|cause| ConfigError::new(&key, cause))?;
            if this.find(issuer.parameters.uid()).is_ok() {
                return Err(ConfigError::new(&key, "another issuer has the same kid"));
            }
            this.0.push(issuer);
        }
        Ok(this)
    }

    pub(super) fn find(&self, uid: &[u8]) -> Result<&TrustedIssuer, Error> {
        self.0.iter().find(|issuer| issuer.parameters.uid() == uid).ok_or_else(|| {
            Error::new(403, "unknown_issuer", "this authority does not serve the token's issuer")
        })
    }
}

impl Entry {
    fn read(&self, curve: Curve) -> Result<TrustedIssuer, String> {
        let path = &self.parameters_file;
        let jwk = files::read_text(path, MAX_JWK_BYTES).map_err(|error| error.to_string())?;
        let parameters = IssuerParameters::from_jwk(&jwk)
            .map_err(|error| format!("{}: {error}", path.display()))?;
        if parameters.curve() != curve {
            return Err(format!("the issuer is not on {}, as authority_curve says", curve.name()));
        }
        let (identifier, count) = (self.identifier.unwrap_or(1), parameters.attribute_count());
        if !(1..=count).contains(&identifier) {
            return Err(format!("identifier: {identifier} is not between 1 and {count}"));
        }
        Ok(TrustedIssuer { parameters, identifier })
    }
}

impl TrustedIssuer {
    /// By the `exp` of the JSON framework. Other token information sets no end.
    pub(super) fn has_expired(&self, token: &VerifiedToken, now: i64) -> bool {
        let information = TokenInformation::parse(token.token_information()).ok();
        let end = information.zip(self.parameters.expiry_unit());
        let end = end.and_then(|(information, unit)| information.expires_at(unit));
        end.is_some_and(|end| i128::from(end) <= i128::from(now))
    }
}
