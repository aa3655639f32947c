//! Each kind of damage, as the audit reports it.

use rescind_server::clock::Clock;
use rescind_server::config::Settings;
use rescind_server::inspect::{Audit, ChainStatus, Inspector};
use rescind_store::{Dialect, Store};
use sqlx::{AssertSqlSafe, Connection, SqliteConnection};

use super::mirror::lengthen;
use super::world::{World, person};

async fn inspector(world: &World, database: &str) -> Inspector {
    let mut settings = Settings::new();
    settings.set("schemes_path", &world.path("schemes")).unwrap();
    settings.set("revocation_db_str", &world.path(database)).unwrap();
    Inspector::open(&settings, None).await.unwrap()
}

async fn audit(world: &World, database: &str, earlier: &[ChainStatus]) -> Audit {
    inspector(world, database).await.audit(earlier, || {}).await.unwrap()
}

fn kinds(audit: &Audit) -> String {
    audit.findings.iter().map(|finding| finding.kind).collect::<Vec<_>>().join(" ")
}

pub(super) async fn execute(world: &World, database: &str, sql: &str) {
    let url = format!("sqlite:{}", world.path(database));
    let mut connection = SqliteConnection::connect(&url).await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut connection).await.unwrap();
    connection.close().await.unwrap();
}

async fn copy(world: &World, name: &str) {
    execute(world, "db", &format!("VACUUM INTO '{}'", world.path(name))).await;
}

#[tokio::test]
async fn damage_to_any_table_is_found() {
    let world = World::new().await;
    let authority = world.authority().await;
    for (key, prime) in [("a", 3), ("b", 5), ("c", 7), ("d", 11)] {
        world.post(&authority, &world.record(key, 1, prime)).await;
        assert_eq!(authority.revoke(key, 0).await, 200);
    }
    world.post(&authority, &world.record("live", 1, 13)).await;
    let sound = audit(&world, "db", &[]).await;
    assert_eq!((sound.finding_count, sound.chains, sound.events, sound.records), (0, 2, 6, 5));

    let events = |change: &str, index: u64| {
        format!("UPDATE event_records SET {change} WHERE pk_counter = 1 AND eventindex = {index}")
    };
    let records = |change: &str, key: &str| {
        format!("UPDATE issuance_records SET {change} WHERE revocationkey = '{key}'")
    };
    let head =
        |change: &str| format!("UPDATE accumulator_records SET {change} WHERE pk_counter = 1");
    let cases = [
        ("DELETE FROM event_records WHERE eventindex = 2".into(), "gap not-in-chain"),
        ("DELETE FROM event_records WHERE eventindex = 4".into(), "gap not-in-chain"),
        (events("e = x'11'", 2), "hash not-in-chain"),
        (events("e = x'11'", 4), "hash not-in-chain"),
        (events("e = x'03'", 2), "hash repeated not-in-chain"),
        (events("e = x'03'", 0), "malformed-event hash repeated"),
        (events("parent_hash = NULL", 2), "malformed-event"),
        (events("eventindex = 5", 4), "unsigned-event gap"),
        (head("data = NULL"), "signature"),
        (head("data = (SELECT data FROM accumulator_records WHERE pk_counter = 0)"), "signature"),
        (head("pk_counter = 9"), "unknown-key no-chain"),
        (records("revoked_at = 0", "b"), "not-marked"),
        (records("revoked_at = 1", "live"), "not-in-chain"),
        (records("pk_counter = 0", "b"), "not-in-chain"),
        (records("attr = NULL", "live"), "malformed-record"),
        (records("pk_counter = 7", "live"), "no-chain"),
        ("DELETE FROM issuance_records WHERE revocationkey = 'b'".into(), ""),
    ];
    for (number, (sql, expected)) in cases.iter().enumerate() {
        let name = format!("case-{number}");
        copy(&world, &name).await;
        execute(&world, &name, sql).await;
        let audit = audit(&world, &name, &[]).await;
        assert_eq!(kinds(&audit), *expected, "{sql}: {audit:#?}");
        assert!(!expected.is_empty() || audit.revocations_without_record == 1);
    }
}

#[tokio::test]
async fn an_earlier_status_shows_a_restore_a_fork_and_a_wrong_value() {
    let world = World::new().await;
    world.authority().await.server.shutdown().await;
    let first = inspector(&world, "db").await.status().await.unwrap();
    for name in ["restored", "forked", "wrong"] {
        copy(&world, name).await;
    }
    lengthen(&world, 1).await;
    let second = inspector(&world, "db").await.status().await.unwrap();
    lengthen(&world, 20).await;
    for earlier in [&first, &second] {
        let sound = audit(&world, "db", earlier).await;
        assert_eq!((sound.finding_count, sound.chains_traced), (0, 2));
    }
    assert_eq!(kinds(&audit(&world, "restored", &second).await), "went-back");

    let (key, now) = (world.key(1), world.clock.now());
    let start = first[1].accumulator.as_ref().unwrap().verify(key.public()).unwrap();
    let other_start = key.new_accumulator(now, &mut rand::rng()).unwrap().0;
    for (name, from) in [("forked", start), ("wrong", other_start)] {
        let (head, events) = key.revoke(&from, &[101_u64.into()], now, &mut rand::rng()).unwrap();
        let store = Store::open(Dialect::Sqlite, &world.path(name)).await.unwrap();
        let mut chains = store.lock_chains(&person()).await.unwrap();
        chains.advance(head.signed(), &events).await.unwrap();
        chains.commit().await.unwrap();
        assert_eq!(kinds(&audit(&world, name, &[]).await), "", "nothing else can show it");
    }
    assert_eq!(kinds(&audit(&world, "forked", &second).await), "fork value");
    assert_eq!(kinds(&audit(&world, "wrong", &first).await), "value");
}
