//! What the revocation service does when no one is asking.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use rescind_store::{Store, StoreError};
use tokio::time::sleep;

use super::authority::Authority;
use super::feed::Feed;
use super::{Revocation, lock};

/// How often a job looks at the clock, which alone decides what is due.
const TICK: Duration = Duration::from_millis(500);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(5);
/// Seconds between two deletions of expired issuance records.
const SWEEP_INTERVAL: u64 = 5 * 60 * 60;

impl Revocation {
    /// Runs the jobs until `shutdown`. Each goes at its own pace, so a slow one delays no other,
    /// and each may be cut off at any point.
    pub(crate) async fn run(&self, shutdown: impl Future<Output = ()>) {
        let resigning = join_all(self.0.authorities.values().map(|a| keep_signing(a)));
        let arranging = join_all(self.0.authorities.values().map(|a| keep_arranging(a)));
        let pushing = join_all(self.0.feeds.values().map(Feed::keep_pushing));
        let listening = join_all(self.0.listeners.iter().map(|f| f.keep_listening()));
        let (following, sweeping) = (self.keep_following(), self.keep_sweeping());
        let jobs =
            async { tokio::join!(resigning, arranging, pushing, listening, following, sweeping) };
        tokio::select! {
            _ = jobs => {}
            () = shutdown => {}
        }
        self.0.feeds.values().for_each(Feed::close);
    }

    /// Fetching ahead of need spares sessions the wait, and hides their times from the issuer.
    async fn keep_following(&self) {
        loop {
            sleep(TICK).await;
            let followers: Vec<_> = lock(&self.0.followers).values().map(Arc::clone).collect();
            for follower in followers {
                follower.refresh_in_background(self.tolerance(follower.id()) / 2);
            }
        }
    }

    /// The first sweep is due as soon as can be, or a server that is restarted often would never make one.
    async fn keep_sweeping(&self) {
        let Some(store) = self.0.store.as_ref().filter(|_| !self.0.authorities.is_empty()) else {
            return;
        };
        let mut last: Option<i64> = None;
        loop {
            sleep(TICK).await;
            let Some(now) = self.0.clock.trusted() else { continue };
            if last.is_none_or(|last| now.abs_diff(last) >= SWEEP_INTERVAL) {
                last = Some(now);
                if let Err(error) = sweep(store, now).await {
                    tracing::error!(%error, "cannot delete expired issuance records");
                }
            }
        }
    }
}

async fn keep_signing(authority: &Authority) {
    loop {
        sleep(TICK).await;
        if let Err(error) = authority.resign().await {
            tracing::error!(credential_type = %authority.id(), %error, "cannot sign again");
            sleep(PAUSE_AFTER_FAILURE).await;
        }
    }
}

/// Gives each week its groups.
async fn keep_arranging(authority: &Authority) {
    let mut arranged = None;
    loop {
        sleep(TICK).await;
        let week = authority.week();
        if arranged == Some(week) {
            continue;
        }
        match authority.arrange_groups(week).await {
            Ok(()) => arranged = Some(week),
            Err(error) => {
                tracing::error!(credential_type = %authority.id(), %error, "cannot arrange groups");
                sleep(PAUSE_AFTER_FAILURE).await;
            }
        }
    }
}

/// A credential is valid through the second of its expiry, so its record stays that long.
async fn sweep(store: &Store, now: i64) -> Result<(), StoreError> {
    let before_ns = now.saturating_mul(1_000_000_000);
    while let count @ 1.. = store.delete_expired_records(before_ns).await? {
        tracing::debug!(count, "deleted expired issuance records");
        // Lets another node at a shared SQLite file.
        sleep(Duration::from_millis(20)).await;
    }
    Ok(())
}
