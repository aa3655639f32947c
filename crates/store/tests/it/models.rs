//! Random operations on two nodes, against models in memory.

mod journal;
mod wallets;

/// Declares `async fn name(&Database)` as a test on the two databases that these roles can use.
macro_rules! on_both_databases {
    ($test:ident) => {
        #[tokio::test]
        async fn sqlite() {
            $crate::support::run(rescind_store::Dialect::Sqlite, $test).await;
        }

        #[tokio::test]
        #[ignore = "needs a server named by RESCIND_TEST_POSTGRES"]
        async fn postgres() {
            $crate::support::run(rescind_store::Dialect::Postgres, $test).await;
        }
    };
}
use on_both_databases;
