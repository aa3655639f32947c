//! Two inspectors' keys for tests, from stored primes.

use std::sync::LazyLock;

use super::DecryptionKey;
use crate::language::InspectorPublicKey;
use crate::modular::fixture::{factors, rng};

static KEYS: [LazyLock<DecryptionKey>; 2] = [LazyLock::new(|| make(5)), LazyLock::new(|| make(6))];

fn make(primes: u8) -> DecryptionKey {
    DecryptionKey::new(&factors(primes.into()), &mut rng(primes.into())).unwrap()
}

pub(crate) fn key(index: usize) -> &'static DecryptionKey {
    &KEYS[index]
}

pub(crate) fn parameters(index: usize, uid: &str) -> InspectorPublicKey {
    key(index).public().to_parameters(uid)
}
