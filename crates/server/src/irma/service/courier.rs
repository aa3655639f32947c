//! Takes callbacks from the queue and delivers them.

use std::collections::HashMap;
use std::pin::pin;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use rescind_client::http::{Cause, Http};
use rescind_store::Claim;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::sleep;

use super::Service;
use crate::irma::callback::Callback;
use crate::shutdown::Shutdown;

const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(10);
/// In seconds. What it has more than an attempt is room for the nodes' clocks to differ.
const LEASE: i64 = 20;
const LONGEST_PAUSE: i64 = 15 * 60;
const GIVE_UP_AFTER: i64 = 24 * 60 * 60;
/// Retries, and what other nodes left behind, are found by looking.
const POLL_INTERVAL: Duration = Duration::from_millis(500);
const MAX_ANSWER_BYTES: usize = 64 << 10;

const AT_ONCE: usize = 256;
/// For one receiver. It gets more only while it answers, so that dead ones hold few places.
const AT_ONCE_UNPROVEN: usize = 4;
const AT_ONCE_ANSWERING: usize = 16;

#[derive(Clone, Copy, Eq, PartialEq)]
enum Verdict {
    Delivered,
    TryAgain,
    GiveUp,
}

/// The attempts in progress, by receiver.
#[derive(Default)]
struct Lanes(HashMap<String, Lane>);

#[derive(Default)]
struct Lane {
    running: usize,
    is_answering: bool,
}

impl Service {
    /// Delivers until `shutdown`, and then lets the attempts in progress end.
    pub(super) async fn deliver_callbacks_until(&self, shutdown: Shutdown) {
        let (claimed, claims) = unbounded_channel();
        let (ended, endings) = unbounded_channel();
        // Apart, because claiming may wait for a connection that an attempt is holding.
        tokio::join!(self.claim_until(shutdown, claimed, endings), self.attempt_all(claims, ended));
    }

    async fn claim_until(
        &self,
        shutdown: Shutdown,
        claimed: UnboundedSender<Claim>,
        mut endings: UnboundedReceiver<(String, Verdict)>,
    ) {
        let (mut stop, mut lanes) = (pin!(shutdown.requested()), Lanes::default());
        loop {
            let mut pause = POLL_INTERVAL;
            if lanes.running() < AT_ONCE {
                let now = self.clock.now();
                // The store logs its own failures.
                if let Ok(Some(claim)) = self.store.claim(now, now + LEASE, &lanes.full()).await {
                    lanes.0.entry(claim.message.lane.clone()).or_default().running += 1;
                    let _ = claimed.send(claim);
                    pause = Duration::ZERO;
                } else {
                    lanes.0.retain(|_, lane| lane.running > 0);
                }
            }
            tokio::select! {
                biased;
                () = &mut stop => return,
                Some((lane, verdict)) = endings.recv() => lanes.end(&lane, verdict),
                () = self.callback_queued.notified() => {}
                () = sleep(pause) => {}
            }
        }
    }

    async fn attempt_all(
        &self,
        mut claims: UnboundedReceiver<Claim>,
        ended: UnboundedSender<(String, Verdict)>,
    ) {
        let http = self.http.clone().with_timeout(ATTEMPT_TIMEOUT);
        let mut attempts = FuturesUnordered::new();
        loop {
            tokio::select! {
                Some(claim) = claims.recv() => attempts.push(self.attempt(&http, claim)),
                Some(ending) = attempts.next() => drop(ended.send(ending)),
                else => return,
            }
        }
    }

    async fn attempt(&self, http: &Http, claim: Claim) -> (String, Verdict) {
        let verdict = match Callback::read(&claim.message.payload) {
            Ok(callback) => self.post_callback(http, &claim, &callback).await,
            // A node of a newer release may be able to read it.
            Err(_) if claim.attempt < GIVE_UP_AFTER / LONGEST_PAUSE => Verdict::TryAgain,
            Err(_) => Verdict::GiveUp,
        };
        let again_at =
            (verdict == Verdict::TryAgain).then(|| self.clock.now() + pause_after(claim.attempt));
        // A delivery that is not noted is repeated, so wait out a short outage of the store.
        for _ in 0..10 {
            if self.store.settle(&claim, again_at).await.is_ok() {
                break;
            }
            sleep(POLL_INTERVAL).await;
        }
        (claim.message.lane, verdict)
    }

    async fn post_callback(&self, http: &Http, claim: &Claim, callback: &Callback) -> Verdict {
        let (id, attempt, origin) = (&claim.message.id, claim.attempt, callback.origin());
        let session = id.get(..12);
        if self.clock.now() - callback.queued_at > GIVE_UP_AFTER {
            tracing::error!(session, origin, "callback given up after a day");
            return Verdict::GiveUp;
        }
        let body = self.result_body(callback.result.clone(), callback.flat, callback.validity);
        let Ok(body) = body.await else {
            return Verdict::TryAgain;
        };
        let request = (http.post(&callback.url).body(body.content_type, body.text))
            .header("idempotency-key", &format!("\"{id}\""))
            .max_bytes(MAX_ANSWER_BYTES);
        let failure = request.send().await.err();
        let (verdict, cause) =
            failure.map_or((Verdict::Delivered, String::new()), |error| judge(error.cause()));
        match verdict {
            Verdict::Delivered => tracing::debug!(session, origin, attempt, "callback delivered"),
            Verdict::TryAgain => tracing::warn!(session, origin, attempt, cause, "callback failed"),
            Verdict::GiveUp => tracing::error!(session, origin, attempt, cause, "callback refused"),
        }
        verdict
    }
}

/// The cause is for the log, so it holds nothing that the receiver wrote.
fn judge(cause: &Cause) -> (Verdict, String) {
    match cause {
        // Only the body of a success is read against the cap.
        Cause::TooLarge(_) => (Verdict::Delivered, String::new()),
        Cause::Transport(_) | Cause::TimedOut(_) => (Verdict::TryAgain, cause.to_string()),
        Cause::Status { status: status @ (408 | 429 | 500..), .. } => {
            (Verdict::TryAgain, format!("HTTP {status}"))
        }
        Cause::Status { status, .. } => (Verdict::GiveUp, format!("HTTP {status}")),
        Cause::Redirect(_) => (Verdict::GiveUp, "redirects are not followed".into()),
        _ => (Verdict::GiveUp, "the URL cannot be used".into()),
    }
}

/// In seconds: 2, 4, 8 and so on.
fn pause_after(attempt: i64) -> i64 {
    (1 << attempt.clamp(1, 30)).min(LONGEST_PAUSE)
}

impl Lanes {
    fn running(&self) -> usize {
        self.0.values().map(|lane| lane.running).sum()
    }

    fn full(&self) -> Vec<String> {
        let most =
            |lane: &Lane| if lane.is_answering { AT_ONCE_ANSWERING } else { AT_ONCE_UNPROVEN };
        let full = self.0.iter().filter(|(_, lane)| lane.running >= most(lane));
        full.map(|(name, _)| name.clone()).collect()
    }

    fn end(&mut self, name: &str, verdict: Verdict) {
        if let Some(lane) = self.0.get_mut(name) {
            lane.running -= 1;
            lane.is_answering = verdict == Verdict::Delivered;
        }
    }
}
