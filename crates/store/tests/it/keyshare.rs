//! The keyshare store, on SQLite and PostgreSQL.

mod formats;
mod guesses;
mod rotation;
mod upkeep;

use futures_util::future::join_all;
use rescind_irma::idemix::keyshare::{Offset, ServerShare};
use rescind_store::keyshare::{
    Account, Allowance, KeyshareStore, Limit, PinHash, PinTry, Secrets, SingleUse, StorageKey,
    StorageKeys,
};
use rescind_store::{Dialect, PoolLimits, StoreError};
use sqlx::{AssertSqlSafe, Row};

use crate::support::Database;

/// Declares each `async fn name(&Site)` as a test on both kinds of database.
macro_rules! on_both_databases {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use rescind_store::Dialect;

            #[tokio::test]
            async fn sqlite() {
                $crate::keyshare::run(Dialect::Sqlite, super::$test).await;
            }

            #[tokio::test]
            #[ignore = "needs a server named by RESCIND_TEST_POSTGRES"]
            async fn postgres() {
                $crate::keyshare::run(Dialect::Postgres, super::$test).await;
            }
        }
    )*};
}
pub(crate) use on_both_databases;

on_both_databases!(
    nodes_start_together_and_share_accounts,
    a_newer_schema_is_refused,
    fifty_guesses_at_once_book_three,
    blocks_double_and_a_right_pin_ends_them,
    a_commitment_is_spent_once_on_whichever_node,
    a_single_use_value_expires_and_is_replaced,
    offsets_replace_each_other,
    nothing_read_before_a_restore_can_be_written_after_it,
    a_pin_change_racing_a_restore_never_brings_the_old_device_back,
    a_sealed_value_opens_only_in_its_own_row,
    counters_are_shared_by_nodes,
    mail_is_queued_with_its_transaction,
);

pub(crate) const NOW: i64 = 1_800_000_000;

pub(crate) struct Site {
    pub(crate) database: Database,
    pub(crate) key: StorageKey,
}

pub(crate) async fn run(dialect: Dialect, test: impl AsyncFnOnce(&Site)) {
    crate::support::run(dialect, async |database| {
        let database = Database { dialect, location: database.location.clone() };
        test(&Site { database, key: StorageKey::generate(0) }).await;
    })
    .await;
}

impl Site {
    /// Each call is another node.
    pub(crate) async fn node(&self) -> KeyshareStore {
        self.node_with(&self.key, &[]).await.unwrap()
    }

    async fn node_with(
        &self,
        primary: &StorageKey,
        others: &[&StorageKey],
    ) -> Result<KeyshareStore, StoreError> {
        let keys = StorageKeys::new(primary.clone(), others.iter().copied().cloned().collect());
        let Database { dialect, location } = &self.database;
        KeyshareStore::open(*dialect, location, keys, PoolLimits::default()).await
    }

    async fn execute(&self, sql: &str) {
        self.database.execute(&self.localized(sql)).await;
    }

    /// The first column, which must be text.
    async fn texts(&self, sql: &str) -> Vec<String> {
        let select = sqlx::query(AssertSqlSafe(self.localized(sql)));
        let rows = select.fetch_all(&mut self.database.connect().await).await.unwrap();
        rows.iter().map(|row| row.get(0)).collect()
    }

    fn localized(&self, sql: &str) -> String {
        sql.replace("irma.", if self.database.dialect == Dialect::Sqlite { "" } else { "irma." })
    }
}

fn pin(text: &str) -> PinHash {
    PinHash::new(text).unwrap()
}

fn number(value: u8) -> [u8; 32] {
    let mut bytes = [0; 32];
    bytes[31] = value;
    bytes
}

/// An account whose share is 100.
pub(crate) async fn enrol(store: &KeyshareStore, name: &str) -> Account {
    let share = ServerShare::from_be_bytes(&[100]).unwrap();
    let secrets = Secrets::new(pin("old pin"), share, Some(b"old device".to_vec()));
    store.create_account(name, "nl", secrets, NOW).await.unwrap().unwrap()
}

async fn read(store: &KeyshareStore, name: &str) -> Account {
    store.account(name).await.unwrap().unwrap()
}

async fn restore(
    store: &KeyshareStore,
    account: &Account,
    offset: u8,
) -> Result<Account, StoreError> {
    let mut lock = store.lock(account).await?;
    let offset = Offset::from_be_bytes(&number(offset));
    lock.replace_device(&offset, pin("new pin"), b"new device".to_vec(), NOW).await?;
    lock.commit().await
}

async fn change_pin(store: &KeyshareStore, account: &Account) -> Result<Account, StoreError> {
    let mut lock = store.lock(account).await?;
    lock.set_pin(pin("changed pin")).await?;
    lock.commit().await
}

async fn turn_recovery_on(store: &KeyshareStore, account: &Account) -> Account {
    let mut lock = store.lock(account).await.unwrap();
    lock.set_recoverable(true).await.unwrap();
    lock.commit().await.unwrap()
}

async fn book(store: &KeyshareStore, account: &Account, now: i64) -> PinTry {
    store.lock(account).await.unwrap().book_pin_try(now).await.unwrap()
}

async fn spend(store: &KeyshareStore, account: &Account, now: i64) -> Option<Vec<u8>> {
    let spent = store.lock(account).await.unwrap().spend_commitment(now).await.unwrap();
    spent.map(|bytes| bytes.to_vec())
}

const LOG: &str =
    "SELECT event || ' ' || COALESCE(param, '-') FROM irma.log_entry_records ORDER BY id";

async fn nodes_start_together_and_share_accounts(site: &Site) {
    let (one, two, _) = tokio::join!(site.node(), site.node(), site.node());
    let made = enrol(&one, "anna").await;
    let found = read(&two, "anna").await;
    assert_eq!((found.language(), found.epoch(), found.enrolled_at()), ("nl", 0, Some(NOW)));
    assert_eq!(found.secrets().token_id(), made.secrets().token_id());
    assert_eq!(*found.secrets().pin(), pin("old pin"));
    assert_ne!(*found.secrets().pin(), pin("old pin\n"));
    assert!(two.create_account("anna", "en", made.secrets().clone(), NOW).await.unwrap().is_none());
    for other in ["Anna", "anna\0", "anna' OR ''='", ""] {
        assert!(two.account(other).await.unwrap().is_none());
    }

    let tables = site.texts(match site.database.dialect {
        Dialect::Sqlite => "SELECT name FROM sqlite_schema WHERE type = 'table'",
        _ => "SELECT CAST(tablename AS text) FROM pg_tables",
    });
    let tables = tables.await;
    let has = |name: &str| tables.iter().any(|table| table == name);
    assert!(has("email_login_tokens") && !has("issuance_records") && !has("rescind_schema"));
}

async fn a_newer_schema_is_refused(site: &Site) {
    site.node().await.close().await;
    site.execute("INSERT INTO irma.rescind_keyshare_schema (version) VALUES (9000)").await;
    let error = site.node_with(&site.key, &[]).await.unwrap_err();
    assert!(matches!(error, StoreError::NewerSchema { found: 9000, .. }), "{error}");
}

async fn fifty_guesses_at_once_book_three(site: &Site) {
    let nodes = [site.node().await, site.node().await];
    let account = enrol(&nodes[0], "anna").await;
    let guesses = join_all((0..50).map(|n| book(&nodes[n % 2], &account, NOW))).await;
    let count = |wanted| guesses.iter().filter(|guess| **guess == wanted).count();
    for (tries_left, wait) in [(2, 0), (1, 0), (0, 60)] {
        assert_eq!(count(PinTry::Booked { tries_left, wait }), 1);
    }
    assert_eq!(count(PinTry::Blocked { wait: 60 }), 47);
}

async fn blocks_double_and_a_right_pin_ends_them(site: &Site) {
    let store = site.node().await;
    let account = enrol(&store, "anna").await;
    for _ in 0..3 {
        let PinTry::Booked { tries_left, wait } = book(&store, &account, NOW).await else {
            panic!()
        };
        let mut lock = store.lock(&account).await.unwrap();
        lock.pin_was_wrong(tries_left, wait, NOW).await.unwrap();
        lock.commit().await.unwrap();
    }
    assert_eq!(book(&store, &account, NOW + 59).await, PinTry::Blocked { wait: 1 });
    assert_eq!(book(&store, &account, NOW + 60).await, PinTry::Booked { tries_left: 0, wait: 120 });
    assert_eq!(
        book(&store, &account, NOW + 180).await,
        PinTry::Booked { tries_left: 0, wait: 240 }
    );
    let mut lock = store.lock(&account).await.unwrap();
    lock.pin_was_right(NOW + 180).await.unwrap();
    lock.commit().await.unwrap();
    assert_eq!(book(&store, &account, NOW + 180).await, PinTry::Booked { tries_left: 2, wait: 0 });

    // As in the database that irmago left behind after the same tries.
    let expected = ["FAILED 2", "FAILED 1", "FAILED 0", "BLOCKED 60", "REFUSED -", "SUCCESS -"];
    assert_eq!(site.texts(LOG).await, expected.map(|entry| format!("PIN_CHECK_{entry}")));
}

async fn a_commitment_is_spent_once_on_whichever_node(site: &Site) {
    let nodes = [site.node().await, site.node().await];
    let account = enrol(&nodes[0], "anna").await;
    nodes[0].put(&account, SingleUse::Commitment, b"mask", NOW + 10).await.unwrap();
    let spent = join_all((0..20).map(|n| spend(&nodes[n % 2], &account, NOW))).await;
    assert_eq!(spent.into_iter().flatten().collect::<Vec<_>>(), [b"mask"]);
    assert_eq!(spend(&site.node().await, &account, NOW).await, None);
    assert_eq!(site.texts(LOG).await, ["IRMA_SESSION -"]);
}

async fn a_single_use_value_expires_and_is_replaced(site: &Site) {
    let store = site.node().await;
    let account = enrol(&store, "anna").await;
    let put = async |kind, value: &[u8]| store.put(&account, kind, value, NOW + 10).await.unwrap();
    put(SingleUse::Commitment, b"first").await;
    put(SingleUse::Commitment, b"second").await;
    put(SingleUse::Challenge, b"other kind").await;
    store.sweep(NOW + 9).await.unwrap();
    assert_eq!(spend(&store, &account, NOW + 9).await.unwrap(), b"second");

    put(SingleUse::Commitment, b"late").await;
    assert_eq!(spend(&store, &account, NOW + 10).await, None);
    store.sweep(NOW + 10).await.unwrap();
    assert!(site.texts("SELECT id FROM irma.rescind_single_use").await.is_empty());
}

async fn offsets_replace_each_other(site: &Site) {
    let store = site.node().await;
    enrol(&store, "anna").await;
    // As if irmago had made it.
    site.execute("DELETE FROM irma.rescind_accounts").await;
    for (epoch, offset) in [(1, 7), (2, 50), (3, 0)] {
        restore(&store, &read(&store, "anna").await, offset).await.unwrap();
        let account = read(&store, "anna").await;
        assert_eq!(*account.secrets().share().to_be_bytes(), number(100 + offset));
        assert_eq!((account.epoch(), account.enrolled_at()), (epoch, None));
    }
}

async fn nothing_read_before_a_restore_can_be_written_after_it(site: &Site) {
    let store = site.node().await;
    let old = enrol(&store, "anna").await;
    store.put(&old, SingleUse::Commitment, b"before", NOW + 10).await.unwrap();
    join_all((0..3).map(|_| book(&store, &old, NOW))).await;
    let new = restore(&store, &old, 1).await.unwrap();
    store.put(&old, SingleUse::Commitment, b"slow", NOW + 10).await.unwrap();

    assert!(matches!(store.lock(&old).await, Err(StoreError::AccountChanged)));
    assert_ne!(new.secrets().token_id(), old.secrets().token_id());
    assert_eq!(spend(&store, &new, NOW).await, None);
    assert_eq!(book(&store, &new, NOW).await, PinTry::Booked { tries_left: 2, wait: 0 });

    // The same holds within an epoch.
    change_pin(&store, &new).await.unwrap();
    assert!(matches!(store.lock(&new).await, Err(StoreError::AccountChanged)));
}

async fn a_pin_change_racing_a_restore_never_brings_the_old_device_back(site: &Site) {
    let (one, two) = (site.node().await, site.node().await);
    for round in 0..10 {
        let name = format!("user {round}");
        let old = enrol(&one, &name).await;
        let (first, changed, second) =
            tokio::join!(restore(&one, &old, 1), change_pin(&two, &old), restore(&two, &old, 2));
        let (winners, losers): (Vec<_>, Vec<_>) =
            [first, changed, second].into_iter().partition(Result::is_ok);
        assert!(losers.iter().all(|lost| matches!(lost, Err(StoreError::AccountChanged))));
        let [Ok(winner)] = &winners[..] else { panic!("{} writes succeeded", winners.len()) };
        let stored = read(&one, &name).await;
        assert_eq!(stored.secrets().token_id(), winner.secrets().token_id());
        assert_eq!(stored.epoch() == 1, stored.secrets().device_key().unwrap() == b"new device");
    }
}

async fn a_sealed_value_opens_only_in_its_own_row(site: &Site) {
    let store = site.node().await;
    let anna = restore(&store, &enrol(&store, "anna").await, 1).await.unwrap();
    let bram = restore(&store, &enrol(&store, "bram").await, 2).await.unwrap();
    store.put(&anna, SingleUse::Challenge, b"known to the wallet", NOW + 10).await.unwrap();
    site.execute(
        "UPDATE irma.rescind_single_use SET id = '1/1/commitment'; \
         UPDATE irma.rescind_accounts SET share_offset = \
         (SELECT share_offset FROM irma.rescind_accounts WHERE user_id = 1)",
    )
    .await;
    let spent = store.lock(&anna).await.unwrap().spend_commitment(NOW).await;
    assert!(matches!(spent, Err(StoreError::Damaged { .. })));
    assert!(matches!(restore(&store, &bram, 3).await, Err(StoreError::Damaged { .. })));
    restore(&store, &anna, 3).await.unwrap();
}

async fn counters_are_shared_by_nodes(site: &Site) {
    let nodes = [site.node().await, site.node().await];
    let limit = Limit { most: 5, seconds: 60 };
    let hit = async |node: usize, name, now| nodes[node % 2].hit(name, limit, now).await.unwrap();
    let hits = join_all((0..20).map(|n| hit(n, "a", NOW))).await;
    assert_eq!(hits.iter().filter(|hit| **hit == Allowance::Granted).count(), 5);
    assert_eq!(hit(0, "b", NOW).await, Allowance::Granted);
    assert_eq!(hit(1, "a", NOW + 59).await, Allowance::Refused { wait: 1 });
    assert_eq!(hit(0, "a", NOW + 60).await, Allowance::Granted);
}

async fn mail_is_queued_with_its_transaction(site: &Site) {
    let store = site.node().await;
    let account = enrol(&store, "anna").await;
    let queued = async |text: &[u8]| {
        let mut lock = store.lock(&account).await.unwrap();
        lock.queue_mail(text, NOW).await.unwrap();
        lock
    };
    drop(queued(b"undone").await);
    queued(b"done").await.commit().await.unwrap();

    let queue = site.node().await.mail_queue();
    assert_eq!(queue.claim(NOW, NOW + 60).await.unwrap().unwrap().payload(), b"done");
    assert!(queue.claim(NOW + 59, NOW + 120).await.unwrap().is_none());
    queue.remove(queue.claim(NOW + 60, NOW + 120).await.unwrap().unwrap()).await.unwrap();
    assert_eq!(queue.count().await.unwrap(), 0);
}
