//! Too much, and too slow.

use std::time::Duration;

use reqwest::Method;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio::time::{sleep, timeout};

use super::{METRICS, client, has_metric, with_database};
use crate::support::*;

/// Far less than the 30 s after which an idle connection is closed in any case.
const SOON: Duration = Duration::from_secs(15);

async fn begin(server: &TestServer, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(server.server.address()).await.unwrap();
    stream.write_all(text.as_bytes()).await.unwrap();
    stream
}

fn post_head(length: usize) -> String {
    format!("POST /session HTTP/1.1\r\nHost: test\r\nContent-Length: {length}\r\n\r\n")
}

/// All that arrives until the server closes or resets the connection.
async fn rest_of(stream: &mut TcpStream) -> Vec<u8> {
    let mut rest = Vec::new();
    let _reset = timeout(SOON, stream.read_to_end(&mut rest)).await.expect("still open");
    rest
}

#[tokio::test]
async fn a_stuck_database_gets_503_at_write_timeout_and_loses_nothing() {
    let (server, mut database, _folder) = with_database(&[("write_timeout", "2")]).await;
    Phone::holding(&server, person("Ada")).await;
    sqlx::query("BEGIN IMMEDIATE").execute(&mut database).await.unwrap();
    let refusal = server.revoke("key-Ada").await;
    refusal.refused(503, "TOO_MANY_REQUESTS");
    assert_eq!(refusal.headers["retry-after"], "1");

    sqlx::query("ROLLBACK").execute(&mut database).await.unwrap();
    assert_eq!(server.revoke("key-Ada").await.text, "OK");
}

#[tokio::test]
async fn the_slowest_large_body_makes_room_and_small_ones_need_none() {
    // Two of these, less their free bytes, are the whole budget but for 64 KiB.
    const LENGTH: usize = 32 << 20;
    let limits = [("max_body_size", "33554432"), ("body_memory", "64"), ("read_timeout", "600")];
    let server = TestServer::with(&limits).await;
    let mut slow = Vec::new();
    for _ in 0..2 {
        let mut stream = begin(&server, &post_head(LENGTH)).await;
        stream.write_all(&vec![b'x'; LENGTH - 1]).await.unwrap();
        slow.push(stream);
    }
    let padded = async |length| {
        let body = disclosure_of(CITY).to_string();
        let post =
            server.request(Method::POST, "/session").header("content-type", "application/json");
        send(post.body(body.clone() + &" ".repeat(length - body.len()))).await
    };
    // Only what has arrived is charged, and only what has lingered is turned out.
    sleep(Duration::from_secs(1)).await;
    padded(32 << 10).await.ok();
    assert!(slow[0].try_read(&mut [0]).is_err());

    padded(1 << 20).await.ok();
    assert!(rest_of(&mut slow[0]).await.starts_with(b"HTTP/1.1 503"));
    assert!(slow[1].try_read(&mut [0]).is_err());
}

#[tokio::test]
async fn a_head_past_its_limit_is_refused() {
    let server = TestServer::start().await;
    let start = "GET /health HTTP/1.1\r\nFiller: ";
    let mut stream = begin(&server, &format!("{start:a<65535}a")).await;
    assert!(rest_of(&mut stream).await.starts_with(b"HTTP/1.1 431"));
}

#[tokio::test]
async fn at_the_cap_the_slowest_connection_makes_room() {
    let server = TestServer::with(&[("max_connections", "3"), ("read_timeout", "600")]).await;
    let mut slow = Vec::new();
    for text in ["", "GET /hea", &post_head(100)] {
        slow.push(begin(&server, text).await);
    }
    let mut newcomers = Vec::new();
    for stream in &mut slow {
        let mut newcomer = begin(&server, "GET /health HTTP/1.1\r\nHost: test\r\n\r\n").await;
        let mut start = [0; 12];
        timeout(SOON, newcomer.read_exact(&mut start)).await.unwrap().unwrap();
        assert_eq!(&start, b"HTTP/1.1 200");
        assert_eq!(rest_of(stream).await, b"");
        newcomers.push(newcomer);
    }
}

#[tokio::test]
async fn a_request_being_worked_on_is_never_turned_out() {
    let (server, mut database, _folder) = with_database(&[("max_connections", "2"), METRICS]).await;
    sqlx::query("BEGIN IMMEDIATE").execute(&mut database).await.unwrap();
    let crowd = async {
        eventually(async || has_metric(&server, "rescind_http_requests_in_progress 1").await).await;
        let mut idle = begin(&server, "").await;
        let url = format!("http://{}/health", server.server.address());
        let _newcomer = begin(&server, "").await;
        assert_eq!(rest_of(&mut idle).await, b"");
        assert_eq!(send(client().get(url)).await.text, "OK");
        sqlx::query("ROLLBACK").execute(&mut database).await.unwrap();
    };
    tokio::join!(server.revoke("nobody"), crowd).0.refused(404, "UNKNOWN_REVOCATION_KEY");
}

#[tokio::test]
async fn a_peer_that_stops_reading_is_dropped() {
    let server = TestServer::with(&[("write_timeout", "1")]).await;
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(4096).unwrap();
    let mut stream = socket.connect(server.server.address()).await.unwrap();
    // The answers fill every buffer on the way. After that only a reset makes a write fail.
    let requests = "GET /openapi.json HTTP/1.1\r\nHost: test\r\n\r\n".repeat(100);
    let flood = async { while stream.write_all(requests.as_bytes()).await.is_ok() {} };
    timeout(SOON, flood).await.expect("the server still holds the connection");
}
