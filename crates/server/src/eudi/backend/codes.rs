//! What is stored in place of a revocation code.
//!
//! A salted hash cannot be looked up, so 8 bytes of a fast hash select the row and Argon2id
//! confirms it. With 128 random bits in the code the fast hash gives nothing away, and a code
//! that nobody was given never costs a slow one.

use std::sync::Arc;
use std::time::Duration;

use argon2::{Algorithm, Argon2, Params, PasswordHasher, PasswordVerifier, Version, password_hash};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use rescind_eudi::code::Code;
use rescind_store::eudi::backend::NewCode;
use sha2::{Digest, Sha256};
use tokio::sync::Semaphore;
use tokio::time::timeout;
use zeroize::Zeroizing;

use crate::eudi::{Error, Parts};

const MEMORY_KIB: u32 = 32 << 10;
const PASSES: u32 = 3;
/// How long a request waits for its turn before it is told to come back.
const PATIENCE: Duration = Duration::from_secs(2);

type Hashes = Family<[(&'static str, &'static str); 1], Counter>;

pub(super) fn selector(code: &Code) -> i64 {
    let digest = labelled("rescind/code-selector/v1", code.secret());
    i64::from_be_bytes(std::array::from_fn(|index| digest[index]))
}

/// Derived from the code, so that an owner who lost the page gets the same receipt again.
pub(super) fn receipt(code: &Code) -> String {
    BASE64URL.encode(&labelled("rescind/code-receipt/v1", code.secret())[..24])
}

/// What a receipt is filed under.
pub(super) fn receipt_hash(receipt: &str) -> [u8; 32] {
    labelled("rescind/receipt-hash/v1", receipt.as_bytes())
}

fn labelled(label: &str, value: &[u8]) -> [u8; 32] {
    Sha256::new_with_prefix(label).chain_update([0]).chain_update(value).finalize().into()
}

/// Runs a bounded number of hashes at a time, each on a thread of its own: one takes a hundred
/// times as long as the jobs that the shared pool is for.
pub(super) struct Hasher {
    turns: Arc<Semaphore>,
    count: Counter,
}

impl Hasher {
    pub(super) fn metric(parts: &mut Parts) -> Hashes {
        let hashes = Hashes::default();
        let help = "Argon2id hashes of revocation codes";
        parts.metrics.register("backend_code_hashes", help, hashes.clone());
        hashes
    }

    pub(super) fn new(parallel: usize, hashes: &Hashes, purpose: &'static str) -> Self {
        let count = hashes.get_or_create(&[("purpose", purpose)]).clone();
        Self { turns: Arc::new(Semaphore::new(parallel)), count }
    }

    /// The hash is a PHC string, which names its own version and costs.
    pub(super) async fn make(&self, code: &Code) -> Result<NewCode, Error> {
        let params = Params::new(MEMORY_KIB, PASSES, 1, None).map_err(Error::internal)?;
        let (secret, salt) = (Zeroizing::new(*code.secret()), rand::random::<[u8; 16]>());
        let hash = self.run(move || {
            Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
                .hash_password_with_salt(&*secret, &salt)
        });
        let hash = hash.await?.map_err(Error::internal)?.to_string();
        Ok(NewCode { selector: selector(code), hash })
    }

    pub(super) async fn matches(&self, code: &Code, hash: &str) -> Result<bool, Error> {
        let (secret, hash) = (Zeroizing::new(*code.secret()), hash.to_owned());
        match self.run(move || Argon2::default().verify_password(&*secret, hash.as_str())).await? {
            Ok(()) => Ok(true),
            Err(password_hash::Error::PasswordInvalid) => Ok(false),
            Err(error) => Err(Error::internal(format!("a stored code's hash: {error}"))),
        }
    }

    /// The turn goes with the thread, so a caller who hangs up does not free it early.
    async fn run<T: Send + 'static>(
        &self,
        hash: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Error> {
        let turn = timeout(PATIENCE, Arc::clone(&self.turns).acquire_owned()).await;
        let turn = turn.map_err(|_| Error::too_many(1))?.map_err(Error::internal)?;
        self.count.inc();
        let hashed = tokio::task::spawn_blocking(move || (hash(), turn).0);
        hashed.await.map_err(Error::internal)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_full_hasher_says_when_to_come_back_and_recovers() {
        let hasher = Hasher::new(1, &Hashes::default(), "check");
        let turn = hasher.turns.acquire().await.unwrap();
        assert_eq!(hasher.run(|| ()).await.unwrap_err().status(), 429);
        assert_eq!(hasher.count.get(), 0);
        drop(turn);
        hasher.run(|| ()).await.unwrap();
    }
}
