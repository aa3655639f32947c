//! Throw-away issuers.

use std::sync::OnceLock;

use rescind_uprove::group::Scalar;

use super::{Credential, IssuerKey, Request};
use crate::modular::fixture::{factors, rng};

/// One of three keys, for twelve attributes.
pub(crate) fn key(index: usize) -> &'static IssuerKey {
    static KEYS: [OnceLock<IssuerKey>; 3] = [const { OnceLock::new() }; 3];
    KEYS[index].get_or_init(|| IssuerKey::new(factors(index), 12, &mut rng(index as u64)).unwrap())
}

/// A credential on `values`, from slot 0 on.
pub(crate) fn credential(key: &IssuerKey, values: &[Scalar]) -> Credential {
    let known: Vec<_> = values.iter().copied().enumerate().collect();
    let signature = key.sign(Request::empty(key.public()), &known, b"", &mut rand::rng()).unwrap();
    let pending = Request::empty(key.public()).into_pending().unwrap();
    pending.finish(key.public(), &signature, &known, b"").unwrap()
}
