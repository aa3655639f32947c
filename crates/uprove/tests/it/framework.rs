//! The JSON framework and the stored forms, through the public interface.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rescind_uprove::group::Curve;
use rescind_uprove::{
    Attributes, DeviceKey, Encoding, Error, ExpiryUnit, HeldToken, HolderSession, IssuerKey,
    IssuerParameters, IssuerSession, MAX_ATTRIBUTES, Presentation, PseudonymSource, Specification,
    TokenContent, TokenInformation,
};
use serde_json::{Value, json};

fn testdata(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/uprove").join(path)
}

fn text(path: &str) -> String {
    fs::read_to_string(testdata(path)).unwrap()
}

fn value(path: &str) -> Value {
    serde_json::from_str(&text(path)).unwrap()
}

fn verify(case: &str, presentation: &str) -> Result<BTreeMap<usize, String>, Error> {
    let parameters = IssuerParameters::from_jwk(&text(&format!("json/{case}/issuer.json")))?;
    let presentation = Presentation::from_json(presentation)?;
    let message = fs::read(testdata(&format!("json/{case}/message.bin"))).unwrap();
    let asked = Specification::new(message).disclose(presentation.disclosed_indices());
    let verified = presentation.verify(&parameters, &asked)?;
    Ok(verified.disclosed().iter().map(|(&i, value)| (i, URL_SAFE_NO_PAD.encode(value))).collect())
}

#[test]
fn the_references_cases_get_its_verdicts_and_are_written_as_it_writes_them() {
    let cases = Vec::from_iter(fs::read_dir(testdata("json")).unwrap());
    assert!(cases.len() >= 10);
    for case in cases {
        let case = case.unwrap().file_name().into_string().unwrap();
        let path = |name| format!("json/{case}/{name}.json");
        let verdict = verify(&case, &text(&path("presentation")));
        let ours = json!({ "valid": verdict.is_ok(), "disclosed": verdict.unwrap_or_default() });
        assert_eq!(ours, value(&path("expected")), "{case}");

        let presentation = Presentation::from_json(&text(&path("presentation"))).unwrap();
        assert_eq!(json!(presentation), value(&path("presentation")), "{case}");
        let parameters = IssuerParameters::from_jwk(&text(&path("issuer"))).unwrap();
        assert_eq!(json!(parameters), value(&path("issuer")), "{case}");
    }
}

#[test]
fn a_presentation_has_one_reading() {
    let case = "p256-direct-encoding";
    let honest = text(&format!("json/{case}/presentation.json"));
    for (from, to, complaint) in [
        (r#""2": "AQ""#, r#""2": "Ag", "2": "AQ""#, "pp.A: index 2 stands twice"),
        (r#""2": "AQ""#, r#""02": "AQ""#, "no index"),
        (r#""2": "AQ""#, r#""0": "AQ""#, "no index"),
        (r#""2": "AQ""#, r#""5": "AQ""#, "attribute 5 does not exist"),
        (r#""2": "AQ""#, r#""2": "AQ==""#, "pp.A.2: not unpadded base64url"),
        (r#""A": {"#, r#""A": {}, "A": {"#, "duplicate field `A`"),
        (r#""pp": {"#, r#""uidt": "AQ", "pp": {"#, "uidt: not the identifier"),
    ] {
        let error = verify(case, &honest.replace(from, to)).unwrap_err().to_string();
        assert!(error.contains(complaint), "{error}");
    }
    assert!(verify(case, &honest.repeat(2)).is_err());
    let error = verify(case, &(honest + &" ".repeat(1 << 20))).unwrap_err();
    assert!(error.to_string().contains("longer than"));
}

#[test]
fn a_faulty_key_is_refused_with_the_members_name() {
    let spec = |text: &str| json!(URL_SAFE_NO_PAD.encode(text));
    for (member, wrong) in [
        ("kty", json!("EC")),
        ("alg", json!("UP999")),
        ("g0", json!("AA")),
        ("e", json!([1, 0, 0])),
        ("e", json!([1, 0, 0, 2])),
        ("spec", spec("{}")),
        ("spec", spec(r#"{"n":51}"#)),
        ("spec", spec(r#"{"n":4,"expType":"moon"}"#)),
    ] {
        let mut jwk = value("json/p256-direct-encoding/issuer.json");
        jwk[member] = wrong;
        let error = IssuerParameters::from_jwk(&jwk.to_string()).unwrap_err().to_string();
        assert!(error.starts_with(&format!("{member}:")) || error.contains("in e,"), "{error}");
    }
}

#[test]
fn a_private_key_comes_back_and_must_fit_its_public_part() {
    let rng = &mut StdRng::seed_from_u64(1);
    for curve in Curve::ALL {
        let mut new =
            || IssuerKey::generate(curve, &[Encoding::Direct], Some(ExpiryUnit::Day), rng);
        let (key, other) = (new().unwrap(), new().unwrap());
        let read = IssuerKey::from_private_jwk(&key.to_private_jwk()).unwrap();
        assert_eq!(read.parameters(), key.parameters());
        assert_eq!(read.parameters().expiry_unit(), Some(ExpiryUnit::Day));
        assert!(IssuerKey::from_private_jwk(&key.parameters().to_jwk()).is_err());

        let mut jwk: Value = serde_json::from_str(&key.to_private_jwk()).unwrap();
        jwk["g0"] = json!(other.parameters())["g0"].take();
        let error = IssuerKey::from_private_jwk(&jwk.to_string()).unwrap_err();
        assert_eq!(error.to_string(), "y0: not the secret of g0");
    }
}

#[test]
fn the_largest_token_works_and_its_empty_attributes_are_zero() {
    let (rng, encodings) = (&mut StdRng::seed_from_u64(2), [Encoding::Hashed; MAX_ATTRIBUTES + 1]);
    assert!(IssuerKey::generate(Curve::P256, &encodings, None, rng).is_err());
    let key = IssuerKey::generate(Curve::P256, &encodings[1..], None, rng).unwrap();
    let parameters = key.parameters();
    assert!(parameters.attribute_scalar(1, b"").unwrap().is_zero());

    let content = TokenContent::new(Attributes::new((0..50).map(|n| "x".repeat(n))), "");
    let (issuer, first) = IssuerSession::begin(&key, &content, 1, rng).unwrap();
    let (holder, second) = HolderSession::begin(parameters, content, b"", &first, rng).unwrap();
    let token = holder.finish(&issuer.finish(&second).unwrap()).unwrap().remove(0);
    // As text, 10 and 50 sort before 9.
    let asked = Specification::new("m").disclose([1, 9, 10, 50]);
    let json = json!(token.present(parameters, &asked, None, rng).unwrap().presentation);
    let verified = Presentation::from_json(&json.to_string()).unwrap().verify(parameters, &asked);
    assert_eq!(Vec::from_iter(verified.unwrap().disclosed().values().map(Vec::len)), [0, 8, 9, 49]);
}

#[test]
fn token_information_states_its_expiry_in_the_issuers_unit() {
    let bytes = br#"{"iss":"https://issuer.example","exp":200,"tier":2}"#;
    let information = TokenInformation::parse(bytes).unwrap();
    assert_eq!(information.expires_at(ExpiryUnit::Hour), Some(720_000));
    assert_eq!(information.expires_at(ExpiryUnit::Year), Some(200 * 364 * 86_400));
    assert_eq!(information.to_bytes(), bytes);
    assert!(TokenInformation::parse(br#"{"exp":-1}"#).is_err());
}

#[test]
fn the_first_version_of_each_stored_form_is_still_read() {
    let mut sample = value("token-v1.json");
    let key = IssuerKey::from_private_jwk(&sample["issuer"].to_string()).unwrap();
    let xd = URL_SAFE_NO_PAD.decode(sample["device"].as_str().unwrap()).unwrap();
    let mut device = DeviceKey::from_secret_bytes(Curve::P256, &xd).unwrap();
    let token: HeldToken = serde_json::from_value(sample["token"].clone()).unwrap();
    assert_eq!(json!(token), sample["token"]);
    assert_eq!(format!("{:?}", token.attributes()), "Attributes([[redacted], [redacted]])");

    let asked = Specification::new("m").disclose([1]).commit([2]).device("md");
    let asked = asked.pseudonym(PseudonymSource::Device, "shop");
    let recorded = Presentation::from_json(&sample["presentation"].to_string()).unwrap();
    let recorded = recorded.verify(key.parameters(), &asked).unwrap();
    let rng = &mut StdRng::seed_from_u64(3);
    let fresh = token.present(key.parameters(), &asked, Some(&mut device), rng).unwrap();
    let fresh = fresh.presentation.verify(key.parameters(), &asked).unwrap();
    assert_eq!(fresh.pseudonym(), recorded.pseudonym());

    sample["token"]["version"] = json!(2);
    let error = serde_json::from_value::<HeldToken>(sample["token"].take()).unwrap_err();
    assert!(error.to_string().contains("version 2"), "{error}");
}
