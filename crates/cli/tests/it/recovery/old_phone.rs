//! What is left to whoever has the old phone and its PIN.

use rescind_idemix::Natural;
use rescind_idemix::keyshare::{Offset, WalletShare};
use serde_json::json;

use super::accomplice::{Accomplice, KEYS};
use super::vault::Vault;
use super::world::{HOLDER, LICENCE, World, licence, licence_check};
use crate::interop::node::Program;
use crate::interop::stage::{Stage, issuance};
use crate::support::run;

/// The login is no obstacle here: every proof is made with the newest device's access token.
pub(crate) fn only_the_newest_share_proves(world: &World) {
    let (first, spare) = world.owner();
    let first = Vault::of(&first);
    let licence = first.credential(LICENCE);
    assert_eq!(Accomplice::with_last_login(world).disclose(&first.share(), &licence), "VALID");

    let mut old_shares = vec![first.share()];
    for _ in 0..2 {
        let phone = world.restored(&spare);
        assert!(world.works(&phone));
        let (accomplice, share) = (Accomplice::with_last_login(world), Vault::of(&phone).share());
        // What a backup holds is no better than what the old phones do.
        let bare = WalletShare { offset: Offset::zero(), ..share.clone() };
        for old in old_shares.iter().chain([&bare]) {
            assert_eq!(accomplice.disclose(old, &licence), "INVALID");
        }
        assert_eq!(accomplice.disclose(&share, &licence), "VALID");
        old_shares.push(share);
    }
}

#[test]
fn its_share_is_invalid_at_the_verifier_even_with_the_new_phones_login() {
    only_the_newest_share_proves(&World::new(&Stage::new()));
}

#[test]
fn it_can_do_nothing_and_cannot_block_the_new_phone() {
    let stage = Stage::new();
    let world = World::new(&stage);
    let (mut old, spare) = world.owner();
    let earlier_login = Accomplice::with_last_login(&world);
    earlier_login.ask("prove/getCommitments", &json!(KEYS));
    let new = world.restored(&spare);

    for request in [licence_check(HOLDER), issuance(&[licence("thief")])] {
        let (said, result) = world.attempt(&old, &request);
        said.failure(1, &["restore"]);
        assert!(result["proofStatus"].is_null(), "{result}");
    }
    run(&mut old.change_pin_command("99999")).failure(1, &["restore"]);
    run(&mut old.command(&["recovery", "setup", "--yes"])).failure(1, &["restore"]);
    for (path, body) in
        [("prove/getResponse", json!(Natural::one())), ("prove/getCommitments", json!(KEYS))]
    {
        let (status, text) = earlier_login.post(path, &body);
        assert!(status.is_client_error(), "{path}: {status} {text}");
    }
    old.pin = "00000";
    for _ in 0..4 {
        assert!(!world.works(&old));
    }
    assert!(world.works(&new));
}

#[test]
fn a_long_challenge_does_not_draw_out_the_servers_share() {
    let stage = Stage::new();
    let world = World::new(&stage);
    world.enrolled(&Program::Rescind);
    let thief = Accomplice::with_last_login(&world);
    for (bits, status) in [(2000, 400), (257, 400), (256, 200)] {
        thief.ask("prove/getCommitments", &json!(KEYS));
        let challenge = &Natural::one() << (bits - 1);
        assert_eq!(thief.post("prove/getResponse", &json!(challenge)).0, status, "{bits} bits");
    }
}
