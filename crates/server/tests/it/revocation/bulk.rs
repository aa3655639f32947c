use serde_json::{Value, json};

use super::world::{Node, PERSON, World, primes};

fn request(keys: impl serde::Serialize, dry_run: bool) -> Value {
    json!({
        "@context": "urn:rescind:request:bulk-revocation:v1",
        "type": PERSON,
        "revocationKeys": keys,
        "dryRun": dry_run,
    })
}

async fn report(node: &Node, keys: impl serde::Serialize, dry_run: bool) -> Value {
    let reply = node.post("revocation/bulk", request(keys, dry_run)).await;
    assert_eq!(reply.status, 200, "{}", reply.json());
    reply.json()
}

/// Records credentials whose keys are their primes, which rise.
async fn crowd(world: &World, authority: &Node, count: u64) -> Vec<String> {
    let mut keys = Vec::new();
    for prime in (0..count).map(|n| 101 + 2 * n) {
        world.post(authority, &world.record(&prime.to_string(), 1, prime)).await;
        keys.push(prime.to_string());
    }
    keys
}

#[tokio::test]
async fn a_dry_run_foretells_the_real_one_and_changes_nothing() {
    let world = World::new().await;
    let authority = world.authority().await;
    let records =
        [("a", 0, 3), ("a", 1, 5), ("twin", 1, 5), ("b", 1, 7), ("gone", 1, 11), ("kept", 1, 13)];
    for (key, counter, prime) in records {
        world.post(&authority, &world.record(key, counter, prime)).await;
    }
    assert_eq!(authority.revoke("gone", 0).await, 200);
    let revoked = async |counter| primes(&world.chain(&authority, counter).await);

    let keys = ["z", "a", "gone", "b", "a", "twin", "B", "z"];
    let mut expected = json!({
        "dryRun": true, "revoked": 3, "credentials": 4, "alreadyRevoked": ["gone"],
        "unknown": ["z", "B"], "events": {"0": 1, "1": 2}, "eventsPerRequest": 16,
    });
    assert_eq!(report(&authority, keys, true).await, expected);
    assert_eq!((revoked(0).await, revoked(1).await), (vec![], vec![11]));

    expected["dryRun"] = false.into();
    assert_eq!(report(&authority, keys, false).await, expected);
    let again = report(&authority, keys, false).await;
    assert_eq!(again["alreadyRevoked"], json!(["a", "gone", "b", "twin"]));
    assert_eq!((revoked(0).await, revoked(1).await), (vec![3], vec![5, 7, 11]));
}

#[tokio::test]
async fn a_batch_is_shuffled_and_warns_once_it_outruns_a_request() {
    let world = World::new().await;
    let authority = world.authority().await;
    let keys = crowd(&world, &authority, 30).await;
    assert_eq!(report(&authority, &keys[..16], true).await.get("warning"), None);
    assert!(report(&authority, &keys[..17], true).await["warning"].is_string());
    assert!(report(&authority, &keys, false).await["warning"].is_string());

    let chain = world.chain(&authority, 1).await;
    assert_eq!(primes(&chain).iter().map(u64::to_string).collect::<Vec<_>>(), keys);
    assert!(!chain.events().iter().map(|event| event.prime.to_u64()).is_sorted());

    let cache_control = async |range| {
        authority.get(&format!("{PERSON}/events/1/{range}")).await.headers["cache-control"].clone()
    };
    assert_eq!(cache_control("16/32").await, "max-age=0");
    world.post(&authority, &world.record("last", 1, 3)).await;
    assert_eq!(authority.revoke("last", 0).await, 200);
    assert_eq!(cache_control("16/32").await, "max-age=3600");
}

#[tokio::test]
async fn authority_and_verifier_attach_as_many_events_as_they_are_told() {
    let world = World::new().await;
    let start =
        |count| world.start(json!({PERSON: {"authority": true, "events_per_request": count}}), &[]);
    assert!(start(4097).await.unwrap_err().contains("events_per_request must be at most 4096"));
    let authority = start(24).await.unwrap();
    let attached = async |node| world.attached(node, json!([PERSON])).await.unwrap().events().len();
    assert_eq!(attached(&authority).await, 1);

    let keys = crowd(&world, &authority, 30).await;
    assert_eq!(report(&authority, &keys[..24], false).await.get("warning"), None);
    report(&authority, &keys, false).await;
    assert_eq!(attached(&authority).await, 24);

    for (count, expected) in [(28, 28), (4096, 31), (2, 16)] {
        let url = format!("{}/irma", authority.url);
        let settings = json!({PERSON: {"revocation_server_url": url, "events_per_request": count}});
        let verifier = world.start(settings, &[("privkeys", "")]).await.unwrap();
        let update = world.attached(&verifier, json!([PERSON])).await.unwrap();
        assert_eq!(update.events().len(), expected);
    }
}

#[tokio::test]
async fn a_refused_request_revokes_nothing() {
    let world = World::new().await;
    let authority = world.authority().await;
    world.post(&authority, &world.record("a", 0, 3)).await;
    world.post(&authority, &world.record("b", 1, 5)).await;
    let with = |member: &str, value: Value| {
        let mut request = request(["a"], false);
        request[member] = value;
        request
    };
    for (path, request, cause) in [
        ("revocation/bulk", with("dry_run", true.into()), "dry_run"),
        ("revocation/bulk", with("dryRun", Value::Null), "dryRun"),
        ("revocation/bulk", with("issued", 1.into()), "issued"),
        ("revocation/bulk", request(["a", ""], false), "revocationKeys[1]"),
        ("revocation/bulk", request([""; 0], false), "revocationKeys"),
        ("revocation/bulk", request(vec!["a"; 10_001], false), "10000 keys"),
        ("revocation", with("revocationKey", "a".into()), "@context"),
    ] {
        let reply = authority.post(path, request).await;
        assert_eq!(reply.status, 400, "{cause}");
        assert!(reply.json()["message"].as_str().unwrap().contains(cause), "{}", reply.json());
    }
    assert_eq!(report(&authority, vec!["a"; 10_000], true).await["revoked"], 1);

    let other_type =
        [("revoke_perms", "open-demo.school.student"), ("skip_private_keys_check", "true")];
    let strict = world.start(json!({PERSON: {"authority": true}}), &other_type).await.unwrap();
    std::fs::remove_file(world.path("keys/open-demo.town.1.xml")).unwrap();
    let keyless = world.authority().await;
    for dry_run in [true, false] {
        let request = request(["a", "b"], dry_run);
        assert_eq!(strict.post("revocation/bulk", request.clone()).await.status, 403);
        assert_eq!(keyless.post("revocation/bulk", request).await.status, 500);
    }
    assert_eq!(world.chain(&authority, 0).await.accumulator().index(), 0);
}
