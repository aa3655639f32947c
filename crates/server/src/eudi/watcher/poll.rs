//! When each source is looked at, and what is done with its answer.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use tokio::task::JoinSet;

use super::{Answer, Links, Source, Watcher};

const TICK: Duration = Duration::from_secs(1);
/// Seconds until a source that failed is asked again.
const RETRY: i64 = 5;
/// For a list that states no `ttl`.
const DEFAULT_TTL: i64 = 300;
/// Attestations must be checked daily, and that should survive a few failures.
const LONGEST_TTL: u64 = 6 * 3600;
/// The longest that a "look now" call may claim to be good for.
const CALL_LIFETIME: i64 = 300;

#[derive(Default)]
pub(super) struct Watch {
    due: i64,
    /// When its last poll began. If that is still to come, the clock has been set back.
    began: i64,
    /// Set by a call, and cleared when a poll begins: one under way may have asked too early.
    is_called: bool,
    pub(super) alarm: Option<String>,
}

/// A verified call to look at some lists now. It proves no revocation by itself.
#[derive(Clone, Debug, Deserialize)]
pub struct LookNow {
    aud: String,
    exp: i64,
    status_lists: Vec<String>,
}

/// Why a "look now" call was refused.
#[derive(Clone, Debug, thiserror::Error)]
#[error("not a valid call: {0}")]
pub struct NotACall(String);

impl LookNow {
    /// Until when it would verify again, for a caller that refuses replays.
    pub fn expires_at(&self) -> i64 {
        self.exp
    }
}

impl Watcher {
    /// Polls each source when its `ttl` is over or a call names it, and never returns. Sources are
    /// followed side by side, so one that hangs delays no other.
    pub async fn run(self: Arc<Self>, links: Arc<impl Links>) {
        let (mut polls, mut busy) = (JoinSet::new(), HashMap::new());
        loop {
            match links.sources().await {
                Ok(sources) => {
                    for source in self.take_due(sources, &busy.values().collect()) {
                        let (watcher, links, it) = (self.clone(), links.clone(), source.clone());
                        let poll = polls.spawn(async move { watcher.poll(&*links, &it).await });
                        busy.insert(poll.id(), source);
                    }
                }
                Err(cause) => {
                    // The next list of sources lacks it, which ends the alarm.
                    let all = Source::Unreadable("the list of sources".into());
                    self.watched().entry(all.clone()).or_default();
                    self.raise(&all, &cause.to_string());
                }
            }
            tokio::select! {
                () = tokio::time::sleep(TICK) => {}
                () = self.wake.notified() => {}
                Some(ended) = polls.join_next_with_id() => {
                    busy.remove(&ended.map_or_else(|panicked| panicked.id(), |(id, ())| id));
                }
            }
        }
    }

    /// Checks the body of a "look now" call that arrived at the URL `audience`.
    pub fn verify_call(&self, token: &str, audience: &str) -> Result<LookNow, NotACall> {
        let now = self.clock.now();
        let (token, _) = self.anchors.verify(token, now).map_err(|it| NotACall(it.to_string()))?;
        let call: LookNow = token.claims().map_err(|it| NotACall(it.to_string()))?;
        let fault = if !token.header().has_type("status-list-update+jwt") {
            "it has the wrong typ"
        } else if call.aud != audience {
            "it is meant for another URL"
        } else if call.exp > now + CALL_LIFETIME {
            "it expires too late"
        } else {
            return Ok(call);
        };
        Err(NotACall(fault.into()))
    }

    /// Has the call's lists polled at once, if they are watched, and all CRLs with them.
    pub fn look_now(&self, call: &LookNow) {
        for (source, watch) in self.watched().iter_mut() {
            watch.is_called |= match source {
                Source::List(uri) => call.status_lists.contains(uri),
                Source::Certificates(_) => true,
                Source::Unreadable(_) => false,
            };
        }
        self.wake.notify_one();
    }

    /// Has one source polled at once, as when [`Self::check`] found a revocation in it.
    pub fn look_at(&self, source: &Source) {
        if let Some(watch) = self.watched().get_mut(source) {
            watch.is_called = true;
        }
        self.wake.notify_one();
    }

    fn take_due(&self, sources: Vec<Source>, busy: &HashSet<&Source>) -> Vec<Source> {
        let (now, sources) = (self.clock.now(), sources.into_iter().collect::<HashSet<_>>());
        let mut watched = self.watched();
        watched.retain(|source, _| sources.contains(source));
        let take = |source: &Source| {
            let watch = watched.entry(source.clone()).or_default();
            let is_waiting = (watch.began..watch.due).contains(&now);
            let is_due = (watch.is_called || !is_waiting) && !busy.contains(source);
            if is_due {
                (watch.is_called, watch.began, watch.due) = (false, now, now + RETRY);
            }
            is_due
        };
        sources.into_iter().filter(take).collect()
    }

    async fn poll(&self, links: &impl Links, source: &Source) {
        let began = self.clock.now();
        match self.test_all(links, source).await {
            Err(cause) => self.raise(source, &cause),
            Ok(interval) => {
                if let Some(watch) = self.watched().get_mut(source) {
                    watch.due = began + interval;
                    if watch.alarm.take().is_some() {
                        tracing::info!(%source, "the alarm is over");
                    }
                }
            }
        }
    }

    /// Tests every link, since one may have been saved after its entry changed. Gives the seconds
    /// for which the answer is good. A link that cannot be revoked is reported after the rest.
    async fn test_all(&self, links: &impl Links, source: &Source) -> Result<i64, String> {
        let answer = self.ask(source).await.map_err(|objection| objection.to_string())?;
        let (mut from, mut outcome) = (0, Ok(()));
        loop {
            let indices = links.indices(source, from).await.map_err(|cause| cause.to_string())?;
            let Some(&last) = indices.last() else { break };
            if let Some(revoked) = answer.revoked(source, &indices) {
                let result = links.revoke(&revoked).await.map_err(|cause| cause.to_string());
                outcome = outcome.and(result);
            }
            if answer.status(last).is_none() {
                return Err("the list no longer reaches an entry that is in use".into());
            }
            let Some(next) = last.checked_add(1) else { break };
            from = next;
        }
        outcome?;
        let Answer::List(list) = answer else { return Ok(self.crl_interval) };
        let ttl = list.claims().ttl.map_or(DEFAULT_TTL, |ttl| ttl.min(LONGEST_TTL) as i64);
        let left = list.claims().expires_at.map_or(ttl, |end| end.saturating_sub(self.clock.now()));
        Ok(ttl.min(left).max(1))
    }

    pub(super) fn raise(&self, source: &Source, cause: &str) {
        let mut watched = self.watched();
        let Some(watch) = watched.get_mut(source) else {
            return tracing::warn!(%source, cause, "cannot check an attestation");
        };
        watch.due = watch.due.min(self.clock.now() + RETRY);
        if watch.alarm.replace(cause.into()).is_none() {
            tracing::error!(%source, cause, "ALARM: revocations cannot be followed");
        }
    }
}
