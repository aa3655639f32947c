//! What `coredata` holds, in irmago's CBOR.

use std::fmt;

use rescind_irma::idemix::keyshare::ServerShare;
use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;
use zeroize::{ZeroizeOnDrop, Zeroizing};

/// The width to which the PIN hash and the share are padded, with zeros in front.
const FIELD: usize = 64;

/// A PIN as a wallet sends it, hashed with a nonce that only the wallet has. It compares in
/// constant time.
#[derive(Clone)]
pub struct PinHash(Zeroizing<Vec<u8>>);

/// The secrets of one account.
#[derive(Clone)]
pub struct Secrets {
    pub(super) pin: PinHash,
    pub(super) share: ServerShare,
    pub(super) token_id: [u8; 32],
    pub(super) device_key: Option<Vec<u8>>,
}

#[derive(Serialize, Deserialize, ZeroizeOnDrop)]
#[serde(rename_all = "PascalCase")]
struct Encoded {
    #[serde(with = "serde_bytes")]
    pin: Vec<u8>,
    #[serde(with = "serde_bytes")]
    keyshare_secret: Vec<u8>,
    #[serde(with = "serde_bytes", rename = "ID")]
    id: [u8; 32],
    #[serde(with = "serde_bytes", default)]
    public_key: Option<Vec<u8>>,
}

impl PinHash {
    /// Takes the text as it is on the wire, final newline included. `None` if it is longer than
    /// 64 bytes.
    pub fn new(text: &str) -> Option<Self> {
        padded(text.as_bytes()).map(|bytes| Self(Zeroizing::new(bytes)))
    }
}

impl PartialEq for PinHash {
    fn eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }
}

impl Secrets {
    /// The secrets of a new account, with a fresh token id. `device_key` is a DER
    /// `SubjectPublicKeyInfo`; only wallets from before device keys have none.
    pub fn new(pin: PinHash, share: ServerShare, device_key: Option<Vec<u8>>) -> Self {
        Self { pin, share, token_id: rand::random(), device_key }
    }

    /// Compare it only after a try has been booked.
    pub fn pin(&self) -> &PinHash {
        &self.pin
    }

    /// The server's share, with the offset added.
    pub fn share(&self) -> &ServerShare {
        &self.share
    }

    /// What every valid access token names. It changes with the PIN and with the device.
    pub fn token_id(&self) -> &[u8; 32] {
        &self.token_id
    }

    /// The device's public key, as a DER `SubjectPublicKeyInfo`.
    pub fn device_key(&self) -> Option<&[u8]> {
        self.device_key.as_deref()
    }

    pub(super) fn encode(&self) -> Zeroizing<Vec<u8>> {
        let encoded = Encoded {
            pin: self.pin.0.to_vec(),
            keyshare_secret: padded(&self.share.to_be_bytes()).expect("a share has 32 bytes"),
            id: self.token_id,
            public_key: self.device_key.clone(),
        };
        // Room enough that no copy is left behind by growing.
        let room = 4 * FIELD + self.device_key().map_or(0, <[u8]>::len);
        let mut bytes = Zeroizing::new(Vec::with_capacity(room));
        ciborium::into_writer(&encoded, &mut *bytes).expect("writing to memory succeeds");
        bytes
    }

    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        let mut scratch = Zeroizing::new([0; 4 * FIELD]);
        let encoded: Encoded = ciborium::de::from_reader_with_buffer(bytes, &mut *scratch).ok()?;
        Some(Self {
            pin: PinHash(Zeroizing::new(padded(&encoded.pin)?)),
            share: ServerShare::from_be_bytes(&encoded.keyshare_secret)?,
            token_id: encoded.id,
            device_key: encoded.public_key.clone().filter(|key| !key.is_empty()),
        })
    }

    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        self.encode().ct_eq(&other.encode()).into()
    }
}

fn padded(bytes: &[u8]) -> Option<Vec<u8>> {
    let start = FIELD.checked_sub(bytes.len())?;
    let mut field = vec![0; FIELD];
    field[start..].copy_from_slice(bytes);
    Some(field)
}

impl fmt::Debug for PinHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("PinHash(..)")
    }
}

impl fmt::Debug for Secrets {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secrets(..)")
    }
}
