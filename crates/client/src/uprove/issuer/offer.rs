//! What an operator hands to a holder, and what her wallet keeps of it.

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use serde::{Deserialize, Serialize};
use url::{Url, form_urlencoded};
use zeroize::Zeroizing;

use crate::http::is_loopback;
use crate::uprove::Error;
use crate::uprove::messages::{Secret, batch_binding, redeem_binding};

const PREFIX: &str = "uprove-offer:?";
const MAX_BYTES: usize = 4096;

/// Whoever redeems it first gets the subject's tokens. As text and in JSON it is one line.
#[derive(Clone, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct Offer {
    /// The issuer's URL.
    pub issuer: String,
    pub(super) code: Secret,
    /// From when on it can no longer be redeemed.
    pub expires: i64,
    /// Whether the tokens must be protected by a device.
    pub device: bool,
    /// Whether the identifier must come from a token of another issuer.
    pub carry_over: bool,
    /// Whether the wallet must send its attestation, with which the tokens are then revoked.
    pub chained: bool,
}

/// The right to get batches. It is secret.
#[derive(Clone, Deserialize, Serialize)]
pub struct Grant {
    issuer: String,
    pub(super) secret: Secret,
    device: bool,
    carry_over: bool,
}

impl Offer {
    /// An offer of `issuer` with a new code, for tokens without a device or a carried identifier.
    pub fn new(issuer: &str, expires: i64) -> Self {
        let (device, carry_over, chained) = Default::default();
        Self { issuer: issuer.into(), code: secret(), expires, device, carry_over, chained }
    }

    /// The secret in it.
    pub fn code(&self) -> &str {
        &self.code
    }
}

impl Grant {
    /// A grant with a new secret. Save it before redeeming `offer`: then a lost answer loses nothing.
    pub fn new(offer: &Offer) -> Self {
        let Offer { issuer, device, carry_over, .. } = offer.clone();
        Self { issuer, secret: secret(), device, carry_over }
    }

    /// The issuer's URL.
    pub fn issuer(&self) -> &str {
        &self.issuer
    }

    /// What the wallet's [`Voucher`](rescind_eudi::attestation::Voucher) for redeeming a chained
    /// `offer` must be bound to. Its audience is the issuer's URL.
    pub fn redeem_binding(&self, offer: &Offer) -> Zeroizing<Vec<u8>> {
        redeem_binding(&offer.code, &self.secret)
    }

    /// The same for one batch.
    pub fn batch_binding(&self) -> Zeroizing<Vec<u8>> {
        batch_binding(&self.secret)
    }

    /// Whether each order must name a device.
    pub fn needs_device(&self) -> bool {
        self.device
    }

    /// Whether each order must bring a token of another issuer.
    pub fn carries_over(&self) -> bool {
        self.carry_over
    }
}

fn secret() -> Secret {
    Secret(BASE64URL.encode(rand::random::<[u8; 32]>()))
}

impl fmt::Display for Offer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut query = form_urlencoded::Serializer::new(String::new());
        query.append_pair("issuer", &self.issuer).append_pair("expires", &self.expires.to_string());
        let Self { device, carry_over, chained, .. } = *self;
        for (name, is_set) in [("device", device), ("carry_over", carry_over), ("chained", chained)]
        {
            if is_set {
                query.append_pair(name, "1");
            }
        }
        // Last, so that an offer that was cut short is seen to be.
        write!(f, "{PREFIX}{}", query.append_pair("code", &self.code).finish())
    }
}

impl FromStr for Offer {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let refuse = |cause: &str| Error::unusable(format_args!("the offer {cause}"));
        if text.len() > MAX_BYTES {
            return Err(refuse("is too long"));
        }
        // An offer holds no white space, but mail and terminals break long lines.
        let text = Zeroizing::new(text.split_whitespace().collect::<String>());
        let query = text.strip_prefix(PREFIX);
        let query = query.ok_or_else(|| refuse(&format!("must begin with {PREFIX}")))?;
        let optional = |name: &str| {
            let mut pairs = form_urlencoded::parse(query.as_bytes()).filter(|(key, _)| key == name);
            match (pairs.next(), pairs.next()) {
                (pair, None) => Ok(pair.map(|(_, value)| value.into_owned())),
                _ => Err(refuse(&format!("has `{name}` twice"))),
            }
        };
        let required = |name| optional(name)?.ok_or_else(|| refuse(&format!("lacks `{name}`")));
        let flag = |name| match optional(name)?.as_deref() {
            None => Ok(false),
            Some("1") => Ok(true),
            Some(_) => Err(refuse(&format!("has a `{name}` other than 1"))),
        };

        let (issuer, code) = (required("issuer")?, Secret(required("code")?));
        let is_safe =
            |url: Url| url.scheme() == "https" || (url.scheme() == "http" && is_loopback(&url));
        if !Url::parse(&issuer).is_ok_and(is_safe) {
            return Err(refuse("must name an `issuer` with https://, or with http:// on loopback"));
        }
        if !BASE64URL.decode(&*code).is_ok_and(|bytes| bytes.len() == 32) {
            return Err(refuse("has a `code` that is cut short or altered"));
        }
        let expires = required("expires")?.parse();
        let expires = expires.map_err(|_| refuse("has an `expires` that is no number"))?;
        Ok(Self {
            issuer,
            code,
            expires,
            device: flag("device")?,
            carry_over: flag("carry_over")?,
            chained: flag("chained")?,
        })
    }
}

impl TryFrom<String> for Offer {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        Zeroizing::new(text).parse()
    }
}

impl From<Offer> for String {
    fn from(offer: Offer) -> Self {
        offer.to_string()
    }
}

impl fmt::Debug for Offer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Offer").field("issuer", &self.issuer).finish_non_exhaustive()
    }
}

impl fmt::Debug for Grant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Grant").field("issuer", &self.issuer).finish_non_exhaustive()
    }
}
