//! Predicates where arithmetic modulo q is not that of the integers.

use rescind_uprove::group::Scalar;

use super::{CARD, assert_refused, plain, policy, shown, x};
use crate::language::{Argument, Encoding, Function};
use crate::modular::CURVE;
use crate::token::Claim;
use crate::token::testing::{TECHNOLOGIES, World, pairs};

const Q_MINUS_5: &str =
    "115792089210356248762697446949407573529996955224135760342422259061068512044364";

#[test]
fn q_minus_5_is_not_at_most_10() {
    let world = World::new([plain(Encoding::IntegerUnsigned)]);
    for technology in TECHNOLOGIES {
        let at_most_10 = [x("a"), Argument::constant(10)];
        let asked = policy().credential(shown("a", technology));
        let asked = asked.predicate(Function::IntegerLessThanOrEqual, at_most_10);
        let five = &mut world.issue(technology, CARD, &["5"], None, 1);
        let honest = world.forge(world.answer(&asked, &mut [five], &[]), |_, _| ());
        world.accept(&asked, &honest).unwrap();

        let huge = &mut world.issue(technology, CARD, &[Q_MINUS_5], None, 2);
        let forged = world.forge(world.answer(&asked, &mut [huge], &[]), |_, _| ());
        assert_refused(world.accept(&asked, &forged), technology);

        // It is the floor that stops her: the difference alone is 15.
        let answer = world.answer(&asked, &mut [huge], &[]);
        let floorless = world.forge(answer, |plan, _| plan.checks.truncate(1));
        assert_refused(world.accept(&asked, &floorless), technology);
        let mut careless = Claim::presentation(&floorless.description, &world).unwrap();
        careless.plan.checks.truncate(1);
        let (evidence, rng) = (&floorless.crypto_evidence, &mut rand::rng());
        world.with_service(|it| careless.verify(evidence, it, rng, |_, _| Ok(()))).unwrap();
    }
}

#[test]
fn q_minus_5_is_not_below_another_attribute() {
    let world = World::new([plain(Encoding::IntegerUnsigned)]);
    for (first, second) in pairs() {
        let asked = policy().credential(shown("a", first)).credential(shown("b", second));
        let asked = asked.predicate(Function::IntegerLessThan, [x("a"), x("b")]);
        let ten = &mut world.issue(second, CARD, &["10"], None, 2);
        let [honest, forged] = ["5", Q_MINUS_5].map(|value| {
            let a = &mut world.issue(first, CARD, &[value], None, 1);
            world.forge(world.answer(&asked, &mut [a, ten], &[]), |_, _| ())
        });
        world.accept(&asked, &honest).unwrap();
        assert_refused(world.accept(&asked, &forged), (first, second));
    }
}

#[test]
fn the_ends_of_each_order_compare() {
    for (encoding, function, least, greatest) in [
        (Encoding::IntegerUnsigned, Function::IntegerLessThan, "0", "9223372036854775807"),
        (
            Encoding::IntegerSigned,
            Function::IntegerLessThan,
            "-9223372036854775808",
            "9223372036854775807",
        ),
        (Encoding::DateUnixSigned, Function::DateLessThan, "0001-01-01", "9999-12-31"),
        (
            Encoding::DateTimeUnixSigned,
            Function::DateTimeLessThan,
            "0001-01-01T00:00:00Z",
            "9999-12-31T23:59:59Z",
        ),
    ] {
        let (world, [first, second]) = (World::new([plain(encoding)]), TECHNOLOGIES);
        let asked = policy().credential(shown("a", first)).credential(shown("b", second));
        let a = &mut world.issue(first, CARD, &[least], None, 2);
        let b = &mut world.issue(second, CARD, &[greatest], None, 2);
        let ascending = asked.clone().predicate(function, [x("a"), x("b")]);
        let token = world.prove(world.answer(&ascending, &mut [a, b], &[])).unwrap();
        world.accept(&ascending, &token).unwrap();
        let descending = asked.predicate(function, [x("b"), x("a")]);
        let forged = world.forge(world.answer(&descending, &mut [a, b], &[]), |_, _| ());
        assert_refused(world.accept(&descending, &forged), encoding);
    }
}

/// Here the predicate's own equations hold, and the credential's do not.
#[test]
fn a_predicate_is_not_proved_of_an_uncertified_value() {
    let world = World::new([plain(Encoding::IntegerUnsigned)]);
    for technology in TECHNOLOGIES {
        for (function, constants) in [
            (Function::IntegerGreaterThan, &[17][..]),
            (Function::IntegerNotEqual, &[17]),
            (Function::IntegerEqualOneOf, &[18, 19]),
        ] {
            let arguments = [x("a")].into_iter().chain(constants.iter().map(Argument::constant));
            let asked = policy().credential(shown("a", technology)).predicate(function, arguments);
            let [honest, forged] = ["18", "17"].map(|value| {
                let a = &mut world.issue(technology, CARD, &[value], None, 1);
                world.forge(world.answer(&asked, &mut [a], &[]), |plan, witness| {
                    witness.lie(plan, 0, 0, Scalar::from_u64(CURVE, 18));
                })
            });
            world.accept(&asked, &honest).unwrap();
            assert_refused(world.accept(&asked, &forged), (technology, function));
        }
    }
}

#[test]
fn equal_values_are_not_unequal() {
    let world = World::new([plain(Encoding::StringSha256)]);
    for (first, second) in pairs() {
        let asked = policy().credential(shown("a", first)).credential(shown("b", second));
        let asked = asked.predicate(Function::StringNotEqual, [x("a"), x("b")]);
        let a = &mut world.issue(first, CARD, &["Arthur"], None, 2);
        let [honest, forged] = ["Ford", "Arthur"].map(|value| {
            let b = &mut world.issue(second, CARD, &[value], None, 1);
            world.forge(world.answer(&asked, &mut [a, b], &[]), |_, _| ())
        });
        world.accept(&asked, &honest).unwrap();
        assert_refused(world.accept(&asked, &forged), (first, second));
    }
}
