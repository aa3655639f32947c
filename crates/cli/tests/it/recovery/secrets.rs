//! Looking for secrets. What the words give is derived here anew, as the protocol's page says.

use std::collections::BTreeSet;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use hkdf::Hkdf;
use sha2::Sha256;

use super::world::SCHEME;

/// Shorter text is a word, and may decode by chance.
const SHORTEST_BASE64: usize = 8;

/// Bytes, with all that is nested in them as base64, which JWTs are too.
#[derive(Default)]
pub(super) struct Haystack(BTreeSet<Vec<u8>>);

impl Haystack {
    pub(super) fn add(&mut self, bytes: &[u8]) {
        if !self.0.insert(bytes.into()) {
            return;
        }
        let text = String::from_utf8_lossy(bytes).replace('-', "+").replace('_', "/");
        let runs = text.split(|c: char| !c.is_ascii_alphanumeric() && !"+/".contains(c));
        for run in runs.filter(|run| run.len() >= SHORTEST_BASE64) {
            if let Ok(decoded) = STANDARD_NO_PAD.decode(run) {
                self.add(&decoded);
            }
        }
    }

    pub(super) fn add_cbor(&mut self, value: &ciborium::Value) {
        match value {
            ciborium::Value::Bytes(bytes) => self.add(bytes),
            ciborium::Value::Text(text) => self.add(text.as_bytes()),
            ciborium::Value::Array(items) => items.iter().for_each(|item| self.add_cbor(item)),
            ciborium::Value::Map(members) => members.iter().for_each(|(_, it)| self.add_cbor(it)),
            _ => {}
        }
    }

    pub(super) fn holds(&self, secret: &[u8]) -> bool {
        self.pieces().any(|piece| piece.windows(secret.len()).any(|window| window == secret))
    }

    pub(super) fn pieces(&self) -> impl Iterator<Item = &[u8]> {
        self.0.iter().map(Vec::as_slice)
    }
}

pub(super) struct Derived {
    pub(super) entropy: Vec<u8>,
    pub(super) backup_key: [u8; 32],
    pub(super) auth_key: [u8; 32],
    pub(super) salt: [u8; 32],
}

impl Derived {
    pub(super) fn from(words: &str, username: &str) -> Self {
        let entropy =
            bip39::Mnemonic::parse_in(bip39::Language::English, words).unwrap().to_entropy();
        let field = |text: &str| [&(text.len() as u32).to_be_bytes(), text.as_bytes()].concat();
        let account = [field(SCHEME), field(username)].concat();
        let derive = |name, context: &[u8]| {
            let mut key = [0; 32];
            let hkdf = Hkdf::<Sha256>::new(Some(&label("words")), &entropy);
            hkdf.expand_multi_info(&[&label(name), context], &mut key).unwrap();
            key
        };
        Self {
            backup_key: derive("enc", &[]),
            auth_key: derive("auth", &account),
            salt: derive("salt", &account),
            entropy,
        }
    }
}

pub(super) fn label(name: &str) -> Vec<u8> {
    format!("irma-recovery-v1 {name}").into()
}
