//! What a wallet asks of the key store. Each request proves the device, its standing and the PIN.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;
use axum::routing::post;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use bytes::Bytes;
use rescind_eudi::attestation::{MaintainedStatus, Wte};
use rescind_eudi::instance::{self, Caller, is_thumbprint};
use rescind_eudi::keystore::{
    AttestedKeys, BATCH, ChangePin, CreateKeys, Empty, PIN_BYTES, Pin, PinStatement, Sign, Signed,
    Thumbprints, Unlocked,
};
use rescind_store::eudi::keystore::{Account, Refusal};
use rescind_tokens::jwt::{Jwk, SigningKey};
use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

use super::KeyStore;
use crate::eudi::{Error, json, read};

const WTE_SECONDS: i64 = 600;
/// For how long a WTE promises that its status entry is kept. The entry is in fact kept for ever.
const STATUS_SECONDS: i64 = 366 * 86_400;
const MAX_KEYS: usize = 10_000;
const MAX_NONCE_BYTES: usize = 1024;
const MAX_MESSAGE_BYTES: usize = 64 << 10;

type Shared = State<Arc<KeyStore>>;
type Answer = Result<Response, Error>;
/// A private key in PEM, after its thumbprint.
type PrivateKey = (String, Zeroizing<String>);

pub(super) fn routes() -> Router<Arc<KeyStore>> {
    Router::new()
        .route("/keystore/challenge", post(async |State(store): Shared| store.gate.challenge()))
        .route("/keystore/register", post(register))
        .route("/keystore/keys", post(create_keys))
        .route("/keystore/sign", post(sign))
        .route("/keystore/delete-keys", post(delete_keys))
        .route("/keystore/pin", post(change_pin))
        .route("/keystore/pin-statement", post(pin_statement))
}

async fn register(State(store): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    let (caller, pin, Empty {}) = store.admit("register", &headers, &body).await?;
    if !store.vault.register(caller.thumbprint(), pin.expose()).await? {
        store.unlock(&caller, &pin).await?.commit().await?;
    }
    json(&Empty {})
}

/// There is no way to have an existing key attested, so each is attested once.
async fn create_keys(State(store): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    let (caller, pin, CreateKeys { count, nonce }) = store.admit("keys", &headers, &body).await?;
    if !BATCH.contains(&count) || !(1..=MAX_NONCE_BYTES).contains(&nonce.len()) {
        return Err(Error::invalid("ask for 1 to 100 keys, with a nonce of 1 to 1024 bytes"));
    }
    // A revocation that overtakes this check covers the WTE all the same.
    if store.vault.is_revoked(&store.serial).await? {
        return Err(Error::new(403, "keystore_revoked", "this key store is revoked"));
    }
    // A wrong PIN costs no keys.
    store.unlock(&caller, &pin).await?.commit().await?;
    // Made ahead, so that the account is not locked while waiting for a core.
    let attesting = store.clone();
    let made = store.context.compute.run(move || attesting.attest_new_keys(count, nonce));
    let (attested, private_keys) = made.await??;

    let mut account = store.unlock(&caller, &pin).await?;
    let has_room = account.key_count().await? as usize + count <= MAX_KEYS;
    if has_room {
        account.add_keys(&private_keys, &store.serial).await?;
    }
    account.commit().await?;
    if !has_room {
        return Err(Error::new(409, "too_many_keys", "an account holds at most 10,000 keys"));
    }
    json(&attested)
}

async fn sign(State(store): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    let (caller, pin, Sign { key, message }) = store.admit("sign", &headers, &body).await?;
    let message = BASE64URL.decode(message).ok().filter(|bytes| bytes.len() <= MAX_MESSAGE_BYTES);
    let Some(message) = message.filter(|_| is_thumbprint(&key)) else {
        return Err(Error::invalid("give a key's thumbprint, and at most 64 KiB in base64url"));
    };
    let mut account = store.unlock(&caller, &pin).await?;
    let pem = account.key(&key).await;
    // The PIN was right, whatever became of the key.
    account.commit().await?;
    let pem = pem?.ok_or_else(|| Error::new(404, "unknown_key", "this wallet has no such key"))?;
    let key = SigningKey::ec_pem(str::from_utf8(&pem).map_err(Error::internal)?);
    let signature = key.map_err(Error::internal)?.sign_raw(&message).map_err(Error::internal)?;
    json(&Signed { signature: BASE64URL.encode(signature) })
}

async fn delete_keys(State(store): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    let (caller, pin, Thumbprints { keys }) = store.admit("delete-keys", &headers, &body).await?;
    check_thumbprints(&keys)?;
    let mut account = store.unlock(&caller, &pin).await?;
    account.delete_keys(&keys).await?;
    account.commit().await?;
    json(&Empty {})
}

async fn change_pin(State(store): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    let (caller, pin, ChangePin { new_pin }) = store.admit("pin", &headers, &body).await?;
    check_length(&new_pin)?;
    let mut account = store.unlock(&caller, &pin).await?;
    account.set_pin(new_pin.expose()).await?;
    account.commit().await?;
    json(&Empty {})
}

async fn pin_statement(State(store): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    let (caller, pin, Empty {}) = store.admit("pin-statement", &headers, &body).await?;
    store.unlock(&caller, &pin).await?.commit().await?;
    let statement = instance::unique_pin_statement(
        &store.signer,
        caller.thumbprint(),
        store.context.now(),
        &mut rand::rng(),
    );
    json(&PinStatement { statement: statement.map_err(Error::internal)? })
}

impl KeyStore {
    async fn admit<T: DeserializeOwned>(
        &self,
        operation: &str,
        headers: &HeaderMap,
        body: &[u8],
    ) -> Result<(Caller, Pin, T), Error> {
        let caller = self.gate.admit(operation, headers, body).await?;
        let Unlocked { pin, request, .. } = read(body)?;
        check_length(&pin)?;
        Ok((caller, pin, request))
    }

    async fn unlock<'a>(&'a self, caller: &'a Caller, pin: &Pin) -> Result<Account<'a>, Error> {
        let account = self.vault.unlock(caller.thumbprint(), pin.expose(), self.context.now());
        account.await?.map_err(refusal)
    }

    fn attest_new_keys(
        &self,
        count: usize,
        nonce: String,
    ) -> Result<(AttestedKeys, Vec<PrivateKey>), Error> {
        let (keys, private_keys) = (0..count).map(|_| new_key()).collect::<Result<_, _>>()?;
        self.keys_made.inc_by(count as u64);
        let now = self.context.now();
        let wte = Wte {
            keys,
            key_storage: vec![self.level.clone()],
            user_authentication: vec![self.level.clone()],
            certification: self.certification.clone(),
            nonce: Some(nonce),
            status: MaintainedStatus {
                reference: self.status.clone(),
                until: now + STATUS_SECONDS,
            },
            issued_at: now,
            expires_at: now + WTE_SECONDS,
        };
        let attestation = wte.sign(&self.signer).map_err(Error::internal)?;
        Ok((AttestedKeys { keys: wte.keys, attestation }, private_keys))
    }
}

fn new_key() -> Result<(Jwk, PrivateKey), Error> {
    let key = SigningKey::generate_p256().map_err(Error::internal)?;
    let public = key.jwk().map_err(Error::internal)?;
    let pem = key.to_pem().ok_or_else(|| Error::internal("a new key cannot be written as PEM"))?;
    Ok((public.clone(), (public.thumbprint(), pem)))
}

fn check_length(pin: &Pin) -> Result<(), Error> {
    let fits = PIN_BYTES.contains(&pin.expose().len());
    fits.then_some(()).ok_or_else(|| Error::invalid("a PIN is 4 to 64 bytes long"))
}

pub(super) fn check_thumbprints(keys: &[String]) -> Result<(), Error> {
    let are_good = keys.len() <= MAX_KEYS && keys.iter().all(|key| is_thumbprint(key));
    are_good.then_some(()).ok_or_else(|| Error::invalid("`keys` is at most 10,000 JWK thumbprints"))
}

fn refusal(refusal: Refusal) -> Error {
    let wrong = |then: String| Error::new(403, "wrong_pin", format!("the PIN is wrong; {then}"));
    match refusal {
        Refusal::Unknown => Error::new(404, "unknown_wallet", "this wallet has no account here"),
        Refusal::Blocked => Error::new(403, "wallet_revoked", "this wallet is revoked"),
        Refusal::WrongPin { tries_left: 0, wait } => wrong(format!("try again in {wait} seconds")),
        Refusal::WrongPin { tries_left: 1, .. } => wrong("1 try is left before a wait".into()),
        Refusal::WrongPin { tries_left, .. } => {
            wrong(format!("{tries_left} tries are left before a wait"))
        }
        Refusal::Suspended { wait } => {
            let description = format!("too many wrong PINs; try again in {wait} seconds");
            Error::new(429, "pin_suspended", description)
                .with_header("retry-after", wait.to_string())
        }
    }
}
