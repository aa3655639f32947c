//! What a wallet in good standing gets.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use axum::extract::Request;
use axum::response::IntoResponse;
use futures_util::future::BoxFuture;
use rescind_client::http::Http;
use rescind_server::eudi::{Identification, Identified};
use rescind_status_list::Status;
use serde_json::{Map, Value};
use sqlx::{AnyConnection, AssertSqlSafe, Connection};

use super::stage::{DAY, PERSON, Stage, builder, code};
use crate::eudi::world::{World, on_both_databases};

on_both_databases!(batch_members_share_nothing_of_their_own, an_offer_is_redeemed_once);

fn person() -> Map<String, Value> {
    serde_json::from_str(PERSON).unwrap()
}

async fn batch_members_share_nothing_of_their_own(world: World) {
    let stage = Stage::new(world).await;
    let wallet = stage.wallet();
    let (grant, mut pids) = stage.issue(&wallet).await.unwrap();
    let renewed = stage.client.refresh(&wallet, grant.refresh_token()).await.unwrap();
    pids.extend(stage.client.credentials(&wallet, &renewed).await.unwrap());

    assert!(stage.all_are(Status::VALID, &pids).await);
    let read: Vec<_> = pids.iter().map(|pid| stage.read(pid)).collect();
    assert_eq!(read.iter().map(|pid| pid.key()).collect::<HashSet<_>>().len(), 6);
    assert_eq!(read.iter().map(|pid| pid.status().idx).collect::<HashSet<_>>().len(), 6);
    let disclosures = pids.iter().flat_map(|pid| pid.split_terminator('~').skip(1));
    assert_eq!(disclosures.collect::<HashSet<_>>().len(), 12);
    for pid in read {
        assert_eq!((pid.attributes(), pid.issuer()), (&person(), &*stage.issuer));
        assert_eq!(pid.expires_at(), (stage.world.now() / DAY + 30) * DAY);
    }
}

async fn an_offer_is_redeemed_once(world: World) {
    let stage = Stage::new(world).await;
    let (wallet, operator) = (stage.wallet(), stage.world.admin_token("pid"));
    assert_eq!(code(stage.client.offer("a guess", &person()).await), "invalid_token");
    for unfit in ["{}", r#"{"exp": 1}"#, r#"{"_sd": []}"#] {
        let attributes = serde_json::from_str(unfit).unwrap();
        assert_eq!(code(stage.client.offer(&operator, &attributes).await), "invalid_request");
    }

    let offer = stage.client.offer(&operator, &person()).await.unwrap();
    let tries = (0..8).map(|_| stage.client.redeem(&wallet, &offer));
    let grants: Vec<_> =
        futures_util::future::join_all(tries).await.into_iter().flatten().collect();
    assert_eq!(grants.len(), 1);
    let pids = stage.client.credentials(&wallet, &grants[0]).await.unwrap();
    assert_eq!(stage.read(&pids[0]).attributes(), &person());

    let late = stage.client.offer(&operator, &person()).await.unwrap();
    stage.world.clock.advance(600);
    assert_eq!(code(stage.client.redeem(&wallet, &late).await), "invalid_grant");
    assert_eq!(code(stage.client.credentials(&wallet, &grants[0]).await), "invalid_token");
}

#[tokio::test]
async fn a_pid_expires_before_either_status_ends() {
    let long = [("pid_validity_days", "365")];
    let stage = Stage::with(World::new(), |world, provider| builder(world, provider, &long)).await;
    let midnight = (stage.world.now() / DAY + 40) * DAY;
    let [mut first, mut second] = [stage.wallet(), stage.wallet()];
    (first.wia.status.until, second.wte.status.until) = (midnight, midnight);
    for wallet in [first, second] {
        let (_, pids) = stage.issue(&wallet).await.unwrap();
        assert_eq!(stage.read(&pids[0]).expires_at(), midnight - DAY);
    }
}

#[tokio::test]
async fn the_database_holds_no_token_and_no_attribute() {
    let stage = Stage::new(World::new()).await;
    let (grant, _) = stage.issue(&stage.wallet()).await.unwrap();
    let files =
        ["eudi.db", "eudi.db-wal"].map(|name| std::fs::read(stage.world.file(name)).unwrap());
    let dump = String::from_utf8_lossy(&files.concat()).into_owned();
    assert!(dump.contains(&format!("{}/wia", stage.provider.url)));
    assert!(!dump.contains(grant.refresh_token()) && !dump.contains("Specimen"));
}

#[tokio::test]
async fn nobody_is_identified_unless_that_is_configured() {
    let off = [("pid_development_person", "")];
    let stage = Stage::with(World::new(), |world, provider| builder(world, provider, &off)).await;
    assert_eq!(code(stage.client.authorize(&stage.wallet()).await), "access_denied");
}

struct AsksFirst;

impl Identification for AsksFirst {
    fn identify<'a>(&'a self, _: &'a str, request: Request) -> BoxFuture<'a, Identified> {
        Box::pin(async move {
            match request.method().as_str() {
                "GET" => Identified::Pending("Show your card".into_response()),
                _ => Identified::Person(person()),
            }
        })
    }
}

#[tokio::test]
async fn an_identification_may_take_several_steps() {
    let stage = Stage::with(World::new(), |world, provider| {
        builder(world, provider, &[("pid_development_person", "")])
            .identification(Arc::new(AsksFirst))
    });
    let (stage, http) = (stage.await, Http::new());
    let wallet = stage.wallet();
    let pending = stage.client.begin(&wallet, "https://wallet.example/back?a=b").await.unwrap();
    assert_eq!(http.get(pending.url()).send().await.unwrap().bytes(), b"Show your card");
    let done = http.post(pending.url()).any_status().send().await.unwrap();
    assert_eq!(http.post(pending.url()).send().await.unwrap_err().status(), Some(400));

    let back = done.header("location").unwrap();
    assert!(back.starts_with("https://wallet.example/back?a=b&code="), "{back}");
    let grant = stage.client.finish(&wallet, pending, back).await.unwrap();
    assert_eq!(stage.client.credentials(&wallet, &grant).await.unwrap().len(), 3);
}

/// The sample was sealed by Node.js's HKDF and AES-GCM.
#[tokio::test]
async fn a_sealed_row_of_version_1_is_read_and_a_newer_one_is_not() {
    let sample = include_str!("../../../../../../testdata/store/pid-offer-1.json");
    let sample: HashMap<&str, &str> = serde_json::from_str(sample).unwrap();
    let stage = Stage::new(World::new()).await;
    let url = format!("sqlite://{}", stage.world.database("pid").1);
    let (wallet, mut database) = (stage.wallet(), AnyConnection::connect(&url).await.unwrap());
    let mut redeem = async |version: &str| {
        let (hash, sealed, end) = (sample["hash"], &sample["sealed"][2..], stage.world.now() + 60);
        let put = format!(
            "REPLACE INTO eudi_pid_tickets VALUES (X'{hash}', {end}, X'{version}{sealed}')"
        );
        sqlx::raw_sql(AssertSqlSafe(put)).execute(&mut database).await.unwrap();
        stage.client.redeem(&wallet, sample["code"]).await
    };
    assert_eq!(code(redeem("02").await), "server_error");
    let pids = stage.client.credentials(&wallet, &redeem("01").await.unwrap()).await.unwrap();
    assert_eq!(stage.read(&pids[0]).attributes(), &person());
}
