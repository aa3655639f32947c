use rescind_store::keyshare::Upkeep;

use super::*;

on_both_databases!(
    an_idle_account_goes_unless_it_is_used_or_has_recovery,
    deleting_in_myyivi_only_freezes_an_account_with_recovery,
    a_frozen_account_takes_no_write_but_a_restore,
    old_addresses_and_tokens_go,
);

const DAY: i64 = 24 * 60 * 60;
const NAMES: &str = "SELECT username FROM irma.users ORDER BY id";

/// Runs the tasks, and gives how many accounts they deleted and froze.
async fn tidy(site: &Site, now: i64) -> (usize, usize) {
    let upkeep = Upkeep::open(site.database.dialect, &site.database.location).await.unwrap();
    let removed = upkeep.remove_expired(now, 30 * DAY).await.unwrap();
    (removed.accounts, removed.frozen)
}

async fn an_idle_account_goes_unless_it_is_used_or_has_recovery(site: &Site) {
    let store = site.node().await;
    enrol(&store, "idle").await;
    let returning = enrol(&store, "returning").await;
    turn_recovery_on(&store, &enrol(&store, "recoverable").await).await;
    site.execute(
        "INSERT INTO irma.emails (user_id, email) SELECT id, 'a@example.org' FROM irma.users",
    )
    .await;
    enrol(&store, "no address").await;

    let upkeep = Upkeep::open(site.database.dialect, &site.database.location).await.unwrap();
    assert!(upkeep.claim_idle(NOW, NOW).await.unwrap().is_none());
    let warned = NOW + 366 * DAY;
    while let Some(idle) = upkeep.claim_idle(NOW + DAY, warned).await.unwrap() {
        assert_eq!(idle.addresses, ["a@example.org"]);
        upkeep.schedule_deletion(&idle, warned + 30 * DAY).await.unwrap();
    }
    let mut lock = store.lock(&returning).await.unwrap();
    lock.seen(warned + DAY).await.unwrap();
    lock.commit().await.unwrap();

    assert_eq!(tidy(site, warned + 30 * DAY).await, (0, 0));
    assert_eq!(tidy(site, warned + 31 * DAY).await, (1, 1));
    assert!(store.account("recoverable").await.unwrap().is_none());
    assert_eq!(tidy(site, warned + 60 * DAY).await, (0, 0));
    assert!(store.account_for_recovery("recoverable", warned + 60 * DAY).await.unwrap().is_some());
    assert!(store.account_for_recovery("recoverable", warned + 61 * DAY).await.unwrap().is_none());
    assert_eq!(tidy(site, warned + 62 * DAY).await, (1, 0));
    assert_eq!(site.texts(NAMES).await, ["returning", "no address"]);
    assert_eq!(site.texts("SELECT email FROM irma.emails").await.len(), 1);
}

async fn deleting_in_myyivi_only_freezes_an_account_with_recovery(site: &Site) {
    let store = site.node().await;
    enrol(&store, "plain").await;
    let account = turn_recovery_on(&store, &enrol(&store, "anna").await).await;
    restore(&store, &account, 7).await.unwrap();
    // What MyYivi does, here without any delay of its own.
    let delete = format!("UPDATE irma.users SET coredata = NULL, delete_on = {NOW}");
    site.execute(&delete).await;
    assert!(store.account_for_recovery("plain", NOW).await.unwrap().is_none());
    assert_eq!(tidy(site, NOW + 1).await, (1, 1));
    assert_eq!(tidy(site, NOW + 29 * DAY).await, (0, 0));

    let frozen = store.account_for_recovery("anna", NOW + 29 * DAY).await.unwrap().unwrap();
    restore(&store, &frozen, 9).await.unwrap();
    assert_eq!(tidy(site, NOW + 99 * DAY).await, (0, 0));
    assert_eq!(*read(&store, "anna").await.secrets().share().to_be_bytes(), number(109));

    // The next deletion gets thirty days of its own.
    site.execute(&delete).await;
    assert_eq!(tidy(site, NOW + 100 * DAY).await, (0, 1));
}

async fn a_frozen_account_takes_no_write_but_a_restore(site: &Site) {
    let store = site.node().await;
    let account = turn_recovery_on(&store, &enrol(&store, "anna").await).await;
    store.lock(&account).await.unwrap().delete(NOW).await.unwrap();
    let frozen = store.account_for_recovery("anna", NOW).await.unwrap().unwrap();
    for snapshot in [&account, &frozen] {
        assert!(matches!(change_pin(&store, snapshot).await, Err(StoreError::AccountChanged)));
    }
    let mut lock = store.lock(&restore(&store, &frozen, 1).await.unwrap()).await.unwrap();
    lock.set_recoverable(false).await.unwrap();
    lock.delete(NOW).await.unwrap();
    assert!(site.texts(NAMES).await.is_empty());
}

async fn old_addresses_and_tokens_go(site: &Site) {
    let store = site.node().await;
    let mut lock = store.lock(&enrol(&store, "anna").await).await.unwrap();
    lock.add_verification_token("a@example.org", "old", NOW - 1).await.unwrap();
    lock.add_verification_token("a@example.org", "live", NOW).await.unwrap();
    let account = lock.commit().await.unwrap();
    site.execute(&format!(
        "INSERT INTO irma.email_login_tokens (token, email, expiry) VALUES ('old', 'a', 1); \
         INSERT INTO irma.emails (user_id, email, delete_on) \
         VALUES (1, 'kept', NULL), (1, 'going', {NOW}), (1, 'gone', 1)"
    ))
    .await;
    let addresses = store.lock(&account).await.unwrap().addresses(NOW).await.unwrap();
    assert_eq!(addresses, ["kept", "going"]);

    let upkeep = Upkeep::open(site.database.dialect, &site.database.location).await.unwrap();
    let removed = upkeep.remove_expired(NOW, DAY).await.unwrap();
    assert_eq!((removed.addresses, removed.tokens), (1, 2));
    assert_eq!(site.texts("SELECT token FROM irma.email_verification_tokens").await, ["live"]);
}
