//! Making issuer keys.

use std::sync::Arc;

use p256::elliptic_curve::Generate;
use p256::pkcs8::EncodePublicKey;
use rand_core::CryptoRng;

use super::{IssuerKey, KeyError, PrivateKeyParts, PublicKey, PublicKeyParts};
use crate::arith::{Base, Group, Trapdoor, primes};
use crate::params::KeyLength;

const WELL_FORMED: &str = "a key made from two fresh safe primes is well formed";

impl IssuerKey {
    /// Makes a key that supports revocation, for credentials of up to `bases` attributes (at least
    /// two: the secret key and the metadata count). `progress` is called for each candidate prime.
    pub fn generate(
        length: KeyLength,
        bases: usize,
        counter: u32,
        expiry: i64,
        rng: &mut dyn CryptoRng,
        progress: &mut dyn FnMut(),
    ) -> Self {
        // IRMA's proof that a key is well formed needs factors that differ modulo 8.
        let p = primes::safe_prime(length.bits() / 2, 3, rng, progress);
        let q = primes::safe_prime(length.bits() / 2, 7, rng, progress);
        let trapdoor = Trapdoor::new(&p, &q).expect(WELL_FORMED);
        let group = Group::new(trapdoor.modulus()).expect(WELL_FORMED);

        // Blinding by powers of S hides only what lies in the group that S generates.
        let s = std::iter::repeat_with(|| group.random_square(rng))
            .find(|s| trapdoor.generates_squares(&group, s))
            .expect("the search has no end");
        let mut power_of_s = || {
            group.natural(&group.product(&[(Base::Element(&s), &trapdoor.random_exponent(rng))]))
        };
        let public = PublicKeyParts {
            counter,
            expiry,
            n: trapdoor.modulus().clone(),
            z: power_of_s(),
            s: group.natural(&s),
            g: None,
            h: None,
            bases: (0..bases.max(2)).map(|_| power_of_s()).collect(),
            ecdsa: None,
        };
        let private = PrivateKeyParts { counter, expiry, p, q, ecdsa: None };
        add_revocation_key(&group, public, private, rng).expect(WELL_FORMED)
    }

    /// This key with the parts that revocation needs, for a key made without them.
    pub fn with_revocation_key(&self, rng: &mut dyn CryptoRng) -> Result<Self, KeyError> {
        let public = self.public();
        if public.supports_revocation() {
            return Err(KeyError::AlreadyRevocable);
        }
        add_revocation_key(
            public.group(),
            public.parts().clone(),
            self.private_parts().clone(),
            rng,
        )
    }
}

fn add_revocation_key(
    group: &Group,
    mut public: PublicKeyParts,
    mut private: PrivateKeyParts,
    rng: &mut dyn CryptoRng,
) -> Result<IssuerKey, KeyError> {
    let ecdsa = p256::SecretKey::generate_from_rng(rng);
    let public_der = ecdsa.public_key().to_public_key_der();
    public.ecdsa = Some(public_der.map_err(|_| KeyError::MalformedRevocationKey)?.into_vec());
    private.ecdsa = Some(ecdsa.to_sec1_der().map_err(|_| KeyError::MalformedRevocationKey)?);
    public.g = Some(group.natural(&group.random_square(rng)));
    public.h = Some(group.natural(&group.random_square(rng)));
    IssuerKey::new(Arc::new(PublicKey::new(public)?), private)
}
