//! A wallet's requests to its keyshare server. See [`rescind_irma::keyshare`] for the messages.

mod attestation;

use std::collections::BTreeMap;
use std::fmt;

use rescind_irma::idemix::Natural;
use rescind_irma::idemix::keyshare::Commitment;
use rescind_irma::keyshare::{
    self as wire, Commitments, Enrolment, EnrolmentClaims, KeyId, LoginChallenge, LoginClaims,
    LoginStart, LoginStartClaims, MAX_LOGIN_START_SECONDS, PinChange, PinChangeClaims, PinHash,
    PinStatus, Powers, USERNAME_HEADER,
};
use rescind_irma::wire::SessionPointer;
use rescind_tokens::jwt::{self, Header, SigningKey};
use serde::Serialize;
use zeroize::Zeroizing;

pub use self::attestation::{AttestationTerms, AttestedDevice};
use crate::http::{self, Http, Request, Response};

/// How often to begin again when the server has lost a challenge or a commitment.
pub const MAX_RESTARTS: usize = 3;

const MAX_ANSWER_BYTES: usize = 256 << 10;

/// Why a keyshare server did not do what was asked, in words for the account's owner.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The PIN is wrong.
    #[error("the PIN is wrong; {} left before the account is blocked for a while", count(u64::from(*tries_left), "try", "tries"))]
    WrongPin {
        /// How many more wrong ones it takes to block the account.
        tries_left: u32,
    },
    /// No PIN is looked at for now.
    #[error("the account is blocked after too many wrong PINs; try again in {}", duration(*seconds))]
    Blocked {
        /// How long the block still lasts.
        seconds: u64,
    },
    /// The server has no such account with this device key. It does not say which is missing.
    #[error(
        "this device no longer has access: the account was restored on another device, or has \
         been deleted"
    )]
    UnknownDevice,
    /// The wallet that vouched for this device was revoked.
    #[error("the wallet on this device was revoked; restore the account on another device")]
    DeviceRevoked,
    /// The server takes this request only from a device with a fresh wallet attestation.
    #[error("the server demands a fresh wallet attestation, which only an activated wallet gets")]
    AttestationRequired,
    /// The wallet attestation could not be given its proof of possession.
    #[error("the wallet attestation cannot be used: {0}")]
    Attestation(rescind_eudi::TokenError),
    /// The request could not be signed.
    #[error(transparent)]
    Signing(#[from] jwt::Error),
    /// The server could not be reached, or answered with another error.
    #[error(transparent)]
    Http(http::Error),
}

impl From<http::Error> for Error {
    fn from(error: http::Error) -> Self {
        match error.remote() {
            Some(remote) if remote.name == "USER_NOT_REGISTERED" => Self::UnknownDevice,
            Some(remote) if remote.name == "DEVICE_REVOKED" => Self::DeviceRevoked,
            Some(remote) if remote.name == "ATTESTATION_REQUIRED" => Self::AttestationRequired,
            _ => Self::Http(error),
        }
    }
}

impl Error {
    /// Whether the server has lost a challenge or a commitment, so that starting over may help.
    pub fn is_conflict(&self) -> bool {
        matches!(self, Self::Http(error) if error.status() == Some(409))
    }

    /// Whether the [`Login`] may have ended. Servers have no error for that alone.
    pub fn may_be_logged_out(&self) -> bool {
        matches!(self, Self::Http(error) if matches!(error.status(), Some(400 | 401 | 403)))
    }

    /// Whether the server may have acted on the request all the same.
    pub fn is_inconclusive(&self) -> bool {
        matches!(self, Self::Http(error) if error.status().is_none_or(|status| status >= 500))
    }
}

/// An account's access token. It cannot be serialised, since it stands in for the PIN.
#[derive(Clone)]
pub struct Login {
    username: String,
    token: Zeroizing<String>,
    wants_attestation: bool,
}

impl Login {
    /// The account.
    pub fn username(&self) -> &str {
        &self.username
    }

    /// Whether the server has asked for [`Keyshare::attest`].
    pub fn wants_attestation(&self) -> bool {
        self.wants_attestation
    }

    pub(crate) fn authorize(&self, request: Request) -> Request {
        request.header(USERNAME_HEADER, &self.username).header("authorization", &self.token)
    }
}

impl fmt::Debug for Login {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Login(..)")
    }
}

/// One keyshare server. A request that carries a PIN is never repeated once it may have counted.
#[derive(Debug, Clone)]
pub struct Keyshare {
    pub(crate) http: Http,
    pub(crate) url: String,
}

impl Keyshare {
    /// The server at `url`, which must come from a signed scheme.
    pub fn new(http: &Http, url: &str) -> Self {
        Self { http: http.clone(), url: url.into() }
    }

    /// Makes an account. The session that this gives names it, and issues the keyshare attribute.
    pub async fn register(
        &self,
        device_key: &SigningKey,
        pin: PinHash,
        email: Option<&str>,
        language: &str,
    ) -> Result<SessionPointer, Error> {
        let message = enrolment(device_key, pin, email, language)?;
        Ok(self.post("client/register", &message).send().await?.json()?)
    }

    /// Tries the PIN once, in answer to a fresh challenge.
    pub async fn log_in(
        &self,
        username: &str,
        device_key: &SigningKey,
        pin: &PinHash,
        now: i64,
    ) -> Result<Login, Error> {
        let mut restarts = 0;
        loop {
            // Halfway, so that our clock may be off in either direction.
            let exp = now + MAX_LOGIN_START_SECONDS / 2;
            let claims = LoginStartClaims { username: username.into(), exp };
            let start = LoginStart { auth_request_jwt: sign(device_key, &claims)? };
            let started = self.post("users/verify_start", &start).send().await?;
            let LoginChallenge { challenge, .. } = started.json()?;
            let wants_attestation = started.header("attestation-wanted").is_some();

            let claims = LoginClaims { username: username.into(), pin: pin.clone(), challenge };
            let login = wire::Login { auth_response_jwt: sign(device_key, &claims)? };
            match try_pin(self.post("users/verify/pin_challengeresponse", &login)).await {
                Err(error) if error.is_conflict() && restarts < MAX_RESTARTS => restarts += 1,
                token => {
                    return Ok(Login {
                        username: username.into(),
                        token: token?,
                        wants_attestation,
                    });
                }
            }
        }
    }

    /// Replaces the PIN, which ends every [`Login`] of the account.
    pub async fn change_pin(
        &self,
        device_key: &SigningKey,
        change: &PinChangeClaims,
    ) -> Result<(), Error> {
        let message = PinChange { change_pin_jwt: sign(device_key, change)? };
        try_pin(self.post("users/change/pin", &message)).await.map(drop)
    }

    /// Starts the session that replaces the keyshare attribute with a newer one.
    pub async fn renew(&self, login: &Login) -> Result<SessionPointer, Error> {
        let request = self.http.get(&http::join(&self.url, "users/renewKeyshareAttribute"));
        Ok(login.authorize(request).max_bytes(MAX_ANSWER_BYTES).send().await?.json()?)
    }

    /// `P` under each of `keys`, however many. The answer has an entry for each.
    pub async fn powers(
        &self,
        login: &Login,
        keys: &[KeyId],
    ) -> Result<BTreeMap<KeyId, Natural>, Error> {
        let mut powers = BTreeMap::new();
        for keys in keys.chunks(wire::MAX_KEYS) {
            let answer = self.prove(login, "api/v2/prove/getPs", keys).await?;
            let Powers { mut ps } = answer.json()?;
            for key in keys {
                let p = ps.remove(key).or_else(|| powers.remove(key));
                let p = p.ok_or_else(|| answer.unusable(format_args!("no P for {key}")))?;
                powers.insert(key.clone(), p);
            }
        }
        Ok(powers)
    }

    /// Opens a proof. The server waits only seconds for [`Self::response`].
    pub async fn commitments(
        &self,
        login: &Login,
        keys: &[KeyId],
    ) -> Result<BTreeMap<KeyId, Commitment>, Error> {
        Ok(self.prove(login, "prove/getCommitments", keys).await?.json::<Commitments>()?.c)
    }

    /// The JWT with the response to `challenge`, unchecked.
    pub async fn response(&self, login: &Login, challenge: &Natural) -> Result<String, Error> {
        let answer = self.prove(login, "prove/getResponse", challenge).await?;
        Ok(str::from_utf8(answer.bytes()).map_err(|error| answer.unusable(error))?.into())
    }

    async fn prove(
        &self,
        login: &Login,
        route: &str,
        message: &(impl Serialize + ?Sized),
    ) -> Result<Response, http::Error> {
        login.authorize(self.post(route, message)).send().await
    }

    fn post(&self, route: &str, message: &(impl Serialize + ?Sized)) -> Request {
        self.http.post(&http::join(&self.url, route)).json(message).max_bytes(MAX_ANSWER_BYTES)
    }
}

fn enrolment(
    device_key: &SigningKey,
    pin: PinHash,
    email: Option<&str>,
    language: &str,
) -> Result<Enrolment, jwt::Error> {
    let claims = EnrolmentClaims {
        pin,
        email: email.map(String::from),
        language: language.into(),
        public_key: device_key.verifying_key().to_der().unwrap_or_default().to_vec(),
    };
    Ok(Enrolment { enrollment_jwt: sign(device_key, &claims)? })
}

fn sign(device_key: &SigningKey, claims: &impl Serialize) -> Result<String, jwt::Error> {
    device_key.sign(&Header::default(), claims)
}

async fn try_pin(request: Request) -> Result<Zeroizing<String>, Error> {
    match request.send().await?.json()? {
        PinStatus::Success(token) => Ok(Zeroizing::new(token)),
        PinStatus::Wrong { tries_left } => Err(Error::WrongPin { tries_left }),
        PinStatus::Blocked { seconds } => Err(Error::Blocked { seconds }),
    }
}

/// Rounded up, so that whoever waits this long is let in.
fn duration(seconds: u64) -> String {
    match seconds {
        0..120 => count(seconds, "second", "seconds"),
        120..7200 => format!("{} minutes", seconds.div_ceil(60)),
        7200..172_800 => format!("{} hours", seconds.div_ceil(3600)),
        _ => format!("{} days", seconds.div_ceil(86_400)),
    }
}

fn count(number: u64, one: &str, several: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { several })
}
