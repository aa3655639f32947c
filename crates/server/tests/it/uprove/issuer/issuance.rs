use std::fs;

use rescind_client::http::Http;
use rescind_client::uprove::issuer::{Grant, NewOffer, Offer, Operator, Order};
use rescind_uprove::group::Curve;
use rescind_uprove::{Device, DeviceKey, IssuerParameters, Specification};
use serde_json::{Value, json};

use super::stage::{DAY, Stage, code, identifier, offer};
use crate::uprove::world::{World, on_both_databases};

on_both_databases!(
    an_offer_is_redeemed_once_and_in_time,
    a_subject_keeps_its_identifier_and_only_its_newest_grant,
    only_a_device_of_the_subject_gets_protected_tokens,
);

#[tokio::test]
async fn tokens_verify_under_the_published_key_on_every_curve() {
    for curve in [Curve::P256, Curve::P384, Curve::P521] {
        let stage = Stage::with(|plan| plan.curve(curve));
        let _server = stage.start(&[("issuance_batch_size", "3")]).await;
        assert_eq!(stage.issuer.profile().await.unwrap(), stage.profile);
        let keys = Http::new().get(&format!("{}/issuer/.well-known/jwks.json", stage.url));
        let keys: Value = keys.send().await.unwrap().json().unwrap();
        let parameters = IssuerParameters::from_jwk(&keys["keys"][0].to_string()).unwrap();
        assert_eq!(parameters.curve(), curve);

        let tokens = stage.order(&stage.grant("s1").await, Order::new(usize::MAX)).await.unwrap();
        assert_eq!(tokens.len(), 3);
        for token in tokens {
            let information: Value =
                serde_json::from_slice(token.token().token_information()).unwrap();
            assert_eq!(information, json!({ "iss": stage.profile.url(), "exp": 20_001 }));
            let asked = Specification::new("nonce").disclose([2]);
            let shown = token.present(&parameters, &asked, None, &mut rand::rng()).unwrap();
            let verified = shown.presentation.verify(&parameters, &asked).unwrap();
            assert_eq!(verified.disclosed()[&2], "Zoë".as_bytes());
        }
    }
}

#[tokio::test]
async fn a_hidden_expiry_is_an_attribute_and_not_shown() {
    let stage = Stage::with(|plan| plan.hidden_expiry().period(3600));
    let _server = stage.start(&[]).await;
    stage.clock.advance(17);
    let token = stage.token(&stage.grant("s1").await).await;
    assert_eq!(token.token().token_information(), b"");
    assert_eq!(token.attributes().get(4).unwrap(), (stage.now() - 17 + 3600).to_be_bytes());
}

#[tokio::test]
async fn a_holder_refuses_an_expiry_that_others_do_not_get() {
    let stage = Stage::new();
    let _server = stage.start(&[]).await;
    let (grant, now) = (stage.grant("s1").await, stage.now());
    stage.clock.advance(5 * DAY);
    let refusal = stage.issuer.batch(&stage.profile, &grant, Order::new(1), now).await;
    assert!(refusal.is_err_and(|error| error.status().is_none()));
    stage.token(&grant).await;
}

async fn an_offer_is_redeemed_once_and_in_time(world: World) {
    let stage = Stage::on(&world, |plan| plan);
    let _server = stage.start(&[("issuer_grant_days", "2")]).await;
    let raced = stage.operator.offer(&offer("s1")).await.unwrap();
    let grants: Vec<_> = (0..8).map(|_| Grant::new(&raced)).collect();
    let tries = grants.iter().map(|grant| stage.issuer.redeem(&raced, grant));
    let outcomes = futures_util::future::join_all(tries).await;
    assert_eq!(outcomes.iter().flatten().count(), 1);
    let winner = outcomes.iter().position(Result::is_ok).unwrap();
    let (grant, loser) = (&grants[winner], &grants[(winner + 1) % 8]);
    stage.issuer.redeem(&raced, grant).await.unwrap();
    assert_eq!(code(stage.issuer.redeem(&raced, loser).await), "invalid_offer");
    assert_eq!(code(stage.order(loser, Order::new(1)).await), "invalid_grant");

    let late = stage.operator.offer(&offer("s2")).await.unwrap();
    assert_eq!(code(stage.issuer.redeem(&late, grant).await), "invalid_offer");
    stage.clock.advance(3600);
    assert_eq!(code(stage.issuer.redeem(&late, &Grant::new(&late)).await), "invalid_offer");
    stage.token(grant).await;
    stage.clock.advance(2 * DAY);
    assert_eq!(code(stage.order(grant, Order::new(1)).await), "invalid_grant");
}

async fn a_subject_keeps_its_identifier_and_only_its_newest_grant(world: World) {
    let stage = Stage::on(&world, |plan| plan);
    let server = stage.start(&[]).await;
    let old = stage.grant("s1").await;
    let first = identifier(&stage.token(&old).await);
    server.shutdown().await;
    let _server = stage.start(&[]).await;
    stage.clock.advance(30 * DAY);
    assert_eq!(identifier(&stage.token(&old).await), first);

    let new = stage.accept(&NewOffer::new("s1", [("name", "Zoë"), ("role", "")])).await;
    assert_eq!(code(stage.order(&old, Order::new(1)).await), "invalid_grant");
    let token = stage.token(&new).await;
    assert_eq!((identifier(&token), token.attributes().get(3)), (first.clone(), Some(&b""[..])));
    assert_ne!(identifier(&stage.token(&stage.grant("s2").await).await), first);
}

async fn only_a_device_of_the_subject_gets_protected_tokens(world: World) {
    let stage = Stage::on(&world, |plan| plan);
    let _server = stage.start(&[]).await;
    let [mut own, others, unknown] =
        [(); 3].map(|()| DeviceKey::generate(Curve::P256, &mut rand::rng()));
    let register = async |subject, device: &DeviceKey| {
        stage.operator.register_device(subject, &device.public_key()).await
    };
    assert_eq!(code(register("s1", &own).await), "unknown_subject");
    let mut protected = offer("s1");
    protected.device = true;
    let (grant, plain) = (stage.accept(&protected).await, stage.grant("s2").await);
    register("s1", &own).await.unwrap();
    register("s1", &own).await.unwrap();
    register("s2", &others).await.unwrap();
    assert_eq!(code(register("s1", &others).await), "device_taken");

    let on = |device: &DeviceKey| Order::new(1).protected_by(device.public_key());
    assert_eq!(code(stage.order(&grant, on(&unknown)).await), "unknown_device");
    assert_eq!(code(stage.order(&grant, on(&others)).await), "unknown_device");
    assert_eq!(code(stage.order(&grant, Order::new(1)).await), "invalid_request");
    assert_eq!(code(stage.order(&plain, on(&others)).await), "invalid_request");

    let token = stage.order(&grant, on(&own)).await.unwrap().remove(0);
    let (parameters, asked) = (stage.profile.parameters(), Specification::new("m").device("md"));
    let shown = token.present(parameters, &asked, Some(&mut own), &mut rand::rng()).unwrap();
    shown.presentation.verify(parameters, &asked).unwrap();
}

#[tokio::test]
async fn a_wrong_offer_is_refused_with_its_fault() {
    let stage = Stage::new();
    let _server = stage.start(&[]).await;
    let with = |change: fn(&mut NewOffer)| {
        let mut offer = offer("s1");
        change(&mut offer);
        offer
    };
    for (wrong, fault) in [
        (with(|it| _ = it.attributes.remove("role")), "\"role\" is missing"),
        (with(|it| _ = it.attributes.insert("id".into(), "7".into())), "\"id\" is not one of"),
        (with(|it| _ = it.attributes.insert("name".into(), "x".repeat(4097))), "longer than 4096"),
        (with(|it| it.subject.push(' ')), "subject:"),
        (with(|it| it.subject.push_str("\0x")), "subject:"),
        (with(|it| it.subject.clear()), "subject:"),
        (with(|it| it.lifetime = Some(0)), "lifetime:"),
        (with(|it| it.carry_over = true), "issuer_sources"),
    ] {
        let error = stage.operator.offer(&wrong).await.unwrap_err();
        assert!(error.status() == Some(400) && error.to_string().contains(fault), "{error}");
    }
    assert_eq!(code(stage.operator.revoke("s1").await), "unknown_subject");
}

#[tokio::test]
async fn only_the_issuers_own_token_operates_it() {
    let stage = Stage::new();
    let _server = stage.start(&[]).await;
    let grant = stage.grant("s1").await;
    let token = fs::read_to_string(stage.path("authority.token")).unwrap();
    let stranger = Operator::new(Http::new(), stage.profile.url(), token.trim());
    assert_eq!(code(stranger.offer(&offer("s1")).await), "invalid_token");
    assert_eq!(code(stranger.revoke("s1").await), "invalid_token");
    let key = Curve::P256.generator();
    assert_eq!(code(stranger.register_device("s1", &key).await), "invalid_token");
    stage.token(&grant).await;
}

#[test]
fn an_offer_survives_being_mailed_but_not_being_cut() {
    let text = Offer::new("https://issuer.example/issuer", 7).to_string();
    let wrapped = format!(" {}\r\n  {}\n", &text[..60], &text[60..]);
    assert_eq!(wrapped.parse::<Offer>().unwrap().to_string(), text);
    assert!((0..text.len()).all(|end| text[..end].parse::<Offer>().is_err()));
    assert!(text.replace("https", "http").parse::<Offer>().is_err());
    assert!(format!("{text}&issuer=https://other.example").parse::<Offer>().is_err());
}
