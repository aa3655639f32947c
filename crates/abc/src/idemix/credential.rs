//! A credential, and the statement that the prover has one.

use rescind_uprove::group::Scalar;
use rescind_uprove::proofs::ProofError;
use zeroize::Zeroizing;

use super::{E_RANGE_BITS, E_TOP_BIT, MAX_SLOTS, PublicKey, V_SHARE_BITS, VALUE_BITS};
use crate::modular::arith::{self, Base, Natural, Secret};
use crate::modular::codec::{FormatError, Reader, Writer};
use crate::modular::{
    BLINDING_BITS, Integer, MODULUS_BITS, SecretInteger, Statement, Term, to_integer,
};

const KIND: &str = "Privacy-ABC Idemix credential";

/// The width of `v`, the sum of both parties' shares.
pub(super) const V_BITS: u32 = V_SHARE_BITS + 1;

/// A signature with the integers that it signs. All of it is secret: the issuer knows `A` and `e`.
#[derive(Clone, Debug)]
pub(crate) struct Credential {
    pub(super) a: Secret,
    pub(super) e: Secret,
    pub(super) v: Secret,
    /// By slot. Those past the end are 0.
    pub(super) values: Vec<Secret>,
}

impl Credential {
    /// The integer that was signed in `slot`.
    pub(crate) fn value(&self, slot: usize) -> SecretInteger {
        self.values.get(slot).cloned().unwrap_or_else(|| Secret::zero(VALUE_BITS)).into()
    }

    pub(crate) fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        let mut writer = Writer::new(KIND);
        writer.secret(&self.a).secret(&self.e).secret(&self.v).count(self.values.len());
        for value in &self.values {
            writer.secret(value);
        }
        writer.finish()
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        let mut reader = Reader::new(KIND, bytes)?;
        let (a, e) = (reader.secret(MODULUS_BITS)?, reader.secret(E_TOP_BIT + 1)?);
        let v = reader.secret(V_BITS)?;
        let values = (0..reader.count(MAX_SLOTS)?).map(|_| read_value(&mut reader));
        let values = values.collect::<Result<_, _>>()?;
        reader.finish().map(|()| Self { a, e, v, values })
    }
}

/// A slot's integer, as wide as it was written. There is room for `x + q`, which a user can have
/// signed and which means `x`.
pub(super) fn read_value(reader: &mut Reader) -> Result<Secret, FormatError> {
    let bytes = Some(reader.bytes()?).filter(|bytes| bytes.len() <= VALUE_BITS as usize / 8 + 1);
    bytes.map(Secret::from_be_bytes).ok_or_else(|| reader.malformed())
}

/// What a statement says about one slot.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Slot {
    /// It is this number below `q`, which both sides know.
    Known(Scalar),
    /// It is this variable.
    Hidden(Integer),
}

/// States that the prover has a signature by `key` on `slots`, and on 0 in any further slot:
///
/// ```text
/// send A' = A S^-r;  with e' = e - 2^644 and v' = v + e r,
/// Z = A'^(2^644) A'^e' S^v' prod Ri^mi
/// ```
///
/// `r` is subtracted so that `v'` is never negative.
pub(crate) fn show(
    statement: &mut Statement,
    key: &PublicKey,
    credential: Option<&Credential>,
    slots: &[Slot],
) -> Result<(), ProofError> {
    statement.required(|statement| {
        if slots.len() > key.bases().len() {
            return Err(ProofError::Statement("the issuer's key has too few slots"));
        }
        statement.bind(key.digest());
        let group = key.group();
        let r = statement.random(BLINDING_BITS);
        let blinded = credential.zip(r.get()).map(|(credential, r)| {
            let blinding = group.product(&[(Base::FixedInverse(key.s()), r)]);
            group.mul(&group.secret_element(&credential.a), &blinding)
        });
        let a = statement.send_element(group, blinded)?;

        let e = SecretInteger::from(credential.map(|credential| credential.e.clone()));
        let v = SecretInteger::from(credential.map(|credential| credential.v.clone()));
        let e_offset = e.get().map(|e| arith::low_bits(e, E_TOP_BIT));
        let e_offset = statement.integer(e_offset, E_RANGE_BITS + 1);
        let v = statement.integer(v.plus(&e.times(&r)), V_BITS + 1);

        let top = Term::known(&a, &Natural::one() << E_TOP_BIT);
        let mut terms = vec![top, e_offset.on(&a), v.on(key.s())];
        for (slot, base) in slots.iter().zip(key.bases()) {
            terms.push(match slot {
                Slot::Known(value) => Term::known(base, to_integer(value).reveal()),
                Slot::Hidden(variable) => short(*variable)?.on(base),
            });
        }
        statement.equation(group, key.z(), terms);
        Ok(())
    })
}

/// A longer variable could be `m + e`, for which anyone can turn a signature on `m` into another.
pub(super) fn short(variable: Integer) -> Result<Integer, ProofError> {
    if variable.bits() > VALUE_BITS {
        return Err(ProofError::Statement("an Idemix attribute has at most 256 bits"));
    }
    Ok(variable)
}
