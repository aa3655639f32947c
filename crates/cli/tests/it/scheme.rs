//! `rescind scheme`, on schemes that irmago signed.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::support::{Run, copy_folder, rescind, run, set_text, sign_again, testdata};

const PERSON: &str = "town/Issues/person/description.xml";
const LICENCE: &str = "keeper/Issues/licence/description.xml";

/// A scratch copy of one recorded scheme.
struct Copy {
    _schemes: TempDir,
    folder: PathBuf,
}

impl Copy {
    fn of(name: &str) -> Self {
        let schemes = TempDir::new().unwrap();
        let folder = schemes.path().join(name);
        copy_folder(&testdata("irma/schemes").join(name), &folder);
        Self { _schemes: schemes, folder }
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(self.folder.join(file)).unwrap()
    }

    fn write(&self, file: &str, content: impl AsRef<[u8]>) {
        let path = self.folder.join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    fn replace(&self, file: &str, old: &str, new: &str) {
        assert!(self.read(file).contains(old), "{file} has no {old}");
        self.write(file, self.read(file).replace(old, new));
    }

    fn verify(&self) -> Run {
        verify(&self.folder)
    }

    fn sign(&self) -> Run {
        let name = self.folder.file_name().unwrap().to_str().unwrap();
        let key = testdata(&format!("irma/keys/scheme-{name}-sk.pem"));
        run(rescind().args(["scheme", "sign"]).arg(key).arg(&self.folder))
    }
}

fn verify(path: &Path) -> Run {
    run(rescind().args(["scheme", "verify"]).arg(path))
}

#[test]
fn recorded_schemes_verify() {
    let schemes = testdata("irma/schemes");
    let all = run(rescind().args(["irma", "scheme", "verify", "--json"]).arg(&schemes)).success();
    assert_eq!(all.json()["schemes"][0]["id"], "open-demo");
    assert_eq!(all.json()["schemes"][1]["id"], "open-kss");

    let one = run(rescind().args(["scheme", "verify"]).current_dir(schemes.join("open-kss")));
    assert_eq!(one.success().stdout, "Verified open-kss: 7 files\n");
}

#[test]
fn a_path_without_schemes_does_not_verify() {
    let empty = TempDir::new().unwrap();
    verify(empty.path()).failure(1, &["holds no scheme"]);
    verify(&empty.path().join("absent")).failure(2, &["absent: cannot read"]);
}

#[test]
fn every_signed_file_is_bound() {
    let copy = Copy::of("open-kss");
    let index = copy.read("index");
    for file in index.lines().map(|line| line.split_once('/').unwrap().1) {
        let original = copy.read(file);
        copy.write(file, format!("{original} "));
        copy.verify().failure(1, &[&format!("{file}: does not match its hash")]);
        copy.write(file, original.replace('\n', "\r\n"));
        copy.verify().failure(1, &[file, "CRLF"]);
        fs::remove_file(copy.folder.join(file)).unwrap();
        copy.verify().failure(1, &[&format!("{file}: is missing")]);
        copy.write(file, original);
    }
    copy.verify().success();
}

#[test]
fn the_index_is_bound_to_the_scheme_key() {
    let of = |scheme: &str, file: &str| fs::read(testdata("irma/schemes").join(scheme).join(file));
    let index = String::from_utf8(of("open-demo", "index").unwrap()).unwrap();
    let signature = of("open-demo", "index.sig").unwrap();
    for (file, content, message) in [
        ("index", index.split_once('\n').unwrap().1.into(), "index.sig: is not a signature on"),
        ("index.sig", of("open-kss", "index.sig").unwrap(), "index.sig: is not a signature on"),
        ("index.sig", [&signature[..], &[0]].concat(), "index.sig: is not a DER"),
        ("index.sig", Vec::new(), "index.sig: is not a DER"),
        ("pk.pem", of("open-kss", "pk.pem").unwrap(), "by the key in pk.pem"),
        ("pk.pem", of("open-kss", "kss-0.pem").unwrap(), "pk.pem: is not an ECDSA P-256"),
        ("pk.pem", b"text".into(), "pk.pem: is not PEM"),
    ] {
        let copy = Copy::of("open-demo");
        copy.write(file, content);
        copy.verify().failure(1, &[message]);
    }

    let stripped = Copy::of("open-demo");
    for file in ["pk.pem", "index.sig", "index"] {
        fs::remove_file(stripped.folder.join(file)).unwrap();
        verify(stripped.folder.parent().unwrap()).failure(1, &[&format!("{file}: is missing")]);
    }
}

#[test]
fn an_unsigned_key_is_reported_and_not_trusted() {
    let copy = Copy::of("open-demo");
    copy.write(
        "town/PublicKeys/2.xml",
        set_text(&copy.read("school/PublicKeys/0.xml"), "Counter", "2"),
    );
    assert!(copy.verify().success().stderr.contains("2.xml: is not in the index"));

    let schemes = rescind_client::schemes::load(&copy.folder).unwrap();
    let town = "open-demo.town".parse().unwrap();
    assert_eq!(schemes.public_keys(&town).map(|key| key.counter()).collect::<Vec<_>>(), [0, 1]);
}

#[test]
fn a_well_signed_scheme_must_also_be_consistent() {
    const KEY: &str = "keeper/PublicKeys/0.xml";
    const REVOCATION: &str = r#"<Attribute revocation="true"/>"#;
    let needs = |id| {
        let and = format!("<And><CredentialType>{id}</CredentialType></And>");
        format!("<Dependencies><Or>{and}</Or></Dependencies><Attributes>")
    };
    let many: String = (0..8).map(|i| format!(r#"<Attribute id="a{i}"/>"#)).collect();
    #[rustfmt::skip]
    let cases: &[(&str, &str, &str, &[&str])] = &[
        ("description.xml", r#"version="7""#, r#"version="6""#, &["<SchemeManager>", "7 or later"]),
        ("description.xml", ">true<", ">yes<", &["description.xml: <Demo> on line 4", "true or false"]),
        ("description.xml", ">true<", ">false<", &[LICENCE, "<RevocationServer>", "https://"]),
        ("keeper/description.xml", ">keeper</ID", ">other</ID", &["<ID> on line 2", "\"other\""]),
        ("keeper/description.xml", ">open-kss<", ">pbdf<", &["<SchemeManager>", "\"pbdf\""]),
        ("keeper/description.xml", "<nl>Demo ", "<nl>", &["<Name>", "\"Demo \" in language \"nl\""]),
        (LICENCE, ">licence</Cred", ">account</Cred", &[LICENCE, "<CredentialID>", "\"account\""]),
        (LICENCE, ">keeper<", ">town<", &[LICENCE, "<IssuerID>", "\"town\""]),
        (LICENCE, "/irma<", "/irma/<", &[LICENCE, "<RevocationServer>", "slash"]),
        (LICENCE, "RevocationServers>", "Gone>", &[LICENCE, "<RevocationServers>: must name"]),
        (LICENCE, REVOCATION, "", &[LICENCE, "<Attributes>: needs"]),
        (LICENCE, REVOCATION, &REVOCATION.repeat(2), &[LICENCE, "second revocation attribute"]),
        (LICENCE, "revocation=", r#"id="r" revocation="#, &[LICENCE, "neither id nor"]),
        (LICENCE, "revocation=", r#"randomblind="true" revocation="#, &[LICENCE, "neither id nor"]),
        (LICENCE, r#""holder""#, r#""category""#, &[LICENCE, "<Attribute> on line", "repeats"]),
        (LICENCE, r#""holder""#, r#""a.b""#, &[LICENCE, "<Attribute> on line", "bad id"]),
        (LICENCE, "Attributes>", "Gone>", &[LICENCE, "at least one attribute"]),
        (LICENCE, "</Attributes>", "", &[LICENCE, "not well-formed XML"]),
        (LICENCE, "<IssueSpec", r#"<!DOCTYPE a [<!ENTITY b "c">]><IssueSpec"#, &[LICENCE, "DTD"]),
        (LICENCE, "<Attributes>", &needs("open-kss.keeper.licence"), &[LICENCE, "circle"]),
        (LICENCE, "<Attributes>", &needs("open-demo.town.person"), &[LICENCE, "of this scheme"]),
        (LICENCE, REVOCATION, &(many + REVOCATION), &[KEY, "<Bases>", "has 12", "needs 13"]),
        (KEY, "<Counter>0", "<Counter>1", &[KEY, "<Counter>: is 1"]),
        (KEY, r#"num="12""#, r#"num="13""#, &[KEY, "<Bases> on line", "num must be 12"]),
        (KEY, "<Base_3>", "<Base_3>-", &[KEY, "<Base_3> on line", "not a decimal number"]),
        (KEY, "<Z>", "<Z>99", &[KEY, "Z does not lie between"]),
        (KEY, "<n>", "<n>9", &[KEY, "1024, 2048 or 4096"]),
        (KEY, "<n>", &format!("<n>{}", "9".repeat(1 << 20)), &[KEY, "<n>", "1234 digits"]),
        (KEY, "S>", "T>", &[KEY, "<S>: is missing"]),
        (KEY, "<ECDSA>", "<ECDSA>!", &[KEY, "<ECDSA>", "base64"]),
        (KEY, "ECDSA>", "Gone>", &[KEY, "open-kss.keeper.licence can be revoked"]),
        ("kss-0.pem", "PUBLIC KEY", "CERTIFICATE", &["kss-0.pem", "\"CERTIFICATE\""]),
    ];
    for (file, old, new, mentions) in cases {
        let copy = Copy::of("open-kss");
        copy.replace(file, old, new);
        sign_again(&copy.folder);
        copy.verify().failure(1, mentions);
    }

    let copy = Copy::of("open-kss");
    copy.replace(LICENCE, "<Attributes>", &needs("open-kss.keeper.account"));
    copy.sign().success();
    fs::remove_file(copy.folder.join("kss-0.pem")).unwrap();
    copy.sign().failure(1, &["<KeyshareServer>", "kss-0.pem"]);
}

#[test]
fn signing_makes_the_index_that_irmago_made() {
    let without_timestamp = |index: String| -> Vec<String> {
        index.lines().filter(|line| !line.ends_with("/timestamp")).map(String::from).collect()
    };
    for name in ["open-demo", "open-kss"] {
        let copy = Copy::of(name);
        let (index, public_key) = (copy.read("index"), copy.read("pk.pem"));
        for file in ["index", "index.sig", "pk.pem", "timestamp"] {
            fs::remove_file(copy.folder.join(file)).unwrap();
        }
        copy.write(".git/config.xml", "hidden");
        copy.write("kss-old.pem", "not a numbered key");
        copy.write("former/PrivateKeys/0.xml", "secret");
        copy.sign().success();
        assert_eq!(without_timestamp(copy.read("index")), without_timestamp(index));
        assert_eq!(copy.read("pk.pem"), public_key);
        copy.verify().success();
    }
}

#[test]
fn a_failed_signing_changes_nothing() {
    for (old, new, cause) in [("\n", "\r\n", "CRLF"), (">town<", ">school<", "<IssuerID>")] {
        let copy = Copy::of("open-demo");
        let original = copy.read(PERSON);
        copy.replace(PERSON, old, new);
        copy.sign().failure(1, &[PERSON, cause]);
        copy.write(PERSON, original);
        copy.verify().success();
    }
}

#[test]
fn a_new_scheme_key_signs_and_is_never_overwritten() {
    let copy = Copy::of("open-demo");
    let scheme = |args: &[&str]| run(rescind().arg("scheme").args(args).current_dir(&copy.folder));
    scheme(&["keygen"]).failure(1, &["pk.pem: already exists"]);
    scheme(&["keygen", "-s", "same", "-p", "./same"]).failure(2, &["both halves"]);
    scheme(&["sign"]).failure(2, &["sk.pem: cannot read"]);

    scheme(&["keygen", "-p", "new.pem"]).success();
    #[cfg(unix)]
    assert_eq!(crate::support::mode(&copy.folder.join("sk.pem")), 0o600);
    scheme(&["sign", "new.pem"]).failure(1, &["new.pem", "\"PUBLIC KEY\" where EC PRIVATE KEY"]);
    assert!(scheme(&["sign"]).success().stderr.contains("pk.pem: held another key"));
    assert_eq!(copy.read("pk.pem"), copy.read("new.pem"));
    copy.verify().success();
}
