use std::fs;

use super::*;

on_both_databases!(
    after_a_rotation_the_old_key_is_not_needed,
    a_rotation_that_is_cut_off_goes_on,
    what_cannot_be_opened_is_reported_and_left,
);

async fn after_a_rotation_the_old_key_is_not_needed(site: &Site) {
    let old = site.node().await;
    let anna = restore(&old, &enrol(&old, "anna").await, 7).await.unwrap();
    old.put(&anna, SingleUse::Commitment, b"mask", NOW + 10).await.unwrap();
    let bram = turn_recovery_on(&old, &enrol(&old, "bram").await).await;
    let mut lock = old.lock(&bram).await.unwrap();
    lock.queue_mail(b"mail", NOW).await.unwrap();
    lock.delete(NOW).await.unwrap();
    let cato = enrol(&old, "cato").await;

    let key = StorageKey::generate(1);
    let both = site.node_with(&key, &[&site.key]).await.unwrap();
    let new = site.node_with(&key, &[]).await.unwrap();
    assert!(matches!(new.check_keys().await, Err(StoreError::UnknownStorageKey { id: 0, .. })));
    // Writing rotates.
    change_pin(&both, &cato).await.unwrap();
    read(&new, "cato").await;

    let rotation = both.rotate(|_| {}).await.unwrap();
    assert_eq!((rotation.total, rotation.visited, rotation.resealed), (6, 6, 5));
    // A request that read the account before the rotation goes on.
    assert_eq!(spend(&new, &anna, NOW).await.unwrap(), b"mask");
    assert_eq!(
        *restore(&new, &anna, 1).await.unwrap().secrets().share().to_be_bytes(),
        number(101)
    );
    assert!(new.account_for_recovery("bram", NOW).await.unwrap().is_some());
    assert_eq!(new.mail_queue().claim(NOW, NOW + 1).await.unwrap().unwrap().payload(), b"mail");
}

async fn a_rotation_that_is_cut_off_goes_on(site: &Site) {
    enrol(&site.node().await, "anna").await;
    site.execute(
        "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 249) \
         INSERT INTO irma.users (username, language, coredata, last_seen, pin_counter, pin_block_date) \
         SELECT CAST(i AS text), 'en', coredata, 0, 0, 0 FROM n, irma.users",
    )
    .await;
    let key = StorageKey::generate(1);
    let store = site.node_with(&key, &[&site.key]).await.unwrap();
    let first_page = tokio::sync::Notify::new();
    tokio::select! {
        _ = store.rotate(|_| first_page.notify_one()) => panic!("there is only one page"),
        () = first_page.notified() => {}
    }
    let rest = store.rotate(|_| {}).await.unwrap();
    assert!(rest.visited == 250 && (1..=50).contains(&rest.resealed), "{rest:?}");
    let check = site.node_with(&key, &[]).await.unwrap().rotate(|_| {}).await.unwrap();
    assert_eq!((check.visited, check.resealed, check.unreadable), (250, 0, 0));
}

async fn what_cannot_be_opened_is_reported_and_left(site: &Site) {
    let lost = StorageKey::generate(5);
    enrol(&site.node_with(&lost, &[]).await.unwrap(), "anna").await;
    enrol(&site.node().await, "bram").await;
    let store = site.node_with(&StorageKey::generate(1), &[&site.key]).await.unwrap();
    let rotation = store.rotate(|_| {}).await.unwrap();
    assert_eq!((rotation.resealed, rotation.unreadable), (1, 1));
    assert!(matches!(rotation.first_failure, Some(StoreError::UnknownStorageKey { id: 5, .. })));
    read(&site.node_with(&lost, &[]).await.unwrap(), "anna").await;

    let namesake = site.node_with(&StorageKey::generate(5), &[]).await.unwrap();
    assert!(matches!(namesake.account("anna").await, Err(StoreError::Damaged { .. })));
}

#[test]
fn key_files_are_checked() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, bytes: &[u8]| fs::write(folder.path().join(name), bytes).unwrap();
    let read = || StorageKeys::read(&folder.path().join("2.key"), Some(folder.path()));
    write("2.key", &StorageKey::generate(2).to_bytes());
    write("1.key", &StorageKey::generate(1).to_bytes());
    write("notes.txt", b"not a key");
    assert_eq!(read().unwrap().primary_id(), 2);

    let with_newline = [&StorageKey::generate(3).to_bytes()[..], b"\n"].concat();
    let namesake = StorageKey::generate(2).to_bytes();
    for (bytes, expected) in
        [(&with_newline[..], "36 bytes"), (&[], "36 bytes"), (&namesake, "same id")]
    {
        write("3.key", bytes);
        let message = read().unwrap_err().to_string();
        assert!(message.contains("3.key") && message.contains(expected), "{message}");
    }
}
