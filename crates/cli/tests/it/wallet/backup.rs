//! `rescind wallet recovery`, `backup` and `restore`, as a person meets them.

mod automatic;
mod chained;
mod uprove;
mod words;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::keyshare::guarded::{Fault, Guarded};
use super::world::{CARD, Wallet, address, card, disclosure, issuance};
use crate::support::{Run, copy_folder, run};

const PIN: &str = "12345";
const PHRASE: &str = "RESCIND_RECOVERY_PHRASE";
const PASS: &str = "bank.desk.pass";
/// The first request of a restore.
const KEY: &str = "/recovery/key";

/// A wallet with an account and a pass at `bank`, its words, and a place for backups.
struct Owner<'a> {
    place: &'a Guarded,
    wallet: Wallet<'a>,
    words: String,
    shelf: TempDir,
}

impl<'a> Owner<'a> {
    fn new(place: &'a Guarded) -> Self {
        let wallet = place.world.wallet();
        act(&wallet, &["enroll", "bank"]).success();
        let words = last_line(&act(&wallet, &["recovery", "setup", "--yes"]).success());
        receive(place, &wallet, vec![pass(PASS, "Zoë")]);
        Self { place, wallet, words, shelf: TempDir::new().unwrap() }
    }

    fn back_up(&self, flags: &[&str]) -> PathBuf {
        let file = self.shelf.path().join(format!("{:x}", rand::random::<u64>()));
        run(self.wallet.command(&["backup"]).arg(&file).args(flags)).success();
        file
    }

    fn restore(&self, file: &Path) -> (Wallet<'a>, Run) {
        let wallet = self.place.world.wallet();
        let said = run(&mut restore(&wallet, file, &self.words));
        (wallet, said)
    }
}

fn command(wallet: &Wallet, arguments: &[&str]) -> Command {
    let mut command = wallet.command(arguments);
    command.env("RESCIND_PIN", PIN);
    command
}

fn act(wallet: &Wallet, arguments: &[&str]) -> Run {
    run(&mut command(wallet, arguments))
}

fn restore(wallet: &Wallet, file: &Path, words: &str) -> Command {
    let mut command = command(wallet, &["restore"]);
    command.arg(file).env(PHRASE, words);
    command
}

fn last_line(said: &Run) -> String {
    said.stdout.lines().last().unwrap().into()
}

fn pass(of_type: &str, name: &str) -> Value {
    json!({"credential": of_type, "attributes": {"name": name}})
}

fn receive(place: &Guarded, wallet: &Wallet, credentials: Vec<Value>) {
    let package = place.world.start(&issuance(credentials));
    act(wallet, &["session", &package.to_string(), "--yes"]).success();
}

/// Whether the verifier accepts these attributes in one session.
fn shows(place: &Guarded, wallet: &Wallet, attributes: &[&str]) -> bool {
    let wanted: Vec<_> = attributes.iter().map(|attribute| [[attribute]]).collect();
    let package = place.world.start(&disclosure(json!(wanted)));
    act(wallet, &["session", &package.to_string(), "--yes"]);
    place.world.result(&package["token"])["proofStatus"] == "VALID"
}

fn vault(wallet: &Wallet) -> Vec<u8> {
    fs::read(wallet.dir.path().join("wallet.vault")).unwrap()
}

/// The members at `pointers` of each item, as one text an item.
fn columns(items: &Value, pointers: &[&str]) -> Vec<String> {
    let cell = |item: &Value, at: &str| item.pointer(at).unwrap().to_string().replace('"', "");
    let row = |item| pointers.iter().map(|at| cell(item, at)).collect::<Vec<_>>().join(" ");
    items.as_array().unwrap().iter().map(row).collect()
}

#[test]
fn a_restore_tells_what_came_back_what_is_revoked_and_what_cannot_be_cut_off() {
    let place = Guarded::new(&["bank"]);
    let owner = Owner::new(&place);
    receive(&place, &owner.wallet, vec![card("kept"), card("lost")]);
    let (file, log) = (owner.back_up(&[]), owner.wallet.items("log"));
    place.world.revoke(CARD, "lost");

    let text = owner.restore(&file).1.success().stdout;
    let (back, exposed) = text.split_once("cannot be cut off").unwrap();
    assert!(back.starts_with("Restored 4 credentials") && back.contains("REVOKED"), "{text}");
    assert_eq!((exposed.matches(CARD).count(), exposed.matches("bank.").count()), (1, 0));

    let new = place.world.wallet();
    let report = run(restore(&new, &file, &owner.words).arg("--json")).success().json();
    assert_eq!(
        columns(&report["credentials"], &["/credential/type", "/state", "/cutOff"]),
        [
            "bank.desk.account valid true",
            "bank.desk.pass valid true",
            "demo.town.card valid false",
            "demo.town.card revoked false"
        ]
    );
    assert_eq!(report["credentials"][2]["credential"]["witnessIndex"], 1);
    assert_eq!(new.items("log")[..log.len()], log);
    assert!(shows(&place, &new, &["bank.desk.pass.name", "demo.town.card.member"]));
    assert!(!shows(&place, &owner.wallet, &["bank.desk.pass.name"]));
    assert!(shows(&place, &owner.wallet, &["demo.town.card.member"]));
}

#[test]
fn a_backup_is_made_offline_and_replaces_only_a_backup_and_only_on_request() {
    let place = Guarded::new(&["bank"]);
    let owner = Owner::new(&place);
    place.requests(KEY);
    let file = owner.back_up(&[]);
    assert!(place.requests(KEY).is_empty());
    let first = fs::read(&file).unwrap();
    let again =
        |file: &Path, flags: &[&str]| run(owner.wallet.command(&["backup"]).arg(file).args(flags));
    again(&file, &[]).failure(2, &["already exists", "--force"]);
    assert_eq!(fs::read(&file).unwrap(), first);
    again(&file, &["--force"]).success();
    assert_ne!(fs::read(&file).unwrap(), first);
    again(&owner.wallet.dir.path().join("wallet.vault"), &["--force"])
        .failure(2, &["is not a backup"]);

    let other = place.world.wallet();
    act(&other, &["enroll", "bank"]).success();
    run(other.command(&["backup"]).arg(&file)).failure(1, &["recovery setup"]);
}

#[test]
fn whatever_would_stop_the_save_is_found_before_any_request() {
    let place = Guarded::new(&["bank"]);
    let owner = Owner::new(&place);
    let (file, words, used) = (owner.back_up(&[]), &owner.words, place.world.wallet());
    receive(&place, &used, vec![address("Delft")]);
    let before = (vault(&used), vault(&owner.wallet));
    place.requests(KEY);

    let good = fs::read(&file).unwrap();
    let mut flipped = good.clone();
    flipped[200] ^= 1;
    for (bytes, mention) in
        [(&good[..900], "cut short"), (&flipped, "damaged"), (&before.0, "not a Rescind backup")]
    {
        let bad = owner.shelf.path().join("bad");
        fs::write(&bad, bytes).unwrap();
        run(&mut restore(&used, &bad, words)).failure(1, &["bad: ", mention]);
    }
    let foreign = format!("{}about", "abandon ".repeat(11));
    run(&mut restore(&used, &file, &foreign)).failure(1, &["other recovery words"]);
    run(restore(&used, &file, words).env_remove(PHRASE)).failure(2, &[PHRASE]);
    run(restore(&used, &file, words).env("RESCIND_PASSPHRASE", "other"))
        .failure(1, &["passphrase"]);
    run(restore(&used, &file, words).env("RESCIND_PIN", "1")).failure(1, &["a PIN has"]);
    run(&mut restore(&owner.wallet, &file, words)).failure(1, &["already enrolled"]);

    let few = TempDir::new().unwrap();
    copy_folder(&used.schemes.join("demo"), &few.path().join("demo"));
    let stranger = Wallet { schemes: few.path(), dir: TempDir::new().unwrap() };
    run(&mut restore(&stranger, &file, words)).failure(1, &["no installed scheme bank"]);
    assert_eq!(fs::read_dir(&stranger.dir).unwrap().count(), 0);

    let rival = fs::File::create(used.dir.path().join("restore.lock")).unwrap();
    rival.lock().unwrap();
    run(&mut restore(&used, &file, words)).failure(1, &["another restore"]);
    rival.unlock().unwrap();
    // This blocks writing even for a user whom permissions do not stop.
    fs::create_dir(used.dir.path().join("wallet.vault.new")).unwrap();
    run(&mut restore(&used, &file, words)).failure(2, &["wallet.vault.new"]);

    assert!(place.requests(KEY).is_empty());
    assert!(before == (vault(&used), vault(&owner.wallet)));
    assert!(shows(&place, &owner.wallet, &["bank.desk.pass.name"]));
}

#[test]
fn a_failed_restore_leaves_the_wallet_as_it_was_and_the_next_adds_to_it() {
    let place = Guarded::new(&["bank"]);
    let (owner, used) = (Owner::new(&place), place.world.wallet());
    receive(&place, &owner.wallet, vec![card("old")]);
    receive(&place, &used, vec![address("Delft")]);
    let (file, before) = (owner.back_up(&[]), vault(&used));
    let attempt = || restore(&used, &file, &owner.words);

    run(attempt().env("RESCIND_PIN", "54321")).failure(1, &["PIN is wrong", ": 2"]);
    let wrong_powers = r#"{"ps": {"bank.desk-0": "Ag=="}}"#;
    place.fail("/api/v2/prove/getPs", Fault::Answer(200, wrong_powers), 1);
    run(&mut attempt()).failure(1, &["does not hold", "Nothing was saved", "restore again"]);
    assert!(vault(&used) == before);

    place.fail("/recovery/finish", Fault::LoseAnswer, 1);
    let report = run(attempt().arg("--json")).success().json();
    let left = columns(&report["leftBehind"], &["/type", "/reason", "/cutOff"]);
    assert_eq!(left, ["demo.town.card otherKey false"]);
    assert!(shows(&place, &used, &["bank.desk.pass.name", "demo.town.address.city"]));
}

#[test]
fn each_account_has_its_own_backup_and_both_fit_in_one_wallet() {
    let place = Guarded::new(&["bank", "club"]);
    let owner = Owner::new(&place);
    act(&owner.wallet, &["enroll", "club"]).success();
    receive(&place, &owner.wallet, vec![pass("club.desk.pass", "Z"), address("Delft")]);
    act(&owner.wallet, &["recovery", "setup", "--yes"]).failure(2, &["bank and club", "--scheme"]);
    let setup = ["recovery", "setup", "--yes", "--scheme", "club"];
    let club_words = last_line(&act(&owner.wallet, &setup).success());
    let [bank, club] = ["bank", "club"].map(|scheme| owner.back_up(&["--scheme", scheme]));

    let (new, said) = owner.restore(&bank);
    assert!(!said.success().stdout.contains("club"));
    assert!(shows(&place, &owner.wallet, &["club.desk.pass.name"]));
    let report = run(restore(&new, &club, &club_words).arg("--json")).success().json();
    let left = columns(&report["leftBehind"], &["/type", "/reason"]);
    assert_eq!(
        (left, &report["logEntries"]),
        (vec!["demo.town.address alreadyHeld".into()], &json!(0))
    );
    let all = ["bank.desk.pass.name", "club.desk.pass.name", "demo.town.address.city"];
    assert!(shows(&place, &new, &all));
}
