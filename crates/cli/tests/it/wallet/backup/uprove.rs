//! One-time tokens stay out of backups.

use std::fs;

use serde_json::json;

use super::{Guarded, Owner, act, restore};
use crate::support::run;
use crate::uprove_chain::world::{LONG, World};

#[test]
fn a_restore_brings_no_token_back_and_names_who_must_issue_anew() {
    let (place, world) = (Guarded::new(&["bank"]), World::new(&LONG));
    let owner = Owner::new(&place);
    let (shelf, log) = (owner.shelf.path(), owner.wallet.items("log"));
    run(owner.wallet.command(&["backup", "--auto"]).arg(shelf)).success();
    act(&owner.wallet, &["uprove", "accept", &world.offer("alice", &[])]).success();
    act(&owner.wallet, &["uprove", "refill"]).success();
    let mut files: Vec<_> = fs::read_dir(shelf).unwrap().map(|it| it.unwrap().path()).collect();
    files.sort();
    let [_, newest] = &files[..] else { panic!("one backup for the new issuer: {files:?}") };

    let issuer = format!("{}/issuer", world.url());
    let text = owner.restore(newest).1.success().stdout;
    assert!(text.contains("new offer") && text.contains(&issuer), "{text}");
    let new = place.world.wallet();
    let report = run(restore(&new, newest, &owner.words).arg("--json")).success().json();
    assert_eq!(report["reissue"], json!([{ "issuer": issuer }]));
    assert_eq!(new.items("log").len(), log.len() + 1);
    assert_eq!(act(&new, &["uprove", "list", "--json"]).success().json(), json!([]));
}
