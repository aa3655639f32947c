//! The stored tokens in this node's memory, ready to be sent.

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::{Arc, OnceLock, PoisonError, RwLock};
use std::time::{Duration, Instant};

use axum::http::HeaderValue;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use rescind_store::StoreError;
use rescind_store::eudi::lists::{PoolState, Signed};
use sha2::{Digest, Sha256};
use tokio::sync::Mutex;
use tokio::time::timeout;

use super::Lists;

/// No node with a database serves a token for longer than this after it was replaced.
pub(super) const MOST_LAG: Duration = Duration::from_millis(100);
/// How long a request waits for the database, before it gets what is in memory.
const PATIENCE: Duration = Duration::from_millis(500);
/// For so long after that, requests do not wait at all.
const OUTAGE_PAUSE: Duration = Duration::from_secs(5);

pub(super) struct Shelf {
    /// With the moment until which it is served without a look at the database.
    stock: RwLock<(Arc<Stock>, Instant)>,
    /// When the last look began. Held during a look, so that the stock only moves forward.
    looked: Mutex<Option<Instant>>,
}

#[derive(Default)]
pub(super) struct Stock {
    edition: i64,
    /// Every change up to this one is in `lists`.
    pub(super) published: i64,
    pub(super) lists: BTreeMap<i64, Arc<Tokens>>,
}

pub(super) struct Tokens {
    edition: i64,
    pub(super) signed_at: i64,
    pub(super) jwt: Body,
    pub(super) cwt: Body,
    zipped_jwt: OnceLock<Body>,
}

pub(super) struct Body {
    pub(super) bytes: Bytes,
    /// Of the signed bytes, or a 304 would keep an expired token alive.
    pub(super) etag: HeaderValue,
}

impl Shelf {
    pub(super) fn new() -> Self {
        Self { stock: RwLock::new((Arc::default(), Instant::now())), looked: Mutex::default() }
    }

    pub(super) fn current(&self) -> Arc<Stock> {
        self.read().0
    }

    /// The stock, after a look at the database if the last is too long ago. Verifiers are better
    /// served by a token that is still good than by an error, so a failure changes nothing.
    pub(super) async fn recent(&self, lists: &Lists) -> Arc<Stock> {
        let (now, (stock, good_until)) = (Instant::now(), self.read());
        if now < good_until {
            return stock;
        }
        let since = now.checked_sub(MOST_LAG).unwrap_or(now);
        if !matches!(timeout(PATIENCE, self.restock(lists, since)).await, Ok(Ok(()))) {
            self.stock.write().unwrap_or_else(PoisonError::into_inner).1 = now + OUTAGE_PAUSE;
        }
        self.current()
    }

    /// Restocks if the database has been seen in a later `state`, or is back after a failure.
    pub(super) async fn take_over(
        &self,
        lists: &Lists,
        state: PoolState,
    ) -> Result<(), StoreError> {
        let ((stock, good_until), now) = (self.read(), Instant::now());
        if state.edition == stock.edition && good_until <= now + MOST_LAG {
            return Ok(());
        }
        self.restock(lists, now).await
    }

    /// Makes the stock at least as new as the database was at `since`.
    pub(super) async fn restock(&self, lists: &Lists, since: Instant) -> Result<(), StoreError> {
        let mut looked = self.looked.lock().await;
        if looked.is_some_and(|began| began >= since) {
            return Ok(());
        }
        let (began, mut stock) = (Instant::now(), self.current());
        let state = lists.pool.state().await?;
        // A database that has gone back must not take a revocation out of what is served.
        if state.edition > stock.edition {
            stock = Arc::new(stock.renewed(lists, state).await?);
        }
        *self.stock.write().unwrap_or_else(PoisonError::into_inner) = (stock, began + MOST_LAG);
        *looked = Some(began);
        Ok(())
    }

    fn read(&self) -> (Arc<Stock>, Instant) {
        self.stock.read().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

impl Stock {
    /// The tokens are read after `state`, so they hold at least what it says.
    async fn renewed(&self, lists: &Lists, state: PoolState) -> Result<Self, StoreError> {
        let mut all = BTreeMap::new();
        for list in lists.pool.lists().await? {
            let tokens = match self.lists.get(&list.id).filter(|it| it.edition == list.edition) {
                Some(tokens) => Some(Arc::clone(tokens)),
                None => lists.pool.tokens(list.id).await?.map(Tokens::new),
            };
            all.extend(tokens.map(|tokens| (list.id, tokens)));
        }
        Ok(Self { edition: state.edition, published: state.published, lists: all })
    }
}

impl Tokens {
    fn new((edition, signed): (i64, Signed)) -> Arc<Self> {
        let (jwt, cwt) = (Body::new(signed.jwt), Body::new(signed.cwt));
        let signed_at = signed.signed_at;
        Arc::new(Self { edition, signed_at, jwt, cwt, zipped_jwt: OnceLock::new() })
    }

    /// Made when first asked for, so that publishing does not wait for it.
    pub(super) fn zipped_jwt(&self) -> &Body {
        self.zipped_jwt.get_or_init(|| {
            let mut encoder = GzEncoder::new(Vec::new(), Compression::new(2));
            let zipped = encoder.write_all(&self.jwt.bytes).and_then(|()| encoder.finish());
            Body::new(zipped.expect("writing to memory cannot fail"))
        })
    }
}

impl Body {
    fn new(bytes: Vec<u8>) -> Self {
        let etag = format!("\"{}\"", URL_SAFE_NO_PAD.encode(&Sha256::digest(&bytes)[..18]));
        Self { bytes: bytes.into(), etag: etag.try_into().expect("base64 fits in a header") }
    }
}
