//! Scheme keys under a passphrase, against a key that OpenSSH made and against OpenSSH itself.

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::support::{Run, copy_folder, rescind, run, testdata};

const PASSPHRASE: &str = "correct horse";
const OURS: &str = "ENCRYPTED IRMA SCHEME PRIVATE KEY";
const OPENSSH: &str = "OPENSSH PRIVATE KEY";

fn scheme(folder: &Path, passphrase: &str, arguments: &[&str]) -> Run {
    let mut command = rescind();
    command.current_dir(folder).env("RESCIND_PASSPHRASE", passphrase);
    run(command.arg("scheme").args(arguments))
}

fn with_scheme() -> TempDir {
    let folder = TempDir::new().unwrap();
    copy_folder(&testdata("irma/schemes/open-demo"), &folder.path().join("open-demo"));
    folder
}

fn read(folder: &Path, file: &str) -> String {
    fs::read_to_string(folder.join(file)).unwrap()
}

#[test]
fn a_key_from_ssh_keygen_signs_under_either_label() {
    let (folder, keys) = (with_scheme(), testdata("openssh"));
    let (folder, key) = (folder.path(), read(&keys, "scheme-sk"));
    let sign = |key: &str, passphrase| {
        fs::write(folder.join("sk.pem"), key).unwrap();
        scheme(folder, passphrase, &["sign", "sk.pem", "open-demo"])
    };
    sign(&key, "wrong").failure(1, &["sk.pem", "passphrase is wrong"]);
    let saved_on_windows = format!("\u{feff}{}", key.replace(OPENSSH, OURS).replace('\n', "\r\n"));
    for key in [key, saved_on_windows] {
        sign(&key, PASSPHRASE).success();
        assert_eq!(read(folder, "open-demo/pk.pem"), read(&keys, "scheme-pk.pem"));
    }
}

#[test]
fn a_new_key_needs_a_passphrase_and_signs_with_it() {
    let folder = with_scheme();
    let folder = folder.path();
    scheme(folder, "", &["keygen", "--pass"]).failure(1, &["passphrase is empty"]);
    scheme(folder, PASSPHRASE, &["keygen", "--pass"]).success();
    assert!(read(folder, "sk.pem").contains(OURS));
    scheme(folder, PASSPHRASE, &["sign", "sk.pem", "open-demo"]).success();
    assert_eq!(read(folder, "open-demo/pk.pem"), read(folder, "pk.pem"));
}

#[test]
#[ignore = "needs ssh-keygen"]
fn ssh_keygen_opens_a_new_key() {
    let folder = TempDir::new().unwrap();
    let folder = folder.path();
    scheme(folder, PASSPHRASE, &["keygen", "--pass"]).success();
    fs::write(folder.join("sk.pem"), read(folder, "sk.pem").replace(OURS, OPENSSH)).unwrap();
    let ssh_keygen = |arguments: &[&str]| {
        run(Command::new("ssh-keygen").current_dir(folder).args(arguments)).success().stdout
    };
    let opened = ssh_keygen(&["-y", "-P", PASSPHRASE, "-f", "sk.pem"]);
    assert_eq!(opened.trim(), ssh_keygen(&["-i", "-m", "PKCS8", "-f", "pk.pem"]).trim());
}
