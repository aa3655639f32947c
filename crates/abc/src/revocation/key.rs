//! An authority's public parameters.

use std::sync::Arc;

use p256::ecdsa::signature::Verifier;
use p256::ecdsa::{Signature, VerifyingKey};
use rescind_uprove::group::Point;
use sha2::{Digest, Sha256};

use super::rsa;
use crate::error::{Error, Result};
use crate::language::{Reference, RevocationAuthorityParameters};
use crate::modular::CURVE;
use crate::modular::codec::{FormatError, Reader, Writer};

const KIND: &str = "revocation authority key";

/// How an authority revokes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mechanism {
    /// Issuer-driven, with an RSA accumulator. Tokens are verified offline.
    RsaAccumulator,
    /// Issuer-driven, with an accumulator on the curve. Proofs are much smaller and faster, but the
    /// verifier has to ask the authority about each.
    DesignatedVerifier,
    /// Verifier-driven, with a public list of attribute values.
    List,
}

impl Mechanism {
    /// The name that goes into `RevocationMechanism`.
    pub fn uri(self) -> &'static str {
        match self {
            Self::RsaAccumulator => "urn:privacy-abc:accumulators:cl",
            Self::DesignatedVerifier => "urn:rescind:accumulators:designated-verifier",
            Self::List => "urn:privacy-abc:NHFH09",
        }
    }

    /// The mechanism of that name. The paper's listings spell `privacy-abc` as `privacy-abe`, and
    /// both are read.
    pub fn from_uri(uri: &str) -> Option<Self> {
        let uri = uri.trim().replacen("urn:privacy-abe:", "urn:privacy-abc:", 1);
        let all = [Self::RsaAccumulator, Self::DesignatedVerifier, Self::List];
        all.into_iter().find(|mechanism| mechanism.uri() == uri)
    }
}

/// Where an authority answers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Locations {
    /// Where users and verifiers get revocation information.
    pub information: String,
    /// Where issuers get handles and their first evidence.
    pub evidence: String,
    /// Where users get the changes that update their evidence.
    pub updates: String,
}

impl Locations {
    /// `information`, `evidence` and `updates` under one URL.
    pub fn under(url: &str) -> Self {
        let at = |name| format!("{}/{name}", url.trim_end_matches('/'));
        Self { information: at("information"), evidence: at("evidence"), updates: at("updates") }
    }
}

/// The part of a key that depends on the mechanism.
pub(crate) enum Scheme {
    Rsa(Arc<rsa::PublicKey>),
    /// K.
    Designated(Point),
    List,
}

impl Scheme {
    fn mechanism(&self) -> Mechanism {
        match self {
            Self::Rsa(_) => Mechanism::RsaAccumulator,
            Self::Designated(_) => Mechanism::DesignatedVerifier,
            Self::List => Mechanism::List,
        }
    }
}

/// Parameters that are well formed. Clones share their tables.
#[derive(Clone)]
pub(crate) struct AuthorityKey(Arc<Parts>);

struct Parts {
    parameters: RevocationAuthorityParameters,
    verifying_key: VerifyingKey,
    scheme: Scheme,
    digest: [u8; 32],
}

impl AuthorityKey {
    pub(crate) fn new(
        uid: &str,
        locations: &Locations,
        verifying_key: VerifyingKey,
        scheme: Scheme,
    ) -> Self {
        let mut writer = Writer::new(KIND);
        writer.bytes(verifying_key.to_sec1_point(true).as_bytes());
        match &scheme {
            Scheme::Rsa(key) => key.write(&mut writer),
            Scheme::Designated(key) => _ = writer.bytes(&key.to_compressed()),
            Scheme::List => {}
        }
        let url = |url: &String| {
            Some(Reference { reference_type: Some("url".into()), references: vec![url.clone()] })
        };
        let parameters = RevocationAuthorityParameters {
            parameters_uid: uid.to_owned(),
            revocation_mechanism: scheme.mechanism().uri().to_owned(),
            revocation_info_reference: url(&locations.information),
            non_revocation_evidence_reference: url(&locations.evidence),
            non_revocation_evidence_update_reference: url(&locations.updates),
            crypto_params: writer.finish().to_vec().into(),
        };
        Self::assemble(parameters, verifying_key, scheme)
    }

    /// Makes the cheap checks. A user must also [`validate`](Self::validate).
    pub(crate) fn from_parameters(parameters: &RevocationAuthorityParameters) -> Result<Self> {
        let invalid = |reason: &str| invalid(&parameters.parameters_uid, reason);
        let name = &parameters.revocation_mechanism;
        let mechanism = Mechanism::from_uri(name)
            .ok_or_else(|| invalid(&format!("the RevocationMechanism {name:?} is unknown")))?;
        let bytes = (parameters.crypto_params.bytes())
            .ok_or_else(|| invalid("the CryptoParams were not made by Rescind"))?;
        let (verifying_key, scheme) =
            read(mechanism, bytes).map_err(|error| invalid(&error.to_string()))?;
        Ok(Self::assemble(parameters.clone(), verifying_key, scheme))
    }

    /// The locations stay out of the digest, so that an authority can move.
    fn assemble(
        parameters: RevocationAuthorityParameters,
        verifying_key: VerifyingKey,
        scheme: Scheme,
    ) -> Self {
        let mut writer = Writer::new("revocation authority");
        writer.bytes(parameters.parameters_uid.as_bytes());
        writer.bytes(scheme.mechanism().uri().as_bytes());
        writer.bytes(parameters.crypto_params.bytes().unwrap_or_default());
        let digest = Sha256::digest(&*writer.finish()).into();
        Self(Arc::new(Parts { parameters, verifying_key, scheme, digest }))
    }

    /// Checks the proof that the authority cannot recognise a user by her commitments.
    pub(crate) fn validate(&self) -> Result<()> {
        match self.scheme() {
            Scheme::Rsa(key) if !key.hides(self.uid()) => Err(invalid(
                self.uid(),
                "the proof that G and the first accumulator are powers of H does not hold",
            )),
            _ => Ok(()),
        }
    }

    pub(crate) fn uid(&self) -> &str {
        &self.0.parameters.parameters_uid
    }

    pub(crate) fn mechanism(&self) -> Mechanism {
        self.scheme().mechanism()
    }

    pub(crate) fn parameters(&self) -> &RevocationAuthorityParameters {
        &self.0.parameters
    }

    pub(crate) fn scheme(&self) -> &Scheme {
        &self.0.scheme
    }

    pub(crate) fn digest(&self) -> &[u8; 32] {
        &self.0.digest
    }

    pub(super) fn has_signed(&self, message: &[u8], signature: &[u8]) -> bool {
        Signature::from_slice(signature)
            .is_ok_and(|signature| self.0.verifying_key.verify(message, &signature).is_ok())
    }

    /// The error for something that came, or should have come, from this authority.
    pub(crate) fn fault(&self, reason: impl ToString) -> Error {
        Error::Authority { uid: self.uid().to_owned(), reason: reason.to_string() }
    }
}

fn read(mechanism: Mechanism, bytes: &[u8]) -> Result<(VerifyingKey, Scheme), FormatError> {
    let mut reader = Reader::new(KIND, bytes)?;
    let verifying_key =
        VerifyingKey::from_sec1_bytes(reader.bytes()?).map_err(|_| reader.malformed())?;
    let scheme = match mechanism {
        Mechanism::RsaAccumulator => Scheme::Rsa(Arc::new(rsa::PublicKey::read(&mut reader)?)),
        Mechanism::DesignatedVerifier => Scheme::Designated(
            Point::from_sec1(CURVE, reader.bytes()?).map_err(|_| reader.malformed())?,
        ),
        Mechanism::List => Scheme::List,
    };
    reader.finish()?;
    Ok((verifying_key, scheme))
}

fn invalid(uid: &str, reason: &str) -> Error {
    Error::Invalid(format!("revocation authority parameters {uid:?}: {reason}"))
}
