use rand::rngs::StdRng;

use super::square_root::{evaluate, next_power};
use super::*;
use crate::group::{Curve, Scalar};
use crate::proofs::Secret;
use crate::proofs::testing::{Parts, altered, spliced};
use crate::testing::{CURVES, rng, shown_commitment};

const CURVE: Curve = Curve::P256;
const FORMS: [Form; 2] = [Form::Simple, Form::SquareRoot];
const CONTEXT: &[u8] = b"authority, epoch 7";
const INVALID: Result<(), NegationError> = Err(NegationError::Proof(ProofError::Invalid));

fn random(curve: Curve, count: usize, rng: &mut StdRng) -> Vec<Scalar> {
    (0..count).map(|_| Scalar::random(curve, rng)).collect()
}

fn prepare(form: Form, entries: &[Scalar]) -> PreparedList {
    PreparedList::new(CURVE, form, entries, &mut |_, _| ()).unwrap()
}

/// A presentation that commits to x.
struct Holder {
    presented: Presented,
    verified: VerifiedPresentation,
}

impl Holder {
    fn new(x: Scalar) -> Self {
        let (presented, verified) = shown_commitment(x, &mut rng(1));
        Self { presented, verified }
    }

    fn honest(&self, list: &PreparedList, rng: &mut StdRng) -> Proof {
        prove(list, &self.presented, 1, CONTEXT, rng).unwrap()
    }

    /// Runs `build` on the presentation's commitment, without the checks of [`prove`].
    fn forge(
        &self,
        build: impl FnOnce(&mut Statement, Commitment) -> Result<(), ProofError>,
    ) -> Proof {
        let presented = &self.presented;
        let build = |statement: &mut Statement| {
            let shown = statement.shown(&presented.statement, 1, presented.opening(1), CONTEXT)?;
            build(statement, shown)
        };
        proofs::prove(CURVE, LABEL, &mut rng(2), build).unwrap().0
    }

    fn verdict(&self, list: &PreparedList, proof: &Proof) -> Result<(), NegationError> {
        verify(list, &self.verified, 1, CONTEXT, proof).map(drop)
    }
}

#[test]
fn an_unlisted_holder_passes_on_every_curve_and_length() {
    let rng = &mut rng(3);
    for curve in CURVES {
        let holder = Holder::new(Scalar::random(curve, rng));
        for (form, length) in FORMS.into_iter().flat_map(|form| [0, 1, 2, 4, 11].map(|n| (form, n)))
        {
            let entries = random(curve, length, rng);
            let list = PreparedList::new(curve, form, &entries, &mut |_, _| ()).unwrap();
            assert_eq!(holder.verdict(&list, &holder.honest(&list, rng)), Ok(()));
        }
    }
}

#[test]
fn zero_is_an_identifier_like_any_other() {
    let (zero, one) = (Scalar::zero(CURVE), Scalar::one(CURVE));
    for form in FORMS {
        for (x, entry) in [(zero, one), (one, zero)] {
            let (holder, list) = (Holder::new(x), prepare(form, &[entry; 5]));
            assert_eq!(holder.verdict(&list, &holder.honest(&list, &mut rng(4))), Ok(()));
        }
    }
}

#[test]
fn the_square_root_proof_has_square_root_size() {
    let rng = &mut rng(5);
    let holder = Holder::new(Scalar::random(CURVE, rng));
    let list = prepare(Form::SquareRoot, &random(CURVE, 4096, rng));
    let proof = holder.honest(&list, rng);
    assert_eq!(holder.verdict(&list, &proof), Ok(()));
    let parts = Parts::of(&proof, CURVE);
    assert_eq!((parts.points.len(), parts.scalars.len()), (63 + 64, 2 + 63 + 2 * 64));
}

#[test]
fn a_listed_holder_is_refused_wherever_she_stands() {
    let entries = random(CURVE, 11, &mut rng(6));
    // Chunks of 4, 4 and 3: first, last of a full chunk, in the short chunk, last; and alone.
    for (length, place) in [(11, 0), (11, 7), (11, 8), (11, 10), (1, 0)] {
        let holder = Holder::new(entries[place]);
        for form in FORMS {
            let list = prepare(form, &entries[..length]);
            let own = prove(&list, &holder.presented, 1, CONTEXT, &mut rng(7));
            assert_eq!(own, Err(NegationError::Listed));
            let forged = holder.forge(|statement, c| commitment_not_listed(statement, &c, &list));
            assert_eq!(holder.verdict(&list, &forged), INVALID, "{form:?}, place {place}");

            let mut others = entries[..length].to_vec();
            others[place] += Scalar::one(CURVE);
            let list = prepare(form, &others);
            let twin = holder.forge(|statement, c| commitment_not_listed(statement, &c, &list));
            assert_eq!(holder.verdict(&list, &twin), Ok(()));
        }
    }
}

#[test]
fn a_proof_for_the_list_without_her_entry_is_refused() {
    let rng = &mut rng(8);
    let entries = random(CURVE, 11, rng);
    let holder = Holder::new(entries[10]);
    for form in FORMS {
        let (full, short) = (prepare(form, &entries), prepare(form, &entries[..10]));
        let proof = holder.honest(&short, rng);
        assert_eq!(holder.verdict(&short, &proof), Ok(()));
        assert!(holder.verdict(&full, &proof).is_err());
    }
}

#[test]
fn an_unlisted_value_that_is_not_the_tokens_is_refused() {
    let rng = &mut rng(9);
    let entries = random(CURVE, 5, rng);
    let (holder, unlisted) = (Holder::new(entries[2]), Secret::from(Scalar::random(CURVE, rng)));
    for form in FORMS {
        let list = prepare(form, &entries);
        let false_opening = holder.forge(|statement, c| {
            let c = Commitment::new(c.point().clone(), unlisted, c.blinding());
            commitment_not_listed(statement, &c, &list)
        });
        assert_eq!(holder.verdict(&list, &false_opening), INVALID);
        let own_commitment = holder.forge(|statement, c| {
            let shift = (unlisted - c.value()).get().unwrap();
            commitment_not_listed(statement, &c.shift(&shift), &list)
        });
        assert_eq!(holder.verdict(&list, &own_commitment), INVALID);
    }
}

/// The square-root proof, with `skew` added to the last power and `cheat` applied to the values of
/// the chunks.
fn square_root_proof(
    holder: &Holder,
    list: &PreparedList,
    skew: u64,
    cheat: impl Fn(&mut [(Secret, Secret)]),
) -> Proof {
    holder.forge(|statement, c| {
        bind(statement, list)?;
        let x = statement.variable(c.value());
        statement.open(&c, x);
        let mut powers = vec![Commitment::constant(Scalar::one(CURVE)), c];
        for i in 1..list.degree() {
            let skew = Scalar::from_u64(CURVE, if i + 1 == list.degree() { skew } else { 0 });
            let value = powers[i].value() * statement.value(x) + skew;
            powers.push(next_power(statement, &powers[i], x, value)?);
        }
        let mut evaluations = evaluate(list, &powers);
        cheat(&mut evaluations);
        for (value, blinding) in evaluations {
            let evaluation = statement.send_commitment(value, blinding)?;
            statement.non_zero(&evaluation);
        }
        Ok(())
    })
}

#[test]
fn a_wrong_power_or_a_made_up_chunk_value_is_refused() {
    let entries = random(CURVE, 10, &mut rng(10));
    let list = prepare(Form::SquareRoot, &entries[..9]);
    let (listed, unlisted) = (Holder::new(entries[4]), Holder::new(entries[9]));
    let one = Scalar::one(CURVE);

    let twin = square_root_proof(&unlisted, &list, 0, |_| ());
    assert_eq!(unlisted.verdict(&list, &twin), Ok(()));

    // Every Dj follows from the powers and is not zero; only the product equation fails.
    let wrong_power = square_root_proof(&listed, &list, 1, |_| ());
    assert_eq!(listed.verdict(&list, &wrong_power), INVALID);

    // Every equation holds; only the weighted check fails.
    let commits_to_one = square_root_proof(&listed, &list, 0, |values| values[1].0 = one.into());
    assert_eq!(listed.verdict(&list, &commits_to_one), INVALID);

    // Errors that would cancel if the weights were equal.
    let cancelling = square_root_proof(&listed, &list, 0, |values| {
        (values[1].0, values[2].0) = (values[1].0 + one, values[2].0 - one);
    });
    assert_eq!(listed.verdict(&list, &cancelling), INVALID);
}

#[test]
fn every_element_and_all_context_is_bound() {
    let rng = &mut rng(11);
    let (x, entries) = (Scalar::random(CURVE, rng), random(CURVE, 5, rng));
    let holder = Holder::new(x);
    let (_, her_other_token) = shown_commitment(x, rng);
    for (form, points) in [(Form::Simple, 0), (Form::SquareRoot, 4)] {
        let list = prepare(form, &entries);
        let (proof, second) = (holder.honest(&list, rng), holder.honest(&list, rng));
        assert_eq!(holder.verdict(&list, &proof), Ok(()));
        let spoiled = [altered(&proof, CURVE, points), spliced(&proof, &second, CURVE)];
        for (change, proof) in spoiled.concat() {
            assert!(holder.verdict(&list, &proof).is_err(), "{form:?}: {change}");
        }
        assert!(verify(&list, &holder.verified, 1, b"authority, epoch 8", &proof).is_err());
        assert!(verify(&list, &holder.verified, 2, CONTEXT, &proof).is_err());
        assert!(verify(&list, &her_other_token, 1, CONTEXT, &proof).is_err());

        let mut reordered = entries.clone();
        reordered.swap(0, 1);
        assert_eq!(holder.verdict(&prepare(form, &reordered), &proof), INVALID);
        let foreign = PreparedList::new(Curve::P384, form, &[], &mut |_, _| ()).unwrap();
        assert_eq!(holder.verdict(&foreign, &proof), Err(NegationError::WrongCurve));
    }
}

#[test]
fn a_builder_cannot_lose_the_weighted_checks_refusal() {
    let entries = random(CURVE, 10, &mut rng(10));
    let list = prepare(Form::SquareRoot, &entries[..9]);
    let verdict = |holder: &Holder, proof: &Proof| {
        proofs::verify(CURVE, LABEL, proof, |statement| {
            let shown = statement.shown(&holder.verified, 1, None, CONTEXT)?;
            let _ = commitment_not_listed(statement, &shown, &list);
            Ok(())
        })
    };
    let (listed, unlisted) = (Holder::new(entries[4]), Holder::new(entries[9]));
    assert_eq!(verdict(&unlisted, &square_root_proof(&unlisted, &list, 0, |_| ())), Ok(()));
    let one = Scalar::one(CURVE).into();
    let forged = square_root_proof(&listed, &list, 0, |values| values[1].0 = one);
    assert_eq!(verdict(&listed, &forged), Err(ProofError::Invalid));
}

#[test]
fn a_proof_for_the_empty_list_has_one_encoding() {
    let (holder, list) = (Holder::new(Scalar::one(CURVE)), prepare(Form::Simple, &[]));
    let proof = holder.honest(&list, &mut rng(13));
    assert_eq!(holder.verdict(&list, &proof), Ok(()));
    for (count, tail) in [(1, &b""[..]), (u32::MAX, b"anything")] {
        let bytes = [&proof.as_bytes()[..33], &count.to_be_bytes(), tail].concat();
        let verdict = holder.verdict(&list, &Proof::from_bytes(&bytes).unwrap());
        assert_eq!(verdict, Err(NegationError::Proof(ProofError::Spare)));
    }
}

#[test]
fn the_gadget_speaks_of_the_callers_variable() {
    let rng = &mut rng(12);
    let entries = random(CURVE, 8, rng);
    let g = CURVE.generator();
    for form in FORMS {
        let list = prepare(form, &entries[..7]);
        for (secret, holds) in [(entries[7], true), (entries[3], false)] {
            let build = |statement: &mut Statement| {
                let x = statement.variable(secret.into());
                statement.equation(&g.mul(&secret), [x.on(&g)]);
                not_listed(statement, x, &list)
            };
            let (proof, ()) = proofs::prove(CURVE, "test", rng, build).unwrap();
            assert_eq!(proofs::verify(CURVE, "test", &proof, build).is_ok(), holds);
        }
    }
}
