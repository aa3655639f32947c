//! U-Prove's JSON, and the requests, bulletins, answers and proofs of revocation.

#![no_main]

use std::sync::LazyLock;

use rescind_fuzz::irma::json;
use rescind_fuzz::*;
use rescind_tokens::jwt::SigningKey;
use rescind_uprove::authority::{Bulletin, List};
use rescind_uprove::exchange::{Answer, Outcome, Profile, Request};
use rescind_uprove::group::Curve;
use rescind_uprove::proofs::Proof;
use rescind_uprove::revocation::accumulator::{Accumulator, AuthorityKey, CheckQuery, Kind};
use rescind_uprove::revocation::accumulator::{IssuedWitness, Step};
use rescind_uprove::*;
use serde_json::Value;

target![
    Format("parameters", || files("uprove/json", "issuer.json"), parameters),
    Format("private key", || vec![ISSUER.to_private_jwk().as_bytes().into()], private_key),
    Format("presentation", presentations, presentation),
    Format("token information", || vec![br#"{"iss":"a","exp":9,"a":[]}"#.into()], information),
    Format("issuance", issuance_messages, issuance),
    Format("profile", || vec![CASES[0].profile.to_json().into()], profile),
    Format("request", || seeds(|case| Some(case.request.to_json().into())), request),
    Format("bulletin", bulletins, bulletin),
    Format("answer", || seeds(|case| Some(to_json(&case.answer))), answer),
    Format("proof", || seeds(proof_of), proof),
    Format("accumulator", accumulator_messages, accumulator),
];

const STATE: &str = "uprove/verifier-v1";

static KEY: LazyLock<SigningKey> = LazyLock::new(sample_key);
static ISSUER: LazyLock<IssuerKey> = LazyLock::new(|| {
    IssuerKey::generate(Curve::P256, &[Encoding::Hashed], None, &mut rng()).unwrap()
});

/// An open request of the sample verifier, with its honest answer.
struct Case {
    request: Request,
    profile: Profile,
    bulletin: Option<Bulletin>,
    answer: Value,
}

static CASES: LazyLock<Vec<Case>> = LazyLock::new(|| {
    let case = |answer: &Vec<u8>| {
        let answer: Value = json(answer).unwrap();
        let nonce = answer["nonce"].as_str().unwrap();
        let stored: Value = json(&file(format!("{STATE}/state/requests/{nonce}.json"))).unwrap();
        let request = Request::from_json(&stored["request"].to_string()).unwrap();
        let profile = Profile::from_json(&stored["trust"]["profile"].to_string()).unwrap();
        let bulletin = request.mechanism().list().map(|list| stored_bulletin(&profile, list));
        Case { request, profile, bulletin, answer }
    };
    files(&format!("{STATE}/answers"), ".json").iter().map(case).collect()
});

fn stored_bulletin(profile: &Profile, list: List) -> Bulletin {
    let name = format!("{STATE}/state/lists/{}.{list}", profile.authority().id());
    let stored: Value = json(&file(format!("{name}.json"))).unwrap();
    let (signed, now) = (stored["bulletin"].as_str().unwrap(), stored["fetched_at"].as_i64());
    let bulletin = Bulletin::verify(signed, profile.authority(), list, 0, now.unwrap()).unwrap();
    if list.is_accumulator() {
        return bulletin;
    }
    bulletin.with_entries(file(format!("{name}.entries"))).unwrap()
}

fn seeds(part: impl Fn(&Case) -> Option<Vec<u8>>) -> Seeds {
    CASES.iter().enumerate().filter_map(|(at, case)| Some(chosen(at, part(case)?))).collect()
}

fn parameters(bytes: &[u8]) -> Option<()> {
    round_trip(bytes, textual(IssuerParameters::from_jwk), IssuerParameters::to_jwk).map(drop)
}

fn private_key(bytes: &[u8]) -> Option<()> {
    let write = |key: &IssuerKey| key.to_private_jwk().to_string();
    stable(bytes, textual(IssuerKey::from_private_jwk), write).map(drop)
}

/// The parameters, the message and the presentation of one of the reference's cases.
type Shown = (IssuerParameters, Vec<u8>, Vec<u8>);

static SHOWN: LazyLock<Vec<Shown>> = LazyLock::new(|| {
    let case = |path: std::path::PathBuf| {
        let issuer = IssuerParameters::from_jwk(&text_file(path.with_file_name("issuer.json")));
        (issuer.unwrap(), file(path.with_file_name("message.bin")), file(path))
    };
    paths("uprove/json", "presentation.json").into_iter().map(case).collect()
});

fn presentations() -> Seeds {
    SHOWN.iter().enumerate().map(|(at, (.., presentation))| chosen(at, presentation)).collect()
}

fn presentation(input: &[u8]) -> Option<()> {
    let ((parameters, message, _), bytes) = choose(&SHOWN, input)?;
    let presentation = round_trip(bytes, textual(Presentation::from_json), to_json)?;
    let asked = Specification::new(&message[..]).disclose(presentation.disclosed_indices());
    accepted(presentation.verify(parameters, &asked)).map(drop)
}

fn information(bytes: &[u8]) -> Option<()> {
    accepted(CASES[0].profile.check_token_information(bytes, NOW));
    let information = accepted(TokenInformation::parse(bytes))?;
    information.expires_at(ExpiryUnit::Day);
    let again = TokenInformation::parse(&information.to_bytes()).unwrap();
    assert_eq!((again.issuer, again.expiry), (information.issuer, information.expiry));
    Some(())
}

fn content() -> TokenContent {
    TokenContent::new(Attributes::new(["a"]), "")
}

fn issuer() -> (IssuerSession, FirstMessage) {
    IssuerSession::begin(&ISSUER, &content(), 1, &mut rng()).unwrap()
}

fn holder(first: &FirstMessage) -> Option<(HolderSession, SecondMessage)> {
    accepted(HolderSession::begin(ISSUER.parameters(), content(), b"", first, &mut rng()))
}

fn issuance_messages() -> Seeds {
    let (session, first) = issuer();
    let (_, second) = holder(&first).unwrap();
    vec![to_json(&first), to_json(&second), to_json(&session.finish(&second).unwrap())]
}

fn issuance(bytes: &[u8]) -> Option<()> {
    json(bytes).and_then(|first| holder(&first));
    json(bytes).and_then(|second| accepted(issuer().0.finish(&second)));
    let third = json(bytes)?;
    accepted(holder(&issuer().1).unwrap().0.finish(&third)).map(drop)
}

fn profile(bytes: &[u8]) -> Option<()> {
    let profile = round_trip(bytes, textual(Profile::from_json), Profile::to_json)?;
    profile.check_token_information(&profile.token_information(NOW), NOW).unwrap();
    Some(())
}

fn request(input: &[u8]) -> Option<()> {
    let (case, bytes) = choose(&CASES, input)?;
    let request = round_trip(bytes, textual(Request::from_json), Request::to_json)?;
    accepted(request.check(&case.profile, case.bulletin.as_ref(), case.request.issued_at()))
}

fn bulletins() -> Seeds {
    seeds(|case| Some(unsigned(case.bulletin.as_ref()?.signed())))
}

fn bulletin(input: &[u8]) -> Option<()> {
    let (case, lines) = choose(&CASES, input)?;
    let (honest, now) = (case.bulletin.as_ref()?, case.request.issued_at());
    let read = Bulletin::verify(&sign(&KEY, lines), honest.authority(), honest.list(), 1, now);
    let bulletin = accepted(read)?;
    assert!(bulletin.epoch() >= 1 && bulletin.expires_at() > now);
    accepted(bulletin.with_entries(honest.entries()?.into())).map(drop)
}

fn answer(input: &[u8]) -> Option<()> {
    let (case, bytes) = choose(&CASES, input)?;
    let outcome = |answer: &Answer| {
        let now = case.request.issued_at();
        accepted(case.request.verify(&case.profile, answer, case.bulletin.as_ref(), now))
    };
    let answer = stable(bytes, textual(Answer::from_json), Answer::to_json)?;
    if let Outcome::Accepted(shown) = outcome(&answer)? {
        let honest = outcome(&Answer::from_json(&case.answer.to_string()).unwrap());
        let Some(Outcome::Accepted(honest)) = honest else { panic!("a check was skipped") };
        assert_eq!((shown.disclosed(), shown.token_id()), (honest.disclosed(), honest.token_id()));
    }
    Some(())
}

fn proof_of(case: &Case) -> Option<Vec<u8>> {
    Some(json::<Proof>(&to_json(case.answer.get("proof")?))?.as_bytes().into())
}

fn proof(input: &[u8]) -> Option<()> {
    let (case, bytes) = choose(&CASES, input)?;
    let mut changed = case.answer.clone();
    changed["proof"] = serde_json::json!(accepted(Proof::from_bytes(bytes))?);
    answer(&[&input[..1], &to_json(&changed)].concat())?;
    assert_eq!(Some(bytes), proof_of(case).as_deref(), "a second proof");
    Some(())
}

fn blacklist() -> Accumulator {
    let key = AuthorityKey::derive(Curve::P256, Kind::Blacklist, &[3; 32]).unwrap();
    Accumulator::load(key, &[]).unwrap()
}

fn number(value: u64) -> group::Scalar {
    group::Scalar::from_u64(Curve::P256, value)
}

fn accumulator_messages() -> Seeds {
    let witness = blacklist().witness(&number(1), &mut rng()).unwrap();
    vec![to_json(&witness), to_json(&[blacklist().add(&number(2), &mut rng()).unwrap()])]
}

fn accumulator(bytes: &[u8]) -> Option<()> {
    json::<CheckQuery>(bytes).map(|query| blacklist().key().check(&query, &mut rng()));
    if let Some(steps) = json::<Vec<Step>>(bytes) {
        let mut list = blacklist();
        let issued = list.witness(&number(1), &mut rng()).unwrap();
        let witness = issued.accept(list.value(), &number(1)).unwrap();
        list.add(&number(2), &mut rng()).unwrap();
        accepted(witness.update(&steps, list.value()));
    }
    accepted(json::<IssuedWitness>(bytes)?.accept(blacklist().value(), &number(1))).map(drop)
}
