//! Predicates on values in the clear.
//!
//! A user evaluates them to choose her credentials. A verifier does so only where every operand
//! is public; all else is proved.

use super::Value;
use crate::language::Operator;

/// Whether the operator compares by order.
pub(crate) fn orders(operator: Operator) -> bool {
    !matches!(operator, Operator::Equal | Operator::NotEqual | Operator::EqualOneOf)
}

/// Whether `operator` holds of `operands`, which are of one data type. It does not if their
/// number is wrong, or if an order is asked of a number too large to have one.
pub(crate) fn holds(operator: Operator, operands: &[&Value]) -> bool {
    let order = |a: &Value, b: &Value| Some(a.rank().ok()?.cmp(&b.rank().ok()?));
    match (operator, operands) {
        (Operator::EqualOneOf, [subject, list @ ..]) => list.contains(subject),
        (Operator::Equal, [a, b]) => a == b,
        (Operator::NotEqual, [a, b]) => a != b,
        (Operator::LessThan, [a, b]) => order(a, b).is_some_and(|o| o.is_lt()),
        (Operator::LessThanOrEqual, [a, b]) => order(a, b).is_some_and(|o| o.is_le()),
        (Operator::GreaterThan, [a, b]) => order(a, b).is_some_and(|o| o.is_gt()),
        (Operator::GreaterThanOrEqual, [a, b]) => order(a, b).is_some_and(|o| o.is_ge()),
        _ => false,
    }
}
