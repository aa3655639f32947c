//! New accounts, and the credential that holds their name.

use std::sync::atomic::Ordering::Relaxed;

use axum::http::HeaderMap;
use jiff::tz::Offset;
use jiff::{Timestamp, ToSpan};
use rand::distr::{Alphanumeric, SampleString};
use rescind_irma::id::AttributeId;
use rescind_irma::idemix::keyshare::ServerShare;
use rescind_irma::keyshare::EnrolmentClaims;
use rescind_irma::request::{AttributeRequest, CredentialRequest, SessionRequest};
use rescind_irma::wire::SessionPointer;
use rescind_store::keyshare::{Allowance, Limit, Secrets};

use super::attestation::Arrival;
use super::device::Claimed;
use super::login::stored;
use super::{Bearer, Keyshare, invalid};
use crate::attested::Attested;
use crate::error::{ApiError, ErrorKind};

const USERNAME_LENGTH: usize = 12;
/// RFC 5646, section 4.4.1.
const MAX_LANGUAGE_BYTES: usize = 35;
/// RFC 5321, section 4.5.3.1.3.
const MAX_EMAIL_BYTES: usize = 254;

impl Keyshare {
    pub(super) async fn enrol(
        &self,
        jwt: &str,
        headers: &HeaderMap,
    ) -> Result<SessionPointer, ApiError> {
        let claimed = Claimed::<EnrolmentClaims>::parse(jwt)?;
        let (claims, device_key) = claimed.self_signed(|it| &it.public_key, self.now())?;
        let attested = self.vet(headers, Arrival::Enrolment(jwt), Some(&device_key)).await?;
        self.create(claims, Some(device_key), attested).await
    }

    pub(super) async fn enrol_unsigned(
        &self,
        claims: EnrolmentClaims,
        headers: &HeaderMap,
    ) -> Result<SessionPointer, ApiError> {
        if !claims.public_key.is_empty() {
            return Err(invalid("publickey: must come in an enrollment_jwt that it has signed"));
        }
        let attested = self.vet(headers, Arrival::Enrolment(""), None).await?;
        self.create(claims, None, attested).await
    }

    /// The old credential must be shown, expired or not, so that the new one has its secret key.
    pub(super) async fn renew_attribute(
        &self,
        bearer: &Bearer,
    ) -> Result<SessionPointer, ApiError> {
        let (account, attribute) = (self.authorize(bearer).await?, &self.config.attribute);
        let mut request = issuance(attribute, account.username(), a_year_after(self.now()));
        let mut old = AttributeRequest::from(attribute.clone());
        old.value = Some(account.username().to_owned());
        request.disclose = vec![vec![vec![old]]];
        request.skip_expiry_check = vec![attribute.credential_type()];
        self.irma.start_own(request).await
    }

    async fn create(
        &self,
        claims: EnrolmentClaims,
        device_key: Option<Vec<u8>>,
        attested: Option<Attested>,
    ) -> Result<SessionPointer, ApiError> {
        check_text("language", &claims.language, MAX_LANGUAGE_BYTES)?;
        let email = claims.email.as_deref().unwrap_or_default();
        check_text("email", email, MAX_EMAIL_BYTES)?;
        if !self.config.mailer.accepts(email) {
            return Err(ErrorKind::InvalidEmail.into());
        }
        let now = self.now();
        self.admit(now).await?;

        let username = Alphanumeric.sample_string(&mut rand::rng(), USERNAME_LENGTH);
        let share = ServerShare::random(&mut rand::rng());
        let secrets = Secrets::new(stored(&claims.pin)?, share, device_key);
        // The session comes first: one that nobody hears of times out, but an account would stay.
        let request = issuance(&self.config.attribute, &username, a_year_after(now));
        let pointer = self.irma.start_own(request).await?;
        let account =
            self.accounts.create_account(&username, &claims.language, secrets, now).await?;
        let account = account.ok_or_else(|| ApiError::internal("a random user name was taken"))?;
        // Until the answer leaves, nobody knows the account's name.
        if let Some(attested) = &attested {
            let mut lock = self.accounts.lock(&account).await?;
            self.link(&mut lock, attested).await?;
            lock.commit().await?;
            self.check_again(attested).await?;
        }
        self.config.mailer.registered(&self.accounts, &account, email, now).await?;
        tracing::info!("account enrolled");
        Ok(pointer)
    }

    /// A refusal is remembered, so that a flood does not compete with logins for the database.
    async fn admit(&self, now: i64) -> Result<(), ApiError> {
        let mut wait = self.enrolments_resume_at.load(Relaxed).saturating_sub(now);
        // A longer wait was noted before the clock was set back.
        if !(1..=60).contains(&wait) {
            let limit = Limit { most: self.config.enrolments_a_minute, seconds: 60 };
            match self.accounts.hit("enrolments", limit, now).await? {
                Allowance::Granted => return Ok(()),
                Allowance::Refused { wait: seconds } => wait = seconds,
            }
            if self.enrolments_resume_at.swap(now + wait, Relaxed) <= now {
                tracing::warn!(seconds = wait, "max_enrolments is reached");
            }
        }
        Err(ErrorKind::TooManyRequests.with(format!("too many enrolments; try again in {wait} s")))
    }
}

pub(super) fn issuance(
    attribute: &AttributeId,
    username: &str,
    expiry: Option<i64>,
) -> SessionRequest {
    let values = attribute.name().map(|name| (name, username));
    let mut credential = CredentialRequest::new(attribute.credential_type(), values);
    credential.validity = expiry;
    SessionRequest::issuance(vec![credential])
}

fn a_year_after(now: i64) -> Option<i64> {
    let now = Offset::UTC.to_datetime(Timestamp::from_second(now).ok()?);
    Some(Offset::UTC.to_timestamp(now.checked_add(1.year()).ok()?).ok()?.as_second())
}

fn check_text(member: &str, text: &str, most: usize) -> Result<(), ApiError> {
    if text.len() > most || text.contains(char::is_control) {
        return Err(invalid(format_args!("{member}: must be one line of at most {most} bytes")));
    }
    Ok(())
}
