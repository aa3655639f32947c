//! The wallet file, starting from the sample of its format.

use std::fs;
use std::path::Path;

use serde_json::json;
use tempfile::TempDir;

use super::world::Wallet;
use crate::support::{copy_folder, run, testdata};

const PERSON: &str = "open-demo.town.person";

fn sample(schemes: &Path) -> Wallet<'_> {
    let dir = TempDir::new().unwrap();
    copy_folder(&testdata("wallet/v1"), dir.path());
    Wallet { schemes, dir }
}

#[test]
fn the_sample_of_version_1_is_read() {
    let schemes = testdata("irma/schemes");
    let wallet = sample(&schemes);
    let credentials = wallet.items("list");
    assert_eq!(credentials.len(), 4);
    assert_eq!(
        credentials[0]["attributes"][0],
        json!({"id": format!("{PERSON}.givenName"), "value": "Zoë"})
    );
    assert_eq!(credentials[0]["witnessIndex"], 0);
    assert_eq!(wallet.items("log")[0]["event"], "issuance");
    wallet.run(&["enroll", "open-kss"]).failure(1, &["already has an account"]);
}

#[test]
fn a_changed_passphrase_replaces_the_old() {
    let schemes = testdata("irma/schemes");
    let wallet = sample(&schemes);
    let change =
        |new| run(wallet.command(&["change-passphrase"]).env("RESCIND_NEW_PASSPHRASE", new));
    change("").failure(2, &["empty"]);
    change("Zo\u{eb}").success();
    change("other").failure(1, &["passphrase is wrong"]);
    let list = run(wallet.command(&["list", "--json"]).env("RESCIND_PASSPHRASE", "Zoe\u{308}"));
    assert_eq!(list.success().json().as_array().unwrap().len(), 4);
}

#[test]
fn removal_takes_an_id_or_a_type_that_is_unambiguous() {
    let schemes = testdata("irma/schemes");
    let wallet = sample(&schemes);
    wallet.run(&["remove", "nothing"]).failure(1, &["no credential nothing"]);
    wallet.run(&["remove", "open-demo.town.address"]).failure(1, &["several"]);
    let before = wallet.items("list");
    wallet.run(&["remove", PERSON]).success();
    wallet.run(&["remove", before[1]["id"].as_str().unwrap()]).success();
    assert_eq!(wallet.items("list"), before[2..]);
    assert_eq!(wallet.items("log").pop().unwrap()["event"], "removal");
}

#[test]
fn credentials_outlive_their_scheme() {
    let (schemes, others) = (testdata("irma/schemes"), TempDir::new().unwrap());
    copy_folder(&schemes.join("open-kss"), &others.path().join("open-kss"));
    let wallet = sample(others.path());
    assert_eq!(wallet.run(&["list"]).success().stdout.matches("unusable").count(), 3);
    wallet.run(&["remove", PERSON]).success();
    let wallet = Wallet { schemes: &schemes, ..wallet };
    assert_eq!(wallet.items("list")[0]["attributes"][1]["value"], "Breda");
}

#[test]
fn a_wrong_passphrase_or_a_damaged_file_changes_nothing() {
    let schemes = testdata("irma/schemes");
    let wallet = sample(&schemes);
    let path = wallet.dir.path().join("wallet.vault");
    let original = fs::read(&path).unwrap();
    run(wallet.command(&["remove", PERSON]).env("RESCIND_PASSPHRASE", "wrong"))
        .failure(1, &["wallet.vault", "passphrase is wrong"]);
    assert_eq!(fs::read(&path).unwrap(), original);

    for (offset, cause) in [(0, "not a wallet"), (9, "version"), (10, "costs"), (99, "damaged")] {
        let mut damaged = original.clone();
        damaged[offset] ^= 0x40;
        fs::write(&path, &damaged).unwrap();
        wallet.run(&["remove", PERSON]).failure(1, &["wallet.vault", cause]);
        assert_eq!(fs::read(&path).unwrap(), damaged);
    }
}

#[test]
fn looking_or_a_bad_pointer_makes_no_wallet() {
    let schemes = testdata("irma/schemes");
    let wallet = Wallet { schemes: &schemes, dir: TempDir::new().unwrap() };
    assert!(wallet.run(&["list"]).success().stderr.contains("no wallet"));
    wallet.run(&["remove", PERSON]).failure(2, &["no wallet"]);
    wallet.run(&["session", r#"{"irmaqr":"issuing"}"#]).failure(1, &["POINTER_JSON", "`u`"]);
    assert_eq!(fs::read_dir(wallet.dir.path()).unwrap().count(), 0);
    fs::remove_dir(wallet.dir.path()).unwrap();
    wallet.run(&["list"]).failure(2, &["no wallet"]);
}
