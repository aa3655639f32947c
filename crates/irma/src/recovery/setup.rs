//! First words, new words, and turning recovery off.
//!
//! The device signs the request. Words sign a digest of the whole change, so that whoever holds the
//! device cannot move their signature to other words, another PIN or another device.

use rescind_tokens::jwt::{SigningKey, VerifyingKey};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::crypto::{hash, join, label};
use super::keys::AccountKeys;
use super::signed::{Envelope, Step, device_der};
use super::values::Bytes32;
use super::{Account, AuthKey, Error, Phrase, PinVerifier, Signed};

#[derive(Serialize, Deserialize)]
struct SetupClaims {
    /// `null` turns recovery off. It may not be left out: that must never happen by omission.
    #[serde(deserialize_with = "Option::deserialize")]
    words: Option<WordsClaims>,
    /// [`Consent`], signed by the words in force.
    #[serde(skip_serializing_if = "Option::is_none")]
    approval: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct WordsClaims {
    auth_key: Bytes32,
    verifier: PinVerifier,
    /// [`Consent`], signed by `auth_key`.
    possession: String,
}

#[derive(Serialize, Deserialize, PartialEq)]
struct Consent {
    change: Bytes32,
}

impl Consent {
    fn to(words: Option<(&AuthKey, &PinVerifier)>, device: &VerifyingKey) -> Result<Self, Error> {
        let (key, verifier): (&[u8], &[u8]) = match words {
            Some((key, verifier)) => (key.as_bytes(), verifier.as_bytes()),
            None => (&[], &[]),
        };
        let fields = join(&[device_der(device)?, key, verifier]);
        Ok(Self { change: hash(&[&label("change"), &fields]) })
    }

    fn check(
        &self,
        envelope: &Envelope,
        token: &str,
        key: &AuthKey,
        now: i64,
    ) -> Result<(), Error> {
        let signed: Self = envelope.verify(token, &key.verifying_key()?, now)?;
        if signed == *self { Ok(()) } else { Err(Error::Claim("change")) }
    }
}

/// A change to an account's recovery, as the wallet asks for it.
#[must_use]
pub struct Change<'a> {
    words: Option<(&'a Phrase, Zeroizing<String>)>,
    approver: Option<&'a Phrase>,
}

impl<'a> Change<'a> {
    /// Makes these the words. The server cannot check `pin`, so log in with it first.
    pub fn words(phrase: &'a Phrase, pin: &str) -> Self {
        Self { words: Some((phrase, Zeroizing::new(pin.into()))), approver: None }
    }

    /// Turns recovery off, which makes every backup useless.
    pub fn off() -> Self {
        Self { words: None, approver: None }
    }

    /// Spares the waiting period. Take the words in force from [`Phrase::matching`].
    pub fn approved_by(self, old: &'a Phrase) -> Self {
        Self { approver: Some(old), ..self }
    }

    /// The request.
    pub fn sign(self, account: &Account, device: &SigningKey, now: i64) -> Result<Signed, Error> {
        let derive = |phrase: &Phrase| AccountKeys::derive(phrase.entropy(), account);
        let new = self.words.map(|(phrase, pin)| {
            let keys = derive(phrase);
            (keys.auth_key(), keys.salt.verifier(&pin), keys)
        });
        let words = new.as_ref().map(|(key, verifier, _)| (key, verifier));
        let consent = Consent::to(words, device.verifying_key())?;
        let sign = |step, keys: &AccountKeys| {
            Envelope::new(step, account).sign(&keys.signing_key()?, &consent, now)
        };

        let approval = self.approver.map(|old| sign(Step::Approval, &derive(old))).transpose()?;
        let words = new.map(|(key, verifier, keys)| {
            let possession = sign(Step::Possession, &keys);
            possession.map(|possession| WordsClaims { auth_key: key.0, verifier, possession })
        });
        let claims = SetupClaims { words: words.transpose()?, approval };
        Ok(Signed { jwt: Envelope::new(Step::Setup, account).sign(device, &claims, now)? })
    }
}

/// A change that the account's device asked for.
#[derive(Debug)]
pub struct ChangeRequest {
    words: Option<(AuthKey, PinVerifier)>,
    approved: bool,
}

impl ChangeRequest {
    /// Checks every signature. The access token is the caller's to check.
    ///
    /// An approval by other words than `active` is refused rather than left to wait, since the
    /// person expects the old words to stop working now.
    pub fn verify(
        signed: &Signed,
        account: &Account,
        device: &VerifyingKey,
        active: Option<&AuthKey>,
        now: i64,
    ) -> Result<Self, Error> {
        let envelope = |step| Envelope::new(step, account);
        let claims: SetupClaims = envelope(Step::Setup).verify(&signed.jwt, device, now)?;
        let (words, consent) = match claims.words {
            Some(WordsClaims { auth_key, verifier, possession }) => {
                let key = AuthKey::from_bytes(auth_key.0).ok_or(Error::Claim("auth_key"))?;
                let consent = Consent::to(Some((&key, &verifier)), device)?;
                consent.check(&envelope(Step::Possession), &possession, &key, now)?;
                (Some((key, verifier)), consent)
            }
            None => (None, Consent::to(None, device)?),
        };
        let approved = match (active, claims.approval) {
            // The words in force have just signed. This is also how a request that took effect
            // looks when it is repeated.
            (Some(active), _) if words.as_ref().is_some_and(|(key, _)| key == active) => true,
            (Some(active), Some(approval)) => {
                consent.check(&envelope(Step::Approval), &approval, active, now)?;
                true
            }
            _ => false,
        };
        Ok(Self { words, approved })
    }

    /// The new words with their verifier, or none to turn recovery off.
    pub fn words(&self) -> Option<(&AuthKey, &PinVerifier)> {
        self.words.as_ref().map(|(key, verifier)| (key, verifier))
    }

    /// Whether the words in force signed this change, so that it need not wait.
    pub fn is_approved(&self) -> bool {
        self.approved
    }
}
