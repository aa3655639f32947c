//! What the `leaks` example times. It is here because most of it is private to the crate, and it
//! is no part of the API.

use std::collections::BTreeSet;
use std::error::Error;
use std::hint::black_box;
use std::rc::Rc;

use rand_core::CryptoRng;

use crate::accumulator::{Accumulator, VerifiedUpdate};
use crate::arith::{Base, FixedBase, Group, Trapdoor, primes};
use crate::params::REVOCATION_PRIME_BITS;
use crate::{
    Binding, Claim, Credential, IssuerKey, KeyLength, Natural, Order, Prover, Secret, SecretKey,
    Slot, Statement, verify,
};

type Outcome<T> = Result<T, Box<dyn Error>>;
type Rng<'a> = &'a mut dyn CryptoRng;

/// One operation with its inputs. It fails if the operation did, which would void the timing.
pub type Trial = Box<dyn Fn(Rng<'_>) -> Outcome<()>>;

/// Prepares trials. Both classes allocate alike, so that only the secrets' values differ.
pub type Subject = Box<dyn Fn(Class, Rng<'_>) -> Trial>;

/// Sets a subject up.
pub type Setup = fn(Rng<'_>) -> Outcome<Subject>;

/// The operations whose time must not tell the classes apart.
pub const SUBJECTS: [(&str, Setup); 7] = [
    ("exponent", exponent),
    ("base", base),
    ("integers", integers),
    ("division", division),
    ("root", root),
    ("proof", proof),
    ("witness", witness),
];

/// An operation whose time does, to show that the test can fail.
pub const CONTROL: (&str, Setup) = ("control", control);

/// Which secrets a trial gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// The same every time.
    Fixed,
    /// Drawn anew.
    Random,
}

impl Class {
    /// The number 1, which any shortcut would favour, or a random one as wide.
    fn secret(self, bits: u32, rng: Rng<'_>) -> Secret {
        let mut bytes = Secret::random(bits, rng).to_be_bytes();
        if self == Self::Fixed {
            bytes.fill(0);
            bytes.last_mut().into_iter().for_each(|low| *low = 1);
        }
        Secret::from_be_bytes(&bytes)
    }

    /// A copy of the first of `pool`, or of any other.
    fn pick<T: Clone>(self, pool: &[T], rng: Rng<'_>) -> T {
        let other = 1 + rng.next_u32() as usize % (pool.len() - 1);
        pool[if self == Self::Fixed { 0 } else { other }].clone()
    }
}

fn trial<T>(operation: impl Fn(Rng<'_>) -> Outcome<T> + 'static) -> Trial {
    Box::new(move |rng| black_box(operation(rng)).map(drop))
}

fn odd_number(bits: u32, rng: Rng<'_>) -> Natural {
    let mut bytes = Secret::random(bits, rng).to_be_bytes();
    bytes[0] |= 0x80;
    bytes[bits as usize / 8 - 1] |= 1;
    Natural::from_be_bytes(&bytes)
}

fn group(rng: Rng<'_>) -> Outcome<Rc<Group>> {
    Ok(Rc::new(Group::new(&odd_number(2048, rng)).ok_or("unusable modulus")?))
}

/// The constant-time product, over a cached table and a fresh one.
fn exponent(rng: Rng<'_>) -> Outcome<Subject> {
    let group = group(rng)?;
    let fixed = Rc::new(FixedBase::new(&group, &odd_number(2040, rng)));
    Ok(Box::new(move |class, rng| {
        let (group, fixed, x) = (group.clone(), fixed.clone(), group.random_square(rng));
        let [a, b] = [(); 2].map(|()| class.secret(128, rng));
        trial(move |_| Ok(group.product(&[(Base::Element(&x), &a), (Base::Fixed(&fixed), &b)])))
    }))
}

/// The constant-time product, with the base's way into Montgomery form and out again.
fn base(rng: Rng<'_>) -> Outcome<Subject> {
    let group = group(rng)?;
    Ok(Box::new(move |class, rng| {
        let (group, x, e) = (group.clone(), class.secret(2048, rng), Secret::random(64, rng));
        trial(move |_| {
            Ok(group.secret(&group.product(&[(Base::Element(&group.secret_element(&x)), &e)])))
        })
    }))
}

/// The variable-time product. The fixed exponent is an ordinary one, so the leak is slight.
fn control(rng: Rng<'_>) -> Outcome<Subject> {
    let (group, fixed) = (group(rng)?, odd_number(128, rng));
    Ok(Box::new(move |class, rng| {
        let (group, x) = (group.clone(), group.random_square(rng));
        let e = class.pick(&[fixed.clone(), odd_number(128, rng)], rng);
        trial(move |_| Ok(group.product_vartime(&[(Base::Element(&x), &e)])))
    }))
}

/// What a response is made with.
fn integers(_: Rng<'_>) -> Outcome<Subject> {
    Ok(Box::new(|class, rng| {
        let [a, b] = [(); 2].map(|()| class.secret(2048, rng));
        trial(move |_| {
            let sum = a.times(&b).plus(&a).shifted_left(7).shifted_right(7);
            Ok((a == b, sum.checked_sub(&a).ok_or("negative")?.to_be_bytes()))
        })
    }))
}

/// Division and inversion, with both operands secret.
fn division(rng: Rng<'_>) -> Outcome<Subject> {
    let primes: Vec<_> = (0..64).map(|_| primes::random_prime(195, rng)).collect();
    Ok(Box::new(move |class, rng| {
        let (x, prime) = (class.secret(1024, rng), class.pick(&primes, rng));
        trial(move |_| Ok((x.div_rem(&prime), x.invert_mod(&prime).ok_or("no inverse")?)))
    }))
}

/// Both kinds of root by the CRT. The classes differ in the factors, the exponent and the base.
fn root(rng: Rng<'_>) -> Outcome<Subject> {
    let mut pool = Vec::new();
    while pool.len() < 8 {
        let [p, q] = [3, 7].map(|residue| primes::safe_prime(512, residue, rng, &mut || ()));
        let trapdoor = Trapdoor::new(&p, &q).ok_or("unusable factors")?;
        let group = Group::new(trapdoor.modulus()).ok_or("unusable modulus")?;
        let (x, e) = (group.random_square(rng), primes::random_prime(REVOCATION_PRIME_BITS, rng));
        // The length of the order is taken to be public, so all keys here share it.
        if trapdoor.random_exponent(rng).bits() == 1022 {
            pool.push((group, p, q, x, [e]));
        }
    }
    Ok(Box::new(move |class, rng| {
        let (group, p, q, x, e) = class.pick(&pool, rng);
        // Made anew, or the fixed key alone would always be in the cache.
        let trapdoor = Trapdoor::new(&p, &q).expect("these factors were accepted above");
        trial(move |rng| {
            Ok((trapdoor.root(&group, &x, &e, rng)?, trapdoor.proven_root(&group, &x, &e[0], rng)?))
        })
    }))
}

/// A disclosure with non-revocation. The classes differ in the key, the hidden attribute, the
/// signature and the witness. Masks are fresh in both, or the public proof would repeat.
fn proof(rng: Rng<'_>) -> Outcome<Subject> {
    let world = Rc::new(World::new(rng)?);
    Ok(Box::new(move |class, rng| {
        let (world, (secret_key, credential)) = (world.clone(), class.pick(&world.holders, rng));
        trial(move |rng| {
            let (key, mut prover) = (world.issuer.public(), Prover::new());
            let link = prover.link(&secret_key, rng);
            prover.disclose(link, key, &credential, &BTreeSet::from([1]), Some(3), rng)?;
            Ok(prover.respond(&binding()))
        })
    }))
}

/// The same two revocations applied to one witness, or to any other.
fn witness(rng: Rng<'_>) -> Outcome<Subject> {
    let world = Rc::new(World::new(rng)?);
    let revoked = [(); 2].map(|()| primes::random_prime(REVOCATION_PRIME_BITS, rng).reveal());
    let (next, events) = world.issuer.revoke(&world.accumulator, &revoked, 1, rng)?;
    let update = Rc::new(VerifiedUpdate::new(next, events)?);
    Ok(Box::new(move |class, rng| {
        let (_, credential) = class.pick(&world.holders, rng);
        let (world, update) = (world.clone(), update.clone());
        trial(move |_| {
            let mut witness = credential.witness().ok_or("no witness")?.clone();
            witness.update(world.issuer.public(), &update)?;
            Ok(witness)
        })
    }))
}

fn binding() -> Binding {
    Binding { context: Natural::one(), nonce: Natural::one(), is_signature: false }
}

struct World {
    issuer: IssuerKey,
    accumulator: Accumulator,
    holders: Vec<(SecretKey, Credential)>,
}

impl World {
    fn new(rng: Rng<'_>) -> Outcome<Self> {
        // The shortest key gives the most samples.
        let issuer = IssuerKey::generate(KeyLength::Bits1024, 4, 0, 0, rng, &mut || ());
        let (accumulator, _) = issuer.new_accumulator(0, rng)?;
        let mut world = Self { issuer, accumulator, holders: Vec::new() };
        for class in [Class::Fixed].into_iter().chain([Class::Random; 32]) {
            world.issue(&class.secret(256, rng), rng)?;
        }
        Ok(world)
    }

    fn issue(&mut self, hidden: &Secret, rng: Rng<'_>) -> Outcome<()> {
        let (key, secret_key, binding) = (self.issuer.public(), SecretKey::random(rng), binding());
        let mut prover = Prover::new();
        let link = prover.link(&secret_key, rng);
        let pending = prover.commit(link, key, &[], rng)?;
        let statement = Statement { key, link: 0, claim: Claim::Commitment { random_blind: &[] } };
        let commitment = verify(&prover.respond(&binding), &[statement], &binding)?;
        let slots = [Slot::Value(Natural::one()), Slot::Value(hidden.reveal()), Slot::Revocation];
        let order =
            Order { slots: &slots, context: &binding.context, holder_nonce: &binding.nonce };
        let commitment = commitment.into_parts().1.remove(0);
        let answer = self.issuer.issue(commitment, &order, Some(&self.accumulator), rng)?;
        let credential = pending.finish(key, &secret_key, &order, &answer)?;
        self.holders.push((secret_key, credential));
        Ok(())
    }
}
