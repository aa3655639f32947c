//! `rescind uprove verify`, on presentations that Microsoft's reference made.

use std::fs;
use std::path::Path;

use rescind_uprove::group::Curve;
use rescind_uprove::{
    Attributes, Encoding, ExpiryUnit, HolderSession, IssuerKey, IssuerSession, Specification,
    TokenContent,
};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Run, rescind, run, testdata};

fn verify(folder: &Path, flags: &[&str]) -> Run {
    let files = ["--issuer", "issuer.json", "--message", "message.bin", "presentation.json"];
    run(rescind().current_dir(folder).args(["uprove", "verify"]).args(flags).args(files))
}

fn copy_of_a_case() -> TempDir {
    let (case, folder) = (testdata("uprove/json/p256-direct-encoding"), TempDir::new().unwrap());
    for name in ["issuer.json", "message.bin", "presentation.json"] {
        fs::write(folder.path().join(name), fs::read(case.join(name)).unwrap()).unwrap();
    }
    folder
}

#[test]
fn every_case_gets_the_references_verdict() {
    let cases = Vec::from_iter(fs::read_dir(testdata("uprove/json")).unwrap());
    assert!(cases.len() >= 10);
    for case in cases.into_iter().map(|entry| entry.unwrap().path()) {
        let expected: Value =
            serde_json::from_slice(&fs::read(case.join("expected.json")).unwrap()).unwrap();
        let (status, word) = if expected["valid"] == true { (0, "valid") } else { (1, "invalid") };
        let (json, text) = (verify(&case, &["--json"]), verify(&case, &[]));
        assert_eq!((json.status, json.json()), (status, expected), "{case:?}");
        assert_eq!((text.status, text.stdout.lines().next()), (status, Some(word)), "{case:?}");
        assert_eq!(json.stderr.contains("presentation.json: "), status == 1, "{json:?}");
    }
}

#[test]
fn files_are_read_as_windows_saves_them_but_the_message_is_exact() {
    let folder = copy_of_a_case();
    for name in ["issuer.json", "presentation.json"] {
        let path = folder.path().join(name);
        let text =
            format!("\u{feff}{}\n", fs::read_to_string(&path).unwrap()).replace('\n', "\r\n");
        fs::write(path, Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes))).unwrap();
    }
    assert!(verify(folder.path(), &[]).success().stdout.contains("attribute 3: 0x499602d2"));

    let message = folder.path().join("message.bin");
    fs::write(&message, [fs::read(&message).unwrap(), "\n".into()].concat()).unwrap();
    verify(folder.path(), &[]).failure(1, &["this message"]);
}

#[test]
fn bad_files_are_named_with_the_cause() {
    let folder = copy_of_a_case();
    let write = |name, content: &[u8]| fs::write(folder.path().join(name), content).unwrap();
    for (content, cause) in [
        (&b""[..], "not a JSON object"),
        (br#"{"upt":{"h":7}}"#, "upt.h"),
        (b"\xc3\x28", "presentation.json"),
    ] {
        write("presentation.json", content);
        let run = verify(folder.path(), &["--json"]).failure(1, &["presentation.json", cause]);
        assert_eq!(run.json(), json!({ "valid": false, "disclosed": {} }));
    }
    write("presentation.json", b"{}");
    write("issuer.json", br#"{"kty":"EC"}"#);
    verify(folder.path(), &[]).failure(1, &["issuer.json: kty"]);
    fs::remove_file(folder.path().join("message.bin")).unwrap();
    verify(folder.path(), &[]).failure(2, &["message.bin"]);
}

#[test]
fn expiry_is_pointed_out_and_values_stay_text() {
    let (rng, unit) = (&mut rand::rng(), Some(ExpiryUnit::Day));
    let key = IssuerKey::generate(Curve::P521, &[Encoding::Hashed], unit, rng).unwrap();
    let content = TokenContent::new(Attributes::new(["A\x1b[2J\nvalid"]), r#"{"exp":365}"#);
    let (issuer, first) = IssuerSession::begin(&key, &content, 1, rng).unwrap();
    let (holder, second) =
        HolderSession::begin(key.parameters(), content, b"", &first, rng).unwrap();
    let token = holder.finish(&issuer.finish(&second).unwrap()).unwrap().remove(0);
    let asked = Specification::new("m").disclose([1]);
    let presented = token.present(key.parameters(), &asked, None, rng).unwrap();

    let folder = TempDir::new().unwrap();
    let write = |name, content: &str| fs::write(folder.path().join(name), content).unwrap();
    write("issuer.json", &key.parameters().to_jwk());
    write("message.bin", "m");
    write("presentation.json", &json!(presented.presentation).to_string());
    let run = verify(folder.path(), &[]).success();
    assert!(run.stderr.contains("expired at 1971-01-01"), "{run:?}");
    assert!(run.stdout.contains(r"attribute 1: A\u{1b}[2J\nvalid"), "{run:?}");
}
