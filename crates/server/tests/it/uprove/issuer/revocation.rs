use rescind_client::http::Http;
use rescind_client::uprove::issuer::{Grant, Order};
use rescind_uprove::authority::List;
use rescind_uprove::group::Curve;
use rescind_uprove::revocation::device;

use super::stage::{Stage, code, identifier, offer};
use crate::support::eventually;
use crate::uprove::world::{World, on_both_databases};

on_both_databases!(
    revoking_a_subject_reaches_every_list_and_no_other_subject,
    a_revocation_outlasts_an_absent_authority_and_a_restart,
);

async fn revoking_a_subject_reaches_every_list_and_no_other_subject(world: World) {
    let stage = Stage::on(&world, |plan| plan.whitelist());
    let _server = stage.start(&[]).await;
    let (grant, bystander) = (stage.grant("s1").await, stage.grant("s2").await);
    let own = identifier(&stage.token(&grant).await);
    let others = identifier(&stage.token(&bystander).await);
    let key = Curve::P256.generator();
    stage.operator.register_device("s1", &key).await.unwrap();
    assert!(stage.bulletin(List::Valid).await.contains(&own).unwrap());

    for _ in 0..2 {
        let outcome = stage.operator.revoke("s1").await.unwrap();
        assert!(outcome.published && !outcome.carried_over);
        assert_eq!(code(stage.operator.offer(&offer("s1")).await), "revoked");
        assert_eq!(stage.bulletin(List::Revoked).await.entries().unwrap(), own);
        assert_eq!(stage.bulletin(List::Valid).await.entries().unwrap(), others);
        assert_eq!(stage.bulletin(List::Devices).await.entries().unwrap(), device::id_of(&key));
    }
    assert_eq!(code(stage.order(&grant, Order::new(1)).await), "revoked");
    assert_eq!(code(stage.operator.register_device("s1", &key).await), "revoked");
    stage.token(&bystander).await;

    let open = stage.operator.offer(&offer("s3")).await.unwrap();
    stage.operator.revoke("s3").await.unwrap();
    assert_eq!(code(stage.issuer.redeem(&open, &Grant::new(&open)).await), "revoked");
}

async fn a_revocation_outlasts_an_absent_authority_and_a_restart(world: World) {
    let stage = Stage::on(&world, |plan| plan);
    let server = stage.start(&[("roles", "issuer")]).await;
    let grant = stage.grant("s1").await;
    let own = identifier(&stage.token(&grant).await);
    let is_calm = async || Http::new().get(&format!("{}/alarms", stage.url)).send().await.is_ok();
    assert!(is_calm().await);
    assert!(!stage.operator.revoke("s1").await.unwrap().published);
    assert_eq!(code(stage.order(&grant, Order::new(1)).await), "revoked");
    assert!(!is_calm().await);
    server.shutdown().await;

    let _server = stage.start(&[]).await;
    let is_listed = async || stage.bulletin(List::Revoked).await.contains(&own).unwrap();
    eventually(is_listed).await;
    assert_eq!(stage.bulletin(List::Valid).await.count(), 0);
}

#[tokio::test]
async fn no_offer_is_made_that_the_whitelist_would_not_honour() {
    let stage = Stage::with(|plan| plan.whitelist());
    let _server = stage.start(&[("roles", "issuer")]).await;
    assert_eq!(code(stage.operator.offer(&offer("s1")).await), "authority_failed");
}

#[tokio::test]
async fn no_identifier_is_taken_from_tokens_whose_end_cannot_be_seen() {
    let first = Stage::with(|plan| plan.hidden_expiry());
    let second = Stage::with(|plan| plan.authority(first.profile.authority().clone()));
    let (source, token) = (first.path("profile.json"), "t".repeat(20));
    let changes = [("issuer_sources", &*source), ("issuer_authority_token", &*token)];
    let refusal = second.builder(&changes).start().await.unwrap_err().to_string();
    assert!(refusal.contains("only a hidden expiry"), "{refusal}");
}
