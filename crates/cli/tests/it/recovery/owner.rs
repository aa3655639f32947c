//! The owner gets everything back, whatever has happened since the backup.

use rescind_idemix::Natural;
use serde_json::{Value, json};

use super::issuer_key::stage_with_key_of;
use super::relay::Relay;
use super::world::{
    HOLDER, LICENCE, SCHEME, USERNAME, World, credentials, licence, licence_check, set_up,
};
use crate::interop::node::Program;
use crate::interop::phone::Phone;
use crate::interop::stage::{Stage, address, disclosure, issuance, loopback};
use crate::support::run;

/// The operator's case `new-phone`. The account is its plain credential.
#[test]
fn a_new_phone_takes_over_after_forty_revocations() {
    let stage = Stage::new();
    let world = World::new(&stage);
    let (old, spare) = world.owner();
    revoke_others(&world, 40);
    let new = Phone::new(&stage, &Program::Rescind);
    run(&mut spare.restore_on(&new)).success();

    let mut request = licence_check(HOLDER);
    request["disclose"].as_array_mut().unwrap().push(json!([[USERNAME]]));
    let result = world.server.session(&new, &request);
    let [licence, account] = [0, 1].map(|position| &result["disclosed"][position][0]);
    assert_eq!((&licence["rawvalue"], &licence["notrevoked"]), (&json!(HOLDER), &json!(true)));
    assert_eq!(account["rawvalue"], credentials(&old)[0]["attributes"][0]["value"]);
    assert_eq!(credentials(&new)[1]["witnessIndex"], 40);
    assert!(!world.works(&old));
}

#[test]
fn a_backup_outlives_a_pin_change_new_server_keys_and_600_revocations() {
    let stage = stage_with_key_of(1024);
    let mut world = World::new(&stage);
    let mut old = world.enrolled(&Program::Rescind);
    world.server.issue(&old, &[licence("withdrawn")]);
    let spare = world.back_up(&old, &set_up(&old));

    old.change_pin("246810");
    rotate_keys(&mut world);
    world.server.revoke(LICENCE, "withdrawn");
    revoke_others(&world, 599);

    let mut new = world.new_phone();
    new.pin = old.pin;
    let report = run(&mut spare.restore_on(&new)).success().stdout;
    assert_eq!(report.matches("REVOKED").count(), 1, "{report}");
    let held = credentials(&new);
    assert_eq!((&held[1]["witnessIndex"], &held[2]["revoked"]), (&json!(600), &json!(true)));
    assert_eq!([&old, &new].map(|phone| world.works(phone)), [false, true]);
    world.attempt(&new, &licence_check("withdrawn")).0.failure(1, &["revoked"]);
}

/// Replaces the key for tickets and the storage key, and leaves the server without the old one.
fn rotate_keys(world: &mut World) {
    let keyshare = |arguments: &[&str]| {
        run(Program::Rescind.command(world.stage).arg("keyshare").args(arguments)).success();
    };
    keyshare(&["keygen", "--counter", "7", "--key-file", "next.key"]);
    let keys = ["--storage-primary-key-file", "next.key", "--storage-fallback-keys-dir", "keys"];
    keyshare(&["rotate", "-c", "keyshare.json", "--recovery-key"]);
    keyshare(&[&["rotate", "-c", "keyshare.json"][..], &keys].concat());
    world.settings["storage_primary_key_file"] = json!("next.key");
    world.start_keyshare_server(&Program::Rescind);
}

fn revoke_others(world: &World, count: usize) {
    let other = world.new_phone();
    run(&mut other.command(&["enroll", SCHEME])).success();
    // Each batch takes the place of the last, which keeps this wallet small.
    let numbered = |number: usize| {
        let mut credential = licence(&(number % 32).to_string());
        credential["revocationKey"] = json!("others");
        credential
    };
    for batch in (0..count).map(numbered).collect::<Vec<_>>().chunks(32) {
        world.server.issue(&other, batch);
    }
    world.server.revoke(LICENCE, "others");
}

#[test]
fn the_first_backup_restores_a_hundred_times() {
    hundred_restores(&World::new(&Stage::new()));
}

pub(crate) fn hundred_restores(world: &World) {
    let (first, spare) = world.owner();
    for _ in 1..100 {
        world.restored(&spare);
    }
    world.discloses_and_receives(&world.restored(&spare));
    assert!(!world.works(&first));
}

/// A server's share has 256 bits after about half of all restores, so there are several.
pub(crate) fn several_restores(world: &World) {
    let (_, spare) = world.owner();
    for _ in 0..3 {
        world.discloses_and_receives(&world.restored(&spare));
    }
}

#[test]
fn restores_work_under_a_1024_bit_key() {
    several_restores(&World::new(&stage_with_key_of(1024)));
}

#[test]
fn restores_work_under_a_2048_bit_key() {
    several_restores(&World::new(&stage_with_key_of(2048)));
}

#[test]
fn restores_work_under_a_4096_bit_key() {
    several_restores(&World::new(&stage_with_key_of(4096)));
}

/// With one mask for both, the two responses would differ by the challenge times the offset.
#[test]
fn an_issuer_cannot_get_the_offset_from_a_session_over_two_schemes() {
    let stage = Stage::new();
    let world = World::new(&stage);
    let phone = world.restored(&world.owner().1);
    world.server.issue(&phone, &[address("Ede")]);

    let mut request = issuance(&[licence("second")]);
    request["disclose"] = disclosure("open-demo.town.address.city")["disclose"].take();
    let package = world.server.open(&request);
    let tap = Relay::start(&stage.runtime, stage.second_port, stage.authority_port);
    let pointer = package["sessionPtr"].to_string();
    let pointer = pointer.replace(&world.server.url, &loopback(stage.second_port));
    phone.scan(&serde_json::from_str(&pointer).unwrap()).success();
    assert_eq!(world.server.result(&package["token"])["proofStatus"], "VALID");

    let sent: Value =
        tap.take().iter().find(|it| it.path.ends_with("/commitments")).unwrap().sent();
    let [plain, shared] = [0, 1].map(|position| &sent["combinedProofs"][position]);
    let [c, first, second] = [&plain["c"], &plain["a_responses"]["0"], &shared["s_response"]]
        .map(|number| serde_json::from_str::<Natural>(&number.to_string()).unwrap());
    let difference = first.checked_sub(&second).or_else(|| second.checked_sub(&first)).unwrap();
    assert!(!difference.div_rem(&c).1.is_zero());
}
