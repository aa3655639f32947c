//! The JSON forms of a session request: current or old, bare or extended.

use std::collections::BTreeMap;

use rescind_idemix::Natural;
use serde::ser::SerializeMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::limits::{ATTRIBUTES, CREDENTIAL_TYPES, CREDENTIALS, DISJUNCTIONS, OPTIONS};
use super::{
    AttributeRequest, CredentialRequest, Disjunction, NextSession, NonRevocationRequest, Problem,
    RequestError, RequestKind, RequestorRequest, SessionRequest,
};
use crate::id::{AttributeId, CredentialTypeId};
use crate::json::lenient::{AnyCase, AtMost, ListOrMap, at_most, non_empty, non_zero, nullable};
use crate::scheme::TranslatedString;
use crate::wire::{ProtocolVersion, SessionType};

const DISCLOSURE: &str = "https://irma.app/ld/request/disclosure/v2";
const SIGNATURE: &str = "https://irma.app/ld/request/signature/v2";
const ISSUANCE: &str = "https://irma.app/ld/request/issuance/v2";

/// The members of every form together, since the one that tells them apart may come last.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Members {
    #[serde(rename = "@context", deserialize_with = "non_empty")]
    ld_context: Option<String>,
    context: Option<Natural>,
    nonce: Option<Natural>,
    protocol_version: Option<ProtocolVersion>,
    revocation: Option<Revocation>,
    dev_mode: Option<bool>,
    #[serde(deserialize_with = "non_empty")]
    client_return_url: Option<String>,
    augment_return_url: Option<bool>,
    #[serde(deserialize_with = "non_empty")]
    host: Option<String>,
    #[serde(deserialize_with = "at_most::<DISJUNCTIONS, _, _>")]
    disclose: Vec<Choice>,
    #[serde(deserialize_with = "nullable")]
    labels: BTreeMap<usize, Option<TranslatedString>>,
    #[serde(deserialize_with = "at_most::<CREDENTIAL_TYPES, _, _>")]
    skip_expiry_check: Vec<CredentialTypeId>,
    message: Option<String>,
    #[serde(deserialize_with = "at_most::<CREDENTIALS, _, _>")]
    credentials: Vec<CredentialRequest>,

    // The old form.
    #[serde(rename = "type")]
    session_type: Option<String>,
    #[serde(deserialize_with = "at_most::<DISJUNCTIONS, _, _>")]
    content: Vec<Choice>,

    // The extended form.
    request: Option<SessionRequest>,
    #[serde(deserialize_with = "non_zero")]
    validity: Option<u32>,
    #[serde(deserialize_with = "non_zero")]
    timeout: Option<u32>,
    #[serde(deserialize_with = "non_empty")]
    callback_url: Option<String>,
    next_session: Option<NextSession>,
}

type Revocation = ListOrMap<
    AtMost<CredentialTypeId, CREDENTIAL_TYPES>,
    BTreeMap<CredentialTypeId, Option<NonRevocationRequest>>,
>;

type Choice = ListOrMap<AtMost<AtMost<AttributeRequest, ATTRIBUTES>, OPTIONS>, OldChoice>;

/// A disjunction in the old form: single attributes to choose from, perhaps with required values.
#[derive(Deserialize)]
#[serde(remote = "Self")]
struct OldChoice {
    label: Option<String>,
    attributes: ListOrMap<AtMost<AttributeId, OPTIONS>, BTreeMap<AttributeId, Option<String>>>,
}

impl<'de> Deserialize<'de> for OldChoice {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Self::deserialize(AnyCase(input))
    }
}

impl OldChoice {
    fn into_parts(self) -> (Disjunction, Option<TranslatedString>) {
        let options: Vec<_> = match self.attributes {
            ListOrMap::List(ids) => ids.0.into_iter().map(|id| (id, None)).collect(),
            ListOrMap::Map(values) => values.into_iter().collect(),
        };
        let alone = |(id, value)| vec![AttributeRequest { id, value, not_null: false }];
        let label = self.label.map(|label| {
            ["en", "nl"].into_iter().map(|language| (language.to_owned(), label.clone())).collect()
        });
        (options.into_iter().map(alone).collect(), label)
    }
}

impl Members {
    fn session_type(&self) -> Result<SessionType, RequestError> {
        match (self.ld_context.as_deref(), self.session_type.as_deref()) {
            (Some(DISCLOSURE), _) | (None, Some("disclosing")) => Ok(SessionType::Disclosing),
            (Some(SIGNATURE), _) | (None, Some("signing")) => Ok(SessionType::Signing),
            (Some(ISSUANCE), _) | (None, Some("issuing")) => Ok(SessionType::Issuing),
            (Some(_), _) => Err(Problem::NotASessionRequest.at("@context")),
            (None, Some(_)) => Err(Problem::NotASessionRequest.at("type")),
            (None, None) => Err(Problem::Missing.at("@context")),
        }
    }

    fn into_session_request(self) -> Result<SessionRequest, RequestError> {
        let legacy = self.ld_context.is_none();
        let kind = match self.session_type()? {
            SessionType::Signing => {
                RequestKind::Signature { message: self.message.unwrap_or_default() }
            }
            SessionType::Issuing => RequestKind::Issuance { credentials: self.credentials },
            _ => RequestKind::Disclosure,
        };
        let in_content = legacy && !matches!(kind, RequestKind::Issuance { .. });
        let (field, choices) =
            if in_content { ("content", self.content) } else { ("disclose", self.disclose) };

        let mut request = SessionRequest {
            kind,
            disclose: Vec::new(),
            labels: self.labels,
            revocation: self.revocation.map(demands).unwrap_or_default(),
            skip_expiry_check: self.skip_expiry_check,
            client_return_url: self.client_return_url,
            augment_return_url: self.augment_return_url.unwrap_or_default(),
            host: self.host,
            context: self.context,
            nonce: self.nonce,
            protocol_version: self.protocol_version,
            dev_mode: self.dev_mode.unwrap_or_default(),
            legacy,
        };
        for (position, choice) in choices.into_iter().enumerate() {
            request.disclose.push(match choice {
                ListOrMap::List(options) if !legacy => {
                    options.0.into_iter().map(|conjunction| conjunction.0).collect()
                }
                ListOrMap::Map(old) if legacy => {
                    let (disjunction, label) = old.into_parts();
                    request.labels.insert(position, label);
                    disjunction
                }
                _ => return Err(Problem::MixedForms.at(format!("{field}[{position}]"))),
            });
        }
        request.check_form()?;
        Ok(request)
    }
}

fn demands(revocation: Revocation) -> BTreeMap<CredentialTypeId, NonRevocationRequest> {
    match revocation {
        ListOrMap::List(ids) => ids.0.into_iter().map(|id| (id, Default::default())).collect(),
        ListOrMap::Map(map) => {
            map.into_iter().map(|(id, demand)| (id, demand.unwrap_or_default())).collect()
        }
    }
}

impl<'de> Deserialize<'de> for SessionRequest {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Members::deserialize(AnyCase(input))?.into_session_request().map_err(de::Error::custom)
    }
}

impl<'de> Deserialize<'de> for RequestorRequest {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let mut members = Members::deserialize(AnyCase(input))?;
        match members.request.take() {
            Some(request) if members.ld_context.is_none() => Ok(Self {
                request,
                validity: members.validity,
                timeout: members.timeout,
                callback_url: members.callback_url,
                next_session: members.next_session,
            }),
            _ => members.into_session_request().map(Self::from).map_err(de::Error::custom),
        }
    }
}

impl Serialize for SessionRequest {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        let mut map = output.serialize_map(None)?;
        macro_rules! member {
            ($name:literal, $value:expr, if $present:expr) => {
                if $present {
                    map.serialize_entry($name, &$value)?;
                }
            };
        }
        let ld_context = match self.kind {
            RequestKind::Disclosure => DISCLOSURE,
            RequestKind::Signature { .. } => SIGNATURE,
            RequestKind::Issuance { .. } => ISSUANCE,
        };
        map.serialize_entry("@context", ld_context)?;
        member!("context", self.context, if self.context.is_some());
        member!("nonce", self.nonce, if self.nonce.is_some());
        member!("protocolVersion", self.protocol_version, if self.protocol_version.is_some());
        member!("revocation", self.revocation, if !self.revocation.is_empty());
        member!("devMode", true, if self.dev_mode);
        member!("clientReturnUrl", self.client_return_url, if self.client_return_url.is_some());
        member!("augmentReturnUrl", true, if self.augment_return_url);
        member!("host", self.host, if self.host.is_some());
        member!("disclose", self.disclose, if !self.disclose.is_empty());
        member!("labels", self.labels, if !self.labels.is_empty());
        member!("skipExpiryCheck", self.skip_expiry_check, if !self.skip_expiry_check.is_empty());
        member!("message", self.message(), if self.message().is_some());
        member!("credentials", self.credentials(), if ld_context == ISSUANCE);
        map.end()
    }
}
