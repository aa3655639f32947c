//! Who is in a group's product, and when. `docs/catching-up.md` gives the reason for each rule.

use std::path::Path;
use std::sync::Arc;

use futures_util::future::join_all;
use rescind_irma::attribute::WEEK;
use rescind_irma::cbor;
use rescind_irma::idemix::Natural;
use rescind_irma::idemix::accumulator::{GroupLayout, GroupWitness};
use rescind_irma::wire::IssuanceRecord;
use rescind_server::clock::Clock;
use rescind_wallet::{AcceptAll, Settings, Wallet};
use serde_json::json;
use sqlx::{Connection, SqliteConnection};

use super::wallets::issuance;
use super::world::{Node, PERSON, World, eventually};

/// Well into a week in which the recorded keys are valid.
const MIDWEEK: i64 = 2973 * WEEK + WEEK / 2;

/// The first prime of full length that starts with this byte.
fn prime(seed: u8) -> Natural {
    let odd = (1..=u16::MAX).step_by(2).map(|low| {
        Natural::from_be_bytes(&[&[0x04, seed][..], &[0; 21], &low.to_be_bytes()].concat())
    });
    odd.into_iter().find(GroupWitness::admits).unwrap()
}

fn product(seeds: &[u8]) -> Natural {
    seeds.iter().fold(Natural::one(), |product, seed| &product * &prime(*seed))
}

impl World {
    /// Opted in, under key 1, until the third week boundary from now.
    fn member(&self, key: &str, seed: u8) -> IssuanceRecord {
        let valid_until_ns = (self.clock.now() / WEEK + 3) * WEEK * 1_000_000_000;
        let mut record = self.record(key, 1, 3);
        (record.prime, record.valid_until_ns, record.grouped) = (prime(seed), valid_until_ns, true);
        record
    }

    /// Moves the clock, and waits until the layout of key 1 is that week's.
    async fn after(&self, seconds: i64, authority: &Node) {
        self.clock.advance(seconds);
        eventually(async || {
            let reply = authority.get(&format!("{PERSON}/groups/1")).await;
            let layout = cbor::from_slice::<GroupLayout>(&reply.body);
            layout.is_ok_and(|layout| layout.week() == self.clock.now() / WEEK)
        })
        .await;
    }

    async fn database(&self) -> SqliteConnection {
        SqliteConnection::connect(&self.path("db")).await.unwrap()
    }
}

async fn group(authority: &Node) -> GroupWitness {
    let reply = authority.get(&format!("{PERSON}/groups/1/0/0")).await;
    assert_eq!(reply.status, 200, "{reply:?}");
    cbor::from_slice(&reply.body).unwrap()
}

/// An authority whose one group has these members, each under its number as key.
async fn with_members(seeds: &[u8]) -> (World, Node) {
    let world = World::at(MIDWEEK).await;
    let authority = world.authority().await;
    for seed in seeds {
        world.post(&authority, &world.member(&seed.to_string(), *seed)).await;
    }
    world.after(WEEK, &authority).await;
    assert_eq!(group(&authority).await.product, product(seeds));
    (world, authority)
}

#[tokio::test]
async fn only_wallets_that_opt_in_join_whichever_server_issues() {
    let world = World::new().await;
    let authority = world.authority().await;
    let url = format!("{}/irma", authority.url);
    let issuer = world.start(json!({PERSON: {"revocation_server_url": url}}), &[]).await.unwrap();
    for (name, groups) in [("stock", false), ("ours", true)] {
        let mut settings = Settings::default();
        settings.groups = groups;
        let (folder, schemes) = (world.path(name), Arc::clone(&world.schemes));
        let wallet = Wallet::create(Path::new(&folder), "passphrase", schemes, settings).unwrap();
        for server in [&authority, &issuer] {
            let pointer = serde_json::from_value(server.start_session(issuance(name)).await);
            wallet.session(&pointer.unwrap(), &mut AcceptAll).await.unwrap();
        }
    }
    world.after(2 * WEEK, &authority).await;

    let ours = "SELECT attr FROM issuance_records WHERE revocationkey = 'ours'";
    let ours: Vec<Vec<u8>> =
        sqlx::query_scalar(ours).fetch_all(&mut world.database().await).await.unwrap();
    let [first, second] = [0, 1].map(|i| Natural::from_be_bytes(&ours[i]));
    assert_eq!(group(&authority).await.product, &first * &second);
}

#[tokio::test]
async fn additions_and_expiries_wait_for_the_week_to_turn() {
    let (world, authority) = with_members(&[1]).await;
    let mut backdated = world.member("2", 2);
    backdated.issued_ns = 1;
    backdated.valid_until_ns = world.clock.now_ns() + WEEK * 1_000_000_000;
    world.post(&authority, &backdated).await;
    world.after(WEEK / 2 - 1, &authority).await;
    world.post(&authority, &world.member("in the last second", 3)).await;
    // A node that has cached nothing.
    assert_eq!(group(&world.authority().await).await.product, product(&[1]));

    world.after(1, &authority).await;
    assert_eq!(group(&authority).await.product, product(&[1, 2]));
    world.after(WEEK - 1, &authority).await;
    assert_eq!(group(&world.authority().await).await.product, product(&[1, 2]));
    world.after(1, &authority).await;
    assert_eq!(group(&authority).await.product, product(&[3]));
}

#[tokio::test]
async fn a_revocation_applies_at_once_on_every_node_and_for_good() {
    let (world, authority) = with_members(&[1, 2]).await;
    assert_eq!(world.authority().await.revoke("1", 0).await, 200);
    let answer = group(&authority).await;
    assert_eq!(answer.accumulator.verify(world.key(1).public()).unwrap().index(), 1);
    assert_eq!(answer.product, product(&[2]));

    world.after(WEEK, &authority).await;
    world.post(&authority, &world.member("the same prime under a new key", 1)).await;
    world.post(&authority, &world.member("a newcomer", 3)).await;
    world.after(WEEK, &authority).await;
    assert_eq!(group(&authority).await.product, product(&[3]));
}

#[tokio::test]
async fn what_could_share_a_factor_with_a_revoked_number_stays_out_and_revocable() {
    let (world, authority) = with_members(&[]).await;
    let multiple_of_three = Natural::from_be_bytes(&[&[0x06][..], &[0; 23], &[3]].concat());
    for prime in [multiple_of_three, Natural::from(65_537)] {
        let mut record = world.member("odd", 1);
        record.prime = prime;
        world.post(&authority, &record).await;
    }
    world.after(WEEK, &authority).await;
    assert_eq!(group(&authority).await.product, Natural::one());
    assert_eq!(authority.revoke("odd", 0).await, 200);
    assert_eq!(world.chain(&authority, 1).await.accumulator().index(), 2);
}

#[tokio::test]
async fn a_database_without_the_published_revocations_gives_no_witness() {
    let (world, authority) = with_members(&[1, 2]).await;
    assert_eq!(authority.revoke("1", 0).await, 200);
    for damage in [
        "UPDATE event_records SET e = X'05' WHERE eventindex = 1",
        "DELETE FROM event_records WHERE eventindex = 1",
    ] {
        sqlx::query(damage).execute(&mut world.database().await).await.unwrap();
        let reply = authority.get(&format!("{PERSON}/groups/1/0/0")).await;
        assert_eq!(reply.error(), "500 REVOCATION", "{damage}");
    }
}

#[tokio::test]
async fn no_answer_during_revocations_holds_a_prime_that_its_accumulator_has_lost() {
    let seeds = Vec::from_iter(1..=8);
    let (world, authority) = with_members(&seeds).await;
    let other = world.authority().await;
    let revoking = async {
        for seed in &seeds {
            assert_eq!(other.revoke(&seed.to_string(), 0).await, 200);
        }
    };
    let asking = async || {
        let (mut answers, mut index) = (Vec::new(), 0);
        while index < seeds.len() {
            let answer = group(&authority).await;
            index = answer.accumulator.verify(world.key(1).public()).unwrap().index() as usize;
            answers.push((index, answer.product));
        }
        answers
    };
    let ((), first, second) = tokio::join!(revoking, asking(), asking());
    let live = Vec::from_iter((0..=seeds.len()).map(|index| product(&seeds[index..])));
    for (index, product) in first.into_iter().chain(second) {
        assert!(live[index..].contains(&product), "at index {index}");
    }
}

#[tokio::test]
async fn only_the_layouts_groups_are_served_and_each_is_computed_once() {
    let (world, authority) = with_members(&[1]).await;
    for (path, error) in [
        ("1/1/0", "404 REVOCATION"),
        ("1/12/4095", "404 REVOCATION"),
        ("9", "404 REVOCATION"),
        ("9/0/0", "404 REVOCATION"),
        ("1/0/1", "404 INVALID_REQUEST"),
        ("1/4000000000/0", "404 INVALID_REQUEST"),
    ] {
        assert_eq!(
            authority.get(&format!("{PERSON}/groups/{path}")).await.error(),
            error,
            "{path}"
        );
    }

    // Only the cache can answer now, also once the accumulator has been signed again.
    let drop_members = sqlx::query("ALTER TABLE rescind_group_members RENAME TO elsewhere");
    drop_members.execute(&mut world.database().await).await.unwrap();
    world.clock.advance(60);
    eventually(async || {
        let signed = group(&authority).await.accumulator;
        signed.verify(world.key(1).public()).unwrap().time() == world.clock.now()
    })
    .await;
    let path = format!("{PERSON}/groups/1/0/0");
    for reply in join_all((0..80).map(|_| authority.get(&path))).await {
        assert_eq!(reply.status, 200);
        assert_eq!(reply.headers["cache-control"], "max-age=60");
    }
}

#[tokio::test]
async fn a_crowd_that_waits_for_a_group_is_bounded_with_503() {
    let (_world, authority) = with_members(&[1, 2, 3, 4, 5, 6]).await;
    let path = format!("{PERSON}/groups/1/0/0");
    let mut refused = 0;
    // Each revocation makes the kept answer useless, and the crowd wait for a new one.
    for seed in 1..6 {
        assert_eq!(authority.revoke(&seed.to_string(), 0).await, 200);
        let replies = join_all((0..300).map(|_| authority.get(&path))).await;
        assert!(replies.iter().any(|reply| reply.status == 200));
        for reply in replies.iter().filter(|reply| reply.status != 200) {
            assert_eq!(reply.error(), "503 TOO_MANY_REQUESTS");
            assert_eq!(reply.headers["retry-after"], "1");
            refused += 1;
        }
        assert_eq!(group(&authority).await.product, product(&Vec::from_iter(seed + 1..=6)));
        if refused > 0 {
            return;
        }
    }
    panic!("nobody was refused");
}
