//! Lists as HTTP clients see them.

use std::io::Read;

use reqwest::{Client, Method, Response};

use super::*;

async fn ask(method: Method, url: &str, headers: &[(&str, &str)]) -> Response {
    let client = Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
    let request = client.request(method, url);
    headers.iter().fold(request, |it, (name, value)| it.header(*name, *value)).send().await.unwrap()
}

fn header(response: &Response, name: &str) -> String {
    response.headers().get(name).map_or("", |value| value.to_str().unwrap()).to_owned()
}

async fn stage() -> (World, Server, Vec<Reference>) {
    let world = World::new();
    let node = start(&world, &[("metrics_addr", "127.0.0.1:0")]).await;
    let entries = service(&node, 1).allocate(1, world.now() + DAY).await.unwrap();
    (world, node, entries)
}

#[tokio::test]
async fn the_format_is_negotiated() {
    let (_world, _node, entries) = stage().await;
    let (jwt, cwt) = ("application/statuslist+jwt", "application/statuslist+cwt");
    for (accept, expected) in [
        ("", jwt),
        ("*/*", jwt),
        ("text/html, application/*;q=0.1", jwt),
        ("application/statuslist+cwt, application/statuslist+jwt", jwt),
        ("Application/StatusList+CWT", cwt),
        ("application/statuslist+jwt; q=0.5, application/statuslist+cwt", cwt),
        ("*/*, application/statuslist+jwt;q=0", cwt),
        ("application/json", "application/json"),
        ("*/*;q=0", "application/json"),
    ] {
        let answer = ask(Method::GET, &entries[0].uri, &[("accept", accept)]).await;
        let status = if expected == "application/json" { 406 } else { 200 };
        assert_eq!(answer.status(), status, "{accept}");
        assert_eq!(header(&answer, "content-type"), expected, "{accept}");
    }
}

#[tokio::test]
async fn only_a_jwt_is_zipped_and_only_when_asked() {
    let (_world, _node, entries) = stage().await;
    let get = async |accept, encoding| {
        ask(Method::GET, &entries[0].uri, &[("accept", accept), ("accept-encoding", encoding)])
            .await
    };
    let (plain, zipped) = (get("*/*", "gzip;q=0, *").await, get("*/*", "br, gzip").await);
    assert_eq!(header(&plain, "content-encoding"), "");
    assert_eq!(header(&zipped, "content-encoding"), "gzip");
    assert_ne!(header(&plain, "etag"), header(&zipped, "etag"));
    let mut unzipped = Vec::new();
    flate2::read::GzDecoder::new(&*zipped.bytes().await.unwrap())
        .read_to_end(&mut unzipped)
        .unwrap();
    assert_eq!(unzipped, plain.bytes().await.unwrap());
    assert_eq!(header(&get("application/statuslist+cwt", "gzip").await, "content-encoding"), "");
}

#[tokio::test]
async fn an_etag_holds_until_the_list_is_signed_again() {
    let (world, node, entries) = stage().await;
    let uri = &entries[0].uri;
    let first = ask(Method::GET, uri, &[]).await;
    assert_eq!(header(&first, "cache-control"), "public, max-age=300");
    assert_eq!(header(&first, "vary"), "Accept, Accept-Encoding");
    let tags = format!("\"other\", W/{}", header(&first, "etag"));
    let again = async || ask(Method::GET, uri, &[("if-none-match", &tags)]).await.status();
    assert_eq!(again().await, 304);
    world.clock.advance(DAY);
    assert_eq!(again().await, 200);

    let tag = header(&ask(Method::HEAD, uri, &[]).await, "etag");
    set_and_wait(&service(&node, 1), &entries, Status::INVALID).await;
    assert_eq!(ask(Method::GET, uri, &[("if-none-match", &tag)]).await.status(), 200);
}

#[tokio::test]
async fn lists_are_open_to_pages_and_aggregated_and_have_no_history() {
    let (world, node, entries) = stage().await;
    let uri = &entries[0].uri;
    let token = fetch(&world, &node, uri, Format::Cwt).await;
    let aggregation = token.aggregation_uri().unwrap();
    for (method, url) in [(Method::GET, &**uri), (Method::OPTIONS, uri), (Method::GET, aggregation)]
    {
        let answer = ask(method, url, &[("origin", "https://verifier.example")]).await;
        assert_eq!(answer.status(), 200);
        assert_eq!(header(&answer, "access-control-allow-origin"), "*");
    }
    let listed = ask(Method::GET, aggregation, &[]).await.text().await.unwrap();
    assert_eq!(listed, json!({ "status_lists": [uri] }).to_string());
    assert_eq!(ask(Method::GET, &format!("{uri}?a=b&time=1"), &[]).await.status(), 501);
    assert_eq!(ask(Method::GET, &format!("{uri}0"), &[]).await.status(), 404);
    assert_eq!(ask(Method::POST, uri, &[]).await.status(), 405);
}

#[tokio::test]
async fn metrics_are_private_and_name_each_pool() {
    let (world, node, _) = stage().await;
    for (path, status) in [("health", 200), ("ready", 200), ("metrics", 404)] {
        assert_eq!(ask(Method::GET, &format!("{}/{path}", node.url()), &[]).await.status(), status);
    }
    let url = format!("http://{}/metrics", node.metrics_address().unwrap());
    let line = format!("signed_at_seconds{{pool=\"status/bits4\"}} {}", world.now());
    let scrape = async || ask(Method::GET, &url, &[]).await.text().await.unwrap();
    eventually("the pool is reported", async || scrape().await.contains(&line)).await;
    assert!(
        scrape().await.contains("route=\"/status/bits1/entries\",method=\"POST\",status=\"201\"")
    );
}
