//! All roles on the database and the keys that the first release made.
//!
//! In it one wallet is revoked and one is live, and the status service has given out six entries,
//! of which the first two are INVALID.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rescind_client::eudi::backend::Backend;
use rescind_client::eudi::status::StatusService;
use rescind_client::http::Http;
use rescind_client::status_list::Client;
use rescind_eudi::code::Code;
use rescind_eudi::pid::VerifiedPid;
use rescind_eudi::sd_jwt::Binding;
use rescind_server::eudi::Server;
use rescind_status_list::{Reference, Status, Trust};
use serde::Deserialize;
use sha2::{Digest, Sha256};
use sqlx::{AssertSqlSafe, Connection, SqliteConnection};

use super::world::{World, eventually};

#[derive(Deserialize)]
struct Facts {
    url: String,
    time: i64,
    revoked_code: String,
    live_code: String,
    live_device: String,
    /// Of a PID of the live wallet.
    presentation: String,
    entries: Vec<Reference>,
}

struct Sample {
    world: World,
    facts: Facts,
}

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/store/eudi-v1").join(name)
}

impl Sample {
    async fn new() -> Self {
        let facts: Facts =
            serde_json::from_slice(&fs::read(sample("facts.json")).unwrap()).unwrap();
        let world = World::new();
        world.clock.advance(facts.time - world.now());
        fs::write(world.file("eudi.db"), fs::read(sample("eudi.sqlite")).unwrap()).unwrap();
        for key in fs::read_dir(sample("keys")).unwrap().map(Result::unwrap) {
            fs::write(world.file("keys").join(key.file_name()), fs::read(key.path()).unwrap())
                .unwrap();
        }
        // The port of that day may be anybody's now, so the lists that are watched move to ours.
        let this = Self { world, facts };
        let mut database = this.database().await;
        let select = sqlx::query_scalar("SELECT source FROM eudi_pid_sources");
        let sources: Vec<String> = select.fetch_all(&mut database).await.unwrap();
        for old in sources {
            let (new, sql) = (
                this.moved(&old),
                "UPDATE eudi_pid_sources SET source = ?, hash = ? WHERE hash = ?",
            );
            let [new_hash, old_hash] = [&new, &old].map(|text| Sha256::digest(text).to_vec());
            let update = sqlx::query(sql).bind(new).bind(new_hash).bind(old_hash);
            assert_eq!(update.execute(&mut database).await.unwrap().rows_affected(), 1);
        }
        this
    }

    /// The key store runs apart, under the URL that its certificate names.
    async fn start(&self) -> [Server; 2] {
        let keystore = self.world.second_node("keystore", &[("url", &self.facts.url)]).await;
        let url = format!("http://{}/keystore", keystore.address());
        let changes = [("backend_keystore_url", url.as_str())];
        [self.world.start("status backend mdvm pid", &changes).await, keystore]
    }

    async fn database(&self) -> SqliteConnection {
        SqliteConnection::connect(&self.world.database("pid").1).await.unwrap()
    }

    async fn count(&self, from: &str) -> i64 {
        let select = sqlx::query_scalar(AssertSqlSafe(format!("SELECT COUNT(*) FROM {from}")));
        select.fetch_one(&mut self.database().await).await.unwrap()
    }

    fn moved(&self, uri: &str) -> String {
        uri.replace(&self.facts.url, &self.world.url("pid"))
    }

    fn entry(&self, old: &Reference) -> Reference {
        let mut entry = old.clone();
        entry.uri = self.moved(&old.uri);
        entry
    }

    async fn status(&self, root: &str, entry: &Reference) -> Option<Status> {
        let lists = Client::new(Http::new(), Trust::Anchors(self.world.anchors(root)));
        lists.status(&self.entry(entry), self.world.now()).await.ok()
    }

    async fn status_of_the_pid(&self) -> Option<Status> {
        let (facts, anchors) = (&self.facts, self.world.anchors("pid"));
        let shop = Binding { audience: "https://shop.example", nonce: "8fz2" };
        let pid = VerifiedPid::presented(&facts.presentation, &anchors, &shop, facts.time);
        self.status("pid", pid.unwrap().status()).await
    }

    async fn revoke(&self, code: &str) {
        let backend = Backend::new(Http::new(), format!("{}/wallet", self.world.url("backend")));
        let token = self.world.admin_token("backend");
        backend.revoke(&token, &Code::parse(code).unwrap()).await.unwrap();
    }

    async fn the_code_ends_the_pid(&self) {
        let has = async |status| self.status_of_the_pid().await == Some(status);
        eventually("the PID is valid", async || has(Status::VALID).await).await;
        self.revoke(&self.facts.live_code).await;
        eventually("the PID is revoked", async || has(Status::INVALID).await).await;
    }
}

#[tokio::test]
async fn a_code_of_the_first_release_still_revokes_all_that_hangs_on_it() {
    let sample = Sample::new().await;
    let _servers = sample.start().await;
    let device = format!("eudi_mdvm_devices WHERE thumbprint = '{}'", sample.facts.live_device);
    assert_eq!(sample.count(&device).await, 1);
    sample.revoke(&sample.facts.revoked_code).await;
    assert_eq!(sample.count("eudi_backend_wallets WHERE state = 0").await, 1);
    assert_eq!(sample.count("eudi_keystore_keys").await, 8);

    sample.the_code_ends_the_pid().await;
    eventually("its keys are erased", async || sample.count("eudi_keystore_keys").await == 0).await;
}

#[tokio::test]
async fn a_list_of_the_first_release_keeps_its_statuses_and_gives_no_index_twice() {
    let sample = Sample::new().await;
    let (_servers, old) = (sample.start().await, &sample.facts.entries);
    for (position, entry) in old.iter().enumerate() {
        let expected = if position < 2 { Status::INVALID } else { Status::VALID };
        assert_eq!(sample.status("status", entry).await, Some(expected));
    }
    let url = format!("{}/status/example", sample.world.url("status"));
    let token = sample.world.setting("status_issuers.example.token");
    let service = StatusService::new(Http::new(), url, &token);
    for new in service.allocate(100, sample.facts.time + 86_400).await.unwrap() {
        assert_eq!(new.uri, sample.moved(&old[0].uri));
        assert!(old.iter().all(|old| old.idx != new.idx));
    }
    // Only under the same permutation do the old indices count as given.
    let old: Vec<_> = old.iter().map(|entry| sample.entry(entry)).collect();
    service.set(&old, Status::INVALID).await.unwrap();
}

/// Within three days the links are still watched. After two years they would be deleted.
#[tokio::test]
async fn a_clock_that_ran_ahead_neither_revokes_a_pid_nor_cuts_its_chain() {
    for seconds in [3 * 86_400, 730 * 86_400] {
        let sample = Sample::new().await;
        sample.world.clock.jump(seconds);
        let _servers = sample.start().await;
        tokio::time::sleep(Duration::from_millis(1500)).await;
        sample.world.clock.jump(-seconds);
        assert_eq!(sample.count("eudi_pid_links").await, 4);
        sample.the_code_ends_the_pid().await;
    }
}

#[tokio::test]
async fn a_block_that_the_first_release_left_waiting_arrives() {
    let waiting = fs::read_to_string(sample("waiting-block.sql")).unwrap();
    let sample = Sample::new().await;
    sqlx::raw_sql(AssertSqlSafe(waiting)).execute(&mut sample.database().await).await.unwrap();
    sample.world.clock.advance(3600);
    let _servers = sample.start().await;
    eventually("its keys are erased", async || sample.count("eudi_keystore_keys").await == 0).await;
}
