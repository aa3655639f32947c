//! `backup --auto`.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use super::{Guarded, Owner, PASS, act, address, pass, receive, run, shows};

fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
}

#[test]
fn every_change_adds_one_backup_and_touches_no_earlier_one() {
    let place = Guarded::new(&["bank"]);
    let owner = Owner::new(&place);
    let (wallet, folder) = (&owner.wallet, owner.shelf.path().join("synced/wallet"));
    run(wallet.command(&["backup", "--auto"]).arg(&folder)).success();
    let first = files(&folder);
    assert_eq!(first.len(), 1);

    receive(&place, wallet, vec![pass(PASS, "Second")]);
    assert!(shows(&place, wallet, &["bank.desk.pass.name"]));
    for unchanging in [&["list"][..], &["update"], &["recovery", "status"]] {
        act(wallet, unchanging).success();
    }
    let later = files(&folder);
    assert_eq!(later.len(), 3);
    assert_eq!(later.first_key_value(), first.first_key_value());

    act(wallet, &["backup", "--no-auto"]).success();
    receive(&place, wallet, vec![address("Delft")]);
    let (new, said) = owner.restore(later.last_key_value().unwrap().0);
    let text = said.success().stdout;
    assert!(text.starts_with("Restored 3 credentials") && text.contains("synced"), "{text}");
    receive(&place, &new, vec![address("Delft")]);
    assert!(files(&folder) == later, "neither the old wallet nor the backup's setting wrote here");
}

#[test]
fn a_missing_folder_warns_and_the_next_change_makes_up_for_it() {
    let place = Guarded::new(&["bank"]);
    let owner = Owner::new(&place);
    let [folder, away] = ["drive", "away"].map(|name| owner.shelf.path().join(name));
    run(owner.wallet.command(&["backup", "--auto"]).arg(&folder)).success();
    fs::rename(&folder, &away).unwrap();
    let said = act(&owner.wallet, &["remove", PASS]).success();
    assert!(said.stderr.contains("no automatic backup was made"), "{said:?}");
    assert!(!folder.exists());

    fs::rename(&away, &folder).unwrap();
    receive(&place, &owner.wallet, vec![address("Delft")]);
    let (new, said) = owner.restore(files(&folder).last_key_value().unwrap().0);
    said.success();
    let types: Vec<_> = new.items("list").iter().map(|item| item["type"].clone()).collect();
    assert_eq!(types, ["bank.desk.account", "demo.town.address"]);
}

#[test]
fn while_new_words_wait_each_change_is_saved_under_both() {
    let place = Guarded::new(&["bank"]);
    let owner = Owner::new(&place);
    act(&owner.wallet, &["recovery", "setup", "--yes"]).success();
    run(owner.wallet.command(&["backup", "--auto"]).arg(owner.shelf.path())).success();
    let (new, present): (Vec<_>, Vec<_>) = (files(owner.shelf.path()).into_keys())
        .partition(|path| path.to_str().unwrap().ends_with("-new-words.backup"));
    assert_eq!((new.len(), present.len()), (1, 1));
    owner.restore(&new[0]).1.failure(1, &["other recovery words"]);
    owner.restore(&present[0]).1.success();
}
