//! Timestamps on attribute-based signatures, in the format of the atum protocol.
//!
//! The holder has a server date a hash of the message and of what it is about to disclose, then
//! works the server's signature into the nonce of its proofs. The hash reveals nothing to the
//! server, and neither part can be replaced afterwards.

mod der;
mod key;

use std::collections::BTreeMap;

use ed25519_dalek::{Signature, Signer, SigningKey};
use rescind_idemix::{Natural, Proof};
use sha2::{Digest, Sha256};

pub use self::key::{InvalidKey, Key};
use crate::id::SchemeId;
use crate::scheme::Schemes;
use crate::verify::Origin;
use crate::wire::{SignedMessage, Timestamp, TimestampSignature};

const ALGORITHM: &str = "ed25519";

/// Why a timestamp cannot be asked for or is not accepted.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum TimestampError {
    #[error("there is no credential to take a timestamp server from")]
    NoCredentials,
    #[error("proof {proof} does not disclose from a credential type and key in the schemes")]
    UnknownCredential { proof: usize },
    #[error("scheme {0} names no timestamp server")]
    NoServer(SchemeId),
    #[error("the credentials' schemes name different timestamp servers")]
    SeveralServers,
    #[error("`Sig.Alg` is not ed25519, the only algorithm supported")]
    Algorithm,
    #[error("`Sig.PublicKey` is not an Ed25519 public key")]
    PublicKey,
    #[error("`Sig.Data` is not a signature on this time, message and attributes")]
    Signature,
    #[error("`Sig.PublicKey` {0} is not a trusted key")]
    Untrusted(Key),
}

/// What a timestamp covers of one disclosure proof.
#[derive(Debug, Clone, Copy)]
pub struct Stamped<'a> {
    /// The proof's `A`.
    pub randomized_signature: &'a Natural,
    /// The disclosed attributes by index, the metadata included.
    pub disclosed: &'a BTreeMap<usize, Natural>,
}

/// What to have dated, and by whom.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Request {
    /// The timestamp server of the credentials' schemes.
    pub server: String,
    /// The atum request's nonce.
    pub hash: [u8; 32],
}

/// The question that settles whether a timestamp's key is to be trusted.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Authority {
    /// The server to ask. It comes from the schemes, never from the signature.
    pub server: String,
    /// The key to ask about.
    pub key: Key,
    /// The time that the key vouches for.
    pub time: i64,
}

/// How the hash takes in the disclosed attributes.
#[derive(Clone, Copy)]
enum Format {
    /// As lists with zero for the hidden ones, in signatures without `@context`. The lists change
    /// when a type gains attributes, which is why this form was replaced.
    Lists,
    /// As the product of each key's bases raised to them.
    Products,
}

/// The timestamp to ask for before signing `message` with these proofs.
pub fn request(
    schemes: &Schemes,
    message: &str,
    proofs: &[Stamped],
) -> Result<Request, TimestampError> {
    request_in(Format::Products, schemes, message, proofs)
}

/// Checks the Ed25519 signature on `hash`, and returns the key that made it.
///
/// Anyone can make a key. Whether this one is the timestamp server's is for the caller to find out.
pub fn check(timestamp: &Timestamp, hash: &[u8]) -> Result<Key, TimestampError> {
    let key = claimed_key(timestamp)?;
    Signature::from_slice(&timestamp.signature.data)
        .and_then(|signature| key.verify(&signed_bytes(timestamp.time, hash), &signature))
        .map_err(|_| TimestampError::Signature)?;
    Ok(key)
}

/// Dates `hash`, as a timestamp server does.
pub fn sign(key: &SigningKey, server_url: &str, hash: &[u8], now: i64) -> Timestamp {
    Timestamp {
        time: now,
        server_url: server_url.to_owned(),
        signature: TimestampSignature {
            algorithm: ALGORITHM.to_owned(),
            data: key.sign(&signed_bytes(now, hash)).to_bytes().to_vec(),
            public_key: key.verifying_key().to_bytes().to_vec(),
        },
    }
}

/// Whom to ask about this signature's timestamp key, before passing the key to
/// [`Verifier::timestamp_key`](crate::verify::Verifier::timestamp_key).
///
/// `None` if there is no timestamp, or if it is refused whatever the answer. This does no
/// arithmetic on the proofs.
pub fn authority(schemes: &Schemes, signed: &SignedMessage) -> Option<Authority> {
    let timestamp = signed.timestamp.as_ref()?;
    let origins = origins(schemes, &stamped(signed).ok()?).ok()?;
    Some(Authority {
        server: server(schemes, &origins).ok()?.to_owned(),
        key: claimed_key(timestamp).ok()?,
        time: timestamp.time,
    })
}

/// The nonce under which the proofs of a signature are made.
pub(crate) fn proof_nonce(
    nonce: &Natural,
    message: &str,
    timestamp: Option<&Timestamp>,
) -> Natural {
    let message = Natural::from_be_bytes(&Sha256::digest(message));
    let mut parts = vec![der::integer(nonce), der::integer(&message)];
    parts.extend(timestamp.map(|timestamp| der::octet_string(&timestamp.signature.data)));
    Natural::from_be_bytes(&Sha256::digest(der::sequence(parts)))
}

/// The time of the signature's timestamp, if it has one.
pub(crate) fn trusted_time(
    schemes: &Schemes,
    signed: &SignedMessage,
    trusted: &[Key],
) -> Result<Option<i64>, TimestampError> {
    let Some(timestamp) = &signed.timestamp else { return Ok(None) };
    let format = if signed.is_legacy() { Format::Lists } else { Format::Products };
    let request = request_in(format, schemes, &signed.message, &stamped(signed)?)?;
    let key = check(timestamp, &request.hash)?;
    if !trusted.contains(&key) {
        return Err(TimestampError::Untrusted(key));
    }
    Ok(Some(timestamp.time))
}

/// The hash is SHA-256 of `SEQUENCE { SEQUENCE OF A, SHA-256(message), SEQUENCE OF attributes }`.
fn request_in(
    format: Format,
    schemes: &Schemes,
    message: &str,
    proofs: &[Stamped],
) -> Result<Request, TimestampError> {
    let origins = origins(schemes, proofs)?;
    let server = server(schemes, &origins)?.to_owned();
    let attributes = (origins.iter().zip(proofs))
        .map(|(origin, proof)| encode_attributes(format, origin, proof.disclosed))
        .collect::<Result<Vec<_>, _>>()?;
    let encoded = der::sequence([
        der::sequence(proofs.iter().map(|proof| der::integer(proof.randomized_signature))),
        der::octet_string(&Sha256::digest(message)),
        der::sequence(attributes),
    ]);
    Ok(Request { server, hash: Sha256::digest(encoded).into() })
}

fn encode_attributes(
    format: Format,
    origin: &Origin,
    disclosed: &BTreeMap<usize, Natural>,
) -> Result<Vec<u8>, TimestampError> {
    match format {
        Format::Lists => {
            let hidden = Natural::from(0);
            let indices = 0..origin.credential_type.attribute_count();
            Ok(der::sequence(indices.map(|i| der::integer(disclosed.get(&i).unwrap_or(&hidden)))))
        }
        Format::Products => match origin.key.represent(disclosed) {
            Some(product) => Ok(der::integer(&product)),
            None => Err(TimestampError::UnknownCredential { proof: origin.proof }),
        },
    }
}

fn stamped(signed: &SignedMessage) -> Result<Vec<Stamped<'_>>, TimestampError> {
    let stamped = signed.proofs.iter().enumerate().map(|(position, proof)| match proof {
        Proof::Disclosure(proof) => Ok(Stamped {
            randomized_signature: proof.randomized_signature(),
            disclosed: proof.disclosed(),
        }),
        Proof::Commitment(_) => Err(TimestampError::UnknownCredential { proof: position }),
    });
    stamped.collect()
}

fn origins<'a>(
    schemes: &'a Schemes,
    proofs: &[Stamped],
) -> Result<Vec<Origin<'a>>, TimestampError> {
    let origin = |(proof, stamped): (usize, &Stamped)| {
        Origin::claimed(schemes, proof, stamped.disclosed)
            .map_err(|_| TimestampError::UnknownCredential { proof })
    };
    proofs.iter().enumerate().map(origin).collect()
}

/// A signature has room for one timestamp, so all its schemes must name the same server.
fn server<'a>(schemes: &'a Schemes, origins: &[Origin]) -> Result<&'a str, TimestampError> {
    let mut agreed = None;
    for origin in origins {
        let id = origin.credential_type.id.scheme();
        let server = schemes.scheme(&id).and_then(|scheme| scheme.timestamp_server.as_deref());
        let server = server.ok_or(TimestampError::NoServer(id))?;
        if *agreed.get_or_insert(server) != server {
            return Err(TimestampError::SeveralServers);
        }
    }
    agreed.ok_or(TimestampError::NoCredentials)
}

fn claimed_key(timestamp: &Timestamp) -> Result<Key, TimestampError> {
    if timestamp.signature.algorithm != ALGORITHM {
        return Err(TimestampError::Algorithm);
    }
    Key::from_bytes(&timestamp.signature.public_key).ok_or(TimestampError::PublicKey)
}

fn signed_bytes(time: i64, hash: &[u8]) -> Vec<u8> {
    [&time.to_be_bytes(), hash].concat()
}
