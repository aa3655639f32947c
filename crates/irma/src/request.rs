//! What a requestor asks for: a disclosure, a signature, an issuance or a revocation.
//!
//! Read requests with [`crate::json::from_slice`]. That checks their form and the [`limits`];
//! [`SessionRequest::validate`] checks them against the schemes.

mod bulk;
mod credential;
mod disclose;
mod form;
mod requestor;
mod validate;

use std::collections::{BTreeMap, BTreeSet};

use rescind_idemix::Natural;
use rescind_idemix::accumulator::Update;
use serde::{Deserialize, Serialize};

pub use self::bulk::{BulkRevocationReport, BulkRevocationRequest};
pub use self::credential::CredentialRequest;
pub use self::disclose::{AttributeRequest, ConDisCon, Conjunction, Disjunction};
pub use self::requestor::{NextSession, RequestorRequest, RevocationRequest};
pub use self::validate::{Problem, RequestError};
use crate::id::CredentialTypeId;
use crate::json::lenient::{any_case, non_zero, nullable};
use crate::scheme::TranslatedString;
use crate::wire::{ProtocolVersion, SessionType};

/// The most that one session may hold. More is refused before any arithmetic is done.
pub mod limits {
    /// Disjunctions in a request.
    pub const DISJUNCTIONS: usize = 128;
    /// Conjunctions to choose from in one disjunction.
    pub const OPTIONS: usize = 128;
    /// Attributes in one conjunction.
    pub const ATTRIBUTES: usize = 128;
    /// Credentials issued in one session.
    pub const CREDENTIALS: usize = 32;
    /// Proofs in one response: disclosed and issued credentials together.
    pub const PROOFS: usize = 64;
    /// Credential types under `revocation` or `skipExpiryCheck`.
    pub const CREDENTIAL_TYPES: usize = 128;
    /// Bytes in an attribute value that is issued.
    pub const VALUE_BYTES: usize = 256 << 10;
    /// Bytes in a revocation key, which databases must be able to index.
    pub const REVOCATION_KEY_BYTES: usize = 255;
    /// Keys in one bulk revocation, for which all other changes to the chains must wait.
    pub const REVOCATION_KEYS: usize = 10_000;
    /// Bytes in a message to sign.
    pub const MESSAGE_BYTES: usize = 1 << 20;
    /// Bits in a nonce or a context.
    pub const NONCE_BITS: usize = 512;
}

/// A request for one session, as the requestor writes it and the wallet receives it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SessionRequest {
    /// What the session is for.
    pub kind: RequestKind,
    /// The attributes to disclose.
    pub disclose: ConDisCon,
    /// What to call each disjunction, by its position. Go libraries write null for no label.
    pub labels: BTreeMap<usize, Option<TranslatedString>>,
    /// The credential types that must be proven not to be revoked.
    pub revocation: BTreeMap<CredentialTypeId, NonRevocationRequest>,
    /// The credential types that are accepted after their expiry.
    pub skip_expiry_check: Vec<CredentialTypeId>,
    /// Where the wallet sends its user afterwards.
    pub client_return_url: Option<String>,
    /// Whether the server adds the requestor's token to that URL.
    pub augment_return_url: bool,
    /// The host name to put in the session pointer.
    pub host: Option<String>,
    /// Set by the server; see [`Self::context()`].
    pub context: Option<Natural>,
    /// Set by the server; see [`Self::nonce()`].
    pub nonce: Option<Natural>,
    /// Set by the server once a wallet connects.
    pub protocol_version: Option<ProtocolVersion>,
    /// Set by a server that is not in production mode.
    pub dev_mode: bool,
    /// Whether the request came in the old form without `@context`, whose result is flat.
    /// Requests are always written in the current form, so this does not survive a round trip.
    pub legacy: bool,
}

/// The three things a session can be for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum RequestKind {
    /// The wallet discloses attributes.
    Disclosure,
    /// The wallet signs a message with attributes.
    Signature {
        /// The text to sign.
        message: String,
    },
    /// The wallet receives credentials, and may have to disclose attributes first.
    Issuance {
        /// The credentials to issue.
        credentials: Vec<CredentialRequest>,
    },
}

/// The demand for a non-revocation proof of one credential type.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(remote = "Self", default)]
#[non_exhaustive]
pub struct NonRevocationRequest {
    /// The age in seconds past which an accumulator is reported as old.
    #[serde(deserialize_with = "non_zero", skip_serializing_if = "Option::is_none")]
    pub tolerance: Option<u64>,
    /// Set by the server: the latest accumulator and events for each key counter.
    #[serde(deserialize_with = "nullable", skip_serializing_if = "BTreeMap::is_empty")]
    pub updates: BTreeMap<u32, Update>,
}
any_case!(NonRevocationRequest);

impl SessionRequest {
    /// A request to disclose attributes.
    pub fn disclosure(disclose: ConDisCon) -> Self {
        Self::new(RequestKind::Disclosure, disclose)
    }

    /// A request to sign `message` with attributes.
    pub fn signature(message: impl Into<String>, disclose: ConDisCon) -> Self {
        Self::new(RequestKind::Signature { message: message.into() }, disclose)
    }

    /// A request to issue credentials.
    pub fn issuance(credentials: Vec<CredentialRequest>) -> Self {
        Self::new(RequestKind::Issuance { credentials }, Vec::new())
    }

    fn new(kind: RequestKind, disclose: ConDisCon) -> Self {
        Self {
            kind,
            disclose,
            labels: BTreeMap::new(),
            revocation: BTreeMap::new(),
            skip_expiry_check: Vec::new(),
            client_return_url: None,
            augment_return_url: false,
            host: None,
            context: None,
            nonce: None,
            protocol_version: None,
            dev_mode: false,
            legacy: false,
        }
    }

    /// Also demands proof that credentials of this type are not revoked.
    #[must_use]
    pub fn not_revoked(mut self, credential_type: CredentialTypeId) -> Self {
        self.revocation.entry(credential_type).or_default();
        self
    }

    /// The session's type, which is never [`SessionType::Redirect`].
    pub fn session_type(&self) -> SessionType {
        match self.kind {
            RequestKind::Disclosure => SessionType::Disclosing,
            RequestKind::Signature { .. } => SessionType::Signing,
            RequestKind::Issuance { .. } => SessionType::Issuing,
        }
    }

    /// The context that proofs are bound to: 1 unless set.
    pub fn context(&self) -> Natural {
        self.context.clone().unwrap_or_else(Natural::one)
    }

    /// The nonce that proofs are bound to: 0 unless set.
    pub fn nonce(&self) -> Natural {
        self.nonce.clone().unwrap_or_else(|| Natural::from(0))
    }

    /// The text to sign, in a signature request.
    pub fn message(&self) -> Option<&str> {
        match &self.kind {
            RequestKind::Signature { message } => Some(message),
            _ => None,
        }
    }

    /// The credentials to issue; none unless this is an issuance request.
    pub fn credentials(&self) -> &[CredentialRequest] {
        match &self.kind {
            RequestKind::Issuance { credentials } => credentials,
            _ => &[],
        }
    }

    /// The credentials to issue, for the server to complete.
    pub fn credentials_mut(&mut self) -> &mut [CredentialRequest] {
        match &mut self.kind {
            RequestKind::Issuance { credentials } => credentials,
            _ => &mut [],
        }
    }

    /// The label of the disjunction at `position`.
    pub fn label(&self, position: usize) -> Option<&TranslatedString> {
        self.labels.get(&position)?.as_ref()
    }

    /// Every attribute named under `disclose`, in order.
    pub fn attributes(&self) -> impl Iterator<Item = &AttributeRequest> {
        self.disclose.iter().flatten().flatten()
    }

    /// The credential types named under `disclose`.
    pub fn disclosed_types(&self) -> BTreeSet<CredentialTypeId> {
        self.attributes().map(|attribute| attribute.id.credential_type()).collect()
    }

    /// The request as the wallet may see it: without the issuer's revocation keys.
    #[must_use]
    pub fn for_wallet(&self) -> Self {
        let mut request = self.clone();
        for credential in request.credentials_mut() {
            credential.revocation_supported |= credential.revocation_key.take().is_some();
        }
        request
    }
}
