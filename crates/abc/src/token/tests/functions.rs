//! Every function with every encoding of its type, true and false.

use std::collections::BTreeSet;

use super::{CARD, assert_refused, plain, policy, shown, x};
use crate::credential::Credential;
use crate::language::{Argument, Encoding, Function, Operator, PresentationPolicy};
use crate::token::TokenError;
use crate::token::testing::{TECHNOLOGIES, World, pairs};

/// Whether the value at `position` stands in this relation to the second value. A list holds the
/// second and the last.
fn truth(operator: Operator, position: usize) -> bool {
    match operator {
        Operator::Equal => position == 1,
        Operator::NotEqual => position != 1,
        Operator::EqualOneOf | Operator::GreaterThanOrEqual => position >= 1,
        Operator::GreaterThan => position > 1,
        Operator::LessThan => position < 1,
        Operator::LessThanOrEqual => position <= 1,
    }
}

/// `values` ascend, each one step from the next where there is an order.
fn check_every_function(encoding: Encoding, values: &[&str]) {
    let mut specification = plain(encoding);
    if encoding == Encoding::StringPrime {
        specification.attributes[0].allowed_values = values.iter().map(|v| (*v).into()).collect();
    }
    let world = World::new([specification]);
    for &function in Function::ALL.iter().filter(|f| f.data_type() == encoding.data_type()) {
        let last = (function.operator() == Operator::EqualOneOf)
            .then(|| Argument::constant(values[values.len() - 1]));
        let ask = |policy: PresentationPolicy, other| {
            policy.predicate(function, [x("a"), other].into_iter().chain(last.clone()))
        };
        for (position, value) in values.iter().enumerate() {
            let truth = truth(function.operator(), position);
            for technology in TECHNOLOGIES {
                let asked = policy().credential(shown("a", technology));
                let a = &mut world.issue(technology, CARD, &[value], None, 2);
                check(&world, &ask(asked, Argument::constant(values[1])), &mut [a], truth);
            }
            for (first, second) in pairs() {
                let asked = policy().credential(shown("a", first)).credential(shown("b", second));
                let a = &mut world.issue(first, CARD, &[value], None, 2);
                let b = &mut world.issue(second, CARD, &[values[1]], None, 2);
                check(&world, &ask(asked, x("b")), &mut [a, b], truth);
            }
        }
    }
}

fn check(world: &World, policy: &PresentationPolicy, held: &mut [&mut Credential], truth: bool) {
    let case = (&policy.predicates, held[0].values().to_vec());
    let honest = world.prove(world.answer(policy, held, &[]));
    if truth {
        let outcome = honest.and_then(|token| world.accept(policy, &token));
        assert!(outcome.is_ok(), "{case:?}: {outcome:?}");
    } else {
        assert!(matches!(honest, Err(TokenError::Untrue(_))), "{case:?}: {honest:?}");
        let forged = world.forge(world.answer(policy, held, &[]), |_, _| ());
        assert_refused(world.accept(policy, &forged), case);
    }
}

macro_rules! encodings {
    ($($test:ident: $encoding:ident $values:expr;)*) => {
        $(#[test]
        fn $test() {
            check_every_function(Encoding::$encoding, &$values);
        })*

        #[test]
        fn these_are_all_15_encodings_and_reach_all_33_functions() {
            let encodings = BTreeSet::from([$(Encoding::$encoding),*]);
            let reached = |f: &&Function| encodings.iter().any(|e| e.data_type() == f.data_type());
            assert_eq!((encodings.len(), Function::ALL.iter().filter(reached).count()), (15, 33));
        }
    };
}

encodings! {
    hashed_strings: StringSha256 ["Arthur Dent", "Arthur Philip Dent, of Cottington, Earth", "Ford"];
    short_strings: StringUtf8 ["", "Zoë", "thirty-one bytes of plain text."];
    listed_strings: StringPrime ["red", "green", "blue"];
    hashed_uris: AnyUriSha256 ["urn:a", "https://library.example/a/rather/long/path", "urn:c"];
    short_uris: AnyUriUtf8 ["urn:a", "urn:b", "urn:c"];
    booleans: BooleanUnsigned ["false", "true"];
    times: TimeSinceMidnightUnsigned ["00:00:00", "12:00:00", "23:59:59"];
    unsigned_integers: IntegerUnsigned ["0", "1", "2"];
    signed_integers: IntegerSigned ["-2", "-1", "0"];
    dates_from_1970: DateUnixUnsigned ["1970-01-01", "1970-01-02", "1970-01-03"];
    signed_dates: DateUnixSigned ["1969-12-30", "1969-12-31", "1970-01-01"];
    dates_from_1870: DateSince1870Unsigned ["1900-02-28", "1900-03-01", "1900-03-02"];
    dates_from_2010: DateSince2010Unsigned ["2012-02-28", "2012-02-29", "2012-03-01"];
    instants_from_1970: DateTimeUnixUnsigned
        ["2038-01-19T03:14:07Z", "2038-01-19T04:14:08+01:00", "2038-01-19T03:14:09Z"];
    signed_instants: DateTimeUnixSigned
        ["1969-12-31T23:59:58Z", "1969-12-31T23:59:59Z", "1970-01-01T00:00:00Z"];
}
