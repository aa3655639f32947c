//! What the MDVM, the key store and the backend sign about one wallet.

use rand_core::CryptoRng;
use rescind_tokens::jwt::{Jwk, Verified};
use rescind_tokens::x509::{Anchors, Signer};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Error, State, require};
use crate::token::{checked_id, random_text};

const DEVICE_TYPE: &str = "mdvm-token+jwt";
const PIN_TYPE: &str = "pin-statement+jwt";
const STATUS_TYPE: &str = "wallet-status+jwt";
const PIN_SECONDS: i64 = 120;

/// The MDVM's word that the device with `key` was sound at `now`.
pub fn device_token(
    signer: &Signer,
    issuer: &str,
    key: &Jwk,
    now: i64,
    lifetime: i64,
) -> Result<String, Error> {
    let expiry = now.saturating_add(lifetime);
    let claims = json!({ "iss": issuer, "iat": now, "exp": expiry, "cnf": { "jwk": key } });
    Ok(signer.sign(DEVICE_TYPE, &claims)?)
}

pub(super) fn device_key(token: &str, anchors: &Anchors, now: i64) -> Result<Jwk, Error> {
    #[derive(Deserialize)]
    struct Claims {
        cnf: Confirmation,
    }
    #[derive(Deserialize)]
    struct Confirmation {
        jwk: Jwk,
    }
    let token = verify(token, DEVICE_TYPE, anchors, now)?;
    require(token.expires_at().is_some(), "exp")?;
    Ok(token.claims::<Claims>()?.cnf.jwk)
}

/// The key store's word that the wallet gave the right PIN at `now`, with a `jti` of its own.
pub fn unique_pin_statement(
    signer: &Signer,
    thumbprint: &str,
    now: i64,
    rng: &mut dyn CryptoRng,
) -> Result<String, Error> {
    let (expiry, id) = (now.saturating_add(PIN_SECONDS), random_text(rng));
    let claims = json!({ "sub": thumbprint, "iat": now, "exp": expiry, "jti": id });
    Ok(signer.sign(PIN_TYPE, &claims)?)
}

/// As [`unique_pin_statement`] without a `jti`, so that those of one second count as the same.
pub fn pin_statement(signer: &Signer, thumbprint: &str, now: i64) -> Result<String, Error> {
    let claims = json!({ "sub": thumbprint, "iat": now, "exp": now.saturating_add(PIN_SECONDS) });
    Ok(signer.sign(PIN_TYPE, &claims)?)
}

/// A [`pin_statement`] that was checked.
#[derive(Debug)]
pub struct PinStatement {
    id: String,
    expires_at: i64,
}

impl PinStatement {
    /// Checks that a key store under `anchors` has just seen the PIN of this wallet.
    pub fn verify(
        token: &str,
        thumbprint: &str,
        anchors: &Anchors,
        now: i64,
    ) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Claims {
            jti: Option<String>,
        }
        let token = verify(token, PIN_TYPE, anchors, now)?;
        require(token.subject() == Some(thumbprint), "sub")?;
        let expires_at = token.expires_at().ok_or(Error::Mismatch("exp"))?;
        let mut id = format!("{thumbprint}/{expires_at}");
        if let Some(jti) = token.claims::<Claims>()?.jti {
            id = format!("{id}/{}", checked_id(jti).map_err(|_| Error::Mismatch("jti"))?);
        }
        Ok(Self { id, expires_at })
    }

    /// What to remember so as to take it only once. The token's text would not do, since anyone
    /// can turn an ECDSA signature into a second one.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// How long to remember it.
    pub fn expires_at(&self) -> i64 {
        self.expires_at
    }
}

/// A wallet's question about its own state. It wipes itself on the answer, so that is signed.
#[derive(Clone, Copy, Debug)]
pub struct StatusQuery<'a> {
    /// The backend's URL.
    pub backend: &'a str,
    /// The wallet.
    pub thumbprint: &'a str,
    /// Chosen by the wallet, new each time.
    pub nonce: &'a str,
}

#[derive(Deserialize, Serialize)]
struct StatusClaims {
    iss: String,
    sub: String,
    nonce: String,
    state: State,
}

impl StatusQuery<'_> {
    /// The backend's answer. The nonce shows that it is fresh, so it holds no time for a wrong
    /// clock to trip over.
    pub fn answer(&self, signer: &Signer, state: State) -> Result<String, Error> {
        let (iss, sub, nonce) = (self.backend.into(), self.thumbprint.into(), self.nonce.into());
        Ok(signer.sign(STATUS_TYPE, &StatusClaims { iss, sub, nonce, state })?)
    }

    /// The state in an answer to this very question.
    pub fn verify(&self, answer: &str, anchors: &Anchors, now: i64) -> Result<State, Error> {
        let claims: StatusClaims = verify(answer, STATUS_TYPE, anchors, now)?.claims()?;
        require(claims.iss == self.backend, "iss")?;
        require(claims.sub == self.thumbprint, "sub")?;
        require(claims.nonce == self.nonce, "nonce")?;
        Ok(claims.state)
    }
}

fn verify(token: &str, kind: &str, anchors: &Anchors, now: i64) -> Result<Verified, Error> {
    let (token, _) = anchors.verify(token, now)?;
    require(token.header().has_type(kind), "typ")?;
    Ok(token)
}
