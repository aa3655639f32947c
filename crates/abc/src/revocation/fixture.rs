//! Authorities for tests, on stored primes.

use std::sync::Arc;

use super::{Locations, Mechanism};
use crate::authority::RevocationAuthority;
use crate::language::RevocationAuthorityParameters;
use crate::modular::fixture::factors;
use crate::storage::Storage;

pub(crate) const NOW: i64 = 1_800_000_000;

pub(crate) fn authority_on(
    storage: Arc<dyn Storage>,
    uid: &str,
    mechanism: Mechanism,
) -> (Arc<RevocationAuthority>, RevocationAuthorityParameters) {
    let (authority, rng) = (RevocationAuthority::new(storage), &mut rand::rng());
    let locations = Locations::under("https://authority.example");
    let parameters = match mechanism {
        Mechanism::RsaAccumulator => {
            authority.generate_parameters_from(uid, factors(3), &locations, NOW, rng)
        }
        _ => authority.generate_parameters(uid, mechanism, &locations, NOW, rng, &mut || ()),
    };
    (Arc::new(authority), parameters.unwrap())
}
