//! More grants, batches and links than one step of chaining takes.

use std::collections::HashMap;

use rescind_client::http::Http;
use rescind_client::status_list::Client;
use rescind_status_list::{Bits, Status, Trust};
use rescind_store::PoolLimits;
use rescind_store::eudi::{Entry, EudiStore};
use sqlx::{AnyConnection, AssertSqlSafe, Connection};

use super::stage::{DAY, Stage};
use crate::eudi::world::{World, eventually, on_both_databases};

on_both_databases!(a_crowd_is_revoked_to_the_last_pid_and_no_further);

const WALLETS: usize = 11_000;
/// Each has one PID. With three, a page of batches ends in the middle of a grant.
const BATCHES: usize = 3;
const BATCH: usize = 1;

fn is_spared(wallet: usize) -> bool {
    wallet % 100 == 99
}

/// Writes the rows that issuance would, which takes too long for so many. Wallet `n` hangs on
/// entry `n + 10` of the list `wia`, and owns the `n`th group of the entries that this gives.
async fn seed(world: &World) -> Vec<Entry> {
    let ((kind, location), until) = (world.database("pid"), world.now() + 30 * DAY);
    let store = EudiStore::open(kind.parse().unwrap(), &location, PoolLimits::default()).await;
    let pool = store.unwrap().list_pool("pid", Bits::One, 1 << 20).await.unwrap();
    let entries = pool.allocate_now(WALLETS * BATCHES * BATCH, until).await.unwrap();

    let url = if kind == "sqlite" { format!("sqlite://{location}") } else { location };
    let mut database = AnyConnection::connect(&url).await.unwrap();
    let blob =
        |hex: &str| if kind == "sqlite" { format!("X'{hex}'") } else { format!("'\\x{hex}'") };
    let source = "(SELECT id FROM eudi_pid_sources WHERE source LIKE '%/wia')";
    let wallets: Vec<_> = entries.chunks(BATCHES * BATCH).zip(10..).collect();
    for wallets in wallets.chunks(1000) {
        let mut rows = HashMap::<_, Vec<_>>::new();
        for (entries, id) in wallets {
            let hash = blob(&format!("{id:064x}"));
            rows.entry("grants")
                .or_default()
                .push(format!("({id}, {hash}, {until}, {until}, {hash})"));
            rows.entry("links").or_default().push(format!("({source}, {id}, {id}, {until})"));
            for batch in entries.chunks(BATCH) {
                let packed = batch.iter().map(|it| format!("{:016x}{:016x}", it.list, it.index));
                let row = format!("({id}, {until}, {})", blob(&packed.collect::<String>()));
                rows.entry("batches").or_default().push(row);
            }
        }
        for (table, rows) in rows {
            let insert = format!("INSERT INTO eudi_pid_{table} VALUES {}", rows.join(", "));
            sqlx::raw_sql(AssertSqlSafe(insert)).execute(&mut database).await.unwrap();
        }
    }
    entries
}

async fn a_crowd_is_revoked_to_the_last_pid_and_no_further(world: World) {
    let stage = Stage::new(world).await;
    let (_, pids) = stage.issue(&stage.wallet()).await.unwrap();
    let entries = seed(&stage.world).await;

    let mut entry = stage.provider.entry("wia");
    for wallet in (0..WALLETS).filter(|&wallet| !is_spared(wallet)) {
        entry.reference.idx = wallet as u64 + 10;
        stage.provider.set(&entry, Status::INVALID);
    }
    stage.look_now().await;

    let lists = Client::new(Http::new(), Trust::Anchors(stage.world.anchors("pid")));
    let uri = stage.read(&pids[0]).status().uri.clone();
    let expected = (0..WALLETS).filter(|&wallet| !is_spared(wallet)).count() * BATCHES * BATCH;
    let is_chained =
        async || stage.metric("rescind_pid_revoked_credentials_total").await == expected as u64;
    eventually("the end of chaining", is_chained).await;
    let fetch = async || lists.refresh(&uri, stage.world.now()).await.unwrap();
    eventually("publication", async || fetch().await.list().nonzero().count() == expected).await;

    let list = fetch().await;
    for (wallet, entries) in entries.chunks(BATCHES * BATCH).enumerate() {
        let status = if is_spared(wallet) { Status::VALID } else { Status::INVALID };
        assert!(entries.iter().all(|entry| list.status(entry.index as u64).unwrap() == status));
    }
}
