//! Filling the roles' tables while the server is stopped. One real wallet must be there already:
//! each new grant is a copy of its grant, and hangs on the same key store and certificates.

use anyhow::{Result, ensure};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use rescind_status_list::{Bits, Reference};
use rescind_store::eudi::{Entry, EudiStore};
use rescind_store::{Dialect, PoolLimits};
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Connection, QueryBuilder};

use super::{Providers, now};

const LIST_SIZE: u32 = 1 << 20;
const ROWS_PER_INSERT: usize = 1000;
const MONTH: i64 = 30 * 86_400;

/// From the temporary table `filled` into each role's own. The real wallet and grant have id 1.
const SPREAD: &str = "
    INSERT INTO eudi_mdvm_classes (name) SELECT DISTINCT class FROM filled;
    INSERT INTO eudi_mdvm_devices (thumbprint, class) SELECT thumbprint, class FROM filled;
    INSERT INTO eudi_keystore_accounts (thumbprint, pin)
        SELECT f.thumbprint, a.pin FROM filled f, (SELECT pin FROM eudi_keystore_accounts) a;
    INSERT INTO eudi_backend_wallets (id, thumbprint, state, registered)
        SELECT id, thumbprint, 0, 1 FROM filled;
    INSERT INTO eudi_backend_attestations (wallet, list, entry, keep_until)
        SELECT id, list, entry, until FROM filled;
    INSERT INTO eudi_pid_grants (id, hash, refresh_until, keep_until, sealed)
        SELECT f.id, randomblob(32), until, until, g.sealed
        FROM filled f, (SELECT sealed FROM eudi_pid_grants WHERE id = 1) g;
    INSERT INTO eudi_pid_batches (grant_id, expires, entries) SELECT id, until, batch FROM filled;
    CREATE TEMP TABLE model AS
        SELECT source_id, idx, source LIKE '%/wallet/lists/%' AS is_own
        FROM eudi_pid_links JOIN eudi_pid_sources s ON s.id = source_id WHERE grant_id = 1;
    INSERT OR IGNORE INTO eudi_pid_links (source_id, idx, grant_id, watch_until)
        SELECT source_id, IIF(is_own, entry, idx), id, until FROM filled, model;";

impl Providers {
    /// Adds `wallets` devices of `class`, each with one WIA and one batch. Gives the PIDs' entries.
    pub(crate) fn fill(&self, class: &str, wallets: usize, each: usize) -> Result<Vec<Reference>> {
        self.runtime.block_on(async {
            let until = now() + MONTH;
            let wias = self.allocate("backend", wallets, until).await?;
            let pids = self.allocate("pid", wallets * each, until).await?;
            let rows: Vec<_> = (2_i64..).zip(wias.iter().zip(pids.chunks(each))).collect();

            let options = SqliteConnectOptions::new().filename(self.database());
            let options = options.pragma("cache_size", "-1000000").disable_statement_logging();
            let mut connection = options.connect().await?;
            let mut transaction = connection.begin().await?;
            let create =
                "CREATE TEMP TABLE filled (id, thumbprint, class, list, entry, until, batch)";
            sqlx::raw_sql(create).execute(&mut *transaction).await?;
            for rows in rows.chunks(ROWS_PER_INSERT) {
                let mut insert = QueryBuilder::new("INSERT INTO filled ");
                insert.push_values(rows, |mut row, (id, (wia, batch))| {
                    row.push_bind(id).push_bind(URL_SAFE_NO_PAD.encode(rand::random::<[u8; 32]>()));
                    row.push_bind(class).push_bind(wia.list).push_bind(wia.index).push_bind(until);
                    let numbers = batch.iter().flat_map(|entry| [entry.list, entry.index]);
                    row.push_bind(numbers.flat_map(i64::to_be_bytes).collect::<Vec<_>>());
                });
                insert.build().execute(&mut *transaction).await?;
            }
            sqlx::raw_sql(SPREAD).execute(&mut *transaction).await?;
            transaction.commit().await?;
            connection.close().await?;

            let uri = |entry: &Entry| format!("{}/pid/lists/{:016x}", self.url, entry.list);
            Ok(pids.iter().map(|it| Reference { idx: it.index as u64, uri: uri(it) }).collect())
        })
    }

    async fn allocate(&self, pool: &str, count: usize, until: i64) -> Result<Vec<Entry>> {
        let store =
            EudiStore::open(Dialect::Sqlite, &self.database(), PoolLimits::default()).await?;
        let entries =
            store.list_pool(pool, Bits::One, LIST_SIZE).await?.allocate_now(count, until).await?;
        store.close().await;
        ensure!(entries.iter().all(|it| it.list == entries[0].list), "the first list is full");
        Ok(entries)
    }

    fn database(&self) -> String {
        self.folder.path().join("eudi.db").display().to_string()
    }
}
