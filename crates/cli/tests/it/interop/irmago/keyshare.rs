//! Keyshare servers, wallets and verifiers of both makes, mixed.

use serde_json::json;
use sqlx::{AssertSqlSafe, Connection, PgConnection};

use super::{irma, irmaclient};
use crate::interop::node::Program;
use crate::interop::phone::PIN;
use crate::interop::stage::{Stage, address, disclosure, issuance};
use crate::recovery::issuer_key::stage_with_key_of;
use crate::recovery::world::{HOLDER, USERNAME, World, licence, licence_check};
use crate::recovery::{extremes, old_phone, owner};
use crate::support::{outside_data, run};

/// irmago issues and verifies, and the keyshare server is ours.
fn with_irmagos_server<'a>(stage: &'a Stage, irma: &Program) -> World<'a> {
    let world = World::without_keyshare_server(stage, irma, Some(&stage.database()));
    world.start_keyshare_server(&Program::Rescind);
    world
}

/// Gives the keyshare server a PostgreSQL database with the tables and accounts of irmago's dump.
fn use_irmagos_database(world: &mut World) {
    let database = world.stage.database();
    let dump = std::fs::read_to_string(outside_data("irma/recorded/sql/keyshare.sql")).unwrap();
    world.stage.runtime.block_on(async {
        let mut connection = PgConnection::connect(&database).await.unwrap();
        sqlx::raw_sql(AssertSqlSafe(dump)).execute(&mut connection).await.unwrap();
    });
    world.settings["db_type"] = json!("postgres");
    world.settings["db_str"] = json!(database);
}

#[test]
fn irmagos_wallet_works_with_our_keyshare_server() {
    let Some(wallet) = irmaclient() else { return };
    everything_a_stock_wallet_does(&World::new(&Stage::new()), &wallet);
}

#[test]
fn irmagos_wallet_and_server_work_with_our_keyshare_server() {
    let (Some(irma), Some(wallet)) = (irma(), irmaclient()) else { return };
    everything_a_stock_wallet_does(&with_irmagos_server(&Stage::new(), &irma), &wallet);
}

#[test]
fn our_wallet_works_with_irmagos_keyshare_server() {
    let Some(irma) = irma() else { return };
    let stage = Stage::new();
    let mut world = World::without_keyshare_server(&stage, &irma, Some(&stage.database()));
    use_irmagos_database(&mut world);
    world.start_keyshare_server(&irma);
    everything_a_stock_wallet_does(&world, &Program::Rescind);

    let phone = world.enrolled(&Program::Rescind);
    run(&mut phone.command(&["recovery", "setup", "--yes"])).failure(1, &["not offer recovery"]);
}

fn everything_a_stock_wallet_does(world: &World, wallet: &Program) {
    let mut phone = world.enrolled(wallet);
    world.discloses_and_receives(&phone);
    world.server.session(&phone, &disclosure(USERNAME));

    let mut request = licence_check(HOLDER);
    request["@context"] = json!("https://irma.app/ld/request/signature/v2");
    request["message"] = json!("I was driving.");
    assert_eq!(world.server.session(&phone, &request)["signature"]["message"], request["message"]);

    world.server.issue(&phone, &[address("Ede")]);
    let mut mixed = issuance(&[licence("mixed")]);
    mixed["disclose"] = json!([[["open-demo.town.address.city"]], [[USERNAME]]]);
    world.server.session(&phone, &mixed);

    phone.change_pin("246810");
    assert!(world.works(&phone));
    phone.pin = PIN;
    let (said, result) = world.attempt(&phone, &licence_check(HOLDER));
    let told = said.stdout.contains(r#""attemptsLeft":2"#) || said.stderr.contains("2 tries left");
    assert!(told && result["proofStatus"].is_null(), "{said:#?} {result}");
}

#[test]
fn irmagos_server_accepts_restored_wallets_under_keys_of_each_length() {
    let Some(irma) = irma() else { return };
    for bits in [1024, 2048, 4096] {
        owner::several_restores(&with_irmagos_server(&stage_with_key_of(bits), &irma));
    }
}

#[test]
fn irmagos_server_accepts_the_hundredth_restore() {
    let Some(irma) = irma() else { return };
    owner::hundred_restores(&with_irmagos_server(&Stage::new(), &irma));
}

#[test]
fn irmagos_server_accepts_extreme_shares() {
    let Some(irma) = irma() else { return };
    for bits in [1024, 2048] {
        extremes::every_extreme(&with_irmagos_server(&stage_with_key_of(bits), &irma));
    }
}

#[test]
fn irmagos_server_refuses_an_old_phones_share() {
    let Some(irma) = irma() else { return };
    old_phone::only_the_newest_share_proves(&with_irmagos_server(&Stage::new(), &irma));
}

/// The two keyshare servers take turns on a database that irmago made.
#[test]
fn irmagos_keyshare_server_serves_a_restored_account() {
    let Some(irma) = irma() else { return };
    let stage = Stage::new();
    let mut world = World::without_keyshare_server(&stage, &irma, Some(&stage.database()));
    use_irmagos_database(&mut world);
    world.start_keyshare_server(&Program::Rescind);
    let (mut old, spare) = world.owner();
    for _ in 0..3 {
        let new = world.restored(&spare);
        world.start_keyshare_server(&irma);
        world.discloses_and_receives(&new);
        assert!(!world.works(&old));
        world.start_keyshare_server(&Program::Rescind);
        old = new;
    }
}

#[test]
fn irmagos_wallet_keeps_its_account_when_the_keyshare_server_is_replaced() {
    let (Some(irma), Some(wallet)) = (irma(), irmaclient()) else { return };
    let stage = Stage::new();
    let mut world = World::without_keyshare_server(&stage, &Program::Rescind, None);
    use_irmagos_database(&mut world);
    world.start_keyshare_server(&irma);
    let mut phone = world.enrolled(&wallet);
    for (program, pin) in [(&Program::Rescind, "246810"), (&irma, "135791")] {
        world.start_keyshare_server(program);
        world.discloses_and_receives(&phone);
        phone.change_pin(pin);
    }
}
