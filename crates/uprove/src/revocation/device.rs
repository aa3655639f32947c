//! Device-driven revocation: a trusted device stops answering once it is on the authority's list.
//!
//! The verifier demands a device-protected token and makes its own bulletin of
//! [`List::Devices`], with the entries, the device's message `md`. The device reads `md` and
//! computes the challenge `c = Hq(<cp, md>)` itself, so an answer that verifies was given in sight
//! of that very list. The verifier learns nothing more, and has nothing but the device's word.

use std::collections::BTreeSet;
use std::fmt;

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::authority::{Authority, Bulletin, Error, List};
use crate::document::{self, Version};
use crate::group::{Point, Scalar};
use crate::wire::SecretBytes;
use crate::{Device, DeviceCommitment, DeviceKey, DeviceRefusal};

/// The entry of [`List::Devices`] that revokes the device with the public key `hd`.
pub fn id_of(key: &Point) -> [u8; 32] {
    let hash = Sha256::new_with_prefix(b"rescind/uprove/device/v1");
    hash.chain_update(key.to_compressed()).finalize().into()
}

/// `md`: the signed bulletin, a line feed, and the entries.
pub(crate) fn message(signed: &str, entries: &[u8]) -> Vec<u8> {
    [signed.as_bytes(), b"\n", entries].concat()
}

/// The devices that an issuer knows to be genuine.
///
/// A key of the holder's own choice would ignore every list, and could hide a shift of the token's
/// attributes, so an issuer admits no other.
#[derive(Debug, Clone, Default)]
pub struct Registry(BTreeSet<[u8; 32]>);

/// A key that is not in the [`Registry`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the device is not registered with the issuer")]
#[non_exhaustive]
pub struct UnknownDevice;

impl Registry {
    /// Adds a device, by [`id_of`] its key.
    pub fn register(&mut self, id: [u8; 32]) {
        self.0.insert(id);
    }

    /// Checks the key that a holder wants her tokens protected by.
    pub fn admit(&self, key: &Point) -> Result<(), UnknownDevice> {
        if self.0.contains(&id_of(key)) { Ok(()) } else { Err(UnknownDevice) }
    }
}

impl FromIterator<[u8; 32]> for Registry {
    fn from_iter<I: IntoIterator<Item = [u8; 32]>>(ids: I) -> Self {
        Self(ids.into_iter().collect())
    }
}

/// A SIMULATION of a device that enforces revocation. It shows what the hardware must do, and
/// enforces nothing: whoever can read its stored form can answer without it.
///
/// It keeps one commitment open at a time. With many, their answers could be combined into one
/// for a list that the device never saw.
pub struct SimulatedDevice {
    key: DeviceKey,
    authority: Authority,
    epoch: u64,
}

/// The open commitment is left out: one that was restored could be answered twice.
#[derive(Serialize, Deserialize)]
struct Stored {
    version: Version,
    authority: Authority,
    epoch: u64,
    key: SecretBytes,
}

impl SimulatedDevice {
    /// A new device that obeys `authority`.
    pub fn new(authority: &Authority, rng: &mut dyn CryptoRng) -> Self {
        let key = DeviceKey::generate(authority.curve(), rng);
        Self { key, authority: authority.clone(), epoch: 0 }
    }

    /// The entry of [`List::Devices`] that revokes it.
    pub fn id(&self) -> [u8; 32] {
        id_of(&self.key.public_key())
    }

    /// Its state, with its secret key. Store it after each use, since it remembers the epoch.
    pub fn to_json(&self) -> Zeroizing<String> {
        let (authority, key) = (self.authority.clone(), SecretBytes(self.key.to_secret_bytes()));
        let stored = Stored { version: Version, authority, epoch: self.epoch, key };
        document::write_secret(&stored)
    }

    /// Reads what [`Self::to_json`] wrote.
    pub fn from_json(json: &str) -> Result<Self, Error> {
        let Stored { authority, epoch, key, .. } =
            document::read("simulated device", json, document::SMALL).map_err(Error::Malformed)?;
        let key = DeviceKey::from_secret_bytes(authority.curve(), &key.0)
            .map_err(|error| Error::Malformed(format!("malformed simulated device: {error}")))?;
        Ok(Self { key, authority, epoch })
    }

    /// A device has no clock. That the list is fresh is the verifier's care, which chose it.
    fn is_listed(&mut self, message: &[u8]) -> Result<bool, Error> {
        let mut parts = message.splitn(2, |byte| *byte == b'\n');
        let (Some(Ok(signed)), Some(entries)) = (parts.next().map(str::from_utf8), parts.next())
        else {
            return Err(Error::Malformed("the message is not a signed list".into()));
        };
        let list = Bulletin::authenticate(signed, &self.authority, List::Devices)?;
        if list.epoch() < self.epoch {
            return Err(Error::Rollback { epoch: list.epoch(), seen: self.epoch });
        }
        self.epoch = list.with_entries(entries.to_vec())?.epoch();
        Ok(entries.as_chunks().0.contains(&self.id()))
    }
}

impl Device for SimulatedDevice {
    fn public_key(&self) -> Point {
        self.key.public_key()
    }

    fn commit(
        &mut self,
        scope: Option<&[u8]>,
        rng: &mut dyn CryptoRng,
    ) -> Result<DeviceCommitment, DeviceRefusal> {
        self.key.commit(scope, rng)
    }

    /// An empty message asks nothing about revocation, and is answered: that answer fits no
    /// challenge that was made with a list.
    fn respond(&mut self, digest: &[u8], message: &[u8]) -> Result<Scalar, DeviceRefusal> {
        let listed = if message.is_empty() { Ok(false) } else { self.is_listed(message) };
        let refusal = match listed {
            Ok(false) => return self.key.respond(digest, message),
            Ok(true) => "it is on the list of revoked devices".into(),
            Err(error) => error.to_string(),
        };
        self.key.abandon();
        Err(DeviceRefusal(refusal))
    }
}

impl fmt::Debug for SimulatedDevice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SimulatedDevice").field("epoch", &self.epoch).finish_non_exhaustive()
    }
}
