//! What a verifier asks, and what both sides derive from it.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rand_core::CryptoRng;
use rescind_tokens::jwt::CLOCK_SKEW;
use serde::{Deserialize, Serialize};

use super::{Error, Mechanism, Profile};
use crate::Specification;
use crate::authority::{self, Bulletin, List};
use crate::document::{self, Version};
use crate::hash::Hash;
use crate::revocation::accumulator::{AccumulatorValue, Kind};
use crate::revocation::{device, pseudonym, validity};
use crate::wire::Bytes;

const NONCE_BYTES: usize = 32;
const MAX_LIFETIME: i64 = 24 * 60 * 60;

/// What a verifier wants from each holder.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Policy {
    /// The name under which holders know the verifier.
    pub verifier: String,
    /// How holders show that they are not revoked.
    pub mechanism: Mechanism,
    /// The attributes to disclose. The identifier and the hidden expiry never are.
    pub disclose: Vec<String>,
    /// The scope of [`Mechanism::Pseudonym`]. Without one it is the name of the list's authority,
    /// so that all verifiers that share the list see the same pseudonyms.
    pub scope: Option<String>,
    /// For how many seconds a request can be answered: at most a day, and at most five minutes
    /// under [`Mechanism::HiddenExpiry`].
    pub lifetime: u32,
}

impl Policy {
    /// Discloses nothing, and gives the holder five minutes.
    pub fn new(verifier: impl Into<String>, mechanism: Mechanism) -> Self {
        let verifier = verifier.into();
        Self { verifier, mechanism, disclose: Vec::new(), scope: None, lifetime: 300 }
    }
}

/// A verifier's question to one holder. The verifier keeps its own copy, and uses it once.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Terms")]
pub struct Request(Terms);

/// An unknown member might be a demand, which must not be passed over.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Terms {
    version: Version,
    nonce: String,
    verifier: String,
    issuer: Bytes,
    mechanism: Mechanism,
    disclose: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    scope: Option<String>,
    issued_at: i64,
    expires_at: i64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    list: Option<Edition>,
}

/// The state of the verifier's list when it asked.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Edition {
    authority: String,
    epoch: u64,
    digest: Bytes,
    /// For a device, which must be shown the very bytes that the verifier hashes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    bulletin: Option<String>,
}

impl TryFrom<Terms> for Request {
    type Error = Error;

    fn try_from(terms: Terms) -> Result<Self, Error> {
        let refuse = |cause: &str| Err(Error::Malformed(cause.into()));
        let Terms { mechanism, scope, list, .. } = &terms;
        check_nonce(&terms.nonce)?;
        let disclosed = terms.disclose.iter().map(|name| ("disclose", name));
        let scopes = scope.iter().map(|scope| ("scope", scope));
        for (field, name) in disclosed.chain(scopes).chain([("verifier", &terms.verifier)]) {
            document::check_name(field, name).map_err(Error::Malformed)?;
        }
        let longest = match mechanism {
            Mechanism::HiddenExpiry => validity::MAX_CLOCK_SKEW,
            _ => MAX_LIFETIME,
        };
        let has_bulletin = list.as_ref().is_some_and(|list| list.bulletin.is_some());
        if !(1..=longest).contains(&terms.expires_at.saturating_sub(terms.issued_at)) {
            refuse(&format!("a request under `{mechanism}` lasts 1 to {longest} seconds"))
        } else if scope.is_some() != (*mechanism == Mechanism::Pseudonym) {
            refuse("scope: belongs to the mechanism `pseudonym`, and to no other")
        } else if list.is_some() != mechanism.list().is_some()
            || has_bulletin != (*mechanism == Mechanism::Device)
        {
            refuse(&format!("list: does not suit the mechanism `{mechanism}`"))
        } else {
            Ok(Self(terms))
        }
    }
}

/// A nonce has one spelling, which is safe in a file name or a URL.
pub(super) fn check_nonce(nonce: &str) -> Result<(), Error> {
    match BASE64URL.decode(nonce) {
        Ok(bytes) if bytes.len() == NONCE_BYTES => Ok(()),
        _ => Err(Error::Malformed(format!("nonce: not {NONCE_BYTES} bytes in base64url"))),
    }
}

impl Request {
    /// A request with a new nonce. `bulletin` is the verifier's newest of [`Mechanism::list`].
    pub fn new(
        profile: &Profile,
        policy: &Policy,
        bulletin: Option<&Bulletin>,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self, Error> {
        let mechanism = policy.mechanism;
        let bulletin = mechanism.list().map(|_| required(bulletin)).transpose()?;
        let shared_scope = bulletin.filter(|_| mechanism == Mechanism::Pseudonym);
        let shared_scope = shared_scope.map(|bulletin| bulletin.authority().name().into());
        let mut nonce = [0; NONCE_BYTES];
        rng.fill_bytes(&mut nonce);
        let request = Self::try_from(Terms {
            version: Version,
            nonce: BASE64URL.encode(nonce),
            verifier: policy.verifier.clone(),
            issuer: profile.parameters().uid().into(),
            mechanism,
            disclose: BTreeSet::from_iter(policy.disclose.clone()).into_iter().collect(),
            scope: policy.scope.clone().or(shared_scope),
            issued_at: now,
            expires_at: now.saturating_add(policy.lifetime.into()),
            list: bulletin.map(|bulletin| Edition {
                authority: bulletin.authority().id(),
                epoch: bulletin.epoch(),
                digest: bulletin.digest()[..].into(),
                bulletin: (mechanism == Mechanism::Device).then(|| bulletin.signed().into()),
            }),
        })?;
        request.check_terms(profile, now)?;
        request.check_bulletin(profile, bulletin, now)?;
        Ok(request)
    }

    /// Reads a request.
    pub fn from_json(json: &str) -> Result<Self, Error> {
        document::read("request", json, document::SMALL).map_err(Error::Malformed)
    }

    /// The request as one line of JSON.
    pub fn to_json(&self) -> String {
        document::write(self)
    }

    /// 32 random bytes in base64url, which the answer repeats.
    pub fn nonce(&self) -> &str {
        &self.0.nonce
    }

    /// Whom an answer will convince. The holder should see that this is who asked her.
    pub fn verifier(&self) -> &str {
        &self.0.verifier
    }

    /// The `UIDp` of the issuer whose token is wanted.
    pub fn issuer(&self) -> &[u8] {
        &self.0.issuer
    }

    /// How the holder is to show that she is not revoked.
    pub fn mechanism(&self) -> Mechanism {
        self.0.mechanism
    }

    /// The names of the attributes to disclose.
    pub fn disclosed(&self) -> &[String] {
        &self.0.disclose
    }

    /// The scope of the pseudonym, if one is wanted.
    pub fn scope(&self) -> Option<&str> {
        self.0.scope.as_deref()
    }

    /// The epoch of the list when the request was made.
    pub fn epoch(&self) -> Option<u64> {
        self.0.list.as_ref().map(|list| list.epoch)
    }

    /// When it was made, by the verifier's clock.
    pub fn issued_at(&self) -> i64 {
        self.0.issued_at
    }

    /// The first second in which an answer comes too late.
    pub fn expires_at(&self) -> i64 {
        self.0.expires_at
    }

    /// The holder's checks, to be made before she spends a token.
    ///
    /// Where [`Mechanism::holder_needs_bulletin`], `bulletin` is one that she fetched from the
    /// authority herself: a list made for one visitor would test guesses of her identifier.
    pub fn check(
        &self,
        profile: &Profile,
        bulletin: Option<&Bulletin>,
        now: i64,
    ) -> Result<(), Error> {
        self.check_terms(profile, now)?;
        if self.mechanism().holder_needs_bulletin() {
            self.check_bulletin(profile, bulletin, now)?;
        }
        Ok(())
    }

    pub(super) fn check_terms(&self, profile: &Profile, now: i64) -> Result<(), Error> {
        if self.issuer() != profile.parameters().uid() {
            return Err(Error::OtherIssuer);
        } else if self.expires_at() <= now {
            return Err(Error::RequestExpired);
        } else if self.issued_at() > now.saturating_add(CLOCK_SKEW) {
            return Err(Error::RequestFuture);
        }
        profile.supports(self.mechanism())?;
        self.disclosed_indices(profile).map(drop)
    }

    /// A proof is about one edition of a list. A look-up is made in the newest.
    pub(super) fn check_bulletin(
        &self,
        profile: &Profile,
        bulletin: Option<&Bulletin>,
        now: i64,
    ) -> Result<(), Error> {
        let Some(asked) = &self.0.list else { return Ok(()) };
        let bulletin = required(bulletin)?;
        let (authority, epoch) = (bulletin.authority().id(), bulletin.epoch());
        let is_proved = self.mechanism().holder_needs_bulletin();
        if Some(bulletin.list()) != self.mechanism().list() {
            return Err(authority::Error::Other("list").into());
        } else if bulletin.authority().curve() != profile.parameters().curve() {
            return Err(authority::Error::Other("curve").into());
        } else if authority != asked.authority
            || (is_proved && authority != profile.authority().id())
        {
            return Err(Error::OtherAuthority);
        }
        bulletin.check_fresh(now)?;
        if let Some(signed) = &asked.bulletin {
            let shown = Bulletin::authenticate(signed, profile.authority(), List::Devices)?;
            if (shown.epoch(), &shown.digest()[..]) != (asked.epoch, &asked.digest[..]) {
                return Err(Error::OtherList(asked.epoch));
            }
        }
        match epoch.cmp(&asked.epoch) {
            Ordering::Less => Err(authority::Error::Rollback { epoch, seen: asked.epoch }.into()),
            Ordering::Equal if *asked.digest != bulletin.digest() => Err(Error::OtherList(epoch)),
            Ordering::Greater if is_proved => {
                Err(Error::Superseded { asked: asked.epoch, current: epoch })
            }
            _ => Ok(()),
        }
    }

    pub(super) fn disclosed_indices(&self, profile: &Profile) -> Result<BTreeSet<usize>, Error> {
        let index = |name: &String| match profile.attribute(name)? {
            index if [profile.identifier(), profile.expiry()].contains(&Some(index)) => {
                Err(Error::Unsupported(format!(
                    "{name:?} identifies its holder and is never disclosed"
                )))
            }
            index => Ok(index),
        };
        self.disclosed().iter().map(index).collect()
    }

    /// `m`: every term of the request, so that an answer fits no other.
    pub(super) fn message(&self, profile: &Profile) -> Vec<u8> {
        let Terms { nonce, verifier, issuer, mechanism, disclose, scope, list, .. } = &self.0;
        let mut hash = Hash::new(profile.parameters().curve()).octets(b"rescind/uprove/request/v1");
        for text in [nonce, verifier, mechanism.name(), scope.as_deref().unwrap_or_default()] {
            hash = hash.octets(text.as_bytes());
        }
        hash = hash.octets(issuer).octets(&self.issued_at().to_be_bytes());
        hash = hash.octets(&self.expires_at().to_be_bytes()).index(disclose.len());
        hash = disclose.iter().fold(hash, |hash, name| hash.octets(name.as_bytes()));
        // The mechanism, hashed above, says whether a list follows.
        if let Some(Edition { authority, epoch, digest, .. }) = list {
            hash = hash.octets(authority.as_bytes()).octets(&epoch.to_be_bytes()).octets(digest);
        }
        hash.finish()
    }

    /// The presentation that every mechanism but the hybrid one starts from.
    pub(super) fn specification(
        &self,
        profile: &Profile,
        bulletin: Option<&Bulletin>,
    ) -> Result<Specification, Error> {
        let asked = Specification::new(self.message(profile));
        let asked = asked.disclose(self.disclosed_indices(profile)?);
        if let Some(signed) = self.0.list.as_ref().and_then(|list| list.bulletin.as_ref()) {
            let entries = required(bulletin)?.entries().ok_or(authority::Error::NoEntries)?;
            return Ok(asked.device(device::message(signed, entries)));
        } else if let Some(scope) = self.scope() {
            return Ok(pseudonym::require(asked, profile.required_identifier()?, scope));
        }
        Ok(match self.mechanism() {
            Mechanism::TokenId | Mechanism::RoundedExpiry => asked,
            Mechanism::HiddenExpiry => asked.commit([profile.required_expiry()?]),
            _ => asked.commit([profile.required_identifier()?]),
        })
    }
}

pub(super) fn required(bulletin: Option<&Bulletin>) -> Result<&Bulletin, Error> {
    bulletin.ok_or(Error::Missing("the authority's bulletin"))
}

pub(super) fn accumulator_value(bulletin: &Bulletin) -> Result<AccumulatorValue, Error> {
    let (key, value) = bulletin.accumulator().ok_or(authority::Error::Other("list"))?;
    let kind = match bulletin.list() {
        List::ValidAccumulator => Kind::Whitelist,
        _ => Kind::Blacklist,
    };
    Ok(AccumulatorValue::new(kind, key.clone(), value.clone())?)
}
