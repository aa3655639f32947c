//! Checking a request: its form alone, and then against the schemes.

use std::collections::BTreeSet;

use super::credential::random_blind_ids;
use super::{
    AttributeRequest, BulkRevocationRequest, CredentialRequest, RequestKind, RequestorRequest,
    RevocationRequest, SessionRequest, limits,
};
use crate::attribute::MetadataError;
use crate::id::{AttributeId, CredentialTypeId};
use crate::json::printable;
use crate::scheme::{CredentialType, Schemes};

/// Why a request is refused. It never quotes an attribute value.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {problem}")]
#[non_exhaustive]
pub struct RequestError {
    /// The way to the member at fault, such as `credentials[0].validity`.
    pub field: String,
    /// What is wrong with it.
    pub problem: Problem,
}

/// What can be wrong with a member of a request.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each message is its variant's description")]
pub enum Problem {
    #[error("is missing or empty")]
    Missing,
    #[error("exceeds the limit of {0} {1}")]
    Exceeds(usize, &'static str),
    #[error("does not name a disclosure, signature or issuance request")]
    NotASessionRequest,
    #[error("must be a list of lists in a request with @context, and an object in one without")]
    MixedForms,
    #[error("the attributes of {0} must stand together")]
    Scattered(CredentialTypeId),
    #[error("{0} and {1} cannot share a conjunction, as neither is a singleton")]
    TwoNonSingletons(CredentialTypeId, CredentialTypeId),
    #[error("no scheme has the credential type {0}")]
    UnknownCredentialType(CredentialTypeId),
    #[error("{0} has no attribute of this name")]
    UnknownAttribute(CredentialTypeId),
    #[error("the scheme does not enable revocation for {0}")]
    NotRevocable(CredentialTypeId),
    #[error("is required, since {0} can be revoked")]
    RevocationKeyRequired(CredentialTypeId),
    #[error("is required, since the scheme does not mark it optional")]
    AttributeRequired,
    #[error("the revocation attribute can be neither set nor disclosed")]
    RevocationAttribute,
    #[error("is random-blind, so the issuer cannot choose its value")]
    RandomBlind,
    #[error("differs from the scheme; the server or the wallet has an outdated one")]
    RandomBlindMismatch,
    #[error("starts with a NUL character, which an attribute cannot hold")]
    LeadingNul,
    #[error("contains a NUL character")]
    Nul,
    #[error("lies in the past")]
    InThePast,
    #[error(transparent)]
    Metadata(MetadataError),
    #[error("issuing SD-JWTs in an IRMA session is not supported")]
    SdJwt,
}

impl Problem {
    pub(super) fn at(self, field: impl Into<String>) -> RequestError {
        RequestError { field: field.into(), problem: self }
    }
}

type Checked = Result<(), RequestError>;

/// Runs `check` on each entry of the list called `name`, and puts its place before any error.
fn each<T>(name: &str, list: &[T], check: impl Fn(&T) -> Checked) -> Checked {
    list.iter().enumerate().try_for_each(|(position, entry)| {
        check(entry).map_err(|error| error.problem.at(format!("{name}[{position}]{}", error.field)))
    })
}

fn require(holds: bool, field: &str, problem: Problem) -> Checked {
    if holds { Ok(()) } else { Err(problem.at(field)) }
}

fn within(field: &str, size: usize, limit: usize, unit: &'static str) -> Checked {
    require(size <= limit, field, Problem::Exceeds(limit, unit))
}

fn known<'a>(
    schemes: &'a Schemes,
    id: &CredentialTypeId,
    field: &str,
) -> Result<&'a CredentialType, RequestError> {
    schemes.credential_type(id).ok_or_else(|| Problem::UnknownCredentialType(id.clone()).at(field))
}

fn revocable(schemes: &Schemes, id: &CredentialTypeId, field: &str) -> Checked {
    let is_revocable = known(schemes, id, field)?.supports_revocation();
    require(is_revocable, field, Problem::NotRevocable(id.clone()))
}

impl SessionRequest {
    /// Checks a request from a requestor, as a server must before it starts a session.
    ///
    /// Permissions, private keys and revocation settings are left to the server.
    pub fn validate(&self, schemes: &Schemes, now: i64) -> Result<(), RequestError> {
        self.check_against(schemes, now)?;
        let has_url = self.client_return_url.is_some();
        require(has_url || !self.augment_return_url, "clientReturnUrl", Problem::Missing)?;
        each("credentials", self.credentials(), |credential| {
            let id = &credential.credential_type;
            let is_revocable = known(schemes, id, ".credential")?.supports_revocation();
            match &credential.revocation_key {
                Some(key) => check_revocation_key(key, ".revocationKey")?,
                None if is_revocable => {
                    return Err(Problem::RevocationKeyRequired(id.clone()).at(".revocationKey"));
                }
                None => {}
            }
            require(credential.sd_jwt_batch_size == 0, ".sdJwtBatchSize", Problem::SdJwt)?;
            require(
                credential.validity.is_none_or(|end| end >= now),
                ".validity",
                Problem::InThePast,
            )
        })
    }

    /// Checks a request from a server, as a wallet must before it shows it to its user.
    pub fn validate_for_wallet(&self, schemes: &Schemes, now: i64) -> Result<(), RequestError> {
        self.check_against(schemes, now)?;
        each("credentials", self.credentials(), |credential| {
            let expected = random_blind_ids(known(schemes, &credential.credential_type, "")?);
            let agrees = credential.random_blind_ids == expected;
            require(agrees, ".randomblindIDs", Problem::RandomBlindMismatch)
        })
    }

    /// The checks that need no scheme. Every request that was parsed has passed them.
    pub(super) fn check_form(&self) -> Checked {
        for (field, number) in [("nonce", self.nonce()), ("context", self.context())] {
            within(field, number.to_be_bytes().len() * 8, limits::NONCE_BITS, "bits")?;
        }
        within("revocation", self.revocation.len(), limits::CREDENTIAL_TYPES, "entries")?;
        within("labels", self.labels.len(), limits::DISJUNCTIONS, "entries")?;
        within("disclose", self.disclose.len(), limits::DISJUNCTIONS, "entries")?;
        each("disclose", &self.disclose, |disjunction| {
            require(!disjunction.is_empty(), "", Problem::Missing)?;
            within("", disjunction.len(), limits::OPTIONS, "entries")?;
            each("", disjunction, |conjunction| check_grouping(conjunction))
        })?;
        if let Some(message) = self.message() {
            require(!message.is_empty(), "message", Problem::Missing)?;
            within("message", message.len(), limits::MESSAGE_BYTES, "bytes")?;
        }
        if let RequestKind::Issuance { credentials } = &self.kind {
            require(!credentials.is_empty(), "credentials", Problem::Missing)?;
            within("credentials", credentials.len(), limits::CREDENTIALS, "entries")
        } else {
            require(self.attributes().next().is_some(), "disclose", Problem::Missing)
        }
    }

    fn check_against(&self, schemes: &Schemes, now: i64) -> Checked {
        self.check_form()?;
        each("disclose", &self.disclose, |disjunction| {
            each("", disjunction, |conjunction| check_conjunction(conjunction, schemes))
        })?;
        self.revocation.keys().try_for_each(|id| revocable(schemes, id, "revocation"))?;
        each("credentials", self.credentials(), |credential| {
            check_values(credential, known(schemes, &credential.credential_type, ".credential")?)?;
            credential.metadata(now).map(drop).map_err(|error| match error {
                MetadataError::Expired => Problem::InThePast.at(".validity"),
                MetadataError::KeyCounterOutOfRange => Problem::Metadata(error).at(".keyCounter"),
                _ => Problem::Metadata(error).at(".validity"),
            })
        })
    }
}

fn check_grouping(conjunction: &[AttributeRequest]) -> Checked {
    within("", conjunction.len(), limits::ATTRIBUTES, "entries")?;
    let mut types: Vec<_> = conjunction.iter().map(|entry| entry.id.credential_type()).collect();
    types.dedup();
    let mut seen = BTreeSet::new();
    match types.iter().find(|id| !seen.insert(*id)) {
        Some(id) => Err(Problem::Scattered(id.clone()).at("")),
        None => Ok(()),
    }
}

fn check_conjunction(conjunction: &[AttributeRequest], schemes: &Schemes) -> Checked {
    each("", conjunction, |attribute| check_disclosable(&attribute.id, schemes))?;
    let mut non_singletons = conjunction
        .iter()
        .map(|attribute| attribute.id.credential_type())
        .filter(|id| schemes.credential_type(id).is_some_and(|found| !found.singleton));
    let Some(first) = non_singletons.next() else { return Ok(()) };
    match non_singletons.find(|id| *id != first) {
        Some(second) => Err(Problem::TwoNonSingletons(first, second).at("")),
        None => Ok(()),
    }
}

fn check_disclosable(id: &AttributeId, schemes: &Schemes) -> Checked {
    let credential_type = known(schemes, &id.credential_type(), "")?;
    let Some(name) = id.name() else { return Ok(()) };
    match credential_type.attributes.iter().find(|attribute| attribute.id == name) {
        Some(attribute) => require(!attribute.revocation, "", Problem::RevocationAttribute),
        None => Err(Problem::UnknownAttribute(credential_type.id.clone()).at("")),
    }
}

fn check_values(credential: &CredentialRequest, credential_type: &CredentialType) -> Checked {
    let field = |name: &str| format!(".attributes.{}", printable(name));
    for (name, value) in &credential.attributes {
        let attribute = credential_type.attributes.iter().find(|known| known.id == *name);
        let problem = match attribute {
            None => Problem::UnknownAttribute(credential_type.id.clone()),
            Some(attribute) if attribute.revocation => Problem::RevocationAttribute,
            Some(attribute) if attribute.random_blind => Problem::RandomBlind,
            // As an integer the value would lose its leading zeros.
            Some(_) if value.starts_with('\0') => Problem::LeadingNul,
            Some(_) if value.len() > limits::VALUE_BYTES => {
                Problem::Exceeds(limits::VALUE_BYTES, "bytes")
            }
            Some(_) => continue,
        };
        return Err(problem.at(field(name)));
    }
    credential_type.attributes.iter().try_for_each(|attribute| {
        let name = &attribute.id;
        let may_lack = attribute.optional || attribute.random_blind || attribute.revocation;
        let is_met = may_lack || credential.attributes.contains_key(name);
        require(is_met, &field(name), Problem::AttributeRequired)
    })
}

fn check_revocation_key(key: &str, field: &str) -> Checked {
    require(!key.is_empty(), field, Problem::Missing)?;
    require(!key.contains('\0'), field, Problem::Nul)?; // PostgreSQL cannot store it
    within(field, key.len(), limits::REVOCATION_KEY_BYTES, "bytes")
}

impl RequestorRequest {
    /// Checks the instructions, and the request as in [`SessionRequest::validate`].
    pub fn validate(&self, schemes: &Schemes, now: i64) -> Result<(), RequestError> {
        let has_url = self.next_session.as_ref().is_none_or(|next| !next.url.is_empty());
        require(has_url, "nextSession.url", Problem::Missing)?;
        self.request.validate(schemes, now)
    }
}

impl RevocationRequest {
    /// Checks that the type can be revoked and that a key is given.
    ///
    /// The key's length is not limited here: another server may have issued under a longer one.
    pub fn validate(&self, schemes: &Schemes) -> Result<(), RequestError> {
        revocable(schemes, &self.credential_type, "type")?;
        require(!self.revocation_key.is_empty(), "revocationKey", Problem::Missing)?;
        require(!self.revocation_key.contains('\0'), "revocationKey", Problem::Nul)
    }
}

impl BulkRevocationRequest {
    /// Checks the number of keys, and the type and each key as [`RevocationRequest::validate`] does.
    pub fn validate(&self, schemes: &Schemes) -> Result<(), RequestError> {
        let (keys, most) = (&self.revocation_keys, limits::REVOCATION_KEYS);
        revocable(schemes, &self.credential_type, "type")?;
        require(!keys.is_empty(), "revocationKeys", Problem::Missing)?;
        require(keys.len() <= most, "revocationKeys", Problem::Exceeds(most, "keys"))?;
        let Some(at) = keys.iter().position(|key| key.is_empty() || key.contains('\0')) else {
            return Ok(());
        };
        let problem = if keys[at].is_empty() { Problem::Missing } else { Problem::Nul };
        Err(RequestError { field: format!("revocationKeys[{at}]"), problem })
    }
}
