//! Witnesses, steps, the online check and rotation.

use rescind_client::http::Http;
use rescind_client::uprove::authority::WitnessRequest;
use rescind_uprove::authority::List::{self, RevokedAccumulator, ValidAccumulator};
use rescind_uprove::group::{Curve, Scalar};
use rescind_uprove::revocation::accumulator::AccumulatorError;
use serde_json::Value;

use super::stage::{ADMIN, Stage, code, entries, issue, new_issuer, value_of};
use crate::uprove::world::{World, on_both_databases};

on_both_databases!(a_holder_follows_the_steps_until_they_revoke_her);

async fn a_holder_follows_the_steps_until_they_revoke_her(world: World) {
    let (stage, list) = (Stage::new(world, &[]).await, RevokedAccumulator);
    let old = stage.witness(list, &[1]).await.unwrap();
    assert!(stage.accepts(list, &old).await);
    stage.admin.add(List::Revoked, &entries([2, 3, 4])).await.unwrap();
    stage.admin.remove(List::Revoked, &entries([3])).await.unwrap();
    assert!(!stage.accepts(list, &old).await);

    let steps = stage.client.steps(list, 0, 2).await.unwrap().unwrap();
    let new = old.update(&steps, &value_of(&stage.bulletin(list).await)).unwrap();
    assert!(stage.accepts(list, &new).await);

    stage.admin.add(List::Revoked, &entries([1])).await.unwrap();
    let steps = stage.client.steps(list, 2, 3).await.unwrap().unwrap();
    let updated = new.update(&steps, &value_of(&stage.bulletin(list).await));
    assert!(matches!(updated, Err(AccumulatorError::Revoked)));
    assert!(!stage.accepts(list, &new).await);
    assert_eq!(code(stage.witness(list, &[1]).await), "revoked");
    assert!(stage.accepts(list, &stage.witness(list, &[3]).await.unwrap()).await);
}

#[tokio::test]
async fn only_current_members_get_a_whitelist_witness_on_every_curve() {
    for curve in Curve::ALL {
        let (stage, list) = (Stage::on(World::new(), curve, &[]).await, ValidAccumulator);
        let members = [1, 2].map(|number| Scalar::from_u64(curve, number).to_bytes());
        assert_eq!(code(stage.witness(list, &[1]).await), "revoked");
        stage.admin.add(List::Valid, &members).await.unwrap();
        let witness = stage.witness(list, &[1]).await.unwrap();
        assert!(stage.accepts(list, &witness).await);
        stage.admin.remove(List::Valid, &members[..1]).await.unwrap();
        assert!(!stage.accepts(list, &witness).await);
        assert_eq!(code(stage.witness(list, &[1]).await), "revoked");
    }
}

#[tokio::test]
async fn after_a_bulk_load_or_a_rotation_holders_ask_again() {
    let (stage, list) = (Stage::new(World::new(), &[]).await, RevokedAccumulator);
    stage.admin.add(List::Revoked, &entries(100..117)).await.unwrap();
    let (old, before) = (stage.witness(list, &[1]).await.unwrap(), stage.bulletin(list).await);
    assert_eq!(stage.admin.rotate(list).await.unwrap().epoch, 2);
    assert!(!value_of(&stage.bulletin(list).await).same_key(&value_of(&before)));
    for (since, until) in [(0, 1), (1, 2), (2, 3), (2, 1), (0, u64::MAX), (u64::MAX - 1, u64::MAX)]
    {
        assert!(stage.client.steps(list, since, until).await.unwrap().is_none(), "{since} {until}");
    }
    assert!(stage.client.steps(list, 2, 2).await.unwrap().unwrap().is_empty());
    assert!(!stage.accepts(list, &old).await);
    assert!(stage.accepts(list, &stage.witness(list, &[1]).await.unwrap()).await);
    assert_eq!(code(stage.witness(list, &[100]).await), "revoked");
}

#[tokio::test]
async fn a_stranger_learns_nothing_of_who_is_revoked() {
    let stage = Stage::new(World::new(), &[("authority_unpublished", "revoked")]).await;
    let (list, http, now) = (RevokedAccumulator, Http::new(), stage.world.now());
    stage.admin.add(List::Revoked, &entries([7])).await.unwrap();
    assert_eq!(code(stage.client.bulletin(List::Revoked, 0, None, now).await), "unpublished");
    assert!(stage.client.steps(list, 0, 1).await.unwrap().is_none());
    let admin = stage.client.clone().with_token(ADMIN);
    assert_eq!(admin.bulletin(List::Revoked, 0, None, now).await.unwrap().count(), 1);

    let post = async |path: &str, body: &str| {
        let request = http.post(&stage.url(path)).body("application/json", body).any_status();
        request.send().await.unwrap().json::<Value>().unwrap()
    };
    let challenge = async || post("/challenge", "").await["challenge"].as_str().unwrap().to_owned();
    let request = |list, challenge, index| {
        let (authority, issuer) = (stage.client.authority(), stage.issuer.parameters());
        let request =
            WitnessRequest::new(authority, list, challenge, issuer, index, stage.token(&[1]));
        serde_json::to_string(&request.unwrap()).unwrap()
    };
    let ask = async |body: &str| post("/lists/revoked-accumulator/witness", body).await;

    // Her identifier is 1, "AQ". She claims the revoked 7, and the unrevoked 8.
    let honest = request(list, challenge().await, 1);
    let mut answers = Vec::new();
    for claimed in ["\"Bw\"", "\"CA\""] {
        answers.push(ask(&honest.replace("\"AQ\"", claimed)).await);
    }
    assert_eq!((&answers[0]["error"], &answers[0]), (&"invalid_presentation".into(), &answers[1]));
    for (body, expected) in [
        (request(list, challenge().await, 2), "invalid_presentation"),
        (request(ValidAccumulator, challenge().await, 1), "invalid_presentation"),
        (request(list, "invented".into(), 1), "invalid_challenge"),
    ] {
        assert_eq!(ask(&body).await["error"], expected);
    }
    assert!(ask(&honest).await["witness"].is_object());
    assert_eq!(ask(&honest).await["error"], "invalid_challenge");

    let stranger = new_issuer(Curve::P256);
    let (authority, token) = (stage.client.authority(), issue(&stranger, &[7], b""));
    let own =
        WitnessRequest::new(authority, list, challenge().await, stranger.parameters(), 1, token);
    assert_eq!(
        ask(&serde_json::to_string(&own.unwrap()).unwrap()).await["error"],
        "unknown_issuer"
    );

    let token = stage.token(&[1]);
    stage.world.clock.advance(3 * 86_400);
    assert_eq!(code(stage.witness_for(list, token).await), "expired_token");
}
