//! Dishonest provers run the real proof on a false witness. It is the verifier that must refuse.

use crypto_bigint::{NonZero, U256};
use rand::rngs::StdRng;
use serde_json::{Value, from_value, json};

use super::prover::{Nonces, Prover};
use super::*;
use crate::Encoding::{Direct, Hashed};
use crate::group::Generators;
use crate::testing::{self, CURVES, Vectors, alterations, duplicate};
use crate::token::SignedKey;
use crate::{
    Attributes, Device, DeviceCommitment, DeviceKey, DeviceRefusal, Error, HeldToken, IssuerKey,
    TokenContent,
};

const VALUES: [&[u8]; 4] = [b"a hidden identifier", b"Alice", b"a hidden address", &[42]];

/// An issuer, a device, and a token that the device protects or not.
struct World {
    key: IssuerKey,
    device: DeviceKey,
    token: HeldToken,
    asked: Specification,
    rng: StdRng,
}

impl World {
    fn new(curve: Curve, protected: bool) -> Self {
        let mut rng = testing::rng(7);
        let key = testing::issuer(curve, &[Hashed, Hashed, Hashed, Direct], &mut rng);
        let device = DeviceKey::generate(curve, &mut rng);
        let mut content = TokenContent::new(Attributes::new(VALUES), "2031");
        content.device_key = protected.then(|| device.public_key());
        let token = testing::issue_content(&key, &content, 1, &mut rng).remove(0);
        let asked = Specification::new("shop, nonce 1").disclose([2, 4]).commit([1, 3]);
        let asked = match protected {
            true => asked.device("list 9").pseudonym(PseudonymSource::Device, "shop"),
            false => asked.pseudonym(PseudonymSource::Attribute(1), "shop"),
        };
        Self { key, device, token, asked, rng }
    }

    fn all() -> impl Iterator<Item = Self> {
        CURVES.into_iter().flat_map(|curve| [false, true].map(|device| Self::new(curve, device)))
    }

    fn curve(&self) -> Curve {
        self.key.parameters().curve()
    }

    /// Proves `asked` with none of the checks of `present`, and lets `edit` change the first move
    /// before the challenge is taken from it.
    fn prove(
        &mut self,
        token: &HeldToken,
        asked: &Specification,
        edit: impl FnOnce(&mut Proof),
    ) -> Presentation {
        let (parameters, rng) = (self.key.parameters(), &mut self.rng);
        let prover =
            Prover::new(token, parameters, asked, Nonces::random(parameters, rng)).unwrap();
        let first =
            asked.device_protected.then(|| self.device.commit(asked.device_scope(), rng).unwrap());
        let mut committed = prover.commit(first.as_ref()).unwrap();
        edit(&mut committed.proof);
        let response =
            first.map(|_| self.device.respond(&committed.digest(), &asked.device_message).unwrap());
        committed.respond(response).presentation
    }

    fn edited(&mut self, edit: impl FnOnce(&mut Proof)) -> Presentation {
        self.prove(&duplicate(&self.token), &self.asked.clone(), edit)
    }

    fn honest(&mut self) -> Presentation {
        let presentation = self.edited(|_| ());
        assert_eq!(self.verdict(&presentation), Ok(()));
        presentation
    }

    /// The verdict on a proof for a token that `lie` has changed.
    fn lying(&mut self, lie: impl FnOnce(&mut HeldToken)) -> Result<()> {
        let mut token = duplicate(&self.token);
        lie(&mut token);
        let presentation = self.prove(&token, &self.asked.clone(), |_| ());
        self.verdict(&presentation)
    }

    fn verdict(&self, presentation: &Presentation) -> Result<()> {
        presentation.verify(self.key.parameters(), &self.asked).map(drop)
    }

    fn json_verdict(&self, presentation: &Value) -> Result<()> {
        self.verdict(&Presentation::from_json(&presentation.to_string())?)
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_value_of_presentation_in_the_vectors_is_reproduced() {
    for file in Vectors::all() {
        let ((presented, cp, device), (_, verified)) = (file.proving(), file.presentation());
        let (proof, hidden) = (&presented.presentation.pp, file.indices("U"));
        let same = |name: &str, ours: &[u8], theirs: &[u8]| {
            assert_eq!(ours, theirs, "{name} of {}", file.name);
        };
        let digest = |name: &str, ours: &[u8]| same(name, ours, &file.padded(name, 32));
        let scalar = |name: &str, ours: &[u8]| same(name, ours, &file.bytes(name));
        let point = |name: &str, ours: &[u8]| same(name, ours, &file.point(name).to_uncompressed());

        digest("a", &proof.a);
        digest("cp", &cp);
        digest("UIDt", verified.token_id().as_bytes());
        scalar("c", &Bytes::from(&presented.statement.challenge()));
        scalar("c", &Bytes::from(&verified.challenge()));
        assert_eq!(proof.r.len(), 1 + hidden.len());
        for (index, response) in [0].iter().chain(&hidden).zip(&proof.r) {
            scalar(&format!("r{index}"), response);
        }
        for index in if file.has("C") { file.indices("C") } else { Vec::new() } {
            let entry = &proof.commitments.0[&index];
            point(&format!("tildeC{index}"), &Bytes::from(verified.commitment(index).unwrap()));
            digest(&format!("tildeA{index}"), &entry.a);
            scalar(&format!("tildeR{index}"), &entry.r);
            let opening = presented.opening(index).unwrap();
            scalar(&format!("tildeO{index}"), &Bytes::from(&opening.blinding()));
            scalar(&format!("x{index}"), &Bytes::from(&opening.value()));
        }
        if file.has("p") {
            let gs = scope_element(Curve::P256, &file.bytes("s")).to_uncompressed();
            point("gs", &gs);
            // The derivation's last candidate x^3 + ax + b, of which y is the root.
            let y = U256::from_be_slice(&gs[33..]);
            let p = NonZero::new(U256::from_be_slice(&Curve::P256.prime())).unwrap();
            digest("vr_z", &y.mul_mod(&y, &p).to_be_bytes());
            point("Ps", &Bytes::from(verified.pseudonym().unwrap()));
            digest("ap", &proof.pseudonym.as_ref().unwrap().a);
        }
        if file.has("xd") {
            let (first, response) = device.unwrap();
            point("ad", &Bytes::from(&first.commitment));
            scalar("rdPrime", &Bytes::from(&response));
            scalar("rd", proof.rd.as_ref().unwrap());
            let theirs = file.has("apPrime.x").then(|| file.point("apPrime"));
            assert_eq!(first.pseudonym.map(|pseudonym| pseudonym.commitment), theirs);
        }
    }
}

#[test]
fn an_honest_holder_shows_what_was_asked_and_nothing_else() {
    for World { key, mut device, token, asked, mut rng } in World::all() {
        let (parameters, rng) = (key.parameters(), &mut rng);
        let other = testing::issue_content(&key, token.content(), 1, rng).remove(0);
        let [first, second] = [token, other]
            .map(|token| token.present(parameters, &asked, Some(&mut device), rng).unwrap());
        let json = wire::print(&first.presentation);
        let verified = Presentation::from_json(&json).unwrap().verify(parameters, &asked).unwrap();
        assert_eq!(*verified.disclosed(), [(2, VALUES[1].into()), (4, VALUES[3].into())].into());

        let generators = Generators::of(verified.curve());
        for index in [1, 3] {
            let x = parameters.attribute_scalar(index, VALUES[index - 1]).unwrap();
            let o = first.opening(index).unwrap().blinding();
            let commitment = &generators.g().mul(&x) + &generators.attribute(1).mul(&o);
            assert_eq!(verified.commitment(index), Some(&commitment));
            assert!(!json.contains(&Bytes::from(&x).to_string()));
            assert!(!json.contains(&Bytes::from(VALUES[index - 1]).to_string()));
        }

        // Of the long values in two presentations, only the issuer and the pseudonym are shared.
        let other_json = wire::print(&second.presentation);
        let shared = json.split('"').filter(|text| text.len() > 20 && other_json.contains(text));
        let expected = [parameters.uid().into(), Bytes::from(verified.pseudonym().unwrap())];
        assert_eq!(Vec::from_iter(shared), expected.map(|bytes| bytes.to_string()));
    }
}

#[test]
fn every_part_of_a_presentation_is_bound() {
    for mut world in World::all() {
        for (how, altered) in alterations(&json!(world.honest())) {
            assert!(world.json_verdict(&altered).is_err(), "{how}");
        }
    }
}

const POINTS: [&str; 4] = ["/upt/h", "/upt/sZp", "/pp/C/1/c", "/pp/P/Ps"];
const SCALARS: [&str; 6] = ["/upt/sCp", "/upt/sRp", "/pp/r/0", "/pp/r/2", "/pp/C/3/r", "/pp/rd"];

fn replaced(json: &Value, path: &str, change: impl FnOnce(Bytes) -> Vec<u8>) -> Value {
    let mut json = json.clone();
    let value = json.pointer_mut(path).unwrap();
    *value = json!(Bytes(change(from_value(value.clone()).unwrap())));
    json
}

fn plus_order(number: &[u8], curve: Curve) -> Vec<u8> {
    let mut sum = [vec![0], curve.order()].concat();
    let (mut digits, mut carry) = (number.iter().rev(), 0);
    for byte in sum.iter_mut().rev() {
        let total = u16::from(*byte) + u16::from(*digits.next().unwrap_or(&0)) + carry;
        (*byte, carry) = (total as u8, total >> 8);
    }
    sum
}

#[test]
fn values_outside_the_group_are_refused() {
    for curve in CURVES {
        let mut world = World::new(curve, true);
        let honest = json!(world.honest());
        let malformed = |json| matches!(world.json_verdict(&json), Err(Error::Malformed { .. }));
        for path in SCALARS {
            assert!(malformed(replaced(&honest, path, |r| plus_order(&r, curve))), "{path}");
            assert!(malformed(replaced(&honest, path, |_| Vec::new())), "{path}");
        }
        for path in POINTS {
            let off_curve = |mut point: Bytes| {
                *point.0.last_mut().unwrap() ^= 1;
                point.0
            };
            assert!(malformed(replaced(&honest, path, off_curve)), "{path}");
            assert!(malformed(replaced(&honest, path, |_| vec![0])), "{path}");
        }
        let wrapped = replaced(&honest, "/pp/A/4", |value| plus_order(&value, curve));
        assert!(matches!(world.json_verdict(&wrapped), Err(Error::Attribute { index: 4, .. })));
    }
}

#[test]
fn another_spelling_of_a_token_has_the_same_identifier() {
    let mut world = World::new(Curve::P256, false);
    let padded = replaced(&json!(world.honest()), "/upt/sRp", |r| [&[0], &*r].concat());
    let compress = |h: Bytes| h.point(Curve::P256, "").unwrap().to_compressed();
    let respelt: Presentation = from_value(replaced(&padded, "/upt/h", compress)).unwrap();
    let verified = respelt.verify(world.key.parameters(), &world.asked).unwrap();
    assert_eq!(verified.token_id(), world.token.id());
}

#[test]
fn parts_of_two_valid_proofs_do_not_combine() {
    for mut world in World::all() {
        let one = json!(world.honest());
        let content = world.token.content();
        world.token = testing::issue_content(&world.key, content, 1, &mut world.rng).remove(0);
        let other = json!(world.honest());
        for path in ["/upt", "/upt/h", "/pp/a", "/pp/r", "/pp/r/1", "/pp/C", "/pp/C/3", "/pp/P"] {
            let mut spliced = one.clone();
            *spliced.pointer_mut(path).unwrap() = other.pointer(path).unwrap().clone();
            assert!(world.json_verdict(&spliced).is_err(), "{path}");
        }
    }
}

#[test]
fn a_proof_for_other_terms_is_refused() {
    let changes: [fn(&mut Specification); 9] = [
        |asked| asked.message = "shop, nonce 2".into(),
        |asked| asked.message = "bank, nonce 1".into(),
        |asked| asked.device_message = "list 8".into(),
        |asked| asked.disclosed = [2].into(),
        |asked| asked.committed = [1].into(),
        |asked| asked.committed.clear(),
        |asked| asked.pseudonym = None,
        |asked| asked.pseudonym.as_mut().unwrap().scope = "bank".into(),
        |asked| asked.pseudonym.as_mut().unwrap().source = PseudonymSource::Attribute(3),
    ];
    for mut world in World::all() {
        let honest = world.honest();
        for (number, change) in changes.iter().enumerate() {
            let mut other = world.asked.clone();
            change(&mut other);
            assert!(honest.verify(world.key.parameters(), &other).is_err(), "change {number}");
            let presentation = world.prove(&duplicate(&world.token), &other, |_| ());
            assert!(world.verdict(&presentation).is_err(), "change {number}");
            presentation.verify(world.key.parameters(), &other).unwrap();
        }
    }
}

#[test]
fn a_false_attribute_key_or_information_is_refused() {
    for mut world in World::all() {
        let (curve, parameters) = (world.curve(), world.key.parameters().clone());
        assert_eq!(world.lying(|_| ()), Ok(()));
        for position in 0..VALUES.len() {
            let mut values = VALUES;
            values[position] = &[43];
            let lie = |held: &mut HeldToken| held.content.attributes = Attributes::new(values);
            assert_eq!(world.lying(lie), Err(Error::Proof));
        }
        assert_eq!(world.lying(|held| *held.key = Scalar::one(curve)), Err(Error::Proof));

        // The signature does not cover TI, so it is the proof that must fail.
        let mut token = world.token.token().to_token();
        token.token_information = Bytes("2099".into());
        let later = token.verify(&parameters).unwrap();
        assert_eq!(world.lying(|held| held.token = later), Err(Error::Proof));

        let mut presentation = world.honest();
        presentation.upt.prover_information = Bytes("chosen later".into());
        assert_eq!(world.verdict(&presentation), Err(Error::Signature));
    }
}

#[test]
fn only_the_issuers_own_secret_makes_tokens() {
    for mut world in World::all() {
        let (curve, parameters) = (world.curve(), world.key.parameters().clone());
        let (g, h) = (curve.generator(), world.token.token().public_key().clone());
        let signed_with = |y0: Scalar| {
            let (w, sz) = (Scalar::from_u64(curve, 5), h.mul(&y0));
            let sc = SignedKey::challenge(&h, b"", &sz, &g.mul(&w), &h.mul(&w));
            let signed = SignedKey { h: h.clone(), sz, sc, sr: sc * y0 + w };
            signed.into_token(parameters.uid(), b"2031", b"")
        };
        let y0 = *world.key.y0;
        assert_eq!(world.lying(|held| held.token = signed_with(y0)), Ok(()));
        assert_eq!(world.lying(|held| held.token = signed_with(y0 + y0)), Err(Error::Signature));

        let other = testing::issuer(curve, parameters.encodings(), &mut world.rng);
        let mut presentation = world.honest();
        let verdict = |p: &Presentation| p.verify(other.parameters(), &world.asked).map(drop);
        assert_eq!(verdict(&presentation), Err(Error::OtherIssuer));
        presentation.upt.issuer_uid = other.parameters().uid().into();
        assert_eq!(verdict(&presentation), Err(Error::Signature));
    }
}

#[test]
fn a_pseudonym_or_commitment_of_another_value_is_refused() {
    for mut world in World::all() {
        let curve = world.curve();
        // Each becomes that of x + 1.
        let shifted =
            |bytes: &Bytes, base| Bytes::from(&(&bytes.point(curve, "").unwrap() + &base));
        let presentation = world.edited(|proof| {
            let pseudonym = proof.pseudonym.as_mut().unwrap();
            pseudonym.value = shifted(&pseudonym.value, scope_element(curve, b"shop"));
        });
        assert_eq!(world.verdict(&presentation), Err(Error::Pseudonym));
        for index in [1, 3] {
            let presentation = world.edited(|proof| {
                let entry = proof.commitments.0.get_mut(&index).unwrap();
                entry.c = shifted(&entry.c, curve.generator());
            });
            assert_eq!(world.verdict(&presentation), Err(Error::Commitment(index)));
        }
    }
}

#[test]
fn a_protected_token_is_useless_without_its_device() {
    for curve in CURVES {
        let mut world = World::new(curve, true);
        world.honest();
        let (token, parameters) = (duplicate(&world.token), world.key.parameters().clone());
        world.asked.pseudonym = None;
        let plain = Specification { device_protected: false, ..world.asked.clone() };

        let mut without = world.prove(&token, &plain, |_| ());
        assert!(matches!(world.verdict(&without), Err(Error::Mismatch(_))));
        assert_eq!(without.verify(&parameters, &plain).unwrap_err(), Error::Proof);
        without.pp.rd = Some(Bytes(vec![0]));
        assert_eq!(world.verdict(&without), Err(Error::Proof));

        world.device = DeviceKey::generate(curve, &mut world.rng);
        assert_eq!(world.lying(|_| ()), Err(Error::Proof));

        // Nor does an unprotected token pass as one whose device has the key 0.
        world.token = World::new(curve, false).token;
        let mut unprotected = world.prove(&duplicate(&world.token), &plain, |_| ());
        unprotected.verify(&parameters, &plain).unwrap();
        unprotected.pp.rd = Some(Bytes(vec![0]));
        assert_eq!(world.verdict(&unprotected), Err(Error::Proof));
    }
}

#[test]
fn a_device_answers_once_for_a_commitment() {
    let World { mut device, mut rng, .. } = World::new(Curve::P256, true);
    assert!(device.respond(b"cp", b"").is_err());
    device.commit(None, &mut rng).unwrap();
    device.respond(b"cp", b"").unwrap();
    assert!(device.respond(b"another cp", b"").is_err());
}

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    Refusal,
    Response,
    Pseudonym,
}

struct Faulty(DeviceKey, Fault);

impl Device for Faulty {
    fn public_key(&self) -> Point {
        self.0.public_key()
    }

    fn commit(
        &mut self,
        scope: Option<&[u8]>,
        rng: &mut dyn rand_core::CryptoRng,
    ) -> Result<DeviceCommitment, DeviceRefusal> {
        let mut first = self.0.commit(scope, rng)?;
        if self.1 == Fault::Pseudonym {
            first.pseudonym.as_mut().unwrap().value = self.public_key();
        }
        Ok(first)
    }

    fn respond(&mut self, digest: &[u8], message: &[u8]) -> Result<Scalar, DeviceRefusal> {
        match self.1 {
            Fault::Refusal => Err(DeviceRefusal("listed".into())),
            Fault::Response => self.0.respond(digest, b"another message"),
            Fault::Pseudonym => self.0.respond(digest, message),
        }
    }
}

#[test]
fn nothing_is_sent_when_a_device_refuses_or_misbehaves() {
    let misfit = Error::Mismatch("the device's answer does not fit its key");
    for (fault, expected) in [
        (Fault::Refusal, Error::Device(DeviceRefusal("listed".into()))),
        (Fault::Response, misfit.clone()),
        (Fault::Pseudonym, misfit),
    ] {
        let World { key, device, token, asked, mut rng } = World::new(Curve::P256, true);
        let result =
            token.present(key.parameters(), &asked, Some(&mut Faulty(device, fault)), &mut rng);
        assert_eq!(result.unwrap_err(), expected);
    }
}

#[test]
fn impossible_terms_are_refused_on_both_sides() {
    let mut world = World::new(Curve::P256, false);
    let (honest, new) = (world.honest(), || Specification::new("m"));
    for asked in [
        new().disclose([0]),
        new().disclose([5]),
        new().commit([usize::MAX]),
        new().disclose([1]).commit([1]),
        new().disclose([1]).pseudonym(PseudonymSource::Attribute(1), "shop"),
        new().pseudonym(PseudonymSource::Attribute(0), "shop"),
        new().pseudonym(PseudonymSource::Device, "shop"),
    ] {
        let parameters = world.key.parameters();
        let expected = asked.check(parameters).unwrap_err();
        let presented = duplicate(&world.token).present(parameters, &asked, None, &mut world.rng);
        assert_eq!(presented.unwrap_err(), expected);
        assert_eq!(honest.verify(parameters, &asked).unwrap_err(), expected);
    }
}
