//! A proof that some numbers are all powers of one base, by whoever chose the modulus.
//!
//! Blinding by a power of `S` hides only what lies in the group that `S` generates. The maker of
//! a key may have put small subgroups into its modulus, and against those a long challenge is no
//! better than a short one. So each round asks for a random subset of the numbers:
//!
//! ```text
//! T = S^k,  z = k + sum of the subset's exponents;  the verifier has T = S^z / prod subset
//! ```
//!
//! If one number is outside the group, at most one of any two subsets that differ only in that
//! number can be answered for a given `T`.

use rand_core::CryptoRng;
use sha2::{Digest, Sha256};

use super::arith::{Base, Element, FixedBase, Group, Natural, Secret};
use super::codec::{FormatError, Reader, Writer};
use super::{BLINDING_BITS, HIDING_BITS, Unit};

const ROUNDS: usize = 128;

/// The bits of a hash, which picks each round's subset.
const MAX_POWERS: usize = 256;

/// Hides a sum of [`MAX_POWERS`] exponents, in all rounds together.
const NONCE_BITS: u32 = BLINDING_BITS + MAX_POWERS.ilog2() + HIDING_BITS + ROUNDS.ilog2();

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct PowersProof {
    challenge: [u8; 32],
    /// One for each round.
    responses: Vec<Natural>,
}

impl PowersProof {
    /// For up to 256 `powers`, each with its exponent of at most [`BLINDING_BITS`].
    pub(crate) fn prove(
        group: &Group,
        base: &FixedBase,
        powers: &[(&Natural, &Secret)],
        context: &[u8],
        rng: &mut dyn CryptoRng,
    ) -> Self {
        let nonces: Vec<_> = (0..ROUNDS).map(|_| Secret::random(NONCE_BITS, rng)).collect();
        let announcements = nonces.iter().map(|k| group.product(&[(Base::Fixed(base), k)]));
        let values: Vec<_> = powers.iter().map(|(value, _)| *value).collect();
        let challenge = challenge(group, base, &values, context, announcements);
        let responses = nonces.into_iter().enumerate().map(|(round, nonce)| {
            let chosen = subset(&challenge, round, powers);
            chosen.fold(nonce, |sum, (_, exponent)| sum.plus(exponent)).reveal()
        });
        Self { challenge, responses: responses.collect() }
    }

    /// Whether `base` and `powers` are units, and each of `powers` is a power of `base`.
    #[must_use]
    pub(crate) fn verify(
        &self,
        group: &Group,
        base: &FixedBase,
        powers: &[&Natural],
        context: &[u8],
    ) -> bool {
        if powers.len() > MAX_POWERS || Unit::new(group, base.value()).is_none() {
            return false;
        }
        let invert = |power: &&Natural| group.invert_vartime(Unit::new(group, power)?.element());
        let Some(inverses) = powers.iter().map(invert).collect::<Option<Vec<_>>>() else {
            return false;
        };
        let announcements = self.responses.iter().enumerate().map(|(round, response)| {
            let power = group.product_vartime(&[(Base::Fixed(base), response)]);
            let chosen = subset(&self.challenge, round, &inverses);
            chosen.fold(power, |product, inverse| group.mul(&product, inverse))
        });
        challenge(group, base, powers, context, announcements) == self.challenge
    }

    pub(crate) fn write(&self, writer: &mut Writer) {
        writer.bytes(&self.challenge);
        for response in &self.responses {
            writer.natural(response);
        }
    }

    pub(crate) fn read(reader: &mut Reader) -> Result<Self, FormatError> {
        let challenge = reader.array()?;
        let responses = (0..ROUNDS).map(|_| reader.natural(NONCE_BITS + 1));
        Ok(Self { challenge, responses: responses.collect::<Result<_, _>>()? })
    }
}

fn challenge(
    group: &Group,
    base: &FixedBase,
    powers: &[&Natural],
    context: &[u8],
    announcements: impl Iterator<Item = Element>,
) -> [u8; 32] {
    let mut fields = Writer::new("rescind/abc/powers");
    fields.bytes(context).natural(group.modulus()).natural(base.value()).count(powers.len());
    for power in powers {
        fields.natural(power);
    }
    for announcement in announcements {
        fields.natural(&group.natural(&announcement));
    }
    Sha256::digest(&*fields.finish()).into()
}

fn subset<'a, T>(
    challenge: &[u8; 32],
    round: usize,
    items: &'a [T],
) -> impl Iterator<Item = &'a T> + use<'a, T> {
    let hash = Sha256::new_with_prefix("rescind/abc/powers/subset").chain_update(challenge);
    let bits: [u8; 32] = hash.chain_update((round as u32).to_be_bytes()).finalize().into();
    let numbered = items.iter().zip(0..MAX_POWERS);
    numbered.filter(move |(_, i)| bits[i / 8] >> (i % 8) & 1 == 1).map(|(item, _)| item)
}
