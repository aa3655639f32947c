//! A wallet whose disk is full, whose server is away or whose clock is wrong.

use std::fs;
use std::process::Command;

use rescind_wallet::{Settings, Wallet};

use super::world::{LONG, World};
use crate::support::{Run, now, run};

/// Runs `command` so that it can write only the first block of any file.
fn with_full_disk(command: &Command) -> Run {
    let mut limited = Command::new("sh");
    limited.args(["-c", "trap '' XFSZ; ulimit -f 1; exec \"$@\"", "sh"]);
    limited.arg(command.get_program()).args(command.get_args());
    run(limited.env("RESCIND_PASSPHRASE", "sample"))
}

#[test]
fn a_full_disk_or_an_outage_leaves_the_wallet_as_it_was() {
    let mut world = World::new(&LONG);
    let alice = world.holder("alice");
    let (request, file) = (world.request("token-id"), alice.dir.path().join("wallet.vault"));
    let before = fs::read(&file).unwrap();
    for arguments in [&["present", "--yes", &request][..], &["refill"]] {
        let refusal = with_full_disk(&alice.command(arguments));
        assert_eq!(refusal.failure(2, &["wallet.vault", "too large"]).stdout, "");
        assert!(fs::read(&file).unwrap() == before);
        assert!(!alice.dir.path().join("wallet.vault.new").exists(), "the draft takes room");
    }
    alice.passes("token-id");

    let (mut refill, _folder) = (alice.command(&["refill", "--count", "2"]), alice.dir);
    let before = fs::read(&file).unwrap();
    world.server = None;
    assert_ne!(run(&mut refill).status, 0);
    assert!(fs::read(&file).unwrap() == before);
    world.start(&[]);
    run(&mut refill).success();
}

#[tokio::test]
async fn a_clock_that_runs_ahead_costs_no_token() {
    let world = World::new(&LONG);
    let alice = world.holder("alice");
    let wallet = Wallet::open(alice.dir.path(), "sample", Default::default(), Settings::default());
    let ahead = wallet.unwrap().uprove().with_clock(|| now() + 100 * 365 * 86_400);
    let refusal = ahead.refill(&alice.id(), 2).await.err().unwrap().to_string();
    assert!(refusal.contains("expired"), "{refusal}");
    assert_eq!(ahead.credentials().unwrap()[0].tokens, 0);
    assert_eq!(alice.credential()["tokens"], 6);
}
