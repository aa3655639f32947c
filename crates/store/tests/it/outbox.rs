use rescind_store::{Message, Outbox};

use crate::support::{Database, on_every_database};

on_every_database!(a_lease_keeps_others_off_until_it_ends, racing_nodes_share_no_message);

fn message(id: &str, lane: &str) -> Message {
    Message::new(id, lane, vec![0xff; 100_000])
}

async fn a_lease_keeps_others_off_until_it_ends(database: &Database) {
    let store = database.open().await;
    let outbox = store.outbox("letters");
    assert!(outbox.add(&message("a", "slow"), 10).await.unwrap());
    assert!(!outbox.add(&message("a", "slow"), 0).await.unwrap());
    assert!(outbox.add(&message("A", "quick"), 11).await.unwrap());
    assert!(outbox.claim(9, 30, &[]).await.unwrap().is_none());
    assert!(store.outbox("parcels").claim(11, 30, &[]).await.unwrap().is_none());

    let quick = outbox.claim(11, 30, &["slow".into()]).await.unwrap().unwrap();
    assert_eq!((quick.message.id.as_str(), quick.message.payload.len()), ("A", 100_000));
    outbox.remove(&quick).await.unwrap();

    let first = outbox.claim(11, 30, &[]).await.unwrap().unwrap();
    assert!(outbox.claim(29, 50, &[]).await.unwrap().is_none());
    let second = outbox.claim(30, 50, &[]).await.unwrap().unwrap();
    assert_eq!((first.attempt, second.attempt), (1, 2));
    outbox.postpone(&first, 31).await.unwrap();
    assert!(outbox.claim(40, 60, &[]).await.unwrap().is_none());
    outbox.postpone(&second, 40).await.unwrap();
    outbox.remove(&outbox.claim(40, 60, &[]).await.unwrap().unwrap()).await.unwrap();
    outbox.scrub().await.unwrap();
    assert!(outbox.claim(1000, 1020, &[]).await.unwrap().is_none());
}

async fn racing_nodes_share_no_message(database: &Database) {
    let (one, other) = (database.open().await.outbox("t"), database.open().await.outbox("t"));
    let ids: Vec<_> = (10..30).map(|number| number.to_string()).collect();
    for id in &ids {
        one.add(&message(id, "lane"), 0).await.unwrap();
    }
    let drain = async |outbox: &Outbox| {
        let mut claimed = Vec::new();
        while let Some(claim) = outbox.claim(0, 1, &[]).await.unwrap() {
            claimed.push(claim.message.id);
        }
        claimed
    };
    let (mut claimed, rest) = tokio::join!(drain(&one), drain(&other));
    claimed.extend(rest);
    claimed.sort();
    assert_eq!(claimed, ids);
}
