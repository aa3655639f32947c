use rescind_store::eudi::pid::Link;
use rescind_store::{LinkStore, StoreError};

use crate::support::{Database, on_every_database};

on_every_database!(links_lead_from_entries_to_one_services_subjects);

const MONTH: i64 = 31 * 86_400;

async fn links_lead_from_entries_to_one_services_subjects(database: &Database) {
    let store = database.open().await;
    let (ours, theirs) = tokio::join!(LinkStore::open(&store, "a"), LinkStore::open(&store, "b"));
    let (ours, theirs, long) = (ours.unwrap(), theirs.unwrap(), "é\0".repeat(2000));
    let link = |index, until| [Link { source: "list".into(), index, until }];
    for (subject, index, until) in [("x", 7, 100), ("x", 7, 100), ("X", 7, 100), (&long, 3, 50)] {
        ours.add(subject, &link(index, until)).await.unwrap();
    }
    assert_eq!(ours.sources(99).await.unwrap(), ["list"]);
    assert!(ours.sources(100).await.unwrap().is_empty());
    assert!(theirs.sources(0).await.unwrap().is_empty());
    theirs.add("x", &link(9, 100)).await.unwrap();
    assert_eq!(ours.indices("list", 0, 0).await.unwrap(), [3, 7]);
    assert_eq!(ours.indices("list", 4, 0).await.unwrap(), [7]);
    assert_eq!(ours.indices("list", 0, 50).await.unwrap(), [7]);
    assert_eq!(
        ours.subjects("list", &Vec::from_iter(-2000..8), &mut String::new()).await.unwrap(),
        ["X", "x", &long]
    );
    let mut cursor = String::new();
    assert_eq!(ours.subjects("list", &[7], &mut cursor).await.unwrap(), ["X", "x"]);
    assert!(ours.subjects("list", &[7], &mut cursor).await.unwrap().is_empty());

    ours.remove(&["x".into()]).await.unwrap();
    assert_eq!(ours.subjects("list", &[7, 9], &mut String::new()).await.unwrap(), ["X"]);
    assert_eq!(theirs.subjects("list", &[7, 9], &mut String::new()).await.unwrap(), ["x"]);

    assert!(ours.first_use("proof", 100).await.unwrap());
    ours.sweep(101).await.unwrap();
    assert!(!ours.first_use("proof", 100).await.unwrap());
    assert_eq!(ours.indices("list", 0, 0).await.unwrap(), [3, 7]);
    ours.sweep(100 + MONTH).await.unwrap();
    assert!(ours.sources(0).await.unwrap().is_empty());

    database.execute("INSERT INTO rescind_link_schema (version) VALUES (99)").await;
    let newer = LinkStore::open(&store, "a").await;
    assert!(matches!(newer, Err(StoreError::NewerSchema { found: 99, .. })));
}
