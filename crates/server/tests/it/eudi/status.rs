//! The list engine, through the status list service.

mod api;
mod publishing;
mod serving;

use std::collections::BTreeMap;

use rescind_client::eudi::status::{Change, StatusService};
use rescind_client::http::Http;
use rescind_server::eudi::Server;
use rescind_status_list::{Format, Reference, Status, Token, Trust, Verified};
use serde_json::json;

use super::world::{World, eventually};

const DAY: i64 = 86_400;

/// The issuers are called after the width of their entries.
fn issuers() -> String {
    let issuer = |bits| (format!("bits{bits}"), json!({ "token": token(bits), "bits": bits }));
    json!(BTreeMap::from([1, 2, 4, 8].map(issuer))).to_string()
}

fn token(bits: u8) -> String {
    format!("the-token-of-the-issuer-{bits}")
}

async fn start(world: &World, changes: &[(&str, &str)]) -> Server {
    let issuers = issuers();
    let usual = [("status_issuers", &*issuers), ("list_size", "65536")];
    world.start("status", &[&usual, changes].concat()).await
}

async fn second_node(world: &World, changes: &[(&str, &str)]) -> Server {
    let issuers = issuers();
    let usual = [("status_issuers", &*issuers), ("list_size", "65536")];
    world.second_node("status", &[&usual, changes].concat()).await
}

fn service(node: &Server, bits: u8) -> StatusService {
    let url = format!("http://{}/status/bits{bits}", node.address());
    StatusService::new(Http::new(), url, &token(bits))
}

async fn published(service: &StatusService, change: Change) {
    eventually("the change is published", async || service.is_published(change).await.unwrap())
        .await;
}

async fn set_and_wait(service: &StatusService, entries: &[Reference], status: Status) {
    published(service, service.set(entries, status).await.unwrap()).await;
}

/// The list at `uri`, as `node` serves it.
async fn fetch(world: &World, node: &Server, uri: &str, format: Format) -> Verified {
    let url = uri.replace(node.url(), &format!("http://{}", node.address()));
    let answer = Http::new().get(&url).header("accept", format.media_type()).send().await.unwrap();
    let token = Token::parse(format, answer.bytes()).unwrap();
    token.verify(&Trust::Anchors(world.anchors("status")), uri, world.now()).unwrap()
}

async fn nonzero(world: &World, node: &Server, uri: &str) -> BTreeMap<u64, Status> {
    fetch(world, node, uri, Format::Jwt).await.list().nonzero().collect()
}

fn all(entries: &[Reference], status: Status) -> BTreeMap<u64, Status> {
    entries.iter().map(|entry| (entry.idx, status)).collect()
}

fn code<T: std::fmt::Debug>(outcome: Result<T, rescind_client::eudi::Error>) -> String {
    outcome.unwrap_err().code().unwrap().to_owned()
}
