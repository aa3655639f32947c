//! Bulletins and entries.

use rescind_client::http::Http;
use rescind_client::uprove::authority::{AuthorityClient, Changed, MAX_CHANGE, Operator, describe};
use rescind_uprove::authority::{Bulletin, Error, List};
use rescind_uprove::group::Curve;
use rescind_uprove::revocation::token_id::SelfRevocation;

use super::stage::{LIBRARY, Stage, code, entries, issue, new_issuer};
use crate::uprove::world::{World, on_both_databases};

on_both_databases!(a_change_is_in_the_next_bulletin_and_outlives_a_crash);

async fn a_change_is_in_the_next_bulletin_and_outlives_a_crash(world: World) {
    let stage = Stage::new(world, &[]).await;
    for list in [List::Revoked, List::Valid, List::Devices, List::Tokens] {
        let empty = stage.bulletin(list).await;
        assert_eq!((empty.epoch(), empty.count()), (0, 0));
        let (add, remove) = (entries([3, 1, 3, 2]), entries([3, 9]));
        assert_eq!(stage.admin.add(list, &add).await.unwrap(), Changed::new(1, 3, 3));
        assert_eq!(stage.admin.add(list, &add).await.unwrap(), Changed::new(1, 0, 3));
        assert_eq!(stage.bulletin(list).await.entries().unwrap(), entries([3, 1, 2]).concat());
        assert_eq!(stage.admin.remove(list, &remove).await.unwrap(), Changed::new(2, 1, 2));
        assert_eq!(stage.admin.add(list, &remove).await.unwrap(), Changed::new(3, 2, 4));
    }
    stage.admin.rotate(List::ValidAccumulator).await.unwrap();
    let mut before = Vec::new();
    for &list in List::ALL {
        before.push(stage.bulletin(list).await);
    }
    assert_eq!(before[0].entries().unwrap(), entries([1, 2, 3, 9]).concat());

    let Stage { server, world, client, .. } = stage;
    drop(server);
    let _server = world.start("authority", &[]).await;
    let client = AuthorityClient::new(Http::new(), client.authority().clone());
    for old in before {
        let new = client.bulletin(old.list(), old.epoch(), None, world.now()).await.unwrap();
        assert_eq!(new.binding(), old.binding());
    }
}

#[tokio::test]
async fn a_bulletin_is_signed_anew_half_way_under_the_same_epoch() {
    let stage = Stage::new(World::new(), &[("authority_lifetime", "100")]).await;
    stage.admin.add(List::Revoked, &entries([1])).await.unwrap();
    let first = stage.bulletin(List::Revoked).await;
    stage.world.clock.advance(49);
    assert_eq!(stage.bulletin(List::Revoked).await.signed(), first.signed());
    stage.world.clock.advance(1);
    let second = stage.bulletin(List::Revoked).await;
    assert_eq!((second.binding(), second.expires_at()), (first.binding(), first.expires_at() + 50));

    stage.world.clock.advance(-1000);
    assert_eq!(stage.bulletin(List::Revoked).await.issued_at(), stage.world.now());
    let rolled_back = stage.client.bulletin(List::Revoked, 2, None, stage.world.now()).await;
    assert!(code(rolled_back).contains("epoch 2 has been seen"));
}

#[tokio::test]
async fn a_long_list_is_fetched_whole_or_from_where_it_grew() {
    let stage = Stage::new(World::new(), &[]).await;
    let (list, most, now) = (List::Devices, MAX_CHANGE as u64, stage.world.now());
    stage.admin.add(list, &entries(0..most)).await.unwrap();
    let cached = stage.bulletin(list).await;
    stage.admin.add(list, &entries([most, most + 1])).await.unwrap();
    let grown = stage.client.bulletin(list, 0, Some(&cached), now).await.unwrap();
    assert!(grown.entries().unwrap() == entries(0..most + 2).concat());

    let slice = async |query: &str| {
        let request = Http::new().get(&stage.url(&format!("/lists/devices/entries?{query}")));
        request.send().await.unwrap().bytes().to_vec()
    };
    assert_eq!(
        slice("from=10000&to=18446744073709551615").await,
        entries([most, most + 1]).concat()
    );
    assert!(slice("from=5&to=2").await.is_empty());

    stage.admin.remove(list, &entries([0])).await.unwrap();
    let shifted = stage.client.bulletin(list, 0, Some(&cached), now).await.unwrap();
    assert!(shifted.entries().unwrap() == entries(1..most + 2).concat());
    let outdated = Bulletin::verify(grown.signed(), grown.authority(), list, 0, now).unwrap();
    assert!(code(stage.client.complete(outdated, None).await).contains("not those"));
}

#[tokio::test]
async fn verifiers_share_their_own_scope_and_touch_no_other() {
    let (stage, http) = (Stage::new(World::new(), &[]).await, Http::new());
    let (list, now) = (List::Pseudonyms, stage.world.now());
    let banned = [Curve::P256.generator().to_compressed()];
    let library = |path| Operator::new(http.clone(), stage.url(path), LIBRARY);
    library("/scopes/libraries").add(list, &banned).await.unwrap();
    for refused in [
        library("/scopes/libraries").remove(list, &banned).await,
        library("/scopes/shops").add(list, &banned).await,
        library("").add(list, &banned).await,
        library("").add(List::Revoked, &entries([1])).await,
        library("").rotate(List::RevokedAccumulator).await,
    ] {
        assert_eq!(code(refused), "insufficient_scope");
    }

    let libraries = describe(&http, &stage.url("/scopes/libraries")).await.unwrap();
    let shops = describe(&http, &stage.url("/scopes/shops")).await.unwrap();
    let fetch =
        async |of| AuthorityClient::new(http.clone(), of).bulletin(list, 0, None, now).await;
    assert!(fetch(libraries.clone()).await.unwrap().contains(&banned[0]).unwrap());
    let empty = fetch(shops).await.unwrap();
    assert_eq!((empty.count(), stage.bulletin(list).await.count()), (0, 0));
    let swapped = Bulletin::verify(empty.signed(), &libraries, list, 0, now);
    assert_eq!(swapped.unwrap_err(), Error::Other("authority"));
}

#[tokio::test]
async fn only_a_tokens_holder_revokes_it() {
    let stage = Stage::new(World::new(), &[]).await;
    let (issuer, authority) = (stage.issuer.parameters(), stage.client.authority());
    let ask = |issuer, authority, token| {
        SelfRevocation::new(issuer, authority, token, None, &mut rand::rng()).unwrap()
    };
    let token = stage.token(&[1]);
    let (id, stolen) = (token.id().clone(), serde_json::to_string(&token).unwrap());
    let copy = || serde_json::from_str(&stolen).unwrap();

    let elsewhere = describe(&Http::new(), &stage.url("/scopes/shops")).await.unwrap();
    let for_another = stage.client.revoke_own(&ask(issuer, &elsewhere, copy())).await;
    assert_eq!(code(for_another), "invalid_presentation");
    let stranger = new_issuer(Curve::P256);
    let foreign = ask(stranger.parameters(), authority, issue(&stranger, &[1], b""));
    assert_eq!(code(stage.client.revoke_own(&foreign).await), "unknown_issuer");
    assert_eq!(stage.bulletin(List::Tokens).await.count(), 0);

    let request = ask(issuer, authority, token);
    assert_eq!(stage.client.revoke_own(&request).await.unwrap(), Changed::new(1, 1, 1));
    assert_eq!(stage.client.revoke_own(&request).await.unwrap(), Changed::new(1, 0, 1));
    assert_eq!(stage.bulletin(List::Tokens).await.entries().unwrap(), id.as_bytes());
    assert_eq!(code(stage.witness_for(List::RevokedAccumulator, copy()).await), "revoked_token");
}

#[tokio::test]
async fn holders_leave_the_operator_room_in_the_list_of_tokens() {
    let stage = Stage::new(World::new(), &[("authority_max_entries", "2")]).await;
    let (issuer, authority) = (stage.issuer.parameters(), stage.client.authority());
    let [first, second] = [(); 2].map(|()| {
        SelfRevocation::new(issuer, authority, stage.token(&[1]), None, &mut rand::rng()).unwrap()
    });
    stage.client.revoke_own(&first).await.unwrap();
    assert_eq!(code(stage.client.revoke_own(&second).await), "list_full");
    assert_eq!(stage.admin.add(List::Tokens, &entries([1])).await.unwrap().entries, 2);
    assert_eq!(stage.client.revoke_own(&first).await.unwrap().changed, 0);
}
