//! Setting up, replacing and retiring the words.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use super::{Fault, Guarded, Owner, PHRASE, Wallet, act, command, last_line, restore, run};
use crate::support::now;

fn status(wallet: &Wallet) -> Value {
    act(wallet, &["recovery", "status", "--json"]).success().json()
}

#[test]
fn words_count_only_once_some_are_typed_back() {
    let place = Guarded::new(&["bank"]);
    let wallet = place.world.wallet();
    act(&wallet, &["enroll", "bank"]).success();
    act(&wallet, &["recovery", "setup", "--language", "dutch"]).failure(2, &["Dutch"]);
    act(&wallet, &["recovery", "setup"]).failure(1, &["not typed back"]);
    let mistyped = run(command(&wallet, &["recovery", "setup", "-y"]).env("RESCIND_PIN", "00000"));
    assert_eq!(mistyped.failure(1, &["PIN is wrong"]).stdout, "");
    assert_eq!(status(&wallet), json!({"active": false, "foreign": false, "waiting": null}));

    let mut setup = command(&wallet, &["recovery", "setup", "--language", "spanish"]);
    setup.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = setup.spawn().unwrap();
    let words = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let words: Vec<_> = words.split(' ').collect();
    let (mut keyboard, mut asked) = (child.stdin.take().unwrap(), Vec::new());
    for prompt in BufReader::new(child.stderr.take().unwrap()).split(b':') {
        let prompt = String::from_utf8(prompt.unwrap()).unwrap();
        let Some((_, position)) = prompt.rsplit_once("Word ") else { continue };
        let word = words[position.parse::<usize>().unwrap() - 1].to_uppercase();
        writeln!(keyboard, "{}", if asked.is_empty() { "xyzzy" } else { &word }).unwrap();
        asked.push(position.to_owned());
    }
    assert!(child.wait().unwrap().success());
    assert!(asked.len() == 4 && asked[0] == asked[1], "{asked:?}");
    assert_eq!(status(&wallet)["active"], true);
}

#[test]
fn words_are_read_as_people_write_them_and_a_changed_pin_restores() {
    let place = Guarded::new(&["bank"]);
    let mut owner = Owner::new(&place);
    let (file, words) = (owner.back_up(&[]), owner.words.clone());
    run(command(&owner.wallet, &["change-pin"]).env("RESCIND_NEW_PIN", "97531")).success();

    let mut mistyped: Vec<_> = words.split(' ').collect();
    mistyped[6] = "qabandon";
    owner.words = mistyped.join(" ");
    owner.restore(&file).1.failure(1, &["word 7", "did you mean abandon"]);

    let numbered = (1..).zip(words.split(' ')).map(|(n, word)| format!("{n}. {word:.4}\r\n"));
    let (new, written) = (place.world.wallet(), numbered.collect::<String>().to_uppercase());
    run(restore(&new, &file, &written).env("RESCIND_PIN", "97531")).success();
}

#[test]
fn a_change_waits_unless_the_present_words_approve() {
    let place = Guarded::new(&["bank"]);
    let owner = Owner::new(&place);
    let (wallet, old_file) = (&owner.wallet, owner.back_up(&[]));
    let with_words = |words: &str, action| {
        run(command(wallet, &["recovery", action, "--yes"]).env(PHRASE, words))
    };
    act(wallet, &["recovery", "setup"]).failure(1, &["declined"]);
    let said = act(wallet, &["recovery", "setup", "--yes"]).success();
    assert!(said.stderr.contains("waiting period"), "{said:?}");
    let days = (status(wallet)["waiting"]["effectiveAt"].as_i64().unwrap() - now() + 600) / 86_400;
    assert_eq!(days, 14);
    let (waiting, early) = (last_line(&said), owner.shelf.path().join("early"));
    let said = run(wallet.command(&["backup"]).arg(&early)).success();
    assert!(said.stderr.contains("can be restored from"), "{said:?}");
    run(&mut restore(&place.world.wallet(), &early, &waiting)).failure(1, &["not yet in force"]);
    assert_eq!(with_words(&waiting, "setup").failure(1, &["present words"]).stdout, "");

    let newest = last_line(&with_words(&owner.words, "setup").success());
    assert_eq!(status(wallet), json!({"active": true, "foreign": false, "waiting": null}));
    owner.restore(&old_file).1.failure(1, &["were replaced"]);

    let last_file = owner.back_up(&[]);
    let said = act(wallet, &["recovery", "off", "--yes"]).success();
    assert!(said.stdout.contains("It turns off on"), "{said:?}");
    assert!(with_words(&newest, "off").success().stdout.contains("is off"));
    run(&mut restore(&place.world.wallet(), &last_file, &newest)).failure(1, &["refuses"]);
    run(wallet.command(&["backup"]).arg(&early)).failure(1, &["not set up"]);
}

#[test]
fn after_a_lost_answer_no_backup_is_made_under_words_that_may_be_retired() {
    let place = Guarded::new(&["bank"]);
    let mut owner = Owner::new(&place);
    place.fail("/recovery/setup", Fault::LoseAnswer, 3);
    let said = run(command(&owner.wallet, &["recovery", "setup", "-y"]).env(PHRASE, &owner.words));
    owner.words = last_line(&said.failure(1, &["keep the words"]));
    let file = owner.shelf.path().join("doubtful");
    run(owner.wallet.command(&["backup"]).arg(file)).failure(1, &["recovery status"]);
    assert_eq!(status(&owner.wallet), json!({"active": true, "foreign": false, "waiting": null}));
    owner.restore(&owner.back_up(&[])).1.success();
}
