//! The "look now" call. It is only a hint: whoever misses it learns the same at the next poll.

use std::collections::BTreeSet;
use std::mem;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rescind_tokens::x509::Signer;
use tokio::sync::Notify;
use tokio::time::sleep;

use super::ListConfig;
use super::shelf::MOST_LAG;
use crate::eudi::{Context, Parts};

const TOKEN_TYPE: &str = "status-list-update+jwt";
const TOKEN_SECONDS: i64 = 60;
/// The pause before each try. After the first, every node serves the new lists.
const PAUSES: [Duration; 3] = [MOST_LAG, Duration::from_secs(1), Duration::from_secs(5)];

pub(super) struct Subscribers(Vec<Arc<Subscriber>>);

struct Subscriber {
    url: String,
    /// The lists that it has not been told of.
    changed: Mutex<BTreeSet<String>>,
    has_news: Notify,
}

impl Subscribers {
    /// Each has a job of its own, so a slow one holds up nobody.
    pub(super) fn start(context: &Context, config: &ListConfig, parts: &mut Parts) -> Self {
        let start = |url: &String| {
            let (changed, has_news) = Default::default();
            let subscriber = Arc::new(Subscriber { url: url.clone(), changed, has_news });
            parts.job(Arc::clone(&subscriber).run(context.clone(), Arc::clone(&config.signer)));
            subscriber
        };
        Self(config.subscribers.iter().map(start).collect())
    }

    pub(super) fn tell(&self, uris: Vec<String>) {
        for subscriber in self.0.iter().filter(|_| !uris.is_empty()) {
            subscriber.changed().extend(uris.iter().cloned());
            subscriber.has_news.notify_one();
        }
    }
}

impl Subscriber {
    async fn run(self: Arc<Self>, context: Context, signer: Arc<Signer>) {
        loop {
            self.has_news.notified().await;
            let mut uris = BTreeSet::new();
            for (attempt, pause) in (1..).zip(PAUSES) {
                uris.extend(mem::take(&mut *self.changed()));
                if uris.is_empty() {
                    break;
                }
                sleep(pause).await;
                let Err(cause) = self.call(&context, &signer, &uris).await else { break };
                tracing::warn!(attempt, cause, "a subscriber did not take the \"look now\" call");
            }
        }
    }

    async fn call(
        &self,
        context: &Context,
        signer: &Signer,
        uris: &BTreeSet<String>,
    ) -> Result<(), String> {
        let now = context.now();
        let claims = serde_json::json!({
            "aud": self.url, "iat": now, "exp": now + TOKEN_SECONDS, "status_lists": uris,
        });
        let token = signer.sign(TOKEN_TYPE, &claims).map_err(|error| error.to_string())?;
        let request = context.http.post(&self.url).body("application/jwt", token);
        request.max_bytes(64 << 10).send().await.map(drop).map_err(|error| error.to_string())
    }

    fn changed(&self) -> MutexGuard<'_, BTreeSet<String>> {
        self.changed.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
