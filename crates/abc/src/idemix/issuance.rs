//! Blind issuance.
//!
//! ```text
//! user:    U = S^v' prod_hidden Ri^mi,  proved as one equation of her issuance token
//! issuer:  Q = Z / (U S^v'' prod_known Ri^mi),  A = Q^(1/e),  and a proof that A is a power of Q
//! user:    v = v' + v''
//! ```

use rand_core::CryptoRng;
use rescind_uprove::group::Scalar;
use rescind_uprove::proofs::ProofError;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::credential::{read_value, short};
use super::{
    Credential, E_RANGE_BITS, E_TOP_BIT, IdemixError, IssuerKey, MAX_SLOTS, PublicKey,
    V_SHARE_BITS, VALUE_BITS,
};
use crate::modular::arith::{self, Base, Element, Natural, RootError, Secret};
use crate::modular::codec::{FormatError, Reader, Writer};
use crate::modular::{BLINDING_BITS, Integer, MODULUS_BITS, Statement, Unit, to_integer};

const PENDING_KIND: &str = "Privacy-ABC Idemix pending credential";
const SIGNATURE_KIND: &str = "Privacy-ABC Idemix signature";

/// The commitment `U`. An issuer may sign one only if it came out of a proof that held.
#[derive(Debug)]
pub(crate) struct Request {
    key: [u8; 32],
    u: Element,
    hidden: Vec<usize>,
    pending: Option<Pending>,
}

/// Sends `U`, and states that it holds each variable of `hidden` in its slot and nothing else.
pub(crate) fn request(
    statement: &mut Statement,
    key: &PublicKey,
    hidden: &[(usize, Integer)],
) -> Result<Request, ProofError> {
    statement.required(|statement| {
        let slots: Vec<usize> = hidden.iter().map(|(slot, _)| *slot).collect();
        check_slots(key, slots.iter().copied())
            .map_err(|_| ProofError::Statement("a hidden slot is repeated or is not in the key"))?;
        if statement.is_prover() && key.validate().is_err() {
            return Err(ProofError::Statement("the issuer's key is not proved to hide attributes"));
        }
        statement.bind(key.digest());
        let v_share = statement.random(BLINDING_BITS);
        let mut variables = vec![(key.s(), statement.integer(&v_share, BLINDING_BITS))];
        for &(slot, variable) in hidden {
            variables.push((&key.bases()[slot], short(variable)?));
        }
        let values: Vec<_> = variables.iter().map(|(_, x)| statement.value(*x)).collect();
        let factors = variables.iter().map(|&(base, _)| base.into()).zip(&values);
        let u = statement.send(key.group(), &factors.collect::<Vec<_>>())?;
        statement.equation(key.group(), &u, variables.iter().map(|&(base, x)| x.on(base)));

        let pending = v_share.get().map(|v_share| {
            let values = values[1..].iter().filter_map(|value| value.get().cloned());
            let hidden = slots.iter().copied().zip(values).collect();
            Pending { key: *key.digest(), v_share: v_share.clone(), hidden }
        });
        Ok(Request { key: *key.digest(), u: u.element().clone(), hidden: slots, pending })
    })
}

impl Request {
    /// `U = 1`, for a credential that hides nothing from its issuer. It needs no proof.
    pub(crate) fn empty(key: &PublicKey) -> Self {
        let v_share = Secret::zero(BLINDING_BITS);
        let pending = Some(Pending { key: *key.digest(), v_share, hidden: Vec::new() });
        Self { key: *key.digest(), u: key.group().one(), hidden: Vec::new(), pending }
    }

    /// What the prover keeps until the issuer answers.
    pub(crate) fn into_pending(self) -> Option<Pending> {
        self.pending
    }
}

/// The issuer's answer.
#[derive(Clone, Debug)]
pub(crate) struct BlindSignature {
    pub(super) a: Natural,
    pub(super) e: Natural,
    pub(super) v_share: Natural,
    /// Schnorr's proof that `A` is a power of `Q`. Otherwise `A` could have a factor of order `e`
    /// outside the group of `S`, which no blinding would hide.
    pub(super) challenge: [u8; 32],
    pub(super) response: Natural,
}

impl IssuerKey {
    /// Signs what `request` hides, `known`, and 0 in every other slot. `context` names this run.
    pub(crate) fn sign(
        &self,
        request: Request,
        known: &[(usize, Scalar)],
        context: &[u8],
        rng: &mut dyn CryptoRng,
    ) -> Result<BlindSignature, IdemixError> {
        let e = arith::prime_in_range(E_TOP_BIT, E_RANGE_BITS, rng);
        let top = Secret::from(&(&Natural::one() << (V_SHARE_BITS - 1)));
        let v_share = Secret::random(V_SHARE_BITS - 1, rng).plus(&top);
        self.sign_with(request, known, context, (e, v_share), rng)
    }

    pub(super) fn sign_with(
        &self,
        request: Request,
        known: &[(usize, Scalar)],
        context: &[u8],
        (e, v_share): (Secret, Secret),
        rng: &mut dyn CryptoRng,
    ) -> Result<BlindSignature, IdemixError> {
        let (key, group) = (self.public(), self.public().group());
        if request.key != *key.digest() {
            return Err(IdemixError::OtherKey);
        }
        // The user's share of a slot would add to the issuer's.
        check_slots(key, request.hidden.iter().copied().chain(known.iter().map(|(i, _)| *i)))?;
        let values: Vec<_> = known.iter().map(|(slot, x)| (*slot, to_integer(x))).collect();
        let q = quotient(key, &request.u, &v_share, &values).ok_or(IdemixError::Fault)?;
        // `Q` is a square exactly if `U` is, and only a square gets a root.
        let (a, announcement, prover) = (self.factors().trapdoor().proven_root(group, &q, &e, rng))
            .map_err(|error| match error {
                RootError::NotASquare => IdemixError::NotASquare,
                RootError::NotInvertible | RootError::Fault => IdemixError::Fault,
            })?;
        let challenge = root_challenge(key, context, [&q, &a, &announcement]);
        Ok(BlindSignature {
            a: group.natural(&a),
            e: e.reveal(),
            v_share: v_share.reveal(),
            challenge,
            response: prover.respond(&Natural::from_be_bytes(&challenge)),
        })
    }
}

impl BlindSignature {
    pub(crate) fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        let mut writer = Writer::new(SIGNATURE_KIND);
        writer.natural(&self.a).natural(&self.e).natural(&self.v_share);
        writer.bytes(&self.challenge).natural(&self.response).finish()
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        let mut reader = Reader::new(SIGNATURE_KIND, bytes)?;
        let signature = Self {
            a: reader.natural(MODULUS_BITS)?,
            e: reader.natural(E_TOP_BIT + 1)?,
            v_share: reader.natural(V_SHARE_BITS)?,
            challenge: reader.array()?,
            response: reader.natural(MODULUS_BITS)?,
        };
        reader.finish().map(|()| signature)
    }
}

/// The opening of a user's `U`.
#[derive(Clone, Debug)]
pub(crate) struct Pending {
    key: [u8; 32],
    v_share: Secret,
    hidden: Vec<(usize, Secret)>,
}

impl Pending {
    /// Checks that `signature` signs the hidden values and `known`, and cannot mark its holder.
    pub(crate) fn finish(
        &self,
        key: &PublicKey,
        signature: &BlindSignature,
        known: &[(usize, Scalar)],
        context: &[u8],
    ) -> Result<Credential, IdemixError> {
        let refuse = IdemixError::BadSignature;
        if self.key != *key.digest() {
            return Err(IdemixError::OtherKey);
        }
        key.validate()?;
        let mut given = self.hidden.clone();
        given.extend(known.iter().map(|(slot, x)| (*slot, to_integer(x))));
        check_slots(key, given.iter().map(|(slot, _)| *slot))?;

        // A larger `e` or `v` would show through the responses of every token.
        let offset = signature.e.checked_sub(&(&Natural::one() << E_TOP_BIT));
        if offset.is_none_or(|offset| offset.bits() > E_RANGE_BITS) {
            return Err(refuse("e is out of range"));
        }
        if !arith::is_prime(&signature.e) {
            return Err(refuse("e is not a prime"));
        }
        if signature.v_share.bits() != V_SHARE_BITS {
            return Err(refuse("v is out of range"));
        }
        let group = key.group();
        let a = Unit::new(group, &signature.a).ok_or(refuse("A is not a unit"))?;
        let (e, v) = (Secret::from(&signature.e), self.v_share.plus(&(&signature.v_share).into()));
        let q = quotient(key, &group.one(), &v, &given)
            .filter(|q| group.equal(q, &group.product(&[(Base::Element(a.element()), &e)])))
            .ok_or(refuse("it does not sign these attributes"))?;

        let announcement = group.product_vartime(&[
            (Base::Element(a.element()), &Natural::from_be_bytes(&signature.challenge)),
            (Base::Element(&q), &signature.response),
        ]);
        if root_challenge(key, context, [&q, a.element(), &announcement]) != signature.challenge {
            return Err(refuse("its proof does not hold"));
        }

        let slots = given.iter().map(|(slot, _)| slot + 1).max().unwrap_or(0);
        let mut values = vec![Secret::zero(VALUE_BITS); slots];
        given.into_iter().for_each(|(slot, value)| values[slot] = value);
        Ok(Credential { a: group.secret(a.element()), e, v, values })
    }

    pub(crate) fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        let mut writer = Writer::new(PENDING_KIND);
        writer.bytes(&self.key).secret(&self.v_share).count(self.hidden.len());
        for (slot, value) in &self.hidden {
            writer.count(*slot).secret(value);
        }
        writer.finish()
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        let mut reader = Reader::new(PENDING_KIND, bytes)?;
        let (key, v_share) = (reader.array()?, reader.secret(BLINDING_BITS)?);
        let hidden = (0..reader.count(MAX_SLOTS)?)
            .map(|_| Ok((reader.count(MAX_SLOTS - 1)?, read_value(&mut reader)?)))
            .collect::<Result<_, FormatError>>()?;
        reader.finish().map(|()| Self { key, v_share, hidden })
    }
}

/// Requires each of `slots` to be in the key, and to come once.
fn check_slots(key: &PublicKey, slots: impl Iterator<Item = usize>) -> Result<(), IdemixError> {
    let mut taken = vec![false; key.bases().len()];
    for slot in slots {
        if std::mem::replace(taken.get_mut(slot).ok_or(IdemixError::NoSlot(slot))?, true) {
            return Err(IdemixError::SlotTaken(slot));
        }
    }
    Ok(())
}

/// `Z / (factor S^v prod Ri^mi)`, for slots that [`check_slots`] passed.
fn quotient(
    key: &PublicKey,
    factor: &Element,
    v: &Secret,
    values: &[(usize, Secret)],
) -> Option<Element> {
    let group = key.group();
    let mut powers = vec![(Base::Fixed(key.s()), v)];
    powers.extend(values.iter().map(|(slot, value)| (Base::Fixed(&key.bases()[*slot]), value)));
    // `S^v` makes the divisor independent of the values, so its inversion may leak it.
    let inverse = group.invert_vartime(&group.mul(factor, &group.product(&powers)))?;
    Some(group.mul(&key.z().element(group), &inverse))
}

/// The challenge for `Q`, `A` and the announcement.
fn root_challenge(key: &PublicKey, context: &[u8], elements: [&Element; 3]) -> [u8; 32] {
    let mut fields = Writer::new("rescind/abc/idemix-root");
    fields.bytes(key.digest()).bytes(context);
    for element in elements {
        fields.natural(&key.group().natural(element));
    }
    Sha256::digest(&*fields.finish()).into()
}
