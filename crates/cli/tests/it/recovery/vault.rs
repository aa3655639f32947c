//! A wallet's file, opened by its documented layout as whoever has the phone unlocked could.

use std::fs;
use std::path::PathBuf;

use argon2::{Algorithm, Argon2, Block, Params, Version};
use chacha20poly1305::XChaCha20Poly1305;
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use ciborium::{Value, cbor};
use rescind_idemix::keyshare::WalletShare;
use rescind_idemix::{Credential, SecretKey};
use serde::de::DeserializeOwned;

use super::world::SCHEME;
use crate::interop::phone::{PASSPHRASE, Phone};

const FILE: &str = "wallet.vault";
const SALT_AT: usize = 22;
const NONCE_AT: usize = 38;
const HEADER_LENGTH: usize = 62;

pub(super) struct Vault {
    pub(super) contents: Value,
    path: PathBuf,
    header: Vec<u8>,
    cipher: XChaCha20Poly1305,
}

impl Vault {
    /// Gives a phone an empty wallet with the cheapest hash for its passphrase, since the usual one
    /// would be most of these tests' time.
    pub(super) fn create(phone: &Phone) {
        let costs = [8_u32, 1, 1].map(u32::to_be_bytes);
        let mut header = [b"RESCINDW\0\x01", costs.as_flattened()].concat();
        header.resize(HEADER_LENGTH, 0);
        let key = SecretKey::random(&mut rand::rng());
        let contents =
            cbor!({"secretKeys" => {"withoutKeyshare" => key}, "credentials" => [], "log" => []});
        let (path, cipher) = (phone.storage.path().join(FILE), cipher_for(&header));
        Self { contents: contents.unwrap(), path, header, cipher }.save();
    }

    pub(super) fn of(phone: &Phone) -> Self {
        let path = phone.storage.path().join(FILE);
        let file = fs::read(&path).unwrap();
        let (aad, msg) = file.split_at(HEADER_LENGTH);
        let cipher = cipher_for(aad);
        let plain = cipher.decrypt(aad[NONCE_AT..].try_into().unwrap(), Payload { msg, aad });
        let contents = ciborium::from_reader(&plain.unwrap()[..]).unwrap();
        Self { contents, path, header: aad.into(), cipher }
    }

    pub(super) fn save(&mut self) {
        rand::fill(&mut self.header[NONCE_AT..]);
        let payload = Payload { msg: &to_cbor(&self.contents), aad: &self.header };
        let sealed = self.cipher.encrypt(self.header[NONCE_AT..].try_into().unwrap(), payload);
        fs::write(&self.path, [self.header.clone(), sealed.unwrap()].concat()).unwrap();
    }

    /// A member of the account, by the names that lead to it.
    pub(super) fn account<T: DeserializeOwned>(&self, path: &[&str]) -> T {
        read(member(&mut self.contents.clone(), &[&["accounts", SCHEME], path].concat()))
    }

    pub(super) fn username(&self) -> String {
        self.account(&["username"])
    }

    pub(super) fn share(&self) -> WalletShare {
        self.account(&["share"])
    }

    pub(super) fn credential(&self, of_type: &str) -> Credential {
        let mut all: Vec<Value> = read(member(&mut self.contents.clone(), &["credentials"]));
        let found = all.iter_mut().position(|it| member(it, &["type"]).as_text() == Some(of_type));
        read(member(&mut all[found.unwrap()], &["credential"]))
    }
}

fn cipher_for(header: &[u8]) -> XChaCha20Poly1305 {
    let cost = |at: usize| u32::from_be_bytes(header[at..at + 4].try_into().unwrap());
    let params = Params::new(cost(10), cost(14), cost(18), None).unwrap();
    let (mut key, mut memory) = ([0; 32], vec![Block::new(); params.block_count()]);
    let salt = &header[SALT_AT..NONCE_AT];
    Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
        .hash_password_into_with_memory(PASSPHRASE.as_bytes(), salt, &mut key, &mut *memory)
        .unwrap();
    XChaCha20Poly1305::new((&key).into())
}

pub(super) fn member<'a>(value: &'a mut Value, path: &[&str]) -> &'a mut Value {
    path.iter().fold(value, |value, name| {
        let mut members = value.as_map_mut().unwrap().iter_mut();
        let found = members.find(|(key, _)| key.as_text() == Some(name));
        &mut found.unwrap_or_else(|| panic!("no member {name}")).1
    })
}

pub(super) fn to_cbor(value: &Value) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).unwrap();
    bytes
}

fn read<T: DeserializeOwned>(value: &Value) -> T {
    ciborium::from_reader(&to_cbor(value)[..]).unwrap()
}
