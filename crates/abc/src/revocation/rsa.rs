//! The RSA-B accumulator: a handle x is good while its holder has u with `u^x = ν`.
//!
//! Issuing leaves ν as it is. Revoking replaces it by its x-th root, from which every other holder
//! can compute her next witness.

use rand_core::CryptoRng;
use rescind_uprove::proofs::ProofError;

use super::HANDLE_BITS;
use crate::modular::arith::{self, Base, Element, FixedBase, Group, Natural, Secret};
use crate::modular::codec::{FormatError, Reader, Writer};
use crate::modular::{
    self, BLINDING_BITS, Factors, Integer, MODULUS_BITS, PowersProof, Statement, Unit,
};
use crate::storage::Blob;

/// Handles are folded into a witness this many at a time, so that time is linear in their number.
const BLOCK: usize = 1024;

pub(crate) struct PublicKey {
    group: Group,
    g: FixedBase,
    h: FixedBase,
    first: Unit,
    /// That G and the first ν are powers of H. Otherwise `Ce` could be made a constant tag.
    proof: PowersProof,
}

impl PublicKey {
    pub(crate) fn generate(factors: &Factors, uid: &str, rng: &mut dyn CryptoRng) -> Self {
        let group = factors.group().clone();
        let h = FixedBase::new(&group, &factors.generator(rng));
        let [of_g, of_nu] = [(); 2].map(|()| factors.trapdoor().random_exponent(rng));
        let [g, nu] = [&of_g, &of_nu]
            .map(|exponent| group.natural(&group.product(&[(Base::Fixed(&h), exponent)])));
        let powers = [(&g, &of_g), (&nu, &of_nu)];
        let proof = PowersProof::prove(&group, &h, &powers, uid.as_bytes(), rng);
        let first = Unit::new(&group, &nu).expect("a power of a unit is a unit");
        Self { g: FixedBase::new(&group, &g), h, first, proof, group }
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.natural(self.group.modulus());
        writer.natural(self.g.value()).natural(self.h.value()).natural(self.first.value());
        self.proof.write(writer);
    }

    pub(super) fn read(reader: &mut Reader) -> Result<Self, FormatError> {
        let modulus = reader.natural(MODULUS_BITS)?;
        let group = (Group::new(&modulus).filter(|_| modulus.bits() == MODULUS_BITS))
            .ok_or_else(|| reader.malformed())?;
        let mut unit =
            || Unit::new(&group, &reader.natural(MODULUS_BITS)?).ok_or_else(|| reader.malformed());
        let (g, h, first) = (unit()?, unit()?, unit()?);
        let [g, h] = [g, h].map(|base| FixedBase::new(&group, base.value()));
        Ok(Self { g, h, first, proof: PowersProof::read(reader)?, group })
    }

    /// Whether blinding by powers of H hides handles and witnesses.
    ///
    /// Modulo two safe primes, H generates all the squares unless it is ±1 modulo one of them. That
    /// check covers later accumulators too, whose way from the first a newcomer has not followed.
    pub(super) fn hides(&self, uid: &str) -> bool {
        let (group, h) = (&self.group, self.h.value());
        let square_less_one = (h * h).checked_sub(&Natural::one()).unwrap_or_default();
        let powers = [self.g.value(), self.first.value()];
        group.is_unit(&group.element(&square_less_one))
            && self.proof.verify(group, &self.h, &powers, uid.as_bytes())
    }

    pub(crate) fn group(&self) -> &Group {
        &self.group
    }

    pub(crate) fn first(&self) -> &Unit {
        &self.first
    }

    /// Camenisch and Lysyanskaya's proof that the prover has a witness `u` for `x`.
    ///
    /// ```text
    /// send  Ce = G^x H^r1,  Cr = G^r2 H^r3,  Cu = u H^r2;   prove the first two, and
    /// ν = Cu^x H^-b,   1 = Cr^x G^-b H^-d                   (b = x r2, d = x r3)
    /// ```
    pub(super) fn state(
        &self,
        statement: &mut Statement,
        nu: &Unit,
        x: Integer,
        u: Option<&Secret>,
    ) -> Result<(), ProofError> {
        let (group, g, h) = (&self.group, &self.g, &self.h);
        let handle = statement.value(x);
        let [r1, r2, r3] = [(); 3].map(|()| statement.random(BLINDING_BITS));
        let ce = statement.send(group, &[(g.into(), &handle), (h.into(), &r1)])?;
        let cr = statement.send(group, &[(g.into(), &r2), (h.into(), &r3)])?;
        let blinded = u.zip(r2.get()).map(|(u, r2)| {
            group.mul(&group.secret_element(u), &group.product(&[(Base::Fixed(h), r2)]))
        });
        let cu = statement.send_element(group, blinded)?;

        let [b, d] =
            [&r2, &r3].map(|r| statement.integer(handle.times(r), HANDLE_BITS + BLINDING_BITS));
        let [r1, r2, r3] = [r1, r2, r3].map(|r| statement.integer(r, BLINDING_BITS));
        statement.equation(group, &ce, [x.on(g), r1.on(h)]);
        statement.equation(group, &cr, [r2.on(g), r3.on(h)]);
        statement.equation(group, nu, [x.on(&cu), -b.on(h)]);
        statement.equation(group, modular::Base::One, [x.on(&cr), -b.on(g), -d.on(h)]);
        Ok(())
    }

    pub(super) fn is_witness(&self, u: &Secret, x: &Secret, nu: &Unit) -> bool {
        let u = self.group.secret_element(u);
        self.group.equal(&self.group.product(&[(Base::Element(&u), x)]), nu.element())
    }

    /// The witness for `nu` from the one before `revoked` were taken out, if there is one.
    ///
    /// The product E of `revoked` is divided as `E = k x + r`, with k kept in the exponent. Then
    /// `y = u ν^-k` has `y^x = ν^r`, and for `b r = 1 + a x` the witness is `y^b ν^-a`.
    pub(super) fn forwards(
        &self,
        u: &Secret,
        x: &Secret,
        revoked: &[Blob],
        nu: &Unit,
    ) -> Option<Secret> {
        let group = &self.group;
        let inverse = group.invert_vartime(nu.element())?;
        let (mut power, mut r) = (None::<Element>, Secret::from(&Natural::one()));
        for block in products(revoked) {
            let (k, remainder) = arith::div_rem(&r.times(&block), x)?;
            let mut factors = vec![(Base::Element(&inverse), &k)];
            factors.extend(power.as_ref().map(|power| (Base::Element(power), &block)));
            (power, r) = (Some(group.product(&factors)), remainder);
        }
        let b = arith::invert_mod(&r, x)?;
        let (a, _) = arith::div_rem(&b.times(&r), x)?;
        let y = group.mul(&group.secret_element(u), &power.unwrap_or_else(|| group.one()));
        Some(
            group.secret(&group.product(&[(Base::Element(&y), &b), (Base::Element(&inverse), &a)])),
        )
    }

    /// The witness from before `revoked` were taken out: `u^E`.
    pub(super) fn backwards(&self, u: &Secret, revoked: &[Blob]) -> Secret {
        let raise = |u: Element, block: Secret| self.group.product(&[(Base::Element(&u), &block)]);
        self.group.secret(&products(revoked).fold(self.group.secret_element(u), raise))
    }
}

fn products(handles: &[Blob]) -> impl Iterator<Item = Secret> {
    handles.chunks(BLOCK).map(|block| {
        let primes: Vec<_> = block.iter().map(|handle| Natural::from_be_bytes(handle)).collect();
        Secret::from(&arith::product(&primes))
    })
}
