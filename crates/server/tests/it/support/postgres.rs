//! A database of a test's own, on the server that `RESCIND_TEST_POSTGRES` names.

use sqlx::{AssertSqlSafe, Connection, PgConnection};

pub(crate) struct Postgres {
    name: String,
    pub(crate) url: String,
}

impl Postgres {
    pub(crate) async fn create() -> Self {
        let name = format!("rescind_test_{}", rand::random::<u64>());
        administer(format!("CREATE DATABASE {name}")).await;
        let mut url = url::Url::parse(&admin_url()).unwrap();
        url.set_path(&name);
        Self { name, url: url.into() }
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        let sql = format!("DROP DATABASE {} WITH (FORCE)", self.name);
        let remove = move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            runtime.unwrap().block_on(administer(sql));
        };
        let _ = std::thread::spawn(remove).join();
    }
}

fn admin_url() -> String {
    std::env::var("RESCIND_TEST_POSTGRES").expect("RESCIND_TEST_POSTGRES is not set")
}

pub(super) async fn administer(sql: String) {
    let mut admin = PgConnection::connect(&admin_url()).await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut admin).await.unwrap();
}
