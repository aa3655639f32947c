//! The server's side of a restore. Each check yields the value that the next one needs, so the
//! key of a backup cannot leave before the words, the ticket and the PIN have all held.

use std::fmt;

use rand_core::CryptoRng;
use rescind_idemix::keyshare::Offset;
use rescind_tokens::jwt::{self, VerifyingKey};
use serde::de::DeserializeOwned;

use super::crypto::hash;
use super::messages::{DeviceClaims, FinishClaims, Reply};
use super::signed::{Empty, Envelope, Step};
use super::values::Bytes32;
use super::{
    Account, AuthKey, Error, PinVerifier, RestoreId, SealedReply, ServerRandom, ServerSecret,
    Signed, Started,
};

/// The room for a PIN hash in an account's stored secrets.
const MAX_PIN_HASH_BYTES: usize = 64;

/// Checks a signature by the words. Without words it does the same work and gives the same error,
/// so that a stranger cannot tell which accounts have recovery.
fn verify_by_words<T: DeserializeOwned>(
    envelope: &Envelope,
    signed: &Signed,
    words: Option<&AuthKey>,
    now: i64,
) -> Result<T, Error> {
    // The base point. Anyone can sign for it, so the outcome is thrown away.
    let mut decoy = [0x66; 32];
    decoy[0] = 0x58;
    let key = VerifyingKey::ed25519(words.map_or(&decoy, AuthKey::as_bytes))?;
    let outcome = envelope.verify(&signed.jwt, &key, now);
    words.map_or(Err(jwt::Error::BadSignature.into()), |_| outcome)
}

/// A start that the account's words signed.
#[derive(Debug)]
pub struct StartRequest(());

impl StartRequest {
    /// `words` is `None` for an unknown user and for an account without recovery.
    pub fn verify(
        signed: &Signed,
        account: &Account,
        words: Option<&AuthKey>,
        now: i64,
    ) -> Result<Self, Error> {
        let Empty {} = verify_by_words(&Envelope::new(Step::Start, account), signed, words, now)?;
        Ok(Self(()))
    }

    /// The reply, and the secret to store with its restore id and the account's epoch.
    pub fn accept(self, rng: &mut dyn CryptoRng) -> (Started, ServerRandom) {
        let random = ServerRandom(Bytes32::random(rng));
        let restore_id = RestoreId(Bytes32::random(rng));
        (Started { restore_id, commitment: random.commitment() }, random)
    }
}

/// A finish that the account's words and the new device signed.
pub struct FinishRequest {
    claims: FinishClaims,
    device_key: VerifyingKey,
    ticket_aad: Vec<u8>,
    digest: [u8; 32],
}

impl FinishRequest {
    /// `words` is `None` for an unknown user and for an account without recovery.
    pub fn verify(
        signed: &Signed,
        account: &Account,
        words: Option<&AuthKey>,
        now: i64,
    ) -> Result<Self, Error> {
        let envelope = |step| Envelope::new(step, account);
        let claims: FinishClaims = verify_by_words(&envelope(Step::Finish), signed, words, now)?;
        let id = words.ok_or(jwt::Error::BadSignature)?.id();

        let device_key = VerifyingKey::p256_der(&claims.device_key)?;
        let proof: DeviceClaims =
            envelope(Step::Device).verify(&claims.device_proof, &device_key, now)?;
        if proof.restore_id != claims.restore_id {
            return Err(Error::Claim("restore_id"));
        }
        if !(1..=MAX_PIN_HASH_BYTES).contains(&claims.pin_hash.len()) {
            return Err(Error::Claim("pin_hash"));
        }
        let digest = hash(&[signed.jwt.trim_ascii().as_bytes()]).0;
        Ok(Self { claims, device_key, ticket_aad: account.ticket_aad(&id), digest })
    }

    /// The attempt, which must be live, this account's, and of the current epoch.
    pub fn restore_id(&self) -> &RestoreId {
        &self.claims.restore_id
    }

    /// The key of the new device, which has signed the restore id.
    pub fn device_key(&self) -> &VerifyingKey {
        &self.device_key
    }

    /// The number of the [`ServerSecret`] that the ticket is sealed to.
    pub fn key_id(&self) -> u32 {
        self.claims.key_id
    }

    /// Recognises the identical request, which gets the identical reply.
    pub fn digest(&self) -> [u8; 32] {
        self.digest
    }

    /// Opens the ticket, which works only for the account and the words that it was made for.
    pub fn open_ticket(self, secret: &ServerSecret) -> Result<Ticketed, Error> {
        let opened = secret.key.open("ticket", &self.ticket_aad, &self.claims.ticket.0);
        let body_key = opened.and_then(|key| key[..].try_into().ok()).ok_or(Error::Ticket)?;
        Ok(Ticketed { request: self, body_key: Bytes32(body_key) })
    }
}

impl fmt::Debug for FinishRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FinishRequest").finish_non_exhaustive()
    }
}

/// A finish whose ticket opened. Book a try, durably, before the PIN is compared.
#[derive(Debug)]
pub struct Ticketed {
    request: FinishRequest,
    body_key: Bytes32,
}

impl Ticketed {
    /// Compares the PIN with each of the account's verifiers, in constant time. `random` is what
    /// [`StartRequest::accept`] gave for this attempt; a wrong PIN uses it up.
    pub fn check_pin<'a>(
        self,
        verifiers: impl IntoIterator<Item = &'a PinVerifier>,
        random: ServerRandom,
    ) -> Option<Granted> {
        let offered = &self.request.claims.verifier;
        let known = verifiers.into_iter().fold(false, |known, stored| known | (stored == offered));
        known.then_some(Granted { request: self.request, body_key: self.body_key, random })
    }
}

/// A restore with the right words, ticket and PIN.
#[derive(Debug)]
pub struct Granted {
    request: FinishRequest,
    body_key: Bytes32,
    random: ServerRandom,
}

impl Granted {
    /// The offset that replaces the account's.
    pub fn offset(&self) -> Offset {
        self.random.offset(&self.request.claims.random.0)
    }

    /// The verifier that matched, which becomes the only one.
    pub fn verifier(&self) -> &PinVerifier {
        &self.request.claims.verifier
    }

    /// The key of the new device.
    pub fn device_key(&self) -> &VerifyingKey {
        &self.request.device_key
    }

    /// The new device's login hash of the PIN.
    pub fn pin_hash(&self) -> &str {
        &self.request.claims.pin_hash
    }

    /// The reply. Seal it before the restore is committed, since a wallet can make this fail, and
    /// send it only afterwards, since it opens the backup.
    pub fn seal(self, epoch: u64, rng: &mut dyn CryptoRng) -> Result<SealedReply, Error> {
        let FinishClaims { reply_key, restore_id, .. } = self.request.claims;
        let reply = Reply { body_key: self.body_key, random: self.random, epoch }.to_bytes();
        let sealed = reply_key.seal("reply", restore_id.as_bytes(), &reply, rng);
        sealed.map(SealedReply::from_bytes).ok_or(Error::Claim("reply_key"))
    }
}
