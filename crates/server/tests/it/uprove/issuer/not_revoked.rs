//! Every refusal here is the authority's or the verifier's: the requests are made without the
//! client's own checks.

use std::collections::BTreeSet;
use std::fs;

use rescind_client::http::Http;
use rescind_client::uprove::authority::Operator;
use rescind_client::uprove::messages::not_revoked_context;
use rescind_client::uprove::not_revoked::NotRevoked;
use rescind_uprove::HeldToken;
use rescind_uprove::authority::List;
use rescind_uprove::proofs::{ProofError, Statement, Variable};
use rescind_uprove::revocation::accumulator::{self, Witness};
use rescind_uprove::revocation::hybrid::{Hybrid, HybridError};
use rescind_uprove::revocation::negation::{self, Form};
use serde_json::{Value, json};

use super::stage::{Stage, code, identifier};

const HOUR: i64 = 3600;

impl Stage {
    fn service(&self) -> NotRevoked {
        NotRevoked::new(Http::new(), &self.profile)
    }

    fn hybrid(&self) -> Hybrid {
        let authority = self.profile.authority().token_parameters().unwrap();
        Hybrid::new(self.profile.parameters(), 1, authority, HOUR as u32).unwrap()
    }

    async fn tokens<const N: usize>(&self, subject: &str) -> [HeldToken; N] {
        let order = rescind_client::uprove::issuer::Order::new(N);
        let tokens = self.order(&self.grant(subject).await, order).await.unwrap();
        tokens.try_into().ok().unwrap()
    }

    async fn witness(&self, token: HeldToken) -> Witness {
        let (authority, list) = (self.authority(), List::RevokedAccumulator);
        authority.witness(list, &self.profile, token, 0, self.now()).await.unwrap().0
    }

    async fn list(&self, list: List, entries: &[Vec<u8>]) {
        let token = fs::read_to_string(self.path("authority.token")).unwrap();
        let operator = Operator::new(Http::new(), self.profile.authority().url(), token.trim());
        operator.add(list, entries).await.unwrap();
    }

    async fn challenge(&self) -> (Value, Vec<u8>) {
        let challenge = self.post("/authority/challenge", &()).await.unwrap()["challenge"].take();
        let name = self.profile.authority().name();
        let context = not_revoked_context(name, challenge.as_str().unwrap());
        (challenge, context)
    }

    async fn disclosing(&self, token: HeldToken, now: i64) -> Value {
        let (challenge, context) = self.challenge().await;
        let asked = self.hybrid().request_disclosed(token, &context, now, &mut rand::rng());
        json!({ "challenge": challenge, "count": 1, "request": asked.unwrap().1 })
    }

    /// A request that names the current epoch of `list`, whatever `proof` is about.
    async fn hiding(
        &self,
        token: HeldToken,
        list: List,
        proof: impl FnOnce(&mut Statement, Variable) -> Result<(), ProofError>,
    ) -> Value {
        let ((challenge, context), epoch) =
            (self.challenge().await, self.bulletin(list).await.epoch());
        let asked =
            self.hybrid().request_hidden(token, &context, self.now(), &mut rand::rng(), proof);
        let basis = json!({ "by_accumulator": list.is_accumulator(), "epoch": epoch });
        json!({ "challenge": challenge, "count": 1, "request": asked.unwrap().1, "basis": basis })
    }

    async fn verdict(&self, request: &Value) -> String {
        let answer = self.post("/authority/not-revoked/first", request).await;
        answer.err().unwrap_or_else(|| "begun".into())
    }
}

#[tokio::test]
async fn tokens_got_in_each_way_satisfy_a_verifier_until_the_period_ends() {
    let stage = Stage::new();
    let _server = stage.start(&[]).await;
    let (service, hybrid, now) = (stage.service(), stage.hybrid(), stage.now());
    let [a, b, c, d, e, f, shown @ ..] = stage.tokens::<11>("s1").await;
    let mut batches = vec![service.disclosed(a, 2, now).await.unwrap()];
    for (token, more) in [(b, 0..0), (c, 1..4), (d, 4..40)] {
        if !more.is_empty() {
            stage.list(List::Revoked, &more.map(|n| vec![n; 32]).collect::<Vec<_>>()).await;
        }
        let bulletin = stage.bulletin(List::Revoked).await;
        batches.push(service.hidden(token, &bulletin, None, 2, now).await.unwrap());
    }
    let (witness, bulletin) =
        (stage.witness(e).await, stage.bulletin(List::RevokedAccumulator).await);
    batches.push(service.hidden(f, &bulletin, Some(&witness), 2, now).await.unwrap());

    let disclosed = BTreeSet::from([3]);
    for (main, mut batch) in shown.into_iter().zip(batches) {
        assert_eq!(batch.len(), 2);
        let both = hybrid.present(main, batch.remove(0), &disclosed, b"m", now, &mut rand::rng());
        let verify = |now| hybrid.verify(both.as_ref().unwrap(), &disclosed, b"m", now);
        assert_eq!(verify(now).unwrap().disclosed()[&3], b"student");
        assert_eq!(verify(now + HOUR).err(), Some(HybridError::Expired));
    }
}

#[tokio::test]
async fn a_revoked_holder_cannot_name_another_identifier_or_none() {
    let stage = Stage::new();
    let _server = stage.start(&[]).await;
    let ([a, b, c, d], [friends]) = (stage.tokens("s1").await, stage.tokens("s2").await);
    stage.operator.revoke("s1").await.unwrap();
    assert_eq!(code(stage.service().disclosed(a, 1, stage.now()).await), "revoked");

    let honest = stage.disclosing(friends, stage.now()).await;
    let mut borrowed = stage.disclosing(b, stage.now()).await;
    borrowed["request"]["identifier"] = honest["request"]["identifier"].clone();
    assert_eq!(stage.verdict(&borrowed).await, "invalid_proof");
    assert_eq!(stage.verdict(&honest).await, "begun");

    let mut unproved = stage.hiding(c, List::Revoked, |_, _| Ok(())).await;
    unproved["basis"].take();
    assert_eq!(stage.verdict(&unproved).await, "invalid_proof");
    let unproved = stage.hiding(d, List::RevokedAccumulator, |_, _| Ok(())).await;
    assert_eq!(stage.verdict(&unproved).await, "invalid_proof");
}

#[tokio::test]
async fn a_revoked_holder_gets_nothing_by_a_negation_proof() {
    for others in [1, 40] {
        let stage = Stage::new();
        let _server = stage.start(&[]).await;
        let ([a, b, c], [friends]) = (stage.tokens("s1").await, stage.tokens("s2").await);
        stage.list(List::Revoked, &(0..others).map(|n| vec![n; 32]).collect::<Vec<_>>()).await;
        let before = stage.bulletin(List::Revoked).await;
        stage.list(List::Revoked, &[identifier(&a)]).await;
        let after = stage.bulletin(List::Revoked).await;
        assert_eq!(
            code(stage.service().hidden(c, &before, None, 1, stage.now()).await),
            "other_epoch"
        );

        for (token, bulletin, verdict) in [
            (a, &before, "invalid_proof"),
            (b, &after, "invalid_proof"),
            (friends, &after, "begun"),
        ] {
            let list = bulletin.negation_list(Form::for_length(bulletin.count()), &mut |_, _| ());
            let list = list.unwrap();
            let request = stage
                .hiding(token, List::Revoked, |proof, x| negation::not_listed(proof, x, &list));
            assert_eq!(stage.verdict(&request.await).await, verdict);
        }
    }
}

#[tokio::test]
async fn a_revoked_holder_gets_nothing_by_an_old_borrowed_or_invented_witness() {
    let stage = Stage::new();
    let _server = stage.start(&[]).await;
    let ([a, b, c, d], [e, friends]) = (stage.tokens("s1").await, stage.tokens("s2").await);
    let old = stage.witness(a).await;
    stage.operator.revoke("s1").await.unwrap();
    let good = stage.witness(e).await;
    // It satisfies the proof's equations, so only the authority's secret can find it out.
    let mut invented = serde_json::to_value(&old).unwrap();
    invented["accumulator"] = serde_json::to_value(good.value()).unwrap();
    let invented: Witness = serde_json::from_value(invented).unwrap();

    for (token, witness, verdict) in [
        (b, &old, "invalid_proof"),
        (c, &good, "invalid_proof"),
        (d, &invented, "revoked"),
        (friends, &good, "begun"),
    ] {
        let request = stage.hiding(token, List::RevokedAccumulator, |proof, x| {
            accumulator::in_good_standing(proof, x, witness.value(), Some(witness)).map(drop)
        });
        assert_eq!(stage.verdict(&request.await).await, verdict);
    }
}

#[tokio::test]
async fn a_request_is_for_one_challenge_this_period_and_a_live_token_of_a_known_issuer() {
    let (stage, stranger) = (Stage::new(), Stage::new());
    let _servers = [stage.start(&[]).await, stranger.start(&[]).await];
    let ([a, b, stolen, expired], now) = (stage.tokens("s1").await, stage.now());

    let mut request = stage.disclosing(a, now).await;
    let opened = stage.post("/authority/not-revoked/first", &request).await.unwrap();
    let second = json!({ "session": opened["session"], "message": { "sC": ["AQ"] } });
    stage.post("/authority/not-revoked/third", &second).await.unwrap();
    let again = stage.post("/authority/not-revoked/third", &second).await;
    assert_eq!(again.unwrap_err(), "unknown_session");
    assert_eq!(stage.verdict(&request).await, "invalid_challenge");
    request["challenge"] = stage.challenge().await.0;
    assert_eq!(stage.verdict(&request).await, "invalid_proof");

    assert_eq!(stage.verdict(&stage.disclosing(b, now + HOUR).await).await, "invalid_proof");
    let [foreign] = stranger.tokens("s1").await;
    assert_eq!(stage.verdict(&stranger.disclosing(foreign, now).await).await, "unknown_issuer");
    stage.list(List::Tokens, &[stolen.id().as_bytes().to_vec()]).await;
    assert_eq!(code(stage.service().disclosed(stolen, 1, now).await), "revoked_token");
    stage.clock.advance(12 * HOUR);
    assert_eq!(code(stage.service().disclosed(expired, 1, stage.now()).await), "expired_token");
}
