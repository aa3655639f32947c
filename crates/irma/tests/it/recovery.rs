//! Recovery words, backup files, and both sides of set-up and restore.

mod backup;
mod restore;
mod setup;
mod words;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rescind_irma::recovery::*;
use rescind_tokens::jwt::{Header, SigningKey};
use serde_json::Value;

use crate::recorded;

const NOW: i64 = 1_800_000_000;
const PIN: &str = "12345";
const BODY: &[u8] = br#"{"BSN":"999999990"}"#;
const WORDS: &str = "legal winner thank year wave sausage worth useful legal winner thank yellow";

fn rng() -> StdRng {
    StdRng::seed_from_u64(5)
}

fn sample(name: &str) -> Vec<u8> {
    recorded::bytes(format!("../recovery/{name}"))
}

fn hex<const N: usize>(text: &str) -> [u8; N] {
    assert_eq!(text.len(), 2 * N);
    std::array::from_fn(|i| u8::from_str_radix(&text[2 * i..][..2], 16).unwrap())
}

fn scheme_key() -> SigningKey {
    SigningKey::rsa_pem(&recorded::text("keys/server-jwt-sk.pem")).unwrap()
}

fn checked_key(signed: &Signed, scheme: &str, now: i64) -> Result<ServerKey, Error> {
    let pem = scheme_key().verifying_key().to_pem().unwrap();
    ServerKey::verify(signed, &scheme.parse().unwrap(), |kid| (kid == 0).then_some(&*pem), now)
}

fn claims(jwt: &str) -> Value {
    serde_json::from_slice(&BASE64URL.decode(jwt.split('.').nth(1).unwrap()).unwrap()).unwrap()
}

/// `signed` with other claims, under `key`.
fn altered(signed: &Signed, key: &SigningKey, edit: impl FnOnce(&mut Value)) -> Signed {
    let mut claims = claims(&signed.jwt);
    edit(&mut claims);
    Signed { jwt: key.sign(&Header::default(), &claims).unwrap() }
}

/// An account with recovery, as its device and its server hold it.
struct World {
    phrase: Phrase,
    account: Account,
    device: SigningKey,
    kit: Kit,
    secret: ServerSecret,
    auth_key: AuthKey,
    verifier: PinVerifier,
}

impl World {
    /// The account of the samples in `testdata/recovery`.
    fn sample() -> Self {
        Self::new(Phrase::parse(WORDS).unwrap(), "sampleUser01")
    }

    fn new(phrase: Phrase, username: &str) -> Self {
        let account = Account { scheme: "demo".parse().unwrap(), username: username.into() };
        let device = SigningKey::generate_p256().unwrap();
        let secret = ServerSecret::from_bytes(7, &[0x42; 32]);
        let announced = secret.announce(&account.scheme, &scheme_key(), 0, NOW).unwrap();
        let kit = Kit::new(&phrase, account.clone(), checked_key(&announced, "demo", NOW).unwrap());
        let signed = Change::words(&phrase, PIN).sign(&account, &device, NOW).unwrap();
        let request = ChangeRequest::verify(&signed, &account, device.verifying_key(), None, NOW);
        let request = request.unwrap();
        let (auth_key, verifier) = request.words().unwrap();
        let (auth_key, verifier) = (auth_key.clone(), verifier.clone());
        Self { phrase, account, device, kit, secret, auth_key, verifier }
    }

    fn open(&self, file: &[u8]) -> OpenedBackup {
        Backup::parse(file).unwrap().open(&self.phrase).unwrap()
    }

    fn start(&self, backup: &OpenedBackup, rng: &mut StdRng) -> (Started, ServerRandom) {
        let signed = backup.start(NOW).unwrap();
        assert_eq!(signed.username().unwrap(), self.account.username);
        StartRequest::verify(&signed, &self.account, Some(&self.auth_key), NOW).unwrap().accept(rng)
    }

    fn ticketed(&self, finish: &Signed) -> Result<Ticketed, Error> {
        let request = FinishRequest::verify(finish, &self.account, Some(&self.auth_key), NOW)?;
        request.open_ticket(&self.secret)
    }

    fn grant(&self, finish: &Signed, random: ServerRandom) -> Option<Granted> {
        self.ticketed(finish).unwrap().check_pin([&self.verifier], random)
    }

    fn restore(&self, file: &[u8]) -> Restored {
        let (backup, rng) = (self.open(file), &mut rng());
        let (started, random) = self.start(&backup, rng);
        let (finish, pending) = finish(&backup, &started, PIN, rng);
        pending.complete(&self.grant(&finish, random).unwrap().seal(1, rng).unwrap()).unwrap()
    }
}

fn finish<'a>(
    backup: &'a OpenedBackup,
    started: &Started,
    pin: &str,
    rng: &mut StdRng,
) -> (Signed, PendingRestore<'a>) {
    let key = SigningKey::generate_p256().unwrap();
    backup.finish(started, pin, NewDevice { key: &key, pin_hash: "hash\n" }, NOW, rng).unwrap()
}

/// What an implementation in Python derived for the sample account, from the specification.
fn derived(name: &str) -> [u8; 32] {
    let values: Value = serde_json::from_slice(&sample("v1-derived.json")).unwrap();
    hex(values[name].as_str().unwrap())
}

/// The key of the sample's words, for requests that no honest wallet makes.
fn words_key() -> SigningKey {
    SigningKey::ed25519(&derived("auth_seed")).unwrap()
}
