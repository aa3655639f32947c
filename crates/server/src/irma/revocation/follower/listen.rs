//! Having updates pushed. Fetching goes on regardless, so a stream can only make news earlier.

use std::convert::Infallible;
use std::time::Duration;

use rescind_client::http::EventStream;
use rescind_irma::idemix::accumulator::{Update, VerifiedUpdate};
use rescind_irma::json;
use tokio::time::{Instant, sleep, timeout};

use super::Follower;
use crate::irma::revocation::{RESIGN_INTERVAL, lock};

const FIRST_PAUSE: Duration = Duration::from_millis(200);
/// A stream that lasted longer than this was sound, and the pauses start afresh.
const LONGEST_PAUSE: Duration = Duration::from_secs(10);
/// Seconds without an update after which a stream is given up. A live one brings each signature.
const SILENCE: u64 = RESIGN_INTERVAL.unsigned_abs() * 3 / 2;
const SILENCE_CHECK: Duration = Duration::from_millis(500);
const MAX_UPDATE_BYTES: usize = 2 << 20;

impl Follower {
    /// Listens to one server after another, each for as long as it works.
    pub(crate) async fn keep_listening(&self) {
        let (mut pause, mut last_reason) = (FIRST_PAUSE, String::new());
        for attempt in 0_usize.. {
            let (servers, started) = (self.servers(), Instant::now());
            if let Some(server) = servers.get(attempt % servers.len().max(1)) {
                let Err(reason) = self.listen(server).await;
                if started.elapsed() > LONGEST_PAUSE {
                    pause = FIRST_PAUSE;
                }
                if pause < LONGEST_PAUSE || servers.len() == 1 && reason != last_reason {
                    tracing::warn!(credential_type = %self.id, reason, "no stream of updates");
                }
                last_reason = reason;
            }
            // Spread out, so that those who lost one server do not all come back at once.
            sleep(pause.mul_f64(rand::random_range(0.5..1.0))).await;
            pause = (pause * 2).min(LONGEST_PAUSE);
        }
    }

    async fn listen(&self, server: &str) -> Result<Infallible, String> {
        let url = format!("{}/revocation/{}/updateevents", server.trim_end_matches('/'), self.id);
        let stream = self.http.get(&url).max_bytes(MAX_UPDATE_BYTES).events().await;
        let mut stream = stream.map_err(|error| error.to_string())?;
        tracing::info!(credential_type = %self.id, "updates are being pushed");
        // irmago's stream does not begin with what was missed.
        self.fetch_now().await;
        loop {
            let data = self.next_message(&mut stream).await?;
            let update: Update = json::from_slice(data.as_bytes())
                .map_err(|_| "the stream holds something else than updates")?;
            self.take_pushed(server, &update).await?;
        }
    }

    async fn next_message(&self, stream: &mut EventStream) -> Result<String, String> {
        let since = self.clock.now();
        loop {
            if let Ok(data) = timeout(SILENCE_CHECK, stream.next()).await {
                return data.map_err(|error| error.to_string());
            }
            if self.clock.now().abs_diff(since) >= SILENCE {
                return Err(format!("the stream has been silent for {SILENCE} seconds"));
            }
        }
    }

    async fn take_pushed(&self, server: &str, update: &Update) -> Result<(), String> {
        let (counter, trust) = (update.accumulator.key_counter, self.trust.current());
        let Some(key) = trust.schemes.public_key(&self.id.issuer(), counter) else { return Ok(()) };
        let mut offer = update.verify(key).map_err(|error| format!("a pushed update: {error}"))?;

        let _turn = self.fetching.lock().await;
        let known = lock(&self.state).chains.get(&counter).map(|chain| chain.latest.clone());
        let known_index = known.as_ref().map_or(0, |known| known.accumulator().index());
        if offer.accumulator().index() < known_index {
            // A fetch has overtaken the stream.
            return Ok(());
        }
        if !self.complete(&mut offer, known.as_ref()) {
            self.fetch_in_turn().await;
            return Ok(());
        }
        self.take(server, vec![offer], self.clock.now()).await.map(drop)
    }

    /// irmago pushes only the new events, and none with a new signature. This puts the known ones
    /// before them, and says whether that makes enough for a request.
    fn complete(&self, offer: &mut VerifiedUpdate, known: Option<&VerifiedUpdate>) -> bool {
        let count = self.events_per_request().min(offer.accumulator().index().saturating_add(1));
        let is_enough = |offer: &VerifiedUpdate| offer.events().len() as u64 >= count;
        if !is_enough(offer)
            && let Some(events) = known.map(VerifiedUpdate::events)
        {
            // It stays as it is if the two do not meet.
            let _ = offer.prepend(&events[events.len().saturating_sub(count as usize)..]);
        }
        is_enough(offer)
    }
}
