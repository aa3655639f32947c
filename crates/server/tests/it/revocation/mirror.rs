//! Mirrors, and the layout in which only a mirror and an issuer face the public.

use std::path::Path;

use rescind_irma::idemix::accumulator::VerifiedUpdate;
use rescind_server::clock::Clock;
use rescind_store::{Dialect, Store};
use rescind_wallet::Error;
use serde_json::json;

use super::follower::{extended, new_chain};
use super::wallets::{issuance, prove, session, wallet};
use super::world::{Node, PERSON, World, disclosure, edit_scheme, eventually, person};

/// It has no private key.
pub(super) async fn mirror_of(world: &World, url: &str, sse: bool) -> Node {
    let settings = json!({PERSON: {"server": true, "revocation_server_url": url, "sse": sse}});
    let more = [("privkeys", ""), ("revocation_db_str", &world.path("copy")), ("sse", "true")];
    world.start(settings, &more).await.unwrap()
}

pub(super) async fn reaches(world: &World, mirror: &Node, index: u64) {
    let has_chain = async || mirror.get(&format!("{PERSON}/update/1/1")).await.body != [0xf6];
    eventually(has_chain).await;
    eventually(async || world.chain(mirror, 1).await.accumulator().index() == index).await;
}

/// Revokes `count` credentials behind the back of the authority's nodes.
pub(super) async fn lengthen(world: &World, count: u64) {
    let store = Store::open(Dialect::Sqlite, &world.path("db")).await.unwrap();
    let (mut chains, key) = (store.lock_chains(&person()).await.unwrap(), world.key(1));
    let head = chains.accumulators()[1].verify(key.public()).unwrap();
    let primes: Vec<_> = (1..=count).map(|n| (2 * (head.index() + n) + 1).into()).collect();
    let (head, events) = key.revoke(&head, &primes, world.clock.now(), &mut rand::rng()).unwrap();
    chains.advance(head.signed(), &events).await.unwrap();
    chains.commit().await.unwrap();
}

#[tokio::test]
async fn it_copies_from_any_gap_and_answers_as_the_authority_does() {
    let world = World::new().await;
    let authority = world.authority().await;
    let url = format!("{}/irma", authority.url);
    lengthen(&world, 1100).await;
    let mirror = mirror_of(&world, &url, false).await;
    reaches(&world, &mirror, 1100).await;
    lengthen(&world, 700).await;
    world.clock.advance(10);
    reaches(&world, &mirror, 1800).await;

    let paths =
        ["update/16", "update/0/1", "update/5/9", "events/1/512/1024", "events/1/1792/1808"];
    for path in paths.into_iter().chain(["events/1/3/16", "events/1/4096/4112"]) {
        let path = format!("{PERSON}/{path}");
        let (ours, theirs) = tokio::join!(mirror.get(&path), authority.get(&path));
        assert_eq!((ours.status, ours.body), (theirs.status, theirs.body), "{path}");
        assert_eq!(ours.headers.get("cache-control"), theirs.headers.get("cache-control"));
    }
    assert_eq!(mirror.get(&format!("{PERSON}/groups/1")).await.status, 404);
    let record = world.signed(&world.record("anna", 1, 3));
    assert_eq!(mirror.post_record(1, record).await.error(), "400 INVALID_REQUEST");
    assert_eq!(mirror.revoke("anna", 0).await, 400);

    tokio::join!(authority.server.shutdown(), mirror.server.shutdown());
    world.clock.advance(60);
    let mirror = mirror_of(&world, &url, false).await;
    assert_eq!(world.chain(&mirror, 1).await.events().len(), 1801);
    assert_eq!(world.demanded(&mirror, json!([PERSON])).await.unwrap().index(), 1800);
    let stale = mirror.get(&format!("{PERSON}/update/16")).await;
    assert_eq!(stale.headers["cache-control"], "max-age=0");
}

#[tokio::test]
async fn it_never_goes_back_or_forks() {
    let world = World::new().await;
    let source = &world.mirrors[0];
    let mirror = mirror_of(&world, &source.url, false).await;
    assert_eq!(mirror.get(&format!("{PERSON}/update/16")).await.status, 503);

    let start = new_chain(&world);
    let known = extended(&world, &start, 3);
    source.serve(&known.to_update(16));
    let polled = async || {
        let asked = source.requests();
        eventually(async || {
            world.clock.advance(10);
            source.requests() > asked + 1
        })
        .await;
    };
    polled().await;
    reaches(&world, &mirror, 1).await;

    let fork = extended(&world, &start, 5);
    let older = world.key(1).resign(known.accumulator(), known.accumulator().time() - 5).unwrap();
    let bad = [
        ("behind", start.to_update(16)),
        ("a fork", fork.to_update(16)),
        ("a longer fork", extended(&world, &fork, 7).to_update(16)),
        ("another value", extended(&world, &new_chain(&world), 3).to_update(16)),
        (
            "signed earlier",
            VerifiedUpdate::new(older, known.events().into()).unwrap().to_update(16),
        ),
    ];
    for (what, update) in bad {
        source.serve(&update);
        polled().await;
        let served = world.chain(&mirror, 1).await;
        assert_eq!(served.accumulator().signed(), known.accumulator().signed(), "{what}");
    }

    // The source cannot supply the events in between.
    let far = extended(&world, &extended(&world, &known, 7), 11);
    source.serve(&far.to_update(1));
    polled().await;
    assert_eq!(world.chain(&mirror, 1).await.accumulator().index(), 1);
    source.serve(&far.to_update(16));
    polled().await;
    reaches(&world, &mirror, 3).await;
}

#[tokio::test]
async fn three_servers_outlast_the_loss_and_return_of_the_authority() {
    let world = World::new().await;
    let as_authority = || json!({PERSON: {"authority": true}});
    let auth = world.start(as_authority(), &[("sse", "true")]).await.unwrap();
    let (address, url) = (auth.server.address(), format!("{}/irma", auth.url));
    let rs = mirror_of(&world, &url, true).await;
    let issuer = world.start(json!({PERSON: {"revocation_server_url": url}}), &[]).await.unwrap();
    let public = format!("{}/irma", rs.url);
    edit_scheme(Path::new(&world.path("schemes")), &world.mirrors[0].url, &public);
    reaches(&world, &rs, 0).await;
    let verifier = world.start(json!({PERSON: {"sse": true}}), &[("privkeys", "")]).await.unwrap();

    let wallet = wallet(&world);
    session(&issuer, &wallet, issuance("anna")).await.unwrap();
    assert_eq!(prove(&verifier, &wallet).await, None);

    let lost_at = world.clock.now();
    auth.server.shutdown().await;
    world.clock.advance(1000);
    let before = prove(&verifier, &wallet).await.expect("the outage is reported");
    assert!((lost_at..=lost_at + 60).contains(&before));
    assert!(session(&issuer, &wallet, issuance("ben")).await.is_err());

    let auth = world.start_at(address, as_authority(), &[("sse", "true")]).await.unwrap();
    eventually(async || prove(&verifier, &wallet).await.is_none()).await;

    // The clock stands still, so nobody polls: this can only have been pushed, twice.
    assert_eq!(auth.revoke("anna", 0).await, 200);
    let demanded = async || world.demanded(&verifier, json!([PERSON])).await.unwrap().index();
    eventually(async || demanded().await == 1).await;
    let refusal = session(&verifier, &wallet, disclosure(json!([PERSON]))).await.unwrap_err();
    assert!(matches!(&refusal, Error::Unsatisfiable(why) if why.is_revoked()), "{refusal}");
}
