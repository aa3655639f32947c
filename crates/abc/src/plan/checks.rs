//! Predicates, lowered to the three things that are proved in the curve.

use rescind_uprove::group::Scalar;

use super::{Check, Plan, PolicyError, Slot, Term};
use crate::language::{Encoding, Function, Operator};
use crate::value::{Value, ValueError, bounds, predicate, scalar};

/// The width of an order on unsigned integers, which have no bounds of their own.
const INTEGER_BITS: u32 = 64;

#[derive(Clone, Copy)]
pub(super) enum Operand<'a> {
    /// A class, through one of its attributes.
    Hidden(usize, &'a Slot),
    Public(&'a Value),
}

/// The attributes of a predicate must have its data type, and encodings that agree.
pub(crate) fn check_operands(function: Function, slots: &[&Slot]) -> Result<(), PolicyError> {
    for slot in slots {
        if slot.encoding.data_type() != function.data_type() {
            let (attribute, encoding) = (slot.attribute_type.clone(), slot.encoding);
            return Err(PolicyError::WrongType { function, attribute, encoding });
        }
        slots[0].check_comparable(slot)?;
    }
    Ok(())
}

/// Reads the constant at `index` among a predicate's arguments. It must fit the encoding of the
/// predicate's first attribute, if that is known.
pub(crate) fn constant(
    function: Function,
    index: usize,
    text: &str,
    slot: Option<&Slot>,
) -> Result<Value, PolicyError> {
    let read = || {
        let value = Value::of_type(function.data_type(), text)?;
        if let Some(slot) = slot {
            value.encode(slot.encoding)?;
            if slot.encoding == Encoding::StringPrime && !slot.allowed.contains(&value) {
                return Err(ValueError::NotAllowed);
            }
        }
        if predicate::orders(function.operator()) {
            value.rank()?;
        }
        Ok(value)
    };
    read().map_err(|cause| PolicyError::Constant { function, position: index + 1, cause })
}

/// Adds what a predicate needs beyond the classes, in which equalities are already merged.
pub(super) fn lower(
    plan: &mut Plan,
    function: Function,
    operands: &[Operand<'_>],
) -> Result<(), PolicyError> {
    let decided = |truth: bool| if truth { Ok(()) } else { Err(PolicyError::False(function)) };
    let Some(slot) = operands.iter().find_map(Operand::slot) else {
        let values: Vec<_> = operands.iter().filter_map(Operand::value).collect();
        return decided(predicate::holds(function.operator(), &values));
    };
    let terms = operands.iter().map(|it| it.term(function.operator(), slot));
    let terms = terms.collect::<Result<Vec<_>, _>>()?;
    let (low, high, strict) = match function.operator() {
        Operator::Equal => return decided(terms[0].is_some() && terms[0] == terms[1]),
        Operator::EqualOneOf => return decided(one_of(plan, operands)?),
        Operator::NotEqual => {
            if let [Some(a), Some(b)] = terms[..] {
                decided(a != b)?;
                plan.require(Check::NotEqual(a, b));
            }
            return Ok(());
        }
        Operator::LessThan => (0, 1, true),
        Operator::LessThanOrEqual => (0, 1, false),
        Operator::GreaterThan => (1, 0, true),
        Operator::GreaterThanOrEqual => (1, 0, false),
    };
    let floor = operands[low].slot().map(floor);
    let (Some(low), Some(high)) = (terms[low], terms[high]) else { return decided(false) };
    if low == high {
        return decided(!strict);
    }
    let bits = bits(slot);
    plan.require(Check::Range { high, low, strict, bits });
    // Differences wrap modulo q: without a floor under the lower side, q - 5 is "at most 10".
    if let Some(floor) = floor {
        plan.require(at_least(low, floor, bits));
    }
    Ok(())
}

fn bits(slot: &Slot) -> u32 {
    bounds(slot.encoding).map_or(INTEGER_BITS, |bounds| bounds.bits)
}

/// 0 for an unsigned integer, and otherwise `-2^(bits - 1)`.
fn floor(slot: &Slot) -> i64 {
    if slot.encoding == Encoding::IntegerUnsigned { 0 } else { -1 << (bits(slot) - 1) }
}

/// False if the list leaves no possibility.
///
/// A signed -5 and an unsigned q - 5 are one scalar, so each pair is compared in its own terms.
fn one_of(plan: &mut Plan, operands: &[Operand<'_>]) -> Result<bool, PolicyError> {
    let Some((first, list)) = operands.split_first() else { return Ok(false) };
    let (mut subject, mut constants, mut others) = (None, Vec::new(), Vec::new());
    let mut unsigned = Vec::new();
    for entry in list {
        let Some(slot) = first.slot().or(entry.slot()) else {
            if first.value() == entry.value() {
                return Ok(true);
            }
            continue;
        };
        let term = |operand: &Operand<'_>| operand.term(Operator::EqualOneOf, slot);
        let (Some(own), Some(other)) = (term(first)?, term(entry)?) else { continue };
        match other {
            _ if other == own => return Ok(true),
            Term::Hidden(class) => others.push(class),
            Term::Public(x) => constants.push(x),
        }
        subject = Some(own);
        let is_unsigned = |slot: &Slot| slot.encoding == Encoding::IntegerUnsigned;
        match (first.slot().map(is_unsigned), entry.slot().map(is_unsigned)) {
            (Some(true), Some(false)) => unsigned.push(own),
            (Some(false), Some(true)) => unsigned.push(other),
            _ => {}
        }
    }
    let Some(subject) = subject else { return Ok(false) };
    plan.require(Check::OneOf { subject, constants, others });
    unsigned.into_iter().for_each(|term| plan.require(signed_and_unsigned(term)));
    Ok(true)
}

/// `term - min` is in `0..2^bits`.
pub(super) fn at_least(term: Term, min: i64, bits: u32) -> Check {
    Check::Range { high: term, low: Term::Public(scalar(min)), strict: false, bits }
}

/// `max - term` is in `0..2^bits`.
pub(super) fn at_most(term: Term, max: i64, bits: u32) -> Check {
    Check::Range { high: Term::Public(scalar(max)), low: term, strict: false, bits }
}

/// `term` means the same as a signed and as an unsigned integer.
pub(super) fn signed_and_unsigned(term: Term) -> Check {
    at_least(term, 0, INTEGER_BITS - 1)
}

impl<'a> Operand<'a> {
    fn slot(&self) -> Option<&'a Slot> {
        if let Operand::Hidden(_, slot) = self { Some(slot) } else { None }
    }

    fn value(&self) -> Option<&'a Value> {
        if let Operand::Public(value) = self { Some(value) } else { None }
    }

    /// The operand beside a hidden attribute in `slot`. `None` is an integer that differs from
    /// whatever the attribute can be, though the two might agree modulo q.
    fn term(&self, operator: Operator, slot: &Slot) -> Result<Option<Term>, PolicyError> {
        let x = match self {
            Operand::Hidden(class, _) => return Ok(Some(Term::Hidden(*class))),
            Operand::Public(value) if predicate::orders(operator) => {
                Some(scalar(value.rank().map_err(|cause| slot.refusal(cause))?))
            }
            Operand::Public(Value::Date(number) | Value::DateTime(number)) => Some(scalar(*number)),
            Operand::Public(value) => value.encode(slot.encoding).ok(),
        };
        Ok(x.map(Term::Public))
    }
}

impl Check {
    pub(super) fn holds(&self, values: &[Scalar]) -> bool {
        let of = |term: &Term| match *term {
            Term::Hidden(class) => values[class],
            Term::Public(x) => x,
        };
        match self {
            Check::NotEqual(a, b) => of(a) != of(b),
            Check::OneOf { subject, constants, others } => {
                let x = of(subject);
                constants.contains(&x) || others.iter().any(|&class| values[class] == x)
            }
            Check::Range { high, low, strict, bits } => {
                let bytes = (of(high) - of(low) - scalar(i64::from(*strict))).to_bytes();
                bytes.split_last_chunk().is_some_and(|(upper, lower)| {
                    upper.iter().all(|&byte| byte == 0) && u128::from_be_bytes(*lower) >> bits == 0
                })
            }
        }
    }
}
