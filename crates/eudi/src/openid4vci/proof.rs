//! How a wallet shows the keys that its credentials are to be bound to.

use rescind_tokens::jwt::{self, Unverified};
use rescind_tokens::x509::Anchors;
use serde::{Deserialize, Serialize};

use crate::TokenError;
use crate::attestation::VerifiedWte;

/// The `proofs` of a credential request. It must hold exactly one proof.
#[derive(Clone, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Proofs {
    /// A key attestation that holds the issuer's nonce.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub attestation: Vec<String>,
    /// A JWT by the first attested key, with the key attestation in its header.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub jwt: Vec<String>,
}

/// Why [`Proofs`] were refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ProofError {
    /// The key attestation does not hold.
    #[error(transparent)]
    Attestation(#[from] TokenError),
    /// The JWT around it does not hold.
    #[error("the proof: {0}")]
    Jwt(#[from] jwt::Error),
    /// Something is missing, or does not fit the rest.
    #[error("{0}")]
    Unfit(&'static str),
}

/// Keys that a trusted key store holds. The nonce and the attestation's status are unchecked.
pub struct ProvenKeys {
    attestation: VerifiedWte,
    nonce: String,
}

#[derive(Deserialize)]
struct Claims {
    iss: Option<String>,
    aud: String,
    nonce: String,
}

impl Proofs {
    /// The proof that consists of a key attestation alone.
    pub fn of_attestation(attestation: String) -> Self {
        Self { attestation: vec![attestation], jwt: Vec::new() }
    }

    /// Checks the proof that the client `client_id` has sent to `issuer`.
    pub fn verify(
        &self,
        anchors: &Anchors,
        issuer: &str,
        client_id: &str,
        now: i64,
    ) -> Result<ProvenKeys, ProofError> {
        match (&self.attestation[..], &self.jwt[..]) {
            ([token], []) => {
                let attestation = VerifiedWte::verify(token, anchors, now)?;
                let nonce = attestation.nonce().map(str::to_owned);
                let nonce = nonce.ok_or(ProofError::Unfit("the key attestation has no nonce"))?;
                Ok(ProvenKeys { attestation, nonce })
            }
            ([], [token]) => verify_jwt(token, anchors, issuer, client_id, now),
            _ => Err(ProofError::Unfit("proofs must hold one attestation or one jwt")),
        }
    }
}

fn verify_jwt(
    token: &str,
    anchors: &Anchors,
    issuer: &str,
    client_id: &str,
    now: i64,
) -> Result<ProvenKeys, ProofError> {
    let proof = Unverified::parse(token)?;
    require(proof.header().has_type("openid4vci-proof+jwt"), "the proof has the wrong typ")?;
    let attestation = proof.header().member::<String>("key_attestation")?;
    let attestation = attestation.ok_or(ProofError::Unfit("the proof has no key_attestation"))?;
    let attestation = VerifiedWte::verify(&attestation, anchors, now)?;
    let first = attestation.keys().first().ok_or(ProofError::Unfit("no key is attested"))?;

    let proof = proof.verify(first.verifying_key(), now)?;
    let Claims { iss, aud, nonce } = proof.claims()?;
    require(proof.issued_at().is_some(), "the proof has no iat")?;
    require(aud == issuer, "the proof is meant for another issuer")?;
    require(iss.is_none_or(|iss| iss == client_id), "the proof is from another client")?;
    let agrees = attestation.nonce().is_none_or(|attested| attested == nonce);
    require(agrees, "the proof and the key attestation have different nonces")?;
    Ok(ProvenKeys { attestation, nonce })
}

fn require(holds: bool, otherwise: &'static str) -> Result<(), ProofError> {
    if holds { Ok(()) } else { Err(ProofError::Unfit(otherwise)) }
}

impl ProvenKeys {
    /// The key attestation, with the keys.
    pub fn attestation(&self) -> &VerifiedWte {
        &self.attestation
    }

    /// What the wallet claims to be a `c_nonce` of the issuer.
    pub fn nonce(&self) -> &str {
        &self.nonce
    }
}
