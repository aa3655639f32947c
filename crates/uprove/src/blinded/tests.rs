use rand::rngs::StdRng;

use super::*;
use crate::group::Curve;
use crate::proofs::testing::{Parts, altered};
use crate::testing::{CURVES, alterations, duplicate, issue, issue_content, issuer, rng, show};
use crate::{Device, DeviceKey, Specification, scope_element};
use Encoding::{Direct, Hashed};

const IDENTIFIER: &[u8] = b"a secret identifier";
const NONCE: &[u8] = b"the issuer's nonce";

fn nothing(_: &mut Statement, _: Variable) -> Result<(), ProofError> {
    Ok(())
}

struct Setting {
    source: IssuerKey,
    target: IssuerKey,
    content: TokenContent,
    token: HeldToken,
    rng: StdRng,
}

impl Setting {
    /// Attribute 2 of the source becomes attribute 1 of the target.
    fn new(curve: Curve, from: Encoding, to: Encoding) -> Self {
        let mut rng = rng(7);
        let source = issuer(curve, &[Hashed, from, Direct], &mut rng);
        let target = issuer(curve, &[to, Direct], &mut rng);
        let token = issue(&source, &[b"Alice", IDENTIFIER, &[3]], &mut rng);
        let content = TokenContent::new(Attributes::new([&b""[..], &[18]]), "library");
        Self { source, target, content, token, rng }
    }

    fn usual() -> Self {
        Self::new(Curve::P256, Direct, Direct)
    }

    fn agreed<'a>(&'a self, context: &'a [u8]) -> CarryOver<'a> {
        let (source, target) = (self.source.parameters(), self.target.parameters());
        CarryOver::new(source, 2, target, 1, &self.content, context).unwrap()
    }

    fn request(&self) -> (Pending, Request) {
        self.agreed(NONCE).request(duplicate(&self.token), &mut rng(8), nothing).unwrap()
    }

    fn verdict(&self, request: &Request) -> Result<(), ProofError> {
        self.agreed(NONCE).verify(request, nothing).map(drop)
    }

    fn new_tokens(&mut self) -> Vec<HeldToken> {
        let (pending, request) = self.request();
        let (approved, ()) = self.agreed(NONCE).verify(&request, nothing).unwrap();
        assert_eq!(approved.source().id(), self.token.id());
        let (issuing, first) = approved.begin(&self.target, 2, &mut self.rng).unwrap();
        let (holding, second) = pending.begin(b"", &first, &mut self.rng).unwrap();
        holding.finish(&issuing.finish(&second).unwrap()).unwrap()
    }
}

#[test]
fn the_new_tokens_hold_the_carried_value() {
    let encodings = [(Direct, Direct), (Hashed, Hashed), (Hashed, Direct)];
    for (curve, (from, to)) in CURVES.into_iter().zip(encodings) {
        let mut setting = Setting::new(curve, from, to);
        let x = setting.source.parameters().attribute_scalar(2, IDENTIFIER).unwrap();
        let tokens = setting.new_tokens();
        assert_eq!(tokens.len(), 2);
        for token in tokens {
            let asked = Specification::new("nonce").disclose([1, 2]);
            let (_, shown) = show(&setting.target, token, &asked, &mut setting.rng);
            assert_eq!(
                setting.target.parameters().attribute_scalar(1, &shown.disclosed()[&1]),
                Ok(x)
            );
            assert_eq!(shown.disclosed()[&2], [18]);
            assert_eq!(shown.token().token_information(), b"library");
        }
    }
}

#[test]
fn the_new_tokens_may_be_device_protected() {
    let mut setting = Setting::usual();
    let mut device = DeviceKey::generate(Curve::P256, &mut setting.rng);
    setting.content.device_key = Some(device.public_key());
    let (token, asked) = (setting.new_tokens().remove(0), Specification::new("nonce").device(""));
    let parameters = setting.target.parameters();
    let presented = token.present(parameters, &asked, Some(&mut device), &mut setting.rng).unwrap();
    presented.presentation.verify(parameters, &asked).unwrap();
}

#[test]
fn a_blinded_value_for_other_content_is_refused() {
    let setting = Setting::usual();
    let verdict = |carried: &[u8], set_by_issuer: u8, information: &str| {
        let content = TokenContent::new(Attributes::new([carried, &[set_by_issuer]]), information);
        let agreed = setting.agreed(NONCE);
        setting
            .verdict(&agreed.request_for(&setting.token, content, &mut rng(9), nothing).unwrap().1)
    };
    assert_eq!(verdict(IDENTIFIER, 18, "library"), Ok(()));
    assert_eq!(verdict(b"another identifier", 18, "library"), Err(ProofError::Invalid));
    assert_eq!(verdict(IDENTIFIER, 21, "library"), Err(ProofError::Invalid));
    assert_eq!(verdict(IDENTIFIER, 18, "bank"), Err(ProofError::Invalid));
}

#[test]
fn a_value_that_the_source_token_lacks_is_refused() {
    let mut setting = Setting::usual();
    setting.token.content.attributes = Attributes::new([&b"Alice"[..], b"invented", &[3]]);
    assert_eq!(setting.verdict(&setting.request().1), Err(ProofError::Invalid));
}

#[test]
fn the_identity_is_refused_as_the_blinded_value() {
    let setting = Setting::usual();
    let blinded = (Point::identity(Curve::P256), &Scalar::zero(Curve::P256));
    let (proof, _) = proofs::prove(Curve::P256, LABEL, &mut rng(9), |statement| {
        let token = TokenSide::Held(&setting.token);
        setting.agreed(NONCE).state(statement, token, Some(blinded), nothing)
    })
    .unwrap();
    let request = Request { token: setting.token.token().to_token(), proof };
    assert_eq!(setting.verdict(&request), Err(ProofError::Malformed));
}

#[test]
fn a_request_cannot_be_altered_or_replayed_in_another_run() {
    let setting = Setting::usual();
    let (_, request) = setting.request();
    assert_eq!(setting.verdict(&request), Ok(()));
    let replayed = setting.agreed(b"another nonce").verify(&request, nothing);
    assert_eq!(replayed.map(drop), Err(ProofError::Invalid));
    for (name, proof) in altered(&request.proof, Curve::P256, 1) {
        assert!(setting.verdict(&Request { proof, ..request.clone() }).is_err(), "{name}");
    }
    for (name, json) in alterations(&serde_json::to_value(&request).unwrap()) {
        let request = serde_json::from_value(json);
        assert!(!request.is_ok_and(|request| setting.verdict(&request).is_ok()), "{name}");
    }
}

#[test]
fn more_can_be_stated_about_the_carried_value() {
    let setting = Setting::usual();
    let scope = scope_element(Curve::P256, b"library");
    let pseudonym = |statement: &mut Statement, x| statement.pseudonym(&scope, x);
    let (agreed, token) = (setting.agreed(NONCE), duplicate(&setting.token));
    let (_, request) =
        agreed.request(token, &mut rng(9), |s, x| pseudonym(s, x).map(drop)).unwrap();
    let x = Scalar::from_be_bytes(Curve::P256, IDENTIFIER).unwrap();
    assert_eq!(agreed.verify(&request, pseudonym).unwrap().1, scope.mul(&x));
    assert_eq!(setting.verdict(&request), Err(ProofError::Spare));
    assert!(agreed.verify(&setting.request().1, pseudonym).is_err());
}

#[test]
fn two_requests_for_one_value_share_no_element() {
    let mut setting = Setting::usual();
    let tokens = issue_content(&setting.source, setting.token.content(), 2, &mut setting.rng);
    let mut elements = Vec::new();
    for (seed, token) in (20..).zip(tokens) {
        let (_, request) = setting.agreed(NONCE).request(token, &mut rng(seed), nothing).unwrap();
        assert!(!request.proof.as_bytes().windows(IDENTIFIER.len()).any(|w| w == IDENTIFIER));
        let parts = Parts::of(&request.proof, Curve::P256);
        elements.extend(parts.points.into_iter().chain(parts.scalars));
    }
    let distinct: std::collections::BTreeSet<_> = elements.iter().collect();
    assert_eq!(distinct.len(), elements.len());
}

#[test]
fn what_cannot_be_carried_over_is_refused_at_once() {
    let mut setting = Setting::usual();
    let hashed = issuer(Curve::P256, &[Hashed, Direct], &mut setting.rng);
    let larger = issuer(Curve::P384, &[Direct, Direct], &mut setting.rng);
    for (target, from, to) in
        [(&hashed, 2, 1), (&larger, 2, 1), (&setting.target, 0, 1), (&setting.target, 2, 3)]
    {
        let (source, target) = (setting.source.parameters(), target.parameters());
        assert!(CarryOver::new(source, from, target, to, &setting.content, NONCE).is_err());
    }
    let (approved, ()) = setting.agreed(NONCE).verify(&setting.request().1, nothing).unwrap();
    assert_eq!(approved.begin(&hashed, 1, &mut rng(9)).map(drop), Err(Error::OtherIssuer));
}
