//! The envelope in which an issuer signs accumulators and issuance records: a CBOR map of the
//! message and its ECDSA P-256 signature.

use p256::ecdsa::Signature;
use p256::ecdsa::signature::{Signer, Verifier};
use serde::{Deserialize, Serialize};

use crate::encoding::{from_cbor, to_cbor};
use crate::keys::{IssuerKey, PublicKey};

/// Why a message could not be signed, or was not signed by the issuer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SignedMessageError {
    /// The key was made without the parts that revocation needs.
    #[error("the issuer key has no revocation key")]
    NoRevocationKey,
    /// The envelope or the signature in it could not be read.
    #[error("not a signed message")]
    Malformed,
    /// The signature is by another key, or over another message.
    #[error("the issuer's signature does not match")]
    BadSignature,
}

#[derive(Serialize, Deserialize)]
struct Envelope {
    #[serde(rename = "Msg", with = "serde_bytes")]
    message: Vec<u8>,
    #[serde(rename = "Sig", with = "serde_bytes")]
    signature: Vec<u8>,
}

/// The message, with nothing checked.
pub(crate) fn peek(envelope: &[u8]) -> Option<Vec<u8>> {
    from_cbor::<Envelope>(envelope).map(|envelope| envelope.message)
}

/// The one envelope that stands for all with this message and signature. Anyone can make others
/// that verify as well, by adding members or by negating the signature's `s`.
pub(crate) fn canonical(envelope: &[u8]) -> Option<Vec<u8>> {
    let Envelope { message, signature } = from_cbor(envelope)?;
    Some(seal(message, &Signature::from_der(&signature).ok()?))
}

fn seal(message: Vec<u8>, signature: &Signature) -> Vec<u8> {
    let signature = signature.normalize_s().to_der().as_bytes().to_vec();
    to_cbor(&Envelope { message, signature })
}

impl IssuerKey {
    /// Wraps `message` in an envelope signed with the revocation key.
    pub fn sign_message(&self, message: &[u8]) -> Result<Vec<u8>, SignedMessageError> {
        let key = self.signing_key().ok_or(SignedMessageError::NoRevocationKey)?;
        Ok(seal(message.to_vec(), &key.sign(message)))
    }
}

impl PublicKey {
    /// The message in `envelope`, if this issuer signed exactly those bytes.
    pub fn verify_message(&self, envelope: &[u8]) -> Result<Vec<u8>, SignedMessageError> {
        let key = &self.revocation().ok_or(SignedMessageError::NoRevocationKey)?.verifying_key;
        let Envelope { message, signature } =
            from_cbor(envelope).ok_or(SignedMessageError::Malformed)?;
        let signature =
            Signature::from_der(&signature).map_err(|_| SignedMessageError::Malformed)?;
        key.verify(&message, &signature).map_err(|_| SignedMessageError::BadSignature)?;
        Ok(message)
    }
}
