//! Issuer keys of every length. Finding long safe primes takes minutes, so these are published ones.

use std::fs;
use std::sync::Arc;

use rescind_idemix::{IssuerKey, Natural, PrivateKeyParts, PublicKey, PublicKeyParts, Secret};
use rescind_irma::scheme::key_xml;

use crate::interop::stage::Stage;
use crate::support::sign_again;

const PRIMES: &str = include_str!("../../../../idemix/src/arith/tests/safe-primes.txt");
const EXPIRY: i64 = 4_000_000_000;

/// A stage on which the issuer of the keyshare scheme has a key of this many bits.
pub(crate) fn stage_with_key_of(bits: u32) -> Stage {
    let (stage, key) = (Stage::new(), key_of(bits));
    assert_eq!(key.public().length().bits(), bits);
    let public = stage.path("schemes/open-kss/keeper/PublicKeys/0.xml");
    fs::write(public, key_xml::write_public(key.public())).unwrap();
    let private = stage.path("keys/issuers/open-kss.keeper.0.xml");
    fs::write(private, key_xml::write_private(&key)).unwrap();
    sign_again(&stage.path("schemes/open-kss"));
    stage
}

fn key_of(bits: u32) -> IssuerKey {
    let rng = &mut rand::rng();
    let mut primes = PRIMES.lines().map(from_hex).filter(|prime| prime.bits() == bits / 2);
    let [p, q] = [(); 2].map(|()| primes.next().unwrap());
    let n = &p * &q;
    let mut square = || {
        let root = Natural::random(bits, rng);
        (&root * &root).div_rem(&n).1
    };
    let public = PublicKeyParts {
        counter: 0,
        expiry: EXPIRY,
        z: square(),
        s: square(),
        g: None,
        h: None,
        bases: (0..6).map(|_| square()).collect(),
        ecdsa: None,
        n,
    };
    let [p, q] = [&p, &q].map(Secret::from);
    let private = PrivateKeyParts { counter: 0, expiry: EXPIRY, p, q, ecdsa: None };
    let key = IssuerKey::new(Arc::new(PublicKey::new(public).unwrap()), private).unwrap();
    key.with_revocation_key(rng).unwrap()
}

fn from_hex(text: &str) -> Natural {
    let byte = |at| u8::from_str_radix(&text[at..at + 2], 16).unwrap();
    Natural::from_be_bytes(&(0..text.len()).step_by(2).map(byte).collect::<Vec<_>>())
}
