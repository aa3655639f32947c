//! Provers who cheat on issuer-driven revocation, under each technology and accumulator.

use rescind_uprove::proofs::ProofError;

use super::*;
use crate::credential::{Credential, Technology};
use crate::language::{
    Argument, AttributeDescription, CredentialInPolicy, CredentialSpecification, Function,
    PresentationPolicy, PresentationToken, REVOCATION_HANDLE,
};
use crate::modular::arith::{Natural, Secret};
use crate::plan::{Plan, Term};
use crate::token::testing::{TECHNOLOGIES, World, issuer};
use crate::token::{self, TokenError};

const CARD: &str = "urn:card";
const ONE_SLOT: usize = 0;
const HANDLE_SLOT: usize = 1;

struct Scene {
    office: Office,
    world: World,
    technology: Technology,
    policy: PresentationPolicy,
}

struct Card {
    holder: Holder,
    credential: Credential,
}

fn scenes() -> impl Iterator<Item = Scene> {
    ACCUMULATORS.into_iter().flat_map(scenes_of)
}

/// One handle is revoked already, since an empty blacklist has a witness for everyone.
fn scenes_of(mechanism: Mechanism) -> [Scene; 2] {
    TECHNOLOGIES.map(|technology| {
        let office = Office::new(mechanism);
        let one = AttributeDescription::new("urn:one", Encoding::IntegerUnsigned);
        let mut world =
            World::new([CredentialSpecification::new(CARD).with(one).with_revocation()]);
        world.authority = Some(office.key.uid().to_owned());
        world.service = Some(office.authority.clone());
        world.publish(office.revoke_others(1));
        let card = CredentialInPolicy::new("#card", CARD, issuer(technology));
        let policy = PresentationPolicy::new("urn:policy").nonce(*b"fresh").credential(card);
        Scene { office, world, technology, policy }
    })
}

impl Scene {
    fn card(&self) -> Card {
        let holder = self.office.holder();
        let credential = self.world.issue(self.technology, CARD, &["1", &holder.decimal], None, 8);
        Card { holder, credential }
    }

    /// A card that has passed, and is then revoked; and one that still passes.
    fn revoked_and_good(&mut self) -> (Card, Card) {
        let (mut revoked, mut good) = (self.card(), self.card());
        self.world.accept(&self.policy, &self.show(&mut revoked)).unwrap();
        let latest = self.office.revoke(&revoked.holder);
        good.holder.evidence =
            good.holder.evidence.update(&*self.office.authority, &latest).unwrap();
        self.world.publish(latest);
        self.world.accept(&self.policy, &self.show(&mut good)).unwrap();
        (revoked, good)
    }

    fn show(&self, card: &mut Card) -> PresentationToken {
        let evidence = card.holder.evidence.clone();
        self.forge(card, evidence, |_, _| ())
    }

    fn forge(
        &self,
        card: &mut Card,
        evidence: Evidence,
        cheat: impl FnOnce(&mut Plan, &mut token::Witness),
    ) -> PresentationToken {
        let mut answer = self.world.answer(&self.policy, &mut [&mut card.credential], &[]);
        answer.1.credentials[0].1 = Some(evidence);
        self.world.forge(answer, cheat)
    }

    fn is_rsa(&self) -> bool {
        self.office.key.mechanism() == Mechanism::RsaAccumulator
    }

    #[track_caller]
    fn refusal(&self, token: &PresentationToken) -> Error {
        self.world.accept(&self.policy, token).expect_err("the token was accepted").into()
    }

    #[track_caller]
    fn assert_evidence_refused(&self, token: &PresentationToken) {
        let error = self.refusal(token);
        assert!(matches!(error, Error::Evidence(_)), "{:?}: {error}", self.technology);
    }

    /// Evidence that is true of the "handle" 1, which anybody can compute.
    fn evidence_for_one(&self, like: &Evidence) -> Evidence {
        let latest = self.office.latest();
        let witness = match &latest.edition().state {
            State::Rsa(_, nu) => Witness::Root(nu.value().to_be_bytes().into()),
            _ => self.designated_witness(&Scalar::one(CURVE)).unwrap(),
        };
        Evidence { witness, ..like.clone() }
    }

    /// Follows the public log from the empty list, where the witness of any x is d = 1, W = 1.
    fn designated_witness(&self, x: &Scalar) -> Option<Witness> {
        let Office { authority, key, .. } = &self.office;
        let empty = authority.information(key.parameters(), Some(0), NOW).unwrap();
        let start = invented(&Information::check(key, &empty).unwrap(), x, &[0]);
        let steps = authority.changes(key.parameters(), 0).unwrap().steps;
        let moved = start.update(&steps, value(&self.office.latest())).ok()?;
        Some(Witness::Designated(Box::new(moved)))
    }
}

type Designated = rescind_uprove::revocation::accumulator::Witness;

fn value(information: &Information) -> &rescind_uprove::revocation::accumulator::AccumulatorValue {
    let State::Designated(value) = &information.edition().state else { panic!("not designated") };
    value
}

/// The witness d = 1 with this W, and Q solved from them.
fn invented(information: &Information, x: &Scalar, w: &[u8]) -> Designated {
    use base64::Engine as _;
    let encode = |bytes: &[u8]| base64::engine::general_purpose::URL_SAFE_NO_PAD.encode(bytes);
    let (x, d) = (encode(&x.to_bytes()), encode(&Scalar::one(CURVE).to_bytes()));
    let json = serde_json::json!({
        "version": 1, "accumulator": value(information), "x": x, "d": d, "w": encode(w),
    });
    serde_json::from_value(json).unwrap()
}

fn handle(card: &Card) -> Secret {
    Secret::from_decimal(&card.holder.decimal, HANDLE_BITS).unwrap()
}

#[test]
fn a_revoked_handle_with_its_old_witness() {
    for mut scene in scenes() {
        let (mut revoked, _) = scene.revoked_and_good();
        scene.assert_evidence_refused(&scene.show(&mut revoked));
    }
}

#[test]
fn someone_elses_witness_with_or_without_her_handle() {
    for mut scene in scenes() {
        let (mut revoked, good) = scene.revoked_and_good();
        let borrowed = || good.holder.evidence.clone();
        scene.assert_evidence_refused(&scene.forge(&mut revoked, borrowed(), |_, _| ()));
        scene.assert_evidence_refused(&scene.forge(&mut revoked, borrowed(), |plan, witness| {
            witness.lie(plan, 0, HANDLE_SLOT, handle(&good));
        }));
    }
}

#[test]
fn a_cu_of_zero_or_of_a_factor() {
    for mut scene in scenes_of(Mechanism::RsaAccumulator) {
        let (mut revoked, _) = scene.revoked_and_good();
        let factor = crate::modular::fixture::factors(3).primes()[0].to_be_bytes().to_vec();
        for u in [vec![0], factor] {
            let witness = Witness::Root(u.into());
            let evidence = Evidence { witness, ..revoked.holder.evidence.clone() };
            let token = scene.forge(&mut revoked, evidence, |_, _| ());
            let error = scene.world.verify(&token).unwrap_err();
            assert!(matches!(error, TokenError::Proof(ProofError::Malformed)), "{error}");
        }
    }
}

#[test]
fn an_attribute_equal_to_one_as_the_handle() {
    for mut scene in scenes() {
        let (mut revoked, _) = scene.revoked_and_good();
        let mut evidence = scene.evidence_for_one(&revoked.holder.evidence);
        evidence.handle = vec![1].into();
        assert!(convinces(&scene.office, &scene.office.latest(), &evidence));

        scene.assert_evidence_refused(&scene.forge(&mut revoked, evidence.clone(), |plan, _| {
            let credential = &mut plan.credentials[0];
            credential.revocation.as_mut().unwrap().slot = ONE_SLOT;
            let Term::Hidden(class) = credential.attributes[ONE_SLOT] else { panic!("public") };
            plan.classes[class].handle = true;
        }));
        scene.assert_evidence_refused(&scene.forge(&mut revoked, evidence, |plan, witness| {
            witness.lie(plan, 0, HANDLE_SLOT, Secret::from(&Natural::one()));
        }));
    }
}

#[test]
fn no_proof_at_all_for_a_revocable_credential() {
    for mut scene in scenes() {
        let (mut revoked, _) = scene.revoked_and_good();
        let evidence = revoked.holder.evidence.clone();
        let mut token =
            scene.forge(&mut revoked, evidence, |plan, _| plan.credentials[0].revocation = None);
        scene.assert_evidence_refused(&token);

        // Nor does it help to say nothing of revocation, to a policy that says nothing of it.
        token.description.credentials[0].revocation_information_uid = None;
        assert!(scene.refusal(&token).is_refusal());
        assert!(scene.world.verify(&token).is_err());
    }
}

#[test]
fn an_old_accumulator() {
    for mut scene in scenes() {
        let mut card = scene.card();
        let mut token = scene.show(&mut card);
        scene.world.accept(&scene.policy, &token).unwrap();
        let latest = scene.office.revoke(&card.holder);
        scene.world.publish(latest.clone());
        assert!(matches!(scene.refusal(&token), Error::PolicyNotMet(_)));
        token.description.credentials[0].revocation_information_uid = Some(latest.uid());
        scene.assert_evidence_refused(&token);
    }
}

#[test]
fn another_authoritys_accumulator_under_the_same_name() {
    for mut scene in scenes() {
        let mut card = scene.card();
        let token = scene.show(&mut card);
        scene.world.accept(&scene.policy, &token).unwrap();
        let other = Office::new(scene.office.key.mechanism());
        scene.world.publish(other.revoke_others(1));
        scene.world.service = Some(other.authority);
        scene.assert_evidence_refused(&token);
    }
}

#[test]
fn a_revoked_handle_that_is_disclosed_or_stated() {
    for mut scene in scenes() {
        let hidden = scene.policy.clone();
        scene.policy.credentials[0] = hidden.credentials[0].clone().disclose(REVOCATION_HANDLE);
        let (mut revoked, good) = scene.revoked_and_good();
        scene.assert_evidence_refused(&scene.show(&mut revoked));
        let borrowed = good.holder.evidence.clone();
        scene.assert_evidence_refused(&scene.forge(&mut revoked, borrowed, |_, _| ()));

        let stated = Argument::constant(&revoked.holder.decimal);
        let arguments = [Argument::attribute("#card", REVOCATION_HANDLE), stated];
        scene.policy = hidden.predicate(Function::IntegerEqual, arguments);
        scene.assert_evidence_refused(&scene.show(&mut revoked));
    }
}

#[test]
fn an_invented_witness_passes_the_proof_and_not_the_authority() {
    for mut scene in scenes_of(Mechanism::DesignatedVerifier) {
        let (mut revoked, _) = scene.revoked_and_good();
        let x = crate::modular::to_scalar(&handle(&revoked));
        assert!(scene.designated_witness(&x).is_none());
        let witness = invented(&scene.office.latest(), &x, &CURVE.generator().to_uncompressed());
        let witness = Witness::Designated(Box::new(witness));
        let evidence = Evidence { witness, ..revoked.holder.evidence.clone() };
        let error = scene.refusal(&scene.forge(&mut revoked, evidence, |_, _| ()));
        assert!(error.to_string().contains("denies"), "{error}");
    }
}

/// Passes checks on, and keeps the answers.
struct Recorder(Arc<RevocationAuthority>, std::sync::Mutex<Option<CheckAnswer>>);

impl RevocationService for Recorder {
    fn information(
        &self,
        authority: &RevocationAuthorityParameters,
        version: Option<u64>,
        now: i64,
    ) -> Result<RevocationInformation> {
        self.0.information(authority, version, now)
    }

    fn changes(&self, authority: &RevocationAuthorityParameters, from: u64) -> Result<Changes> {
        self.0.changes(authority, from)
    }

    fn check(
        &self,
        authority: &RevocationAuthorityParameters,
        query: &CheckQuery,
        rng: &mut dyn CryptoRng,
    ) -> Result<CheckAnswer> {
        self.0.check(authority, query, rng).inspect(|it| *crate::lock(&self.1) = Some(it.clone()))
    }

    fn new_handle(
        &self,
        authority: &RevocationAuthorityParameters,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<NonRevocationEvidence> {
        self.0.new_handle(authority, now, rng)
    }
}

#[test]
fn a_silent_authority_or_its_answer_to_another_question() {
    for mut scene in scenes() {
        let mut card = scene.card();
        let (first, second) = (scene.show(&mut card), scene.show(&mut card));
        let recorder = Arc::new(Recorder(scene.office.authority.clone(), Default::default()));
        scene.world.service = Some(recorder.clone());
        scene.world.accept(&scene.policy, &first).unwrap();

        scene.world.service = Some(Arc::new(Impostor::default()));
        if scene.is_rsa() {
            scene.world.accept(&scene.policy, &second).unwrap();
            continue;
        }
        assert!(scene.refusal(&second).to_string().contains("silent"));
        let answer = crate::lock(&recorder.1).take();
        scene.world.service = Some(Arc::new(Impostor { answer, ..Impostor::default() }));
        scene.world.accept(&scene.policy, &first).unwrap();
        assert!(scene.refusal(&second).to_string().contains("does not hold"));
    }
}

#[test]
fn one_revoked_credential_among_two() {
    for mut scene in scenes() {
        let (mut revoked, mut good) = scene.revoked_and_good();
        let first = scene.technology;
        for technology in TECHNOLOGIES {
            scene.technology = technology;
            let mut other = scene.card();
            let card = CredentialInPolicy::new("#other", CARD, issuer(technology));
            let policy = scene.policy.clone().credential(card);
            for (card, passes) in [(&mut good, true), (&mut revoked, false)] {
                let held = &mut [&mut card.credential, &mut other.credential];
                let mut answer = scene.world.answer(&policy, held, &[]);
                answer.1.credentials[0].1 = Some(card.holder.evidence.clone());
                answer.1.credentials[1].1 = Some(other.holder.evidence.clone());
                let verdict = scene.world.accept(&policy, &scene.world.forge(answer, |_, _| ()));
                assert_eq!(verdict.is_ok(), passes, "{first:?} with {technology:?}");
            }
        }
    }
}
