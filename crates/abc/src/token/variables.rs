//! One variable for each class of equal hidden values, and for each class of equal keys.
//!
//! Equality and key binding need no equation: all members of a class share one response. A class
//! is an integer if any member is used outside the curve, and otherwise a scalar, which is shorter.

use rescind_uprove::group::Scalar;
use rescind_uprove::proofs::{self, ProofError, Variable};

use super::{Claim, TokenError, Witness, issuer_key};
use crate::credential::Technology;
use crate::idemix;
use crate::modular::{self, CURVE, Integer, SecretInteger, Statement};
use crate::plan::{Place, Schema, Term};
use crate::revocation::HANDLE_BITS;

const VALUE_BITS: u32 = 256;

pub(crate) struct Variables {
    classes: Vec<Hidden>,
    keys: Vec<Hidden>,
}

#[derive(Clone, Copy)]
pub(crate) enum Hidden {
    Scalar(Variable),
    Integer(Integer),
}

impl Hidden {
    fn new(statement: &mut Statement, value: Option<&SecretInteger>, bits: Option<u32>) -> Self {
        let value = value.unwrap_or(&SecretInteger::UNKNOWN).clone();
        match bits {
            Some(bits) => Self::Integer(statement.integer(value, bits)),
            None => {
                Self::Scalar(statement.curve().variable(value.get().map(modular::to_scalar).into()))
            }
        }
    }

    pub(crate) fn scalar(self) -> Variable {
        match self {
            Self::Scalar(variable) => variable,
            Self::Integer(integer) => integer.scalar(),
        }
    }

    pub(crate) fn integer(self) -> Result<Integer, ProofError> {
        match self {
            Self::Scalar(_) => Err(ProofError::Statement("a scalar is used outside the curve")),
            Self::Integer(integer) => Ok(integer),
        }
    }
}

impl Variables {
    pub(super) fn declare(
        statement: &mut Statement,
        claim: &Claim,
        witness: Option<&Witness>,
    ) -> Result<Self, TokenError> {
        let plan = &claim.plan;
        let is_idemix = |uid: &str, schema: &Schema| {
            issuer_key(claim.parameters, uid, schema).map(|k| k.technology() == Technology::Idemix)
        };
        let (mut shown, mut idemix_keys) = (Vec::new(), Vec::new());
        for credential in &plan.credentials {
            let idemix = is_idemix(&credential.issuer.parameters_uid, &credential.schema)?;
            shown.push(idemix);
            idemix_keys.extend(credential.key.filter(|_| idemix));
        }
        let mut new = false;
        if let Some(credential) = &plan.new {
            new = is_idemix(&credential.issuer.parameters_uid, &credential.schema)?;
            idemix_keys.extend(credential.key.filter(|_| new));
        }
        let in_idemix = |place: &Place| match *place {
            Place::Shown { credential, .. } => shown[credential],
            Place::New { .. } => new,
        };

        let mut variables = Self { classes: Vec::new(), keys: Vec::new() };
        for (index, class) in plan.classes.iter().enumerate() {
            let inspected = (plan.inspections.iter())
                .any(|inspection| matches!(inspection.term, Term::Hidden(c) if c == index));
            let bits = match class.handle {
                true => Some(HANDLE_BITS),
                false => (inspected || class.members.iter().any(in_idemix)).then_some(VALUE_BITS),
            };
            let value = witness.and_then(|witness| witness.classes.get(index));
            variables.classes.push(Hidden::new(statement, value, bits));
        }
        for index in 0..plan.keys {
            let bits = idemix_keys.contains(&index).then_some(VALUE_BITS);
            let key = witness.and_then(|witness| witness.keys.get(index));
            let value = key.map(|key| SecretInteger::from(*key.scalar()));
            variables.keys.push(Hidden::new(statement, value.as_ref(), bits));
        }
        Ok(variables)
    }

    pub(crate) fn class(&self, class: usize) -> Hidden {
        self.classes[class]
    }

    pub(crate) fn key(&self, class: usize) -> Hidden {
        self.keys[class]
    }

    pub(crate) fn uprove_slots(&self, attributes: &[Term]) -> Vec<proofs::Slot> {
        let slot = |term: &Term| match *term {
            Term::Public(value) => proofs::Slot::Known(value),
            Term::Hidden(class) => proofs::Slot::Hidden(self.class(class).scalar()),
        };
        attributes.iter().map(slot).collect()
    }

    /// The key (0 without key binding), `ds`, and then the attributes.
    pub(crate) fn idemix_slots(
        &self,
        key: Option<usize>,
        ds: Scalar,
        attributes: &[Term],
    ) -> Result<Vec<idemix::Slot>, ProofError> {
        let key = match key {
            Some(class) => idemix::Slot::Hidden(self.key(class).integer()?),
            None => idemix::Slot::Known(Scalar::zero(CURVE)),
        };
        let attributes = attributes.iter().map(|term| match *term {
            Term::Public(value) => Ok(idemix::Slot::Known(value)),
            Term::Hidden(class) => self.class(class).integer().map(idemix::Slot::Hidden),
        });
        [Ok(key), Ok(idemix::Slot::Known(ds))].into_iter().chain(attributes).collect()
    }
}
