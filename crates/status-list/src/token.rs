//! Status List Tokens: reading one, and the verifier's rules.

pub mod conformance;
mod cwt;
mod jwt;
mod signer;

use std::fmt;

use rescind_tokens::jwt::{Algorithm, CLOCK_SKEW, VerifyingKey};
use rescind_tokens::x509::{Anchors, Chain};

pub use self::signer::Signer;
use crate::compressed::within_limit;
use crate::error::{Field, printable, required};
use crate::{Compressed, Error, Status, StatusList};

/// The envelope of a token.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    /// A compact JWS.
    Jwt,
    /// A tagged COSE_Sign1.
    Cwt,
}

impl Format {
    /// The value for `Accept` and `Content-Type`.
    pub const fn media_type(self) -> &'static str {
        match self {
            Self::Jwt => "application/statuslist+jwt",
            Self::Cwt => "application/statuslist+cwt",
        }
    }

    /// Reads a `Content-Type`. Case and parameters make no difference.
    pub fn from_media_type(text: &str) -> Option<Self> {
        let essence = text.split(';').next()?.trim();
        [Self::Jwt, Self::Cwt].into_iter().find(|it| it.media_type().eq_ignore_ascii_case(essence))
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Jwt { "JWT" } else { "CWT" })
    }
}

/// What a token says about its list. Times are Unix seconds.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Claims {
    /// `sub`: where the list is served.
    pub uri: String,
    /// `iat`.
    pub issued_at: i64,
    /// `exp`: from then on the token says nothing.
    pub expires_at: Option<i64>,
    /// `ttl`: for how many seconds after a fetch the token may be cached.
    pub ttl: Option<u64>,
    /// `iss`.
    pub issuer: Option<String>,
}

impl Claims {
    /// The claims that every token needs.
    pub fn new(uri: impl Into<String>, issued_at: i64) -> Self {
        Self { uri: uri.into(), issued_at, expires_at: None, ttl: None, issuer: None }
    }

    /// Sets `exp`.
    #[must_use]
    pub fn with_expiry(self, expires_at: i64) -> Self {
        Self { expires_at: Some(expires_at), ..self }
    }

    /// Sets `ttl`, which must be above 0.
    #[must_use]
    pub fn with_ttl(self, seconds: u64) -> Self {
        Self { ttl: Some(seconds), ..self }
    }

    /// Sets `iss`.
    #[must_use]
    pub fn with_issuer(self, issuer: impl Into<String>) -> Self {
        Self { issuer: Some(issuer.into()), ..self }
    }
}

/// Whose signature makes a token good.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Trust {
    /// This key's. Any certificates in the token are ignored.
    Key(VerifyingKey),
    /// That of any key whose certificates, in the token's header, lead to one of these anchors.
    Anchors(Anchors),
}

/// The parts of a JWT or a CWT, each with its own fault, so that all faults can be reported.
struct Parts {
    is_tagged: bool,
    token_type: Result<(), Error>,
    seal: Result<Seal, Error>,
    subject: Field<String>,
    issuer: Field<String>,
    issued_at: Field<i64>,
    not_before: Field<i64>,
    expires_at: Field<i64>,
    ttl: Field<u64>,
    list: Field<Compressed>,
}

/// A signature, with what it covers and who claims to have made it.
struct Seal {
    algorithm: Algorithm,
    certificates: Field<Vec<Vec<u8>>>,
    message: Vec<u8>,
    signature: Vec<u8>,
}

impl Parts {
    fn parse(format: Format, token: &[u8]) -> Result<Self, Error> {
        within_limit(token)?;
        let parts = match format {
            Format::Jwt => jwt::parse(token),
            Format::Cwt => cwt::parse(token),
        }?;
        let is_zero = parts.ttl == Ok(Some(0));
        Ok(if is_zero { Self { ttl: Err(zero_ttl()), ..parts } } else { parts })
    }

    fn require_tag(&self) -> Result<(), Error> {
        self.is_tagged.then_some(()).ok_or_else(|| Error::malformed("CWT", "lacks tag 18"))
    }
}

impl Seal {
    fn chain(&self) -> Result<Chain, Error> {
        let absent = || Error::Untrusted("the token carries no certificates".into());
        Chain::from_der(self.certificates.clone()?.ok_or_else(absent)?).map_err(untrusted)
    }

    /// Returns the chain, if that is what the trust rests on.
    fn check(&self, trust: &Trust, now: i64) -> Result<Option<Chain>, Error> {
        let (key, chain) = match trust {
            Trust::Key(key) => (key.clone(), None),
            Trust::Anchors(anchors) => {
                let chain = self.chain()?;
                (anchors.validate(&chain, now).map_err(untrusted)?, Some(chain))
            }
        };
        if key.algorithm() != self.algorithm {
            return Err(Error::BadSignature);
        }
        key.verify_raw(&self.message, &self.signature).map_err(|_| Error::BadSignature)?;
        Ok(chain)
    }
}

/// A well-formed token that anyone may have written.
pub struct Token {
    seal: Seal,
    claims: Claims,
    not_before: Option<i64>,
    list: Compressed,
}

impl Token {
    /// Takes a token apart, and checks its type, its algorithm and the form of its claims.
    pub fn parse(format: Format, token: &[u8]) -> Result<Self, Error> {
        let parts = Parts::parse(format, token)?;
        parts.require_tag()?;
        Self::from_parts(parts)
    }

    /// Like [`Token::parse`] for a CWT, but also takes one without a tag, as older drafts allowed.
    pub fn parse_cwt_with_optional_tag(token: &[u8]) -> Result<Self, Error> {
        Self::from_parts(Parts::parse(Format::Cwt, token)?)
    }

    fn from_parts(parts: Parts) -> Result<Self, Error> {
        parts.token_type?;
        Ok(Self {
            seal: parts.seal?,
            claims: Claims {
                uri: required("sub", parts.subject)?,
                issued_at: required("iat", parts.issued_at)?,
                expires_at: parts.expires_at?,
                ttl: parts.ttl?,
                issuer: parts.issuer?,
            },
            not_before: parts.not_before?,
            list: required("status_list", parts.list)?,
        })
    }

    /// What the token claims. Fit to be shown, not to be acted on.
    pub fn unverified_claims(&self) -> &Claims {
        &self.claims
    }

    /// The list that the token holds. Fit to be shown, not to be acted on.
    pub fn unverified_list(&self) -> &Compressed {
        &self.list
    }

    /// Checks the signer, that the token is for `uri`, and its times. Only then is it inflated.
    pub fn verify(self, trust: &Trust, uri: &str, now: i64) -> Result<Verified, Error> {
        let chain = self.seal.check(trust, now)?;
        check_subject(&self.claims.uri, uri)?;
        check_expiry(self.claims.expires_at, now)?;
        check_start(self.claims.issued_at.max(self.not_before.unwrap_or(i64::MIN)), now)?;
        Ok(Verified {
            list: self.list.inflate()?,
            aggregation_uri: self.list.aggregation_uri().map(String::from),
            claims: self.claims,
            chain,
        })
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Token").field("claims", &self.claims).finish_non_exhaustive()
    }
}

/// A list whose token passed [`Token::verify`]. There is no other way to make one.
#[derive(Debug)]
pub struct Verified {
    claims: Claims,
    list: StatusList,
    aggregation_uri: Option<String>,
    chain: Option<Chain>,
}

impl Verified {
    /// The token's claims.
    pub fn claims(&self) -> &Claims {
        &self.claims
    }

    /// The list.
    pub fn list(&self) -> &StatusList {
        &self.list
    }

    /// An entry. An index past the end is an error.
    pub fn status(&self, index: u64) -> Result<Status, Error> {
        self.list.get(index)
    }

    /// Where the issuer's other lists are named.
    pub fn aggregation_uri(&self) -> Option<&str> {
        self.aggregation_uri.as_deref()
    }

    /// The signer's certificates in DER, leaf first. There are none under [`Trust::Key`].
    pub fn chain(&self) -> &[Vec<u8>] {
        self.chain.as_ref().map_or(&[], Chain::der)
    }

    /// Whether the token and its certificates have not expired since it was verified.
    pub fn is_current(&self, now: i64) -> bool {
        check_expiry(self.claims.expires_at, now).is_ok()
            && self.chain.as_ref().is_none_or(|chain| now <= chain.expires_at())
    }
}

fn check_subject(found: &str, expected: &str) -> Result<(), Error> {
    if found == expected {
        return Ok(());
    }
    Err(Error::WrongSubject { expected: printable(expected), found: printable(found) })
}

fn check_expiry(expires_at: Option<i64>, now: i64) -> Result<(), Error> {
    expires_at.filter(|time| *time <= now).map_or(Ok(()), |time| Err(Error::Expired(time)))
}

fn check_start(start: i64, now: i64) -> Result<(), Error> {
    if start > now.saturating_add(CLOCK_SKEW) { Err(Error::NotYetValid(start)) } else { Ok(()) }
}

fn untrusted(cause: impl fmt::Display) -> Error {
    Error::Untrusted(printable(cause))
}

fn zero_ttl() -> Error {
    Error::malformed("ttl", "is not above 0")
}

fn unsupported_algorithm(found: impl fmt::Debug) -> Error {
    Error::malformed("alg", format_args!("is {found:?}, not ES256, ES384 or ES512"))
}

/// The algorithms, with their numbers in COSE (RFC 9053, section 2.1).
const ALGORITHMS: [(Algorithm, i64); 3] =
    [(Algorithm::Es256, -7), (Algorithm::Es384, -35), (Algorithm::Es512, -36)];
