//! Public keys that nobody should encrypt to.

use super::super::keys::Parts;
use super::super::{DecryptionKey, fixture};
use super::*;
use crate::Registry;
use crate::language::{CryptoParams, InspectorPublicKey};
use crate::modular::arith::Natural;

fn changed(change: impl FnOnce(&mut Parts)) -> Option<EncryptionKey> {
    let mut parts = Parts::read(&fixture::key(0).public().to_bytes()).unwrap();
    change(&mut parts);
    EncryptionKey::new(parts).ok()
}

fn base(parts: &mut Parts, index: usize) -> &mut Natural {
    parts.cipher.iter_mut().chain(&mut parts.commitment).nth(index).unwrap()
}

#[test]
fn a_degenerate_key_is_refused() {
    let (one, public) = (Natural::one(), fixture::key(0).public());
    let n = public.modulo_n.modulus();
    assert_eq!(changed(|_| ()).unwrap().digest(), public.digest());
    for modulus in [n + &one, &(&(n >> 9) << 1) + &one, Natural::zero()] {
        assert!(changed(|parts| parts.n = modulus).is_none());
    }
    let (factor, minus_one) = (factors(5).primes()[0].reveal(), n.checked_sub(&one).unwrap());
    let too_large = &(n * n) + &Natural::from(2);
    for value in [Natural::zero(), one.clone(), n + &one, minus_one, factor, too_large] {
        for index in 0..6 {
            assert!(changed(|parts| *base(parts, index) = value.clone()).is_none(), "base {index}");
        }
    }
    assert!(changed(|parts| parts.text = vec![0]).is_none());
    assert!(changed(|parts| parts.text[0] = 5).is_none());
}

#[test]
fn a_registry_refuses_a_key_that_it_cannot_trust() {
    let good = fixture::parameters(0, "urn:inspector");
    // -Gn is no square, so J would show the parity of x to whoever knows the factors.
    let marking =
        changed(|parts| parts.commitment[0] = parts.n.checked_sub(&parts.commitment[0]).unwrap());
    let mut cut = good.crypto_params.bytes().unwrap().to_vec();
    cut.pop();
    let registry = Registry::new(Arc::new(MemoryStorage::new()));
    for bad in [
        marking.unwrap().to_parameters("urn:inspector"),
        InspectorPublicKey { algorithm_id: "urn:elgamal".into(), ..good.clone() },
        InspectorPublicKey { crypto_params: CryptoParams::default(), ..good.clone() },
        InspectorPublicKey { crypto_params: cut.into(), ..good.clone() },
    ] {
        assert!(matches!(registry.store(&bad), Err(Error::Invalid(_))));
    }
    registry.store(&good).unwrap();
}

#[test]
fn a_public_key_is_not_taken_for_a_secret_one() {
    assert!(DecryptionKey::from_bytes(&fixture::key(0).to_bytes()).is_ok());
    assert!(DecryptionKey::from_bytes(&fixture::key(0).public().to_bytes()).is_err());
}
