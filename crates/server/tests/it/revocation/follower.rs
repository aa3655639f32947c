use futures_util::future::join_all;
use rescind_irma::idemix::accumulator::{Update, VerifiedUpdate};
use rescind_server::clock::Clock;
use serde_json::json;

use super::world::{Answer, Node, PERSON, World, eventually};

pub(super) fn new_chain(world: &World) -> VerifiedUpdate {
    let (first, event) = world.key(1).new_accumulator(world.clock.now(), &mut rand::rng()).unwrap();
    VerifiedUpdate::new(first, vec![event]).unwrap()
}

pub(super) fn extended(world: &World, chain: &VerifiedUpdate, prime: u64) -> VerifiedUpdate {
    let (key, now) = (world.key(1), world.clock.now());
    let next = key.revoke(chain.accumulator(), &[prime.into()], now, &mut rand::rng()).unwrap();
    VerifiedUpdate::new(next.0, [chain.events(), &next.1].concat()).unwrap()
}

async fn index(world: &World, verifier: &Node) -> u64 {
    world.demanded(verifier, json!([PERSON])).await.unwrap().index()
}

#[tokio::test]
async fn it_fetches_after_half_the_tolerance_and_once_for_a_crowd() {
    let world = World::new().await;
    let (verifier, mirror) = (world.verifier().await, &world.mirrors[0]);
    let chain = new_chain(&world);
    mirror.serve(&chain.to_update(16));
    assert_eq!(join_all((0..8).map(|_| index(&world, &verifier))).await, [0; 8]);

    world.clock.advance(299);
    let chain = extended(&world, &chain, 3);
    mirror.serve(&chain.to_update(16));
    assert_eq!((index(&world, &verifier).await, mirror.requests()), (0, 1));
    world.clock.advance(1);
    assert_eq!((index(&world, &verifier).await, mirror.requests()), (1, 2));

    world.clock.advance(15);
    let chain = extended(&world, &chain, 5);
    mirror.serve(&chain.to_update(16));
    let strict = world.demanded(&verifier, json!({PERSON: {"tolerance": 30}})).await;
    assert_eq!(strict.unwrap().index(), 2);
    assert_eq!(world.mirrors[1].requests(), 0);

    world.clock.advance(300);
    eventually(async || mirror.requests() == 4).await;
}

#[tokio::test]
async fn a_bad_answer_is_passed_over_for_the_next_server() {
    let world = World::new().await;
    let (verifier, [first, second]) = (world.verifier().await, &world.mirrors);
    let start = new_chain(&world);
    let known = extended(&world, &start, 3);
    second.serve(&known.to_update(16));
    assert_eq!(index(&world, &verifier).await, 1);

    world.clock.advance(10_000);
    let fork = extended(&world, &start, 5);
    let next = extended(&world, &known, 7);
    let mut forged = next.to_update(16);
    forged.accumulator.data[20] ^= 1;
    let bad: [(&str, Update); 6] = [
        ("behind", start.to_update(16)),
        ("a fork", fork.to_update(16)),
        ("a longer fork", extended(&world, &fork, 7).to_update(16)),
        ("the same events on another chain", extended(&world, &new_chain(&world), 3).to_update(16)),
        ("forged", forged),
        ("without events", next.to_update(0)),
    ];
    for (what, update) in bad {
        first.serve(&update);
        let asked = second.requests();
        world.clock.advance(-300);
        let demanded = world.demanded(&verifier, json!([PERSON])).await.unwrap();
        assert_eq!(demanded.signed(), known.accumulator().signed(), "{what}");
        assert!(second.requests() > asked, "{what}");
    }

    // Sound but stuck, while the other has news.
    first.serve(&known.to_update(16));
    second.serve(&next.to_update(16));
    world.clock.advance(300);
    assert_eq!(index(&world, &verifier).await, 2);
}

#[tokio::test]
async fn without_any_accumulator_the_session_fails_and_says_why() {
    let world = World::new().await;
    let url = &world.mirrors[1].url;
    let settings = json!({PERSON: {"revocation_server_url": format!("{url}/")}});
    let verifier = world.start(settings, &[]).await.unwrap();
    let error = world.demanded(&verifier, json!([PERSON])).await.unwrap_err();
    assert_eq!(error["error"], "REVOCATION");
    let message = error["message"].as_str().unwrap();
    assert!(
        message.contains(&format!("{url}/revocation/")) && message.contains("404"),
        "{message}"
    );

    world.mirrors[1].serve(&new_chain(&world).to_update(16));
    assert_eq!(index(&world, &verifier).await, 0);
    assert_eq!(world.mirrors[0].requests(), 0, "the URL replaces the scheme's servers");
    assert!(!std::fs::exists(world.path("db")).unwrap());
}

#[tokio::test]
async fn a_silent_server_does_not_stop_a_session() {
    let world = World::new().await;
    let verifier = world.verifier().await;
    world.mirrors[0].serve(&new_chain(&world).to_update(16));
    assert_eq!(index(&world, &verifier).await, 0);
    world.mirrors.iter().for_each(|mirror| mirror.answer(Answer::Silence));
    world.clock.advance(300);
    assert_eq!(index(&world, &verifier).await, 0);
}
