//! The operator cases about schemes and key folders, on copies of irma-demo.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::support::{Server, free_port, loopback_copy, outside_data, rescind, run, testdata};

const NOWHERE: &str = "http://127.0.0.1:1";

pub(crate) fn case_file(name: &str) -> Value {
    serde_json::from_slice(&fs::read(testdata("irma/operator-cases").join(name)).unwrap()).unwrap()
}

pub(crate) fn carry_out(steps: &Value, folder: &Path, schemes: &Path) {
    for step in steps.as_array().unwrap() {
        let text = |key: &str| step[key].as_str();
        let target = |path: &str| {
            let path = folder.join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            path
        };
        if let Some(file) = text("append") {
            let content = fs::read_to_string(target(file)).unwrap() + text("text").unwrap();
            fs::write(target(file), content).unwrap();
        } else if let Some(file) = text("write") {
            fs::write(target(file), text("text").unwrap()).unwrap();
        } else if let Some(file) = text("delete") {
            fs::remove_file(target(file)).unwrap();
        } else if let Some(file) = text("copy") {
            fs::copy(target(file), target(text("to").unwrap())).unwrap();
        } else if let Some(file) = text("copy_from_schemes") {
            fs::rename(schemes.join(file), target(text("to").unwrap())).unwrap();
        } else if let Some(link) = text("symlink") {
            std::os::unix::fs::symlink(text("to").unwrap(), target(link)).unwrap();
        } else {
            assert_eq!(step["sign_again"], true, "unknown step {step}");
            run(rescind().args(["scheme", "sign", "-n"]).current_dir(folder)).success();
        }
    }
}

#[test]
#[ignore = "needs the irma-demo scheme"]
fn irma_demo_verifies() {
    let verified = run(rescind().args(["scheme", "verify"]).arg(outside_data("irma/schemes")));
    assert_eq!(verified.success().stdout, "Verified irma-demo: 515 files\n");
}

#[test]
#[ignore = "needs the irma-demo scheme"]
fn edited_schemes_get_the_expected_verdict() {
    let expected = case_file("expected.json");
    for (name, mention) in [
        ("scheme-edited-file", "RU/Issues/studentCard/description.xml: does not match"),
        ("scheme-missing-key", "RU/PublicKeys/0.xml: is missing"),
        ("scheme-wrong-kind-of-key", "RU/PublicKeys/3.xml: is not well-formed XML"),
        ("scheme-leftover-folder", ""),
    ] {
        let case = &expected[name];
        let schemes = loopback_copy(&outside_data("irma/schemes/irma-demo"), NOWHERE);
        let edits = &case_file(case["input"].as_str().unwrap())["edits"];
        carry_out(edits, &schemes.path().join("irma-demo"), schemes.path());

        let verified = run(rescind().args(["scheme", "verify"]).arg(schemes.path()));
        let started = Server::try_start(schemes.path(), free_port(), &["--no-email"]);
        if case["want"]["verifies"].as_bool().unwrap() {
            verified.success();
        } else {
            verified.failure(1, &[mention]);
        }
        if case["want"]["starts"] == true {
            started.unwrap();
        } else {
            started.err().expect(name).failure(1, &[mention]);
        }
    }
}

#[test]
#[ignore = "needs the irma-demo scheme"]
fn a_secret_mount_with_extra_files_yields_its_key() {
    let expected = case_file("expected.json");
    let case = &expected["secret-mount-with-extra-files"];
    let schemes = loopback_copy(&outside_data("irma/schemes/irma-demo"), NOWHERE);
    let folder = tempfile::tempdir().unwrap();
    // The key is moved out of the scheme, so it can only have come from the mount.
    carry_out(&case["prepare"], folder.path(), schemes.path());
    let mount = folder.path().join("keys");

    let loaded = rescind_client::schemes::load(schemes.path()).unwrap();
    let keys = rescind_client::schemes::load_issuer_keys(&loaded, schemes.path(), Some(&mount));
    assert!(keys.unwrap().get(&"irma-demo.RU".parse().unwrap(), 2).is_some());
    Server::start(schemes.path(), free_port(), &["--privkeys".as_ref(), mount.as_os_str()]);
}
