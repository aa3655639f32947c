//! Web Push: encrypted messages (RFC 8291) and the sender's identity (VAPID, RFC 8292).

use std::fmt;

use aes_gcm::aead::Aead;
use aes_gcm::{Aes128Gcm, KeyInit};
use aws_lc_rs::agreement::{ECDH_P256, PrivateKey, UnparsedPublicKey, agree};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use hkdf::Hkdf;
use p256::ecdsa::signature::Signer;
use p256::ecdsa::{Signature, SigningKey};
use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::Sha256;
use zeroize::{Zeroize, ZeroizeOnDrop, Zeroizing};

const RECORD_BYTES: u32 = 4096;
const POINT_BYTES: usize = 65;
/// What is left of 4096 bytes beside the header, the delimiter and the tag.
const MAX_MESSAGE_BYTES: usize = 3993;
const LAST_RECORD: u8 = 2;
/// RFC 8292 allows a day at most.
const VAPID_SECONDS: i64 = 12 * 3600;

/// Why a message could not be made or read.
#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A key is not what Web Push prescribes.
    #[error("p256dh must be an uncompressed P-256 point and auth 16 bytes, both in base64url")]
    Key,
    /// The message does not fit in one record.
    #[error("a push message has at most {MAX_MESSAGE_BYTES} bytes")]
    TooLarge,
    /// The message is damaged, or for someone else.
    #[error("the push message cannot be decrypted")]
    Unreadable,
}

/// Where and under which keys a device takes messages, in the JSON form of the Push API.
#[derive(Clone, Deserialize, Serialize)]
pub struct Subscription {
    endpoint: String,
    keys: Keys,
}

#[derive(Clone, Deserialize, Serialize)]
struct Keys {
    p256dh: String,
    auth: String,
}

impl Subscription {
    /// The URL to which messages are posted.
    pub fn endpoint(&self) -> &str {
        &self.endpoint
    }

    /// The body of a request with `Content-Encoding: aes128gcm`. The generator gives the sender's
    /// one-time key and then the salt.
    pub fn encrypt(
        &self,
        message: &[u8],
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Vec<u8>, Error> {
        if message.len() > MAX_MESSAGE_BYTES {
            return Err(Error::TooLarge);
        }
        let (receiver, auth) = (decode(&self.keys.p256dh)?, decode(&self.keys.auth)?);
        let (own, mut salt) = (KeyPair::generate(rng), [0; 16]);
        rng.fill_bytes(&mut salt);
        let shared = own.agree(&receiver)?;
        let (cipher, nonce) = record_key(&shared, &auth, [&receiver, &own.public], &salt)?;
        let record = cipher.encrypt(&nonce.into(), &[message, &[LAST_RECORD]].concat()[..]);
        let record = record.map_err(|_| Error::TooLarge)?;
        Ok([&salt[..], &RECORD_BYTES.to_be_bytes(), &[POINT_BYTES as u8], &own.public, &record]
            .concat())
    }
}

/// The device's secrets behind a [`Subscription`].
#[derive(Clone, Deserialize, Serialize, Zeroize, ZeroizeOnDrop)]
pub struct Receiver {
    d: String,
    p256dh: String,
    auth: String,
}

impl Receiver {
    /// New keys.
    pub fn generate(rng: &mut (impl CryptoRng + ?Sized)) -> Self {
        let (keys, mut auth) = (KeyPair::generate(rng), Zeroizing::new([0; 16]));
        rng.fill_bytes(&mut *auth);
        Self {
            d: BASE64URL.encode(&keys.secret[..]),
            p256dh: BASE64URL.encode(keys.public),
            auth: BASE64URL.encode(&auth[..]),
        }
    }

    /// What a sender needs to reach this receiver through `endpoint`.
    pub fn subscription(&self, endpoint: impl Into<String>) -> Subscription {
        let keys = Keys { p256dh: self.p256dh.clone(), auth: self.auth.clone() };
        Subscription { endpoint: endpoint.into(), keys }
    }

    /// Opens a message.
    pub fn decrypt(&self, body: &[u8]) -> Result<Vec<u8>, Error> {
        let own = KeyPair::new(Zeroizing::new(decode(&self.d)?)).ok_or(Error::Key)?;
        let (salt, sender, record) = split(body).ok_or(Error::Unreadable)?;
        let shared = own.agree(sender).map_err(|_| Error::Unreadable)?;
        let (cipher, nonce) =
            record_key(&shared, &decode(&self.auth)?, [&own.public, sender], salt)?;
        let mut message = cipher.decrypt(&nonce.into(), record).map_err(|_| Error::Unreadable)?;
        let end = message.iter().rposition(|byte| *byte != 0);
        message.truncate(end.filter(|end| message[*end] == LAST_RECORD).ok_or(Error::Unreadable)?);
        Ok(message)
    }
}

/// The key by which push services know a sender.
pub struct Vapid(SigningKey);

impl Vapid {
    /// The identity whose private key is `secret`.
    pub fn new(secret: &[u8; 32]) -> Result<Self, Error> {
        SigningKey::from_slice(secret).map(Self).map_err(|_| Error::Key)
    }

    /// The `applicationServerKey` with which devices subscribe, in base64url.
    pub fn public_key(&self) -> String {
        BASE64URL.encode(self.0.verifying_key().to_sec1_point(false))
    }

    /// The `Authorization` header for the push service at `origin`. `contact` is a `mailto:` or
    /// `https:` URL at which its operator can reach ours.
    pub fn authorization(&self, origin: &str, contact: &str, now: i64) -> String {
        let claims = json!({ "aud": origin, "sub": contact, "exp": now + VAPID_SECONDS });
        let header = BASE64URL.encode(r#"{"typ":"JWT","alg":"ES256"}"#);
        let signed = format!("{header}.{}", BASE64URL.encode(claims.to_string()));
        let signature: Signature = self.0.sign(signed.as_bytes());
        let signature = BASE64URL.encode(signature.to_bytes());
        format!("vapid t={signed}.{signature}, k={}", self.public_key())
    }
}

// An endpoint lets anyone wake the device, so it is kept out of logs like the keys.
impl fmt::Debug for Subscription {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subscription").finish_non_exhaustive()
    }
}

impl fmt::Debug for Receiver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver").finish_non_exhaustive()
    }
}

impl fmt::Debug for Vapid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Vapid").field(&self.public_key()).finish()
    }
}

struct KeyPair {
    secret: Zeroizing<[u8; 32]>,
    private: PrivateKey,
    public: [u8; POINT_BYTES],
}

impl KeyPair {
    fn new(secret: Zeroizing<[u8; 32]>) -> Option<Self> {
        let private = PrivateKey::from_private_key(&ECDH_P256, &*secret).ok()?;
        let public = private.compute_public_key().ok()?.as_ref().try_into().ok()?;
        Some(Self { secret, private, public })
    }

    fn generate(rng: &mut (impl CryptoRng + ?Sized)) -> Self {
        loop {
            let mut secret = Zeroizing::new([0; 32]);
            rng.fill_bytes(&mut *secret);
            if let Some(keys) = Self::new(secret) {
                return keys;
            }
        }
    }

    /// Refuses a point that is not on the curve.
    fn agree(&self, peer: &[u8; POINT_BYTES]) -> Result<Zeroizing<Vec<u8>>, Error> {
        let peer = UnparsedPublicKey::new(&ECDH_P256, peer);
        agree(&self.private, peer, Error::Key, |shared| Ok(Zeroizing::new(shared.to_vec())))
    }
}

/// RFC 8291, section 3.4.
fn record_key(
    shared: &[u8],
    auth: &[u8; 16],
    [receiver, sender]: [&[u8; POINT_BYTES]; 2],
    salt: &[u8; 16],
) -> Result<(Aes128Gcm, [u8; 12]), Error> {
    let (mut material, mut key) = (Zeroizing::new([0; 32]), Zeroizing::new([0; 16]));
    let mut nonce = [0; 12];
    Hkdf::<Sha256>::new(Some(auth), shared)
        .expand_multi_info(&[b"WebPush: info\0", receiver, sender], &mut *material)
        .map_err(|_| Error::Key)?;
    let content = Hkdf::<Sha256>::new(Some(salt), &*material);
    content.expand(b"Content-Encoding: aes128gcm\0", &mut *key).map_err(|_| Error::Key)?;
    content.expand(b"Content-Encoding: nonce\0", &mut nonce).map_err(|_| Error::Key)?;
    Ok((Aes128Gcm::new((&*key).into()), nonce))
}

/// The salt, the sender's key and the only record (RFC 8188, section 2.1).
fn split(body: &[u8]) -> Option<(&[u8; 16], &[u8; POINT_BYTES], &[u8])> {
    let (salt, rest) = body.split_first_chunk()?;
    let (record_bytes, rest) = rest.split_first_chunk()?;
    let (sender, record) = rest.strip_prefix(&[POINT_BYTES as u8])?.split_first_chunk()?;
    (record.len() <= u32::from_be_bytes(*record_bytes) as usize).then_some((salt, sender, record))
}

fn decode<const N: usize>(text: &str) -> Result<[u8; N], Error> {
    let bytes = BASE64URL.decode(text.trim_end_matches('=')).map_err(|_| Error::Key)?;
    Zeroizing::new(bytes)[..].try_into().map_err(|_| Error::Key)
}
