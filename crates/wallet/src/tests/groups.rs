//! Catching up by a group, and by the chain when that cannot be done or trusted.

use axum::http::StatusCode;
use ciborium::Value;
use rescind_irma::attribute::WEEK;
use rescind_irma::idemix::Natural;
use rescind_irma::idemix::accumulator::GroupWitness;

use super::town::{Answer, Authority, Town, encode};
use crate::Settings;
use crate::WitnessState::{Current, Failed, Revoked};

/// A wallet that opted in, and has missed 1,100 revocations.
async fn far_behind() -> Town {
    let town = Town::new(Settings::default()).await;
    town.edit(|stored| stored.group_after = Some(0));
    town.authority().revoke_others(1100);
    town
}

fn names_a_group(route: &str) -> bool {
    route.contains("/groups/") && route.split('/').count() == 5
}

/// The servers that were told the wallet's group since the last look.
fn told(town: &Town) -> String {
    town.requests("").iter().filter(|route| names_a_group(route)).map(|r| &r[..1]).collect()
}

fn on_groups(town: &Town, answer: fn(&Authority) -> Answer) {
    town.play(move |authority, route| names_a_group(route).then(|| answer(authority)));
}

#[tokio::test]
async fn the_group_replaces_a_chain_that_would_cost_more() {
    let town = far_behind().await;
    let (counter, bytes) = {
        let authority = town.authority();
        (authority.key.public().counter(), authority.prime.to_be_bytes())
    };
    assert_eq!(town.update().await, (Current, 1100));
    let residue = bytes[bytes.len() - 1] >> 1 & 7;
    let expected = [
        format!("a/update/16/{counter}"),
        format!("a/groups/{counter}"),
        format!("a/groups/{counter}/3/{residue}"),
    ];
    assert_eq!(town.requests(""), expected);

    town.authority().revoke_others(1024);
    assert_eq!(town.update().await, (Current, 2124));
    assert!(town.requests("groups").is_empty());
}

#[tokio::test]
async fn the_chain_finishes_what_a_cached_answer_leaves() {
    let town = far_behind().await;
    let cached = encode(&town.authority().group(true));
    town.play(move |_, route| names_a_group(route).then(|| cached.clone()));
    town.authority().revoke_others(40);
    assert_eq!(town.update().await, (Current, 1140));
    assert_eq!(town.requests("events").len(), 1);
}

#[tokio::test]
async fn no_group_is_named_without_opting_in_or_before_membership() {
    let mut town = far_behind().await;
    town.wallet.settings.groups = false;
    assert_eq!((town.update().await, told(&town)), ((Current, 1100), "".into()));

    town.wallet.settings.groups = true;
    town.edit(|stored| stored.group_after = None);
    town.authority().revoke_others(1100);
    assert_eq!((town.update().await, told(&town)), ((Current, 2200), "".into()));

    town.edit(|stored| stored.group_after = Some(0));
    town.authority().week -= 1;
    town.authority().revoke_others(1100);
    assert_eq!((town.update().await, told(&town)), ((Current, 3300), "".into()));
}

#[tokio::test]
async fn no_group_is_named_once_the_credential_has_expired() {
    let town = far_behind().await;
    let stored = town.wallet.contents().unwrap().credentials.remove(0);
    let expiry = stored.held(&town.wallet.schemes).unwrap().expiry();
    town.authority().week = expiry / WEEK - 1;
    assert_eq!((town.update().await, told(&town)), ((Current, 1100), "a".into()));

    town.authority().week += 1;
    town.authority().revoke_others(1100);
    assert_eq!((town.update().await, told(&town)), ((Current, 2200), "".into()));
}

#[tokio::test]
async fn a_signature_made_for_one_answer_does_not_reach_the_witness() {
    let town = far_behind().await;
    on_groups(&town, |authority| {
        let Authority { key, accumulator, .. } = authority;
        let marked = key.resign(accumulator, accumulator.time() + 7).unwrap();
        encode(&GroupWitness { accumulator: marked.signed().clone(), ..authority.group(true) })
    });
    assert_eq!(town.update().await, (Current, 1100));
    assert!(town.requests("events").is_empty());
    let stored = town.wallet.contents().unwrap().credentials.remove(0);
    assert_eq!(stored.credential.witness().unwrap().time(), town.authority().accumulator.time());
}

#[tokio::test]
async fn an_authority_without_groups_is_followed_by_its_chain() {
    let town = far_behind().await;
    town.play(|_, route| route.contains("groups").then_some(Err(StatusCode::NOT_FOUND)));
    assert_eq!((town.update().await, told(&town)), ((Current, 1100), "".into()));
}

#[tokio::test]
async fn no_layout_gets_more_than_twelve_bits() {
    let town = far_behind().await;
    for (bits, servers) in [(12_u8, "a"), (13, "")] {
        town.play(move |authority, route| {
            let groups = Value::Bytes(vec![bits; 1 << bits]);
            let layout = vec![("Week".into(), authority.week.into()), ("Bits".into(), groups)];
            (route.contains("groups") && !names_a_group(route)).then(|| encode(&Value::Map(layout)))
        });
        assert_eq!((town.update().await.0, told(&town)), (Current, servers.into()));
        town.authority().revoke_others(1100);
    }
}

#[tokio::test]
async fn a_server_that_is_down_or_forges_the_accumulator_is_passed_over() {
    let town = far_behind().await;
    let forged = |authority: &Authority| {
        let mut group = authority.group(true);
        group.accumulator.data[40] ^= 1;
        encode(&group)
    };
    let down = |_: &Authority| Err(StatusCode::SERVICE_UNAVAILABLE);
    let endless = |_: &Authority| Ok(vec![0; 1 << 20]);
    for answer in [forged, down, endless] as [fn(&Authority) -> Answer; 3] {
        town.play(move |it, route| (names_a_group(route) && route < "b").then(|| answer(it)));
        assert_eq!(town.update().await.0, Current);
        let requests = town.requests("");
        assert!(names_a_group(&requests[3]) && requests.len() == 4, "{requests:?}");
        town.authority().revoke_others(1100);
    }
}

#[tokio::test]
async fn a_bad_answer_revokes_nothing_and_is_not_asked_for_again() {
    let left_out = |authority: &Authority| encode(&authority.group(false));
    let wrong_root = |authority: &Authority| {
        encode(&GroupWitness { root: Natural::from(4), ..authority.group(true) })
    };
    // True in every respect but its size.
    let too_large = |authority: &Authority| {
        let others = (0..=GroupWitness::MAX_PRIMES as u64)
            .map(|i| &(&Natural::from(0xffff) << 179) + &Natural::from(2 * i + 1));
        let primes: Vec<_> = others.chain([authority.prime.clone()]).collect();
        let Authority { key, accumulator, .. } = authority;
        encode(&key.group_witness(accumulator, &primes, &mut rand::rng()).unwrap())
    };
    for answer in [left_out, wrong_root, too_large] as [fn(&Authority) -> Answer; 3] {
        let town = far_behind().await;
        on_groups(&town, answer);
        assert_eq!((town.update().await, told(&town)), ((Current, 1100), "a".into()));
        town.authority().revoke_others(1100);
        assert_eq!((town.update().await, told(&town)), ((Current, 2200), "".into()));
    }
}

#[tokio::test]
async fn absence_from_the_group_is_no_revocation_until_the_chain_shows_one() {
    let town = far_behind().await;
    town.authority().revoke_ours();
    town.authority().revoke_others(20);
    town.play(|_, route| route.contains("events").then_some(Err(StatusCode::BAD_GATEWAY)));
    assert!(matches!(town.update().await, (Failed { .. }, 0)));
    assert_eq!(told(&town), "a");
    assert!(!town.wallet.credentials().unwrap()[0].revoked);

    town.play(|_, _| None);
    assert_eq!(town.update().await, (Revoked, 0));
}
