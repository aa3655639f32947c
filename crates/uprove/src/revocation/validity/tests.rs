use super::*;
use crate::group::Curve;
use crate::proofs::testing::{altered, spliced};
use crate::proofs::{Commitment, Secret};
use crate::testing::{CURVES, issue, issue_content, issuer, rng, show};
use crate::{IssuerKey, Specification, TokenContent};

const CURVE: Curve = Curve::P256;
const DAY: i64 = 86_400;
const MIDNIGHT: i64 = 20_000 * DAY;
const NOW: i64 = MIDNIGHT - 40_000;
const CONTEXT: &[u8] = b"a request";
const REFUSED: Result<(), ValidityError> = Err(ValidityError::Proof(ProofError::Invalid));

fn daily(seed: u64) -> (IssuerKey, Rounded) {
    let key = IssuerKey::generate(CURVE, &[], Some(ExpiryUnit::Hour), &mut rng(seed)).unwrap();
    let rounded = Rounded::new(key.parameters(), "https://issuer.example", DAY as u32).unwrap();
    (key, rounded)
}

#[test]
fn a_rounded_expiry_is_shared_and_ends_on_the_verifiers_clock() {
    let (key, rounded) = daily(1);
    let information = rounded.token_information(NOW);
    assert_eq!(information, br#"{"iss":"https://issuer.example","exp":480000}"#);
    assert_eq!(information, rounded.token_information(MIDNIGHT - DAY));
    assert_ne!(information, rounded.token_information(MIDNIGHT));

    let verdict = |rounded: &Rounded, information: &[u8], now| {
        let content = TokenContent::new(Attributes::new([b""; 0]), information);
        rounded.verify(issue_content(&key, &content, 1, &mut rng(2))[0].token(), now)
    };
    assert_eq!(verdict(&rounded, &information, MIDNIGHT - 1), Ok(MIDNIGHT));
    assert_eq!(verdict(&rounded, &information, MIDNIGHT), Err(ValidityError::Expired));
    assert_eq!(verdict(&daily(2).1, &information, NOW), Err(OTHER_ISSUER));
    assert_eq!(verdict(&rounded, br#"{"exp":480001}"#, NOW), Err(ValidityError::OffGrid));
    for without_expiry in [&b"{}"[..], b"", br#"{"exp":18446744073709551615}"#] {
        assert!(verdict(&rounded, without_expiry, NOW).is_err());
    }
}

#[test]
fn the_holder_refuses_token_information_that_could_mark_her() {
    let (key, rounded) = daily(1);
    assert_eq!(rounded.check_issued(&rounded.token_information(NOW), NOW), Ok(MIDNIGHT));
    for marked in [
        r#"{"iss":"https://issuer.example","exp":479999}"#,
        r#"{"iss":"https://issuer.example","exp":480024}"#,
        r#"{"iss":"https://issuer.example/7","exp":480000}"#,
        r#"{"iss":"https://issuer.example","exp":480000,"n":7}"#,
        r#"{"iss":"https://issuer.example", "exp":480000}"#,
    ] {
        assert_eq!(rounded.check_issued(marked.as_bytes(), NOW), Err(ValidityError::OffGrid));
    }
    // Around midnight the issuer's clock may be in the next period already.
    let tomorrow = rounded.token_information(MIDNIGHT);
    assert_eq!(rounded.check_issued(&tomorrow, MIDNIGHT - MAX_CLOCK_SKEW), Ok(MIDNIGHT + DAY));
    assert!(rounded.check_issued(&tomorrow, MIDNIGHT - MAX_CLOCK_SKEW - 1).is_err());
    for period in [0, 5400] {
        assert!(Rounded::new(key.parameters(), "", period).is_err());
    }
}

struct Holder {
    hidden: Hidden,
    presented: Presented,
    shown: VerifiedPresentation,
}

type Resolution = fn(&IssuerParameters, usize) -> Result<Hidden, ValidityError>;

impl Holder {
    fn on(curve: Curve, resolution: Resolution, expiry: i64, nonce: &str) -> Self {
        let rng = &mut rng(1);
        let key = issuer(curve, &[Encoding::Hashed, Encoding::Direct], rng);
        assert!(resolution(key.parameters(), 1).is_err(), "a hashed value has no order");
        let hidden = resolution(key.parameters(), 2).unwrap();
        let token = issue(&key, &[b"Alice", &hidden.attribute(expiry)], rng);
        let (presented, shown) = show(&key, token, &Specification::new(nonce).commit([2]), rng);
        Self { hidden, presented, shown }
    }

    fn until(expiry: i64) -> Self {
        Self::on(CURVE, Hidden::seconds, expiry, "nonce")
    }

    fn prove(&self, now: i64, clock: i64) -> Result<Proof, ValidityError> {
        self.hidden.prove(&self.presented, now, clock, CONTEXT, &mut rng(2))
    }

    fn verdict(&self, now: i64, proof: &Proof) -> Result<(), ValidityError> {
        self.hidden.verify(&self.shown, now, CONTEXT, proof)
    }

    /// The verdict at `now` on a proof for `hidden`, made without the prover's checks.
    fn insist(&self, hidden: &Hidden, now: i64) -> Result<(), ValidityError> {
        let opening = self.presented.opening(2);
        let build = |s: &mut Statement| hidden.state(s, &self.shown, opening, now, CONTEXT);
        self.verdict(now, &proofs::prove(CURVE, LABEL, &mut rng(2), build).unwrap().0)
    }

    /// The verdict when she claims that `x - NOW - 1` is `margin`, with `top` as its highest digit
    /// and zeros down to the lowest.
    fn with_digits(&self, margin: Option<Scalar>, top: Scalar) -> Result<(), ValidityError> {
        let build = |s: &mut Statement| {
            let expiry = s.shown(&self.shown, 2, self.presented.opening(2), CONTEXT)?;
            s.bind(&NOW.to_be_bytes());
            let real = expiry.shift(&-self.hidden.earliest(NOW));
            let margin = margin.map_or(real.value(), Secret::from);
            let upper = [top].into_iter().chain([number(0); 38]).map(Secret::from);
            s.binary_digits(&Commitment::new(real.point().clone(), margin, real.blinding()), upper)
        };
        self.verdict(NOW, &proofs::prove(CURVE, LABEL, &mut rng(2), build).unwrap().0)
    }
}

fn number(value: u64) -> Scalar {
    Scalar::from_u64(CURVE, value)
}

#[test]
fn a_hidden_expiry_holds_until_its_last_second() {
    let resolutions: [Resolution; 3] = [Hidden::seconds, Hidden::days, Hidden::days];
    for (curve, resolution) in CURVES.into_iter().zip(resolutions) {
        let holder = Holder::on(curve, resolution, MIDNIGHT, "nonce");
        for now in [NOW - 400 * DAY, MIDNIGHT - 1] {
            assert_eq!(holder.verdict(now, &holder.prove(now, now).unwrap()), Ok(()));
        }
        assert_eq!(holder.prove(MIDNIGHT, MIDNIGHT), Err(ValidityError::Expired));
    }
}

#[test]
fn an_expired_token_is_refused() {
    for resolution in [Hidden::seconds as Resolution, Hidden::days] {
        let holder = Holder::on(CURVE, resolution, MIDNIGHT, "nonce");
        assert_eq!(holder.insist(&holder.hidden, MIDNIGHT - 1), Ok(()));
        for now in [MIDNIGHT, MIDNIGHT + 1, MIDNIGHT + DAY] {
            assert_eq!(holder.insist(&holder.hidden, now), REFUSED);
        }
        let at_her_own_time = holder.prove(MIDNIGHT - 1, MIDNIGHT - 1).unwrap();
        assert_eq!(holder.verdict(MIDNIGHT, &at_her_own_time), REFUSED);
    }
}

#[test]
fn digits_that_are_not_the_margins_bits_are_refused() {
    let half = 1 << 39;
    assert_eq!(Holder::until(NOW + 1 + half).with_digits(None, number(1)), Ok(()));
    assert_eq!(Holder::until(NOW + 1 + 2 * half).with_digits(None, number(2)), REFUSED);

    let (expired, half) = (Holder::until(NOW), number(half as u64));
    assert_eq!(expired.with_digits(None, -half.invert_or_zero()), REFUSED, "they sum to -1");
    assert_eq!(expired.with_digits(Some(half), number(1)), REFUSED, "they sum to another value");
}

#[test]
fn the_prover_does_not_choose_the_length_of_the_range() {
    for expiry in [NOW + 1, NOW + 1 + (1 << 40)] {
        let holder = Holder::until(expiry);
        assert!(holder.insist(&Hidden { bits: 48, ..holder.hidden.clone() }, NOW).is_err());
    }
}

#[test]
fn the_holder_does_not_answer_for_a_chosen_time() {
    let holder = Holder::until(NOW + 10);
    let attributes = Attributes::new([b"Alice".to_vec(), holder.hidden.attribute(NOW + 10)]);
    for (now, clock, expected) in [
        (NOW, NOW - MAX_CLOCK_SKEW, Ok(())),
        (NOW, NOW - MAX_CLOCK_SKEW - 1, Err(ValidityError::Clock)),
        (NOW - MAX_CLOCK_SKEW - 1, NOW, Err(ValidityError::Clock)),
        (i64::MIN, NOW, Err(ValidityError::Clock)),
        (NOW, NOW + 10, Err(ValidityError::Expired)),
    ] {
        assert_eq!(holder.hidden.check(&attributes, now, clock), expected);
        assert_eq!(holder.prove(now, clock).map(drop), expected);
    }
}

#[test]
fn a_range_proof_cannot_be_altered_or_moved() {
    let holder = Holder::on(CURVE, Hidden::days, MIDNIGHT, "nonce");
    let proof = holder.prove(NOW, NOW).unwrap();
    let other = holder.hidden.prove(&holder.presented, NOW, NOW, CONTEXT, &mut rng(3)).unwrap();
    let spoiled = altered(&proof, CURVE, 23).into_iter().chain(spliced(&proof, &other, CURVE));
    for (name, proof) in spoiled {
        assert!(holder.verdict(NOW, &proof).is_err(), "{name}");
    }
    assert_eq!(holder.verdict(NOW + 1, &proof), REFUSED);
    assert_eq!(holder.hidden.verify(&holder.shown, NOW, b"another request", &proof), REFUSED);
    // The same token and the same commitment, under another nonce.
    let replayed = Holder::on(CURVE, Hidden::days, MIDNIGHT, "another nonce");
    assert_eq!(replayed.shown.commitment(2), holder.shown.commitment(2));
    assert_eq!(replayed.verdict(NOW, &proof), REFUSED);
}
