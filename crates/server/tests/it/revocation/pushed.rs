//! Updates as server-sent events. The clock stands still unless a test moves it, so nobody polls.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::body::Body;
use axum::routing::get;
use rescind_client::http::Http;
use rescind_irma::cbor;
use rescind_irma::idemix::accumulator::{Update, VerifiedUpdate};
use rescind_server::clock::Clock;
use serde_json::json;
use tokio::sync::mpsc;

use super::follower::{extended, new_chain};
use super::mirror::{lengthen, mirror_of, reaches};
use super::world::{Node, PERSON, World, eventually};

async fn listener(world: &World, url: &str) -> Node {
    let settings = json!({PERSON: {"revocation_server_url": url, "sse": true}});
    world.start(settings, &[("privkeys", "")]).await.unwrap()
}

async fn comes_to_demand(world: &World, verifier: &Node, chain: &VerifiedUpdate) {
    let demanded = async || world.demanded(verifier, json!([PERSON])).await.unwrap();
    eventually(async || demanded().await.signed() == chain.accumulator().signed()).await;
}

#[tokio::test]
async fn a_stream_has_the_present_and_then_every_event() {
    let world = World::new().await;
    let silent = world.authority().await.get(&format!("{PERSON}/updateevents")).await;
    assert_eq!(silent.error(), "400 INVALID_REQUEST");

    let node = world.start(json!({PERSON: {"authority": true}}), &[("sse", "true")]).await.unwrap();
    let url = format!("{}/irma/revocation/{PERSON}/updateevents", node.url);
    // irmago's client compares the whole header.
    let head = node.http.get(&url).send().await.unwrap();
    assert_eq!(head.headers()["content-type"], "text/event-stream");

    let mut stream = Http::new().get(&url).events().await.unwrap();
    let mut until = async |counter: u32, index: u64| loop {
        let update: Update = serde_json::from_str(&stream.next().await.unwrap()).unwrap();
        if (update.accumulator.key_counter, update.last_event_index()) == (counter, Some(index)) {
            break update.verify(world.key(counter).public()).unwrap();
        }
    };
    until(0, 0).await;
    until(1, 0).await;
    lengthen(&world, 100).await;
    assert_eq!(until(1, 100).await.first_index(), 1);

    node.server.shutdown().await;
    while stream.next().await.is_ok() {}
}

#[tokio::test]
async fn what_another_node_revokes_is_pushed_through_a_mirror() {
    let world = World::new().await;
    let front =
        world.start(json!({PERSON: {"authority": true}}), &[("sse", "true")]).await.unwrap();
    let mirror = mirror_of(&world, &format!("{}/irma", front.url), true).await;
    reaches(&world, &mirror, 0).await;
    let (verifier, back) =
        (listener(&world, &format!("{}/irma", mirror.url)).await, world.authority().await);
    for prime in [3, 5, 7] {
        world.post(&back, &world.record("anna", 1, prime)).await;
        assert_eq!(back.revoke("anna", 0).await, 200);
        comes_to_demand(&world, &verifier, &world.chain(&back, 1).await).await;
    }
}

/// A server whose streams, like irmago's, begin empty.
#[derive(Clone, Default)]
struct Source {
    fetched: Arc<Mutex<Vec<u8>>>,
    streams: Arc<Mutex<Vec<mpsc::UnboundedSender<String>>>>,
}

impl Source {
    async fn listen(&self) -> String {
        let (fetched, streams) = (Arc::clone(&self.fetched), Arc::clone(&self.streams));
        let stream = async move || {
            let (sender, mut receiver) = mpsc::unbounded_channel::<String>();
            streams.lock().unwrap().push(sender);
            let chunks = futures_util::stream::poll_fn(move |context| {
                receiver.poll_recv(context).map(|chunk| chunk.map(Ok::<_, Infallible>))
            });
            ([("content-type", "text/event-stream")], Body::from_stream(chunks))
        };
        let app = Router::new()
            .route("/revocation/{type}/updateevents", get(stream))
            .fallback(async move || fetched.lock().unwrap().clone());
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        tokio::spawn(async { axum::serve(listener, app).await });
        url
    }

    fn serve(&self, chain: &VerifiedUpdate) {
        let updates = BTreeMap::from([(1_u32, chain.to_update(16))]);
        *self.fetched.lock().unwrap() = cbor::to_vec(&updates).unwrap();
    }

    fn send(&self, text: String) {
        self.streams.lock().unwrap().last().unwrap().send(text).unwrap();
    }
}

fn event(update: &Update) -> String {
    format!("data: {}\n\n", serde_json::to_string(update).unwrap())
}

#[tokio::test]
async fn short_updates_are_joined_to_what_is_known() {
    let (world, source) = (World::new().await, Source::default());
    let start = new_chain(&world);
    source.serve(&start);
    let verifier = listener(&world, &source.listen().await).await;
    eventually(async || !source.streams.lock().unwrap().is_empty()).await;

    let next = extended(&world, &start, 3);
    source.send(format!(": hello\n\nevent: open\ndata:\n\n{}", event(&next.to_update(1))));
    comes_to_demand(&world, &verifier, &next).await;

    world.clock.advance(1);
    let signed = world.key(1).resign(next.accumulator(), world.clock.now()).unwrap();
    let signed = VerifiedUpdate::new(signed, Vec::new()).unwrap();
    source.send(event(&start.to_update(1)) + &event(&signed.to_update(0)));
    comes_to_demand(&world, &verifier, &signed).await;

    let far = extended(&world, &extended(&world, &next, 5), 7);
    source.serve(&far);
    source.send(event(&far.to_update(1)));
    comes_to_demand(&world, &verifier, &far).await;
    assert_eq!(source.streams.lock().unwrap().len(), 1);
}

#[tokio::test]
async fn a_stream_that_fails_is_replaced_and_the_gap_fetched() {
    for fault in ["ends", "is silent", "is no JSON", "is forged", "has an endless event"] {
        let (world, source) = (World::new().await, Source::default());
        let start = new_chain(&world);
        source.serve(&start);
        let verifier = listener(&world, &source.listen().await).await;
        eventually(async || !source.streams.lock().unwrap().is_empty()).await;
        let known = extended(&world, &start, 3);
        source.send(event(&known.to_update(16)));
        comes_to_demand(&world, &verifier, &known).await;

        let missed = extended(&world, &known, 5);
        source.serve(&missed);
        let mut forged = extended(&world, &missed, 7).to_update(16);
        forged.accumulator.data[20] ^= 1;
        match fault {
            "ends" => source.streams.lock().unwrap().clear(),
            "is silent" => world.clock.advance(90),
            "is no JSON" => source.send("data: <html>\n\n".into()),
            "is forged" => source.send(event(&forged)),
            _ => source.send(format!("data: {}", "x".repeat(3 << 20))),
        }
        comes_to_demand(&world, &verifier, &missed).await;
    }
}
