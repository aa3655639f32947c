//! Running the server: probes, metrics, its description, and what it withstands.

mod bad_input;
mod mounted;
mod openapi;
mod outgoing;
mod overload;
mod watching;

use sqlx::{Connection, SqliteConnection};
use tempfile::TempDir;

use crate::support::TestServer;

/// A server, and a connection of the test's own to its database.
async fn with_database(changes: &[(&str, &str)]) -> (TestServer, SqliteConnection, TempDir) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("db").to_str().unwrap().to_owned();
    let server = TestServer::with(&[changes, &[("revocation_db_str", &path)]].concat()).await;
    (server, SqliteConnection::connect(&path).await.unwrap(), folder)
}

fn client() -> reqwest::Client {
    reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap()
}

const METRICS: (&str, &str) = ("metrics_addr", "127.0.0.1:0");

async fn scrape(server: &TestServer) -> String {
    let url = format!("http://{}/metrics", server.server.metrics_address().unwrap());
    client().get(url).send().await.unwrap().text().await.unwrap()
}

async fn has_metric(server: &TestServer, line: &str) -> bool {
    scrape(server).await.lines().any(|found| found == line)
}
