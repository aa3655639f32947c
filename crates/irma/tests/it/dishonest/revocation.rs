//! A revoked holder who claims not to be.

use num_bigint::BigInt;
use p256::ecdsa::SigningKey;
use rescind_irma::idemix::accumulator::AccumulatorError;
use rescind_irma::idemix::{ProofFault, SignedMessageError};
use rescind_irma::verify::{Refusal, Verdict};
use serde_json::json;

use super::math::random;
use super::prover::Show;
use super::session::{Session, assert_fault, assert_refused, assert_valid};
use super::town::{
    self, Accumulator, Credential, GIVEN_NAME, KEY, NOW, PERSON, PREFIX, REVOCATION,
};

/// The verifier sees a long response where it expects the revocation attribute's short one.
const WRONG_ATTRIBUTE: ProofFault = ProofFault::TooLarge("the revocation attribute's response");

/// Mallory passed at `before`, was revoked, and is now asked for a proof at `after`.
struct Revoked {
    session: Session,
    mallory: Credential,
    before: Accumulator,
    after: Accumulator,
}

impl Revoked {
    fn new() -> Self {
        Self::with_secret_key(Session::secret_key)
    }

    fn with_secret_key(choose: fn(&mut Session) -> BigInt) -> Self {
        let mut session = Session::new(&["person.givenName"], &[(0, GIVEN_NAME)]);
        let mallory = town::person(&choose(&mut session), "Mallory", &mut session.rng);
        let before = Accumulator::new(&mut session.rng);
        let mut this = Self { after: before.revoke(&mallory), session, mallory, before };
        this.demand(this.before.clone());
        let honest = this.old_claim();
        assert_valid(this.judge(honest));
        this.demand(this.after.clone());
        this
    }

    fn demand(&mut self, accumulator: Accumulator) {
        let updates = json!({"1": {"sacc": accumulator.signed()}});
        self.session.request["revocation"] = json!({PERSON: {"updates": updates}});
    }

    fn claim(&mut self, alpha: usize, witness: &BigInt, accumulator: &Accumulator) -> Show {
        let rng = &mut self.session.rng;
        Show::new(&self.mallory, &[1, GIVEN_NAME], rng).with_witness(
            alpha,
            witness,
            accumulator,
            rng,
        )
    }

    fn old_claim(&mut self) -> Show {
        self.claim(REVOCATION, &self.before.witness(&self.mallory), &self.before.clone())
    }

    /// Passes off her old witness as one for the new accumulator.
    fn false_claim(&mut self) -> Show {
        self.claim(REVOCATION, &self.before.witness(&self.mallory), &self.after.clone())
    }

    #[track_caller]
    fn judge(&mut self, show: Show) -> Verdict {
        self.session.disclose(&[show])
    }
}

#[test]
fn another_holder_passes_with_c_u_reduced_or_larger_than_n() {
    let Revoked { mut session, after, .. } = Revoked::new();
    let anna = town::person(&session.secret_key(), "Anna", &mut session.rng);
    let show = Show::new(&anna, &[1, GIVEN_NAME], &mut session.rng);
    let long = show.with_witness(REVOCATION, &after.witness(&anna), &after, &mut session.rng);
    let reduced = long.clone().bend(|claim| {
        assert!(claim.c_u > KEY.n);
        claim.c_u %= &KEY.n;
    });
    for show in [long, reduced] {
        let verdict = session.disclose(&[show]);
        let shown = &serde_json::to_value(&verdict).unwrap()["disclosed"][0][0];
        assert_eq!((&shown["rawvalue"], &shown["notrevoked"]), (&json!("Anna"), &json!(true)));
        assert_valid(verdict);
    }
}

#[test]
fn the_naive_verifier_does_refuse_a_stale_witness() {
    let mut revoked = Revoked::new();
    let show = revoked.false_claim();
    assert!(revoked.session.try_prove(&[show], &[]).is_none());
}

#[test]
fn c_u_that_is_zero_modulo_n() {
    let mut revoked = Revoked::new();
    for zero in [BigInt::ZERO, KEY.n.clone(), &KEY.n * 12345] {
        let show = revoked.false_claim().bend(|claim| claim.c_u = zero);
        assert_fault(revoked.judge(show), ProofFault::NotInvertible("C_r or C_u"));
    }
}

#[test]
fn c_r_that_is_zero_modulo_n() {
    let mut revoked = Revoked::new();
    let both = revoked.false_claim().bend(|claim| (claim.c_r, claim.c_u) = Default::default());
    assert_fault(revoked.judge(both), ProofFault::NotInvertible("C_r or C_u"));

    // By itself it voids two of the three relations, and the third still takes a witness.
    revoked.demand(revoked.before.clone());
    for (zero, fault) in [
        (BigInt::ZERO, ProofFault::NotInvertible("C_r or C_u")),
        (KEY.n.clone(), ProofFault::TooLarge("C_r")),
    ] {
        let show = revoked.old_claim().bend(|claim| claim.c_r = zero);
        assert_fault(revoked.judge(show), fault);
    }
}

/// Every accumulator is its own first root.
#[test]
fn an_attribute_equal_to_one_as_the_revocation_attribute() {
    let mut revoked = Revoked::new();
    let after = revoked.after.clone();
    let show = revoked.claim(PREFIX, &after.nu, &after);
    assert_fault(revoked.judge(show), WRONG_ATTRIBUTE);
}

/// The issuer never sees the secret key, so she may choose 1.
#[test]
fn the_secret_key_as_the_revocation_attribute() {
    let mut revoked = Revoked::with_secret_key(|_| 1.into());
    let after = revoked.after.clone();
    let show = revoked.claim(0, &after.nu, &after);
    assert_fault(revoked.judge(show), WRONG_ATTRIBUTE);
}

#[test]
fn a_stand_in_with_the_revocation_attribute_disclosed() {
    let mut revoked = Revoked::new();
    let after = revoked.after.clone();
    let mut show = revoked.claim(PREFIX, &after.nu, &after);
    show.disclosed.extend(show.hidden.remove_entry(&REVOCATION));
    assert_fault(revoked.judge(show), ProofFault::NoRevocationAttribute);
}

#[test]
fn a_revocation_attribute_split_into_a_hidden_one_and_a_disclosed_rest() {
    let mut revoked = Revoked::new();
    let after = revoked.after.clone();
    let mut show = revoked.claim(REVOCATION, &after.nu, &after);
    let prime = show.hidden.insert(REVOCATION, 1.into()).unwrap();
    show.disclosed.insert(REVOCATION, prime - 1);
    assert_fault(revoked.judge(show), ProofFault::AttributeIndices);
}

#[test]
fn an_old_accumulator() {
    let mut revoked = Revoked::new();
    let show = revoked.old_claim();
    assert_refused!(revoked.judge(show), Refusal::OldAccumulator { index: 0, required: 1, .. });
}

#[test]
fn an_old_accumulator_when_the_request_has_an_update_for_another_key_only() {
    let mut revoked = Revoked::new();
    let updates = json!({"0": {"sacc": revoked.after.signed()}});
    revoked.session.request["revocation"][PERSON]["updates"] = updates;
    let show = revoked.old_claim();
    assert_refused!(revoked.judge(show), Refusal::NoUpdateForKey { counter: 1, .. });
}

#[test]
fn the_start_of_a_chain_that_the_issuer_abandoned() {
    let mut revoked = Revoked::new();
    let restarted = Accumulator::new(&mut revoked.session.rng);
    revoked.demand(restarted);
    let show = revoked.old_claim();
    assert_refused!(revoked.judge(show), Refusal::OtherChain { .. });
}

#[test]
fn an_accumulator_dated_in_the_future() {
    let mut revoked = Revoked::new();
    revoked.demand(revoked.before.clone());
    revoked.before.time = NOW + 3600;
    let show = revoked.old_claim();
    assert_refused!(revoked.judge(show), Refusal::FutureAccumulator { .. });
}

#[test]
fn an_accumulator_of_her_own_making() {
    let mut revoked = Revoked::new();
    let (mut own, witness) = (revoked.after.clone(), random(2000, &mut revoked.session.rng));
    own.nu = witness.modpow(&revoked.mallory.attributes[REVOCATION], &KEY.n);
    let signed = own.signed_by(&SigningKey::from_slice(&[7; 32]).unwrap());
    let show = revoked.claim(REVOCATION, &witness, &own).bend(|claim| claim.signed = signed);
    let fault = AccumulatorError::Signature(SignedMessageError::BadSignature);
    assert_fault(revoked.judge(show), fault.into());
}

#[test]
fn the_non_revocation_proof_left_out() {
    let mut revoked = Revoked::new();
    let mut show = revoked.old_claim();
    show.not_revoked = None;
    assert_refused!(revoked.judge(show), Refusal::NonRevocationMissing { proof: 0, .. });
}

#[test]
fn a_second_credential_that_is_not_revoked_as_cover() {
    let Revoked { mut session, mallory, after, .. } = Revoked::new();
    let rng = &mut session.rng;
    let cover = town::person(&mallory.attributes[0], "Anna", rng);
    let shows = [
        Show::new(&mallory, &[1, GIVEN_NAME], rng),
        Show::new(&cover, &[1], rng).with_witness(REVOCATION, &after.witness(&cover), &after, rng),
    ];
    assert_refused!(session.disclose(&shows), Refusal::NonRevocationMissing { proof: 0, .. });
}
