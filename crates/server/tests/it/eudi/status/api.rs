//! What issuers can do, and what they cannot.

use std::collections::BTreeSet;

use futures_util::future::join_all;

use super::*;
use crate::eudi::world::on_both_databases;

on_both_databases!(
    every_width_holds_its_statuses_in_both_formats,
    invalid_is_final,
    an_issuer_touches_only_its_own_entries,
    parallel_allocations_and_revocations_on_two_nodes_lose_nothing,
);

async fn every_width_holds_its_statuses_in_both_formats(world: World) {
    let node = start(&world, &[("list_size", "40001")]).await;
    for (bits, highest) in [(1, 1), (2, 3), (4, 15), (8, 255)] {
        let service = service(&node, bits);
        let entries = service.allocate(600, world.now() + DAY).await.unwrap();
        assert!(!entries.is_sorted_by_key(|entry| entry.idx));
        let (revoked, marked) = (&entries[..200], &entries[200..400]);
        service.set(revoked, Status::INVALID).await.unwrap();
        set_and_wait(&service, marked, Status(highest)).await;
        let mut expected = all(revoked, Status::INVALID);
        expected.extend(all(marked, Status(highest)));
        for format in [Format::Jwt, Format::Cwt] {
            let token = fetch(&world, &node, &entries[0].uri, format).await;
            assert_eq!((token.list().bits().get(), token.list().size()), (bits, 40_008));
            assert_eq!(token.list().nonzero().collect::<BTreeMap<_, _>>(), expected);
        }
        if let Some(too_wide) = highest.checked_add(1) {
            assert_eq!(
                code(service.set(&entries[400..], Status(too_wide)).await),
                "invalid_request"
            );
        }
    }
}

async fn invalid_is_final(world: World) {
    let node = start(&world, &[]).await;
    let service = service(&node, 2);
    let entries = service.allocate(3, world.now() + DAY).await.unwrap();
    service.set(&entries, Status::SUSPENDED).await.unwrap();
    service.set(&entries[..1], Status::VALID).await.unwrap();
    service.set(&entries[2..], Status::INVALID).await.unwrap();
    for status in [Status::VALID, Status::SUSPENDED] {
        assert_eq!(code(service.set(&entries, status).await), "entry_invalid");
    }
    set_and_wait(&service, &entries[2..], Status::INVALID).await;
    let expected = [(entries[1].idx, Status::SUSPENDED), (entries[2].idx, Status::INVALID)];
    assert_eq!(nonzero(&world, &node, &entries[0].uri).await, expected.into());
}

async fn an_issuer_touches_only_its_own_entries(world: World) {
    let node = start(&world, &[]).await;
    let (owner, other) = (service(&node, 1), service(&node, 2));
    let entries = owner.allocate(2, world.now() + DAY).await.unwrap();
    let (uri, target) = (&entries[0].uri, &entries[..1]);

    let url = format!("{}/status/bits1", node.url());
    for wrong in [token(2), String::new()] {
        let impostor = StatusService::new(Http::new(), &url, &wrong);
        assert_eq!(code(impostor.set(target, Status::INVALID).await), "invalid_token");
        assert_eq!(code(impostor.allocate(1, world.now() + DAY).await), "invalid_token");
    }
    assert_eq!(code(other.set(target, Status::INVALID).await), "unknown_entry");
    let renamed = Reference { idx: entries[0].idx, uri: uri.replace("bits1", "bits2") };
    assert_eq!(code(other.set(&[renamed], Status::INVALID).await), "unknown_entry");

    let unused = (0..).find(|idx| entries.iter().all(|entry| entry.idx != *idx)).unwrap();
    for idx in [unused, 65_536, u64::MAX] {
        let batch = [entries[0].clone(), Reference { idx, uri: uri.clone() }];
        assert_eq!(code(owner.set(&batch, Status::INVALID).await), "unknown_entry");
    }
    set_and_wait(&owner, &entries[1..], Status::INVALID).await;
    assert_eq!(nonzero(&world, &node, uri).await, all(&entries[1..], Status::INVALID));
}

async fn parallel_allocations_and_revocations_on_two_nodes_lose_nothing(world: World) {
    // Lists fill up on the way, so that the nodes also race to open the next.
    let small = [("list_size", "96")];
    let nodes = [start(&world, &small).await, second_node(&world, &small).await];
    let services = nodes.each_ref().map(|node| service(node, 1));
    let allocations = (0..200).map(|n| services[n % 2].allocate(3, world.now() + DAY));
    let batches: Vec<_> = join_all(allocations).await.into_iter().map(Result::unwrap).collect();
    let places = |batches: &[Vec<Reference>]| -> BTreeSet<_> {
        batches.iter().flatten().map(|entry| (entry.uri.clone(), entry.idx)).collect()
    };
    assert_eq!(places(&batches).len(), 600);

    let revoked: Vec<_> = batches.iter().step_by(2).cloned().collect();
    let revocations = revoked.iter().zip(services.iter().cycle());
    let changes = join_all(revocations.map(|(batch, at)| at.set(batch, Status::INVALID))).await;
    let last = changes.into_iter().map(Result::unwrap).max().unwrap();
    let uris: BTreeSet<_> = places(&batches).into_iter().map(|(uri, _)| uri).collect();
    assert_eq!(uris.len(), 600_usize.div_ceil(96));
    for (node, service) in nodes.iter().zip(&services) {
        published(service, last).await;
        let mut found = BTreeSet::new();
        for uri in &uris {
            found
                .extend(nonzero(&world, node, uri).await.into_keys().map(|idx| (uri.clone(), idx)));
        }
        assert_eq!(found, places(&revoked));
    }
}

#[tokio::test]
async fn requests_past_the_limits_are_refused_in_json() {
    let world = World::new();
    let node = start(&world, &[("max_body_size", "1024")]).await;
    let (service, now) = (service(&node, 1), world.now());
    for (count, keep_until) in [(0, now + 1), (10_001, now + 1), (1, now - 1), (1, now * 1000)] {
        assert_eq!(code(service.allocate(count, keep_until).await), "invalid_request");
    }
    assert_eq!(code(service.set(&[], Status::INVALID).await), "invalid_request");
    let many = service.allocate(100, now + DAY).await.unwrap();
    assert_eq!(code(service.set(&many, Status::INVALID).await), "too_large");
    let nobody = StatusService::new(Http::new(), format!("{}/status/nobody", node.url()), "x");
    assert_eq!(code(nobody.allocate(1, now + DAY).await), "not_found");
}
