//! Selective disclosure for JWTs (RFC 9901), as a holder handles it. [`pid`](crate::pid) issues and
//! verifies.

mod conceal;
mod reveal;

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_tokens::jwt::{Algorithm, Header, Jwk, SigningKey, Unsigned, Unverified};
use serde::Deserialize;
use serde_json::{Map, Value, json};
use sha2::{Digest, Sha256, Sha384, Sha512};

pub(crate) use self::conceal::conceal;
use crate::token::{self, TokenError};

const BINDING_TYPE: &str = "kb+jwt";

/// How deep claims may nest. Disclosures inside disclosures escape the JSON parser's own limit.
const MAX_DEPTH: usize = 32;
const TOO_DEEP: TokenError = TokenError::SdJwt("claims nest more than 32 deep");

/// An issuer's JWT with some of its disclosures. Nothing about it has been checked.
#[derive(Clone, PartialEq, Eq)]
pub struct SdJwt {
    jwt: String,
    disclosures: Vec<String>,
}

/// The one transaction that a presentation is for.
#[derive(Debug, Clone, Copy)]
pub struct Binding<'a> {
    /// The relying party's identifier.
    pub audience: &'a str,
    /// The relying party's nonce, which it uses once.
    pub nonce: &'a str,
}

impl SdJwt {
    /// Reads an SD-JWT as an issuer hands it out, without key binding and of at most 256 KiB.
    pub fn parse(text: &str) -> Result<Self, TokenError> {
        match Self::split(text)? {
            (sd_jwt, "") => Ok(sd_jwt),
            _ => Err(TokenError::SdJwt("it does not end in `~`")),
        }
    }

    /// The SD-JWT and what follows its last `~`.
    pub(crate) fn split(text: &str) -> Result<(Self, &str), TokenError> {
        let text = token::bounded(text)?.trim_ascii();
        if !text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.~".contains(&byte)) {
            return Err(TokenError::SdJwt("it holds more than base64url, `.` and `~`"));
        }
        let (parts, last) = text.rsplit_once('~').ok_or(TokenError::SdJwt("it has no `~`"))?;
        let mut parts = parts.split('~').map(String::from);
        Ok((Self { jwt: parts.next().unwrap_or_default(), disclosures: parts.collect() }, last))
    }

    /// The claims with the disclosures put in. The signature is not checked.
    pub fn claims(&self) -> Result<Map<String, Value>, TokenError> {
        self.reveal(&mut |_, _| {})
    }

    /// Keeps only the disclosures that show these claims, with all that is inside them. A path
    /// names members and positions, as in `address.locality` and `nationalities.0`.
    pub fn select(&self, paths: &[&str]) -> Result<Self, TokenError> {
        let wanted: Vec<Vec<_>> = paths.iter().map(|path| path.split('.').collect()).collect();
        let mut disclosures = Vec::new();
        let claims = Value::Object(self.reveal(&mut |disclosure, place| {
            // One path leads to the other.
            if wanted.iter().any(|path| path.iter().zip(place).all(|(a, b)| a == b)) {
                disclosures.push(disclosure.to_owned());
            }
        })?);
        for path in wanted {
            let found = path.iter().try_fold(&claims, |value, step| match value {
                Value::Array(elements) => elements.get(step.parse::<usize>().ok()?),
                other => other.get(step),
            });
            found.ok_or_else(|| TokenError::NoSuchClaim(path.join(".")))?;
        }
        Ok(Self { jwt: self.jwt.clone(), disclosures })
    }

    /// Presents every disclosure that is left, signed with the credential's key.
    pub fn bind(&self, key: &SigningKey, to: &Binding<'_>, now: i64) -> Result<String, TokenError> {
        let binding = self.unsigned_binding(key.algorithm(), to, now)?;
        let signature = key.sign_raw(binding.message())?;
        Ok(format!("{self}{}", binding.finish(&signature)))
    }

    /// The key binding JWT, for a key that is kept elsewhere. The presentation is this SD-JWT's
    /// text with the finished JWT after it.
    pub fn unsigned_binding(
        &self,
        algorithm: Algorithm,
        to: &Binding<'_>,
        now: i64,
    ) -> Result<Unsigned, TokenError> {
        let claims =
            json!({ "iat": now, "aud": to.audience, "nonce": to.nonce, "sd_hash": self.hash()? });
        Ok(Unsigned::new(algorithm, &Header::typed(BINDING_TYPE), &claims)?)
    }

    /// RFC 9901, section 7.3.
    pub(crate) fn check_binding(
        &self,
        binding: &str,
        key: &Jwk,
        expected: &Binding<'_>,
        now: i64,
    ) -> Result<(), TokenError> {
        #[derive(Deserialize)]
        struct Claims {
            aud: String,
            nonce: String,
            sd_hash: String,
        }

        let binding = key.verifying_key().verify(binding, now)?;
        token::expect_type(&binding, BINDING_TYPE)?;
        let claims: Claims = binding.claims()?;
        token::expect("aud", &claims.aud, expected.audience)?;
        token::expect("nonce", &claims.nonce, expected.nonce)?;
        token::expect("sd_hash", &claims.sd_hash, &self.hash()?)?;
        token::usable_until(&binding, now).map(drop)
    }

    pub(crate) fn jwt(&self) -> &str {
        &self.jwt
    }

    /// Puts the disclosures in, and tells `visit` of each and of the path that it fills.
    pub(crate) fn reveal(
        &self,
        visit: &mut dyn FnMut(&str, &[String]),
    ) -> Result<Map<String, Value>, TokenError> {
        reveal::reveal(self.payload()?, &self.disclosures, visit)
    }

    fn payload(&self) -> Result<Map<String, Value>, TokenError> {
        Ok(Unverified::parse(&self.jwt)?.claims()?)
    }

    fn hash(&self) -> Result<String, TokenError> {
        Ok(hasher(&self.payload()?)?(&self.to_string()))
    }
}

/// The hash function that `_sd_alg` names.
fn hasher(payload: &Map<String, Value>) -> Result<fn(&str) -> String, TokenError> {
    match payload.get("_sd_alg").map(Value::as_str) {
        None | Some(Some("sha-256")) => Ok(digest::<Sha256>),
        Some(Some("sha-384")) => Ok(digest::<Sha384>),
        Some(Some("sha-512")) => Ok(digest::<Sha512>),
        _ => Err(TokenError::SdJwt("`_sd_alg` is not sha-256, sha-384 or sha-512")),
    }
}

fn digest<D: Digest>(text: &str) -> String {
    BASE64URL.encode(D::digest(text))
}

fn is_reserved(name: &str) -> bool {
    matches!(name, "_sd" | "_sd_alg" | "...")
}

impl fmt::Display for SdJwt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        std::iter::once(&self.jwt)
            .chain(&self.disclosures)
            .try_for_each(|part| write!(f, "{part}~"))
    }
}

// Disclosures are personal data.
impl fmt::Debug for SdJwt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SdJwt").finish_non_exhaustive()
    }
}
