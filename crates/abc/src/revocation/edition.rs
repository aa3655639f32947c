//! One version of an authority's log, and the signed statement of it.

use std::sync::Arc;

use p256::ecdsa::signature::Signer;
use p256::ecdsa::{Signature, SigningKey};
use rescind_uprove::group::Point;
use rescind_uprove::revocation::accumulator::{AccumulatorValue, Kind};
use sha2::{Digest, Sha256};

use super::key::{AuthorityKey, Scheme};
use super::list::Shape;
use super::rsa;
use crate::error::Result;
use crate::modular::codec::{FormatError, Reader, Writer};
use crate::modular::{CURVE, MODULUS_BITS, Unit};
use crate::storage::Blob;

const MESSAGE: &str = "revocation edition";
const SIGNED: &str = "signed revocation edition";

/// What proofs are made against.
#[derive(Clone)]
pub(crate) enum State {
    /// The key, and ν.
    Rsa(Arc<rsa::PublicKey>, Unit),
    Designated(AccumulatorValue),
    List(Shape),
}

/// A version of the log. Renewing its signature leaves it as it is.
#[derive(Clone)]
pub(crate) struct Edition {
    authority: [u8; 32],
    /// The number of entries.
    pub(crate) version: u64,
    /// A hash chain over the entries, which starts at the digest of the authority's key.
    chain: [u8; 32],
    pub(crate) state: State,
}

/// An edition with the period in which the authority vouches that it is the latest.
#[derive(Clone)]
pub(crate) struct Signed {
    pub(crate) edition: Edition,
    pub(crate) created: i64,
    pub(crate) expires: i64,
    pub(crate) bytes: Vec<u8>,
}

impl Edition {
    /// Version 0.
    pub(crate) fn first(key: &AuthorityKey, state: State) -> Self {
        Self { authority: *key.digest(), version: 0, chain: *key.digest(), state }
    }

    /// The edition after `entries`.
    pub(crate) fn next(&self, entries: &[Blob], state: State) -> Self {
        let (version, chain) = (self.version + entries.len() as u64, link(self.chain, entries));
        Self { authority: self.authority, version, chain, state }
    }

    /// Whether exactly `entries` lie between `earlier` and this.
    pub(super) fn follows(&self, earlier: &Self, entries: &[Blob]) -> bool {
        earlier.version.checked_add(entries.len() as u64) == Some(self.version)
            && link(earlier.chain, entries) == self.chain
    }

    /// Whether `entries` are the whole log.
    pub(super) fn consists_of(&self, entries: &[Blob]) -> bool {
        entries.len() as u64 == self.version && link(self.authority, entries) == self.chain
    }

    pub(super) fn digest(&self) -> [u8; 32] {
        Sha256::digest(&*self.writer().finish()).into()
    }

    pub(crate) fn sign(self, key: &SigningKey, created: i64, expires: i64) -> Signed {
        let mut message = self.writer();
        message.bytes(&created.to_be_bytes()).bytes(&expires.to_be_bytes());
        let message = message.finish();
        let signature: Signature = key.sign(&message);
        let mut signed = Writer::new(SIGNED);
        signed.bytes(&message).bytes(&signature.to_bytes());
        Signed { edition: self, created, expires, bytes: signed.finish().to_vec() }
    }

    fn writer(&self) -> Writer {
        let mut writer = Writer::new(MESSAGE);
        writer.bytes(&self.authority).bytes(&self.version.to_be_bytes()).bytes(&self.chain);
        match &self.state {
            State::Rsa(_, nu) => _ = writer.natural(nu.value()),
            State::Designated(value) => _ = writer.bytes(&value.point().to_compressed()),
            State::List(shape) => shape.write(&mut writer),
        }
        writer
    }
}

impl Signed {
    /// Checks the signature, but not the time.
    pub(crate) fn open(key: &AuthorityKey, bytes: &[u8]) -> Result<Self> {
        let unreadable = |error: FormatError| key.fault(error);
        let mut reader = Reader::new(SIGNED, bytes).map_err(unreadable)?;
        let message = reader.bytes().map_err(unreadable)?;
        let signature = reader.bytes().map_err(unreadable)?;
        reader.finish().map_err(unreadable)?;
        if !key.has_signed(message, signature) {
            return Err(key.fault("the revocation information does not bear its signature"));
        }
        let (edition, created, expires) = read(key, message).map_err(unreadable)?;
        if edition.authority != *key.digest() {
            return Err(key.fault("the revocation information is for other parameters"));
        }
        Ok(Self { edition, created, expires, bytes: bytes.to_vec() })
    }
}

fn read(key: &AuthorityKey, message: &[u8]) -> Result<(Edition, i64, i64), FormatError> {
    let mut reader = Reader::new(MESSAGE, message)?;
    let authority = reader.array()?;
    let version = u64::from_be_bytes(reader.array()?);
    let chain = reader.array()?;
    let state = match key.scheme() {
        Scheme::Rsa(key) => Unit::new(key.group(), &reader.natural(MODULUS_BITS)?)
            .map(|nu| State::Rsa(Arc::clone(key), nu)),
        Scheme::Designated(key) => (Point::from_sec1(CURVE, reader.bytes()?).ok())
            .and_then(|point| AccumulatorValue::new(Kind::Blacklist, key.clone(), point).ok())
            .map(State::Designated),
        Scheme::List => Some(State::List(Shape::read(&mut reader)?)),
    };
    let state = state.ok_or_else(|| reader.malformed())?;
    let created = i64::from_be_bytes(reader.array()?);
    let expires = i64::from_be_bytes(reader.array()?);
    reader.finish()?;
    Ok((Edition { authority, version, chain, state }, created, expires))
}

fn link(start: [u8; 32], entries: &[Blob]) -> [u8; 32] {
    entries.iter().fold(start, |chain, entry| {
        let hash = Sha256::new_with_prefix("rescind/abc/revocation/chain/v1");
        hash.chain_update(chain).chain_update(&**entry).finalize().into()
    })
}
