//! Person identification data as an SD-JWT VC.
//!
//! Verifying does no I/O. A PID counts only once its [status](VerifiedPid::status) and the CRLs of
//! its [chain](VerifiedPid::chain) have been looked up as well.

use std::fmt;

use rand_core::CryptoRng;
use rescind_status_list::Reference;
use rescind_tokens::jwt::Jwk;
use rescind_tokens::x509::{Anchors, Chain, Signer};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::sd_jwt::{Binding, SdJwt, conceal};
use crate::token::{self, Confirmation, StatusClaim, TokenError};

/// The credential type that is issued. National types, such as `urn:eudi:pid:de:1`, are read too.
pub const VCT: &str = "urn:eudi:pid:1";

/// The credential format in OpenID4VCI, and the JWT's `typ`.
pub const FORMAT: &str = "dc+sd-jwt";

const VCT_PREFIX: &str = "urn:eudi:pid:";
const DAY: i64 = 24 * 3600;

/// Claims that decide whether a credential holds, so that a holder must not be able to hide them.
const NEVER_CONCEALED: [&str; 8] =
    ["iss", "aud", "nbf", "exp", "cnf", "vct", "vct#integrity", "status"];

fn is_attribute(name: &str) -> bool {
    name != "iat" && !NEVER_CONCEALED.contains(&name)
}

/// One PID to be issued. Each of a batch needs its own key and status entry.
#[derive(Clone, Copy)]
pub struct Pid<'a> {
    /// `iss`.
    pub issuer: &'a str,
    /// What is said about the person. Every member and element can be disclosed by itself.
    pub attributes: &'a Map<String, Value>,
    /// The holder's key.
    pub key: &'a Jwk,
    /// The entry that turns invalid when this PID is revoked.
    pub status: &'a Reference,
    /// The time of issuance.
    pub issued_at: i64,
    /// The latest time at which it may expire.
    pub expires_at: i64,
}

impl Pid<'_> {
    /// Makes the SD-JWT with all its disclosures. Both times are rounded down to midnight UTC, or
    /// they would show which PIDs are of one batch.
    pub fn issue(&self, signer: &Signer, rng: &mut dyn CryptoRng) -> Result<String, TokenError> {
        if let Some(name) = self.attributes.keys().find(|name| !is_attribute(name)) {
            return Err(TokenError::ReservedName(name.clone()));
        }
        let midnight = |time: i64| time.saturating_sub(time.rem_euclid(DAY));
        if midnight(self.expires_at) <= self.issued_at {
            return Err(TokenError::Invalid(
                "exp",
                "has passed once it is rounded down to the day",
            ));
        }
        let (digests, disclosures) = conceal(self.attributes, rng)?;
        let claims = json!({
            "iss": self.issuer,
            "vct": VCT,
            "iat": midnight(self.issued_at),
            "exp": midnight(self.expires_at),
            "cnf": { "jwk": self.key },
            "status": { "status_list": self.status },
            "_sd": digests,
            "_sd_alg": "sha-256",
        });
        let mut text = signer.sign(FORMAT, &claims)? + "~";
        text.extend(disclosures.iter().flat_map(|disclosure| [disclosure, "~"]));
        token::bounded(&text)?;
        Ok(text)
    }
}

/// A PID that a trusted provider signed and that has not expired. It may have been revoked.
#[derive(Clone)]
pub struct VerifiedPid {
    issuer: String,
    vct: String,
    audience: Option<Value>,
    attributes: Map<String, Value>,
    key: Jwk,
    status: Reference,
    chain: Chain,
    expires_at: i64,
}

#[derive(Deserialize)]
struct Claims {
    iss: String,
    vct: String,
    aud: Option<Value>,
    cnf: Confirmation,
    status: StatusClaim,
}

impl VerifiedPid {
    /// Checks a PID as its holder receives it. This shows nothing about who sent it, so a relying
    /// party uses [`Self::presented`].
    pub fn issued(text: &str, anchors: &Anchors, now: i64) -> Result<Self, TokenError> {
        Self::verify(&SdJwt::parse(text)?, anchors, now)
    }

    /// Checks a PID, and that its key presented just these disclosures for this transaction in the
    /// last five minutes.
    pub fn presented(
        text: &str,
        anchors: &Anchors,
        expected: &Binding<'_>,
        now: i64,
    ) -> Result<Self, TokenError> {
        let (sd_jwt, binding) = SdJwt::split(text)?;
        if binding.is_empty() {
            return Err(TokenError::NoKeyBinding);
        }
        let pid = Self::verify(&sd_jwt, anchors, now)?;
        let is_for_us = match &pid.audience {
            None => true,
            Some(Value::Array(audiences)) => audiences.iter().any(|one| one == expected.audience),
            Some(one) => one == expected.audience,
        };
        if !is_for_us {
            return Err(TokenError::Mismatch("aud"));
        }
        let bound = sd_jwt.check_binding(binding, &pid.key, expected, now);
        bound.map(|()| pid).map_err(|error| TokenError::KeyBinding(error.into()))
    }

    fn verify(sd_jwt: &SdJwt, anchors: &Anchors, now: i64) -> Result<Self, TokenError> {
        let (jwt, chain) = anchors.verify(sd_jwt.jwt(), now)?;
        token::expect_type(&jwt, FORMAT)?;
        let expires_at = jwt.expires_at().ok_or(TokenError::Missing("exp"))?;
        // From the signed text, where no disclosure can add to them.
        let Claims { iss, vct, aud, cnf, status } = jwt.claims()?;
        if !vct.starts_with(VCT_PREFIX) {
            return Err(TokenError::Invalid("vct", "is not a type of PID"));
        }
        let mut concealed_too_much = false;
        let mut attributes = sd_jwt.reveal(&mut |_, path| {
            concealed_too_much |= NEVER_CONCEALED.contains(&path[0].as_str());
        })?;
        if concealed_too_much {
            return Err(TokenError::SdJwt("a claim that decides validity is in a disclosure"));
        }
        attributes.retain(|name, _| is_attribute(name));
        let (key, status) = (cnf.jwk, status.status_list);
        Ok(Self { issuer: iss, vct, audience: aud, attributes, key, status, chain, expires_at })
    }

    /// `iss`, as the signer states it. See [`Self::is_issuer_certified`].
    pub fn issuer(&self) -> &str {
        &self.issuer
    }

    /// Whether the signer's certificate has `iss` as a URI, or the host of an https `iss` as a DNS
    /// name. Wildcards do not count. If not, any signer under the anchors could have claimed it.
    pub fn is_issuer_certified(&self) -> bool {
        let url = url::Url::parse(&self.issuer).ok().filter(|url| url.scheme() == "https");
        let host = url.as_ref().and_then(url::Url::domain);
        let is_host = |name: &String| host.is_some_and(|host| name.eq_ignore_ascii_case(host));
        self.chain.uris().contains(&self.issuer) || self.chain.dns_names().iter().any(is_host)
    }

    /// `vct`.
    pub fn vct(&self) -> &str {
        &self.vct
    }

    /// What was disclosed about the person.
    pub fn attributes(&self) -> &Map<String, Value> {
        &self.attributes
    }

    /// The holder's key.
    pub fn key(&self) -> &Jwk {
        &self.key
    }

    /// The entry that says whether this PID is revoked.
    pub fn status(&self) -> &Reference {
        &self.status
    }

    /// The signer's certificates.
    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    /// `exp`.
    pub fn expires_at(&self) -> i64 {
        self.expires_at
    }
}

// Attributes are personal data.
impl fmt::Debug for VerifiedPid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("VerifiedPid").field("issuer", &self.issuer).finish_non_exhaustive()
    }
}
