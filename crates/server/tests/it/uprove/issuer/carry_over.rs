use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_client::uprove::issuer::{Grant, Order};
use rescind_client::uprove::messages::{Terms, carry_over_context, carry_over_scope};
use rescind_server::uprove::Server;
use rescind_uprove::authority::List;
use rescind_uprove::blinded::CarryOver;
use rescind_uprove::group::Curve;
use rescind_uprove::{Attributes, HeldToken, TokenContent, scope_element};
use serde_json::{Value, json};

use super::stage::{DAY, Stage, code, identifier, offer, secret};
use crate::uprove::world::{World, on_both_databases};

on_both_databases!(one_revocation_stops_the_tokens_of_both_issuers);

struct Pair {
    first: Stage,
    second: Stage,
    _servers: [Server; 2],
}

impl Pair {
    async fn on(world: &World) -> Self {
        let first = Stage::new();
        let mut second = Stage::on(world, |plan| plan.authority(first.profile.authority().clone()));
        second.clock = first.clock.clone();
        let sources = first.path("profile.json");
        let changes = [("issuer_sources", &*sources), ("issuer_authority_token", &"t".repeat(20))];
        let _servers = [first.start(&[]).await, second.start(&changes).await];
        Self { first, second, _servers }
    }

    async fn carrying(&self, subject: &str) -> Grant {
        let mut offer = offer(subject);
        offer.carry_over = true;
        self.second.accept(&offer).await
    }

    fn order(&self, token: HeldToken) -> Order<'_> {
        Order::new(2).carrying(&self.first.profile, token)
    }

    /// The body with which the holder of `grant` asks for tokens that have `role`.
    async fn request(&self, grant: &Grant, token: HeldToken, role: &str) -> Value {
        let (secret, url) = (secret(grant), self.second.profile.url());
        let terms = self.second.post("/issuer/terms", &json!({ "secret": secret })).await.unwrap();
        let Terms { challenge, content } = serde_json::from_value(terms).unwrap();
        let content =
            TokenContent::new(Attributes::new(["", "Zoë", role]), content.token_information);
        let (source, target) = (self.first.profile.parameters(), self.second.profile.parameters());
        let context = carry_over_context(url, &challenge, &secret);
        let scope = scope_element(Curve::P256, &carry_over_scope(url));
        let (_, request) = CarryOver::new(source, 1, target, 1, &content, &context)
            .unwrap()
            .request(token, &mut rand::rng(), |proof, x| proof.pseudonym(&scope, x).map(drop))
            .unwrap();
        let source = BASE64URL.encode(source.uid());
        let carried = json!({ "source": source, "challenge": challenge, "request": request });
        json!({ "secret": secret, "count": 1, "carried": carried })
    }
}

async fn one_revocation_stops_the_tokens_of_both_issuers(world: World) {
    let pair = Pair::on(&world).await;
    let Pair { first, second, .. } = &pair;
    let (own, friend) = (first.grant("s1").await, first.grant("s2").await);
    let (grant, alias) = (pair.carrying("m1").await, pair.carrying("m2").await);
    let tokens = second.order(&grant, pair.order(first.token(&own).await)).await.unwrap();
    second.order(&grant, pair.order(first.token(&own).await)).await.unwrap();

    let borrowed = second.order(&grant, pair.order(first.token(&friend).await)).await;
    assert_eq!(code(borrowed), "other_identifier");
    let twice = second.order(&alias, pair.order(first.token(&own).await)).await;
    assert_eq!(code(twice), "other_identifier");
    assert_eq!(code(second.order(&grant, Order::new(1)).await), "invalid_request");
    assert_eq!(code(second.operator.offer(&offer("m1")).await), "other_identifier");

    let left_over = first.token(&own).await;
    first.operator.revoke("s1").await.unwrap();
    assert_eq!(tokens[1].token().issuer_uid(), second.profile.parameters().uid());
    assert_eq!(second.bulletin(List::Revoked).await.entries().unwrap(), identifier(&tokens[1]));
    first.clock.advance(DAY / 2);
    assert_eq!(code(second.order(&grant, pair.order(left_over)).await), "expired_token");

    assert!(second.operator.revoke("m2").await.unwrap().carried_over);
    assert_eq!(code(second.order(&alias, pair.order(first.token(&friend).await)).await), "revoked");
}

#[tokio::test]
async fn a_request_holds_for_one_grant_one_challenge_and_the_offered_attributes() {
    let world = World::new();
    let pair = Pair::on(&world).await;
    let Pair { first, second, .. } = &pair;
    let (own, grant) = (first.grant("s1").await, pair.carrying("m1").await);
    let request = async |role| pair.request(&grant, first.token(&own).await, role).await;
    let refusal = async |body: &Value| second.post("/issuer/first", body).await.unwrap_err();

    assert_eq!(refusal(&request("dean").await).await, "invalid_proof");
    let mut moved = request("student").await;
    moved["secret"] = secret(&pair.carrying("m2").await).into();
    assert_eq!(refusal(&moved).await, "invalid_proof");

    let mut honest = request("student").await;
    second.post("/issuer/first", &honest).await.unwrap();
    assert_eq!(refusal(&honest).await, "invalid_challenge");
    honest["carried"]["challenge"] = request("student").await["carried"]["challenge"].take();
    assert_eq!(refusal(&honest).await, "invalid_proof");

    let stranger = Stage::new();
    let _server = stranger.start(&[]).await;
    let token = stranger.token(&stranger.grant("s1").await).await;
    let foreign = second.order(&grant, Order::new(1).carrying(&stranger.profile, token)).await;
    assert_eq!(code(foreign), "unknown_issuer");
}
