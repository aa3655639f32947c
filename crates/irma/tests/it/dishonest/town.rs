//! An honest issuer, with key 1 of `open-demo.town`.

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ciborium::Value as Cbor;
use num_bigint::BigInt;
use p256::ecdsa::signature::Signer;
use p256::ecdsa::{Signature, SigningKey};
use rand::rngs::StdRng;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::math::{
    exponent, from_bytes, next_prime, power_of_two, product, random, text, to_bytes,
};

pub(super) const NOW: i64 = 1_800_000_000;
pub(super) const PERSON: &str = "open-demo.town.person";
pub(super) const ADDRESS: &str = "open-demo.town.address";
/// Places among the attributes of a person.
pub(super) const GIVEN_NAME: usize = 2;
pub(super) const PREFIX: usize = 4;
pub(super) const REVOCATION: usize = 7;
/// The top bit of `e` under a 2048-bit key.
pub(super) const E_TOP: u64 = 644;

const PUBLIC: &str =
    include_str!("../../../../../testdata/irma/schemes/open-demo/town/PublicKeys/1.xml");
const PRIVATE: &str =
    include_str!("../../../../../testdata/irma/keys/issuers/open-demo.town.1.xml");

pub(super) struct Key {
    pub(super) n: BigInt,
    pub(super) z: BigInt,
    pub(super) s: BigInt,
    pub(super) g: BigInt,
    pub(super) h: BigInt,
    pub(super) r: Vec<BigInt>,
}

pub(super) static KEY: LazyLock<Key> = LazyLock::new(|| {
    let [n, z, s, g, h] = ["n", "Z", "S", "G", "H"].map(|name| number(PUBLIC, name));
    Key { n, z, s, g, h, r: (0..12).map(|i| number(PUBLIC, &format!("Base_{i}"))).collect() }
});

fn element<'a>(xml: &'a str, name: &str) -> &'a str {
    xml.split_once(&format!("<{name}>")).unwrap().1.split_once('<').unwrap().0
}

fn number(xml: &str, name: &str) -> BigInt {
    element(xml, name).parse().unwrap()
}

/// Only the issuer can do this, so no forgery calls it.
fn root(square: &BigInt, e: &BigInt) -> BigInt {
    let order = number(PRIVATE, "pPrime") * number(PRIVATE, "qPrime");
    square.modpow(&e.modinv(&order).unwrap(), &KEY.n)
}

#[derive(Clone)]
pub(super) struct Credential {
    pub(super) a: BigInt,
    pub(super) e: BigInt,
    pub(super) v: BigInt,
    /// From the secret key on.
    pub(super) attributes: Vec<BigInt>,
}

/// `Z / (S^v ∏ R_i^m_i)`, which a signature's `A^e` must equal.
pub(super) fn quotient(v: &BigInt, attributes: &[BigInt]) -> BigInt {
    let powers = KEY.r.iter().zip(attributes).map(|(base, m)| (base, -exponent(m)));
    product(&KEY.n, powers.chain([(&KEY.z, 1.into()), (&KEY.s, -v)]))
}

/// Signed this week, for 26 weeks, with key 1.
pub(super) fn metadata(credential_type: &str) -> BigInt {
    let [high, low] = u16::try_from(NOW / (7 * 86_400)).unwrap().to_be_bytes();
    from_bytes(&[&[3, 0, high, low, 0, 26, 0, 1], &Sha256::digest(credential_type)[..16]].concat())
}

fn sign(attributes: Vec<BigInt>, rng: &mut StdRng) -> Credential {
    let (e, v) = (next_prime(power_of_two(E_TOP) + random(118, rng)), random(2820, rng));
    Credential { a: root(&quotient(&v, &attributes), &e), e, v, attributes }
}

/// Her prefix is the empty text, which is the number 1.
pub(super) fn person(secret_key: &BigInt, given_name: &str, rng: &mut StdRng) -> Credential {
    let mut attributes = vec![secret_key.clone(), metadata(PERSON)];
    attributes.extend([given_name, "Berg", "", "1984-03-17", "999990019"].map(text));
    attributes.push(next_prime(random(194, rng)));
    sign(attributes, rng)
}

pub(super) fn address(
    secret_key: &BigInt,
    street: &str,
    city: &str,
    rng: &mut StdRng,
) -> Credential {
    sign(vec![secret_key.clone(), metadata(ADDRESS), text(street), text(city), 0.into()], rng)
}

#[derive(Clone)]
pub(super) struct Accumulator {
    pub(super) nu: BigInt,
    pub(super) time: i64,
    index: u64,
    event_hash: Vec<u8>,
}

impl Accumulator {
    pub(super) fn new(rng: &mut StdRng) -> Self {
        let event_hash = event_hash(0, &multihash(&[0; 32]), &1.into());
        Self { nu: random(2040, rng).pow(2) % &KEY.n, time: NOW, index: 0, event_hash }
    }

    pub(super) fn witness(&self, credential: &Credential) -> BigInt {
        root(&self.nu, &credential.attributes[REVOCATION])
    }

    pub(super) fn revoke(&self, credential: &Credential) -> Self {
        let index = self.index + 1;
        let event_hash = event_hash(index, &self.event_hash, &credential.attributes[REVOCATION]);
        Self { nu: self.witness(credential), time: self.time, index, event_hash }
    }

    pub(super) fn signed(&self) -> Value {
        let der = STANDARD.decode(element(PRIVATE, "ECDSA")).unwrap();
        self.signed_by(&p256::SecretKey::from_sec1_der(&der).unwrap().into())
    }

    pub(super) fn signed_by(&self, key: &SigningKey) -> Value {
        let message = cbor_map([
            ("Nu", to_bytes(&self.nu).into()),
            ("Index", self.index.into()),
            ("Time", self.time.into()),
            ("EventHash", self.event_hash.clone().into()),
        ]);
        let signature: Signature = key.sign(&message);
        let envelope = [("Msg", message.into()), ("Sig", signature.to_der().as_bytes().into())];
        json!({"data": STANDARD.encode(cbor_map(envelope)), "pk": 1})
    }
}

fn event_hash(index: u64, parent: &[u8], prime: &BigInt) -> Vec<u8> {
    multihash(&Sha256::digest([&index.to_be_bytes(), parent, &to_bytes(prime)].concat()))
}

fn multihash(digest: &[u8]) -> Vec<u8> {
    [&[0x12, 0x20], digest].concat()
}

fn cbor_map<const N: usize>(members: [(&str, Cbor); N]) -> Vec<u8> {
    let map = Cbor::Map(members.map(|(name, value)| (name.into(), value)).into());
    let mut bytes = Vec::new();
    ciborium::into_writer(&map, &mut bytes).unwrap();
    bytes
}
