//! What is chained to one device stays out of backups.

use rescind_client::http::Http;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::super::chaining::provider::Provider;
use super::{CARD, Guarded, Owner, act, card, issuance, last_line};
use crate::support::{Server, free_port};

#[test]
fn a_restore_names_a_chained_credential_and_does_not_bring_it_back() {
    let (place, provider) = (Guarded::new(&["bank"]), Provider::start(&[]));
    let schemes = place.world.schemes.path();
    let chain = json!({CARD: {"authority": true, "chain": true}});
    let flags = [provider.flags(), [format!("--revocation-settings={chain}"), "--no-auth".into()]];
    let issuer = Server::start(schemes, free_port(), &flags.concat());

    let wallet = provider.phone(schemes).wallet;
    act(&wallet, &["enroll", "bank"]).success();
    let words = last_line(&act(&wallet, &["recovery", "setup", "--yes"]).success());
    let start = Http::new().post(&format!("{}/session", issuer.url));
    let start = start.json(&issuance(vec![card("ada")])).send();
    let package: Value = provider.runtime.block_on(start).unwrap().json().unwrap();
    act(&wallet, &["session", &package.to_string(), "--yes"]).success();

    let owner = Owner { place: &place, wallet, words, shelf: TempDir::new().unwrap() };
    let (new, said) = owner.restore(&owner.back_up(&[]));
    let text = said.success().stdout;
    assert!(text.split_once("issued anew").is_some_and(|(_, list)| list.contains(CARD)), "{text}");
    assert!(new.items("list").iter().all(|held| held["type"] != CARD));
}
