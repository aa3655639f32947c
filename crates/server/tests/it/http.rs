//! What holds for every route.

use reqwest::Method;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::*;

async fn begin_post(server: &TestServer, rest: &str) -> TcpStream {
    let mut stream = TcpStream::connect(server.server.address()).await.unwrap();
    let start = "POST /session HTTP/1.1\r\nHost: test\r\nContent-Type: application/json\r\n";
    stream.write_all(format!("{start}{rest}").as_bytes()).await.unwrap();
    stream
}

async fn next_status(stream: &mut TcpStream) -> String {
    let mut head = Vec::new();
    while !head.ends_with(b"\r\n\r\n") {
        head.push(stream.read_u8().await.unwrap());
    }
    String::from_utf8(head[9..12].to_vec()).unwrap()
}

#[tokio::test]
async fn wrong_paths_methods_and_tokens_get_irmas_error_names() {
    let server = TestServer::start().await;
    assert_eq!(server.get("/health").await.text, "OK");
    server.get("/irma/nothing").await.refused(404, "INVALID_REQUEST");
    send(server.request(Method::PUT, "/session")).await.refused(405, "INVALID_REQUEST");
    server.get("/session/short/result").await.refused(400, "INVALID_REQUEST");
    server.get("/session/%ff/result").await.refused(400, "INVALID_REQUEST");
    server.get("/session/AAAAAAAAAAAAAAAAAAAA/status").await.refused(400, "SESSION_UNKNOWN");
}

#[tokio::test]
async fn the_prefix_goes_before_every_route() {
    let server = TestServer::with(&[("api_prefix", "/yivi/")]).await;
    let package = server.post("/yivi/session", &disclosure_of(CITY)).await.ok();
    let expected = format!("http://{}/yivi/irma/session/", server.server.address());
    assert!(package["sessionPtr"]["u"].as_str().unwrap().starts_with(&expected));
    assert_eq!(server.post("/session", &disclosure_of(CITY)).await.status, 404);
}

#[tokio::test]
async fn pages_of_any_origin_can_call_and_read_refusals() {
    let server = TestServer::start().await;
    let from_page =
        |method| server.request(method, "/session").header("origin", "https://example.com");
    let preflight =
        send(from_page(Method::OPTIONS).header("access-control-request-method", "POST")).await;
    assert_eq!(preflight.status, 200);
    let allowed = preflight.headers["access-control-allow-headers"].to_str().unwrap();
    assert!(allowed.contains("authorization") && allowed.contains("cache-control"));
    assert_eq!(send(from_page(Method::POST)).await.headers["access-control-allow-origin"], "*");
}

#[tokio::test]
async fn large_and_slow_bodies_are_cut_off() {
    let server = TestServer::with(&[("max_body_size", "1024"), ("read_timeout", "1")]).await;
    let chunked = format!("Transfer-Encoding: chunked\r\n\r\n401\r\n{}\r\n", " ".repeat(1025));
    for (rest, status) in [
        ("Content-Length: 1025\r\n\r\n", "413"),
        (&chunked, "413"),
        ("Content-Length: 1024\r\n\r\n{", "408"),
    ] {
        assert_eq!(next_status(&mut begin_post(&server, rest).await).await, status);
    }
}

#[tokio::test]
async fn a_full_server_refuses_new_sessions_and_finishes_the_others() {
    let server = TestServer::with(&[("session_memory", "1")]).await;
    let early = server.session(&issuance_of(address())).await;
    let mut large = signature_with(CITY);
    large["message"] = "x".repeat(100_000).into();
    server.post("/session", &large).await.ok();

    let refusal = server.post("/session", &large).await;
    refusal.refused(503, "TOO_MANY_REQUESTS");
    assert_eq!(refusal.headers["retry-after"], "1");
    Phone::new().receive(&early).await;
}

#[tokio::test]
async fn shutdown_lets_a_request_in_progress_finish() {
    let server = TestServer::start().await;
    let body = disclosure_of(CITY).to_string();
    let head = format!("Content-Length: {}\r\nExpect: 100-continue\r\n\r\n", body.len());
    let mut stream = begin_post(&server, &head).await;
    assert_eq!(next_status(&mut stream).await, "100");

    let address = server.server.address();
    let stopping = tokio::spawn(server.server.shutdown());
    while TcpStream::connect(address).await.is_ok() {}
    assert!(!stopping.is_finished());
    stream.write_all(body.as_bytes()).await.unwrap();
    assert_eq!(next_status(&mut stream).await, "200");
    stopping.await.unwrap();
}
