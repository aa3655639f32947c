//! Signing the lists that are new, changed or half way to their end.

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use rescind_status_list::{Claims, Encoder, Format, Signer, Status, StatusList};
use rescind_store::StoreError;
use rescind_store::eudi::lists::{Edition, ListState, PAGE_BYTES, Page, PoolState, Signed};

use super::Lists;
use crate::eudi::Next;

/// The seconds by which the clocks of nodes may differ.
const MOST_SKEW: i64 = 300;

#[derive(Debug, thiserror::Error)]
pub(super) enum PublishError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    List(#[from] rescind_status_list::Error),
    #[error("signing was broken off")]
    BrokenOff,
}

/// This node's copies of the lists, which spare it reading and compressing what has not changed.
#[derive(Default)]
pub(super) struct Drafts {
    lists: HashMap<i64, Draft>,
    /// Whether this node has signed every list since its start.
    has_signed_all: bool,
}

struct Draft {
    encoder: Encoder,
    /// The newest change that it holds.
    change: i64,
}

impl Lists {
    /// One round: publishes what is due, and takes over what other nodes have published.
    pub(super) async fn publish(&self) -> Result<Next, PublishError> {
        let began = Instant::now();
        let outcome = self.publish_what_is_due(&mut *self.drafts.lock().await).await;
        // Having lost to another node, this one does not know yet that the lists are signed.
        if !matches!(outcome, Ok(Next::Again)) {
            self.last_round.send_replace(began);
        }
        outcome
    }

    async fn publish_what_is_due(&self, drafts: &mut Drafts) -> Result<Next, PublishError> {
        let (now, state) = (self.clock.now(), self.pool.state().await?);
        self.time_reached.fetch_max(self.clock.trusted().unwrap_or_default(), Relaxed);
        self.unpublished.set(state.latest - state.published);
        self.oldest_signature.set(state.oldest_signature.unwrap_or_default());
        let is_complete = !drafts.has_signed_all || self.is_due(&state, now);
        if !is_complete && state.oldest_signature.is_some() {
            self.shelf.take_over(self, state).await?;
            return Ok(Next::Wait);
        }
        if is_complete && self.config.decoys > 0 {
            let count = rand::random_range(0..=self.config.decoys);
            let decoys = self.pool.allocate_now(count, now).await?;
            self.pool.set_now(&decoys, Status::INVALID.0).await?;
        }

        let lists = self.pool.lists().await?;
        drafts.lists.retain(|id, _| lists.iter().any(|list| list.id == *id));
        let (mut tokens, mut changed) = (Vec::new(), Vec::new());
        for list in lists {
            let is_wanted = list.is_behind || !drafts.has_signed_all;
            if list.signed_at.is_none_or(|at| is_complete && (is_wanted || self.is_old(at, now))) {
                let signed = self.sign(&list, now, drafts).await?;
                changed.extend((signed.change > 0).then(|| self.uri(list.id)));
                tokens.push(signed);
            }
        }
        let edition = Edition { follows: state, complete_at: is_complete.then_some(now), tokens };
        let is_stored = self.pool.publish(edition).await?;
        if is_stored {
            drafts.has_signed_all = true;
            self.subscribers.tell(changed);
        }
        self.shelf.restock(self, Instant::now()).await?;
        Ok(if is_stored { Next::Wait } else { Next::Again })
    }

    /// Beats are counted from 1970, so all nodes have the same.
    fn is_due(&self, state: &PoolState, now: i64) -> bool {
        match self.config.beat {
            _ if self.is_misdated(state.published_at, now) => true,
            0 => {
                state.latest > state.published
                    || state.oldest_signature.is_some_and(|at| self.is_old(at, now))
            }
            beat => now / beat > state.published_at / beat,
        }
    }

    fn is_old(&self, signed_at: i64, now: i64) -> bool {
        now >= signed_at + self.config.lifetime / 2 || self.is_misdated(signed_at, now)
    }

    /// Verifiers refuse a date that is still to come, so one from a clock that ran ahead must not
    /// be carried on. One that only this node's clock has fallen behind is right, and stays.
    fn is_misdated(&self, time: i64, now: i64) -> bool {
        time > now.max(self.time_reached.load(Relaxed)) + MOST_SKEW
    }

    async fn sign(
        &self,
        list: &ListState,
        now: i64,
        drafts: &mut Drafts,
    ) -> Result<Signed, PublishError> {
        let mut draft = match drafts.lists.remove(&list.id) {
            Some(draft) => draft,
            None => {
                Draft { encoder: Encoder::new(StatusList::new(list.bits, list.size)?), change: 0 }
            }
        };
        let pages = self.pool.pages(list.id, draft.change).await?;
        // Verifiers refuse an older `iat` than they have seen, and clocks differ between nodes.
        let before = list.signed_at.filter(|before| !self.is_misdated(*before, now));
        let signed_at = before.map_or(now, |before| before.max(now));
        let claims = Claims::new(self.uri(list.id), signed_at)
            .with_expiry(signed_at + self.config.lifetime)
            .with_ttl(self.config.ttl.into());
        let (signer, aggregation) = (self.signer.clone(), self.base.clone());
        // Not on the compute threads, where a flood of requests could hold up a revocation.
        let signing = tokio::task::spawn_blocking(move || {
            draft.update(&pages)?;
            draft.sign(&signer, &claims, aggregation).map(|tokens| (draft, tokens))
        });
        let (draft, [jwt, cwt]) = signing.await.map_err(|_| PublishError::BrokenOff)??;
        let signed = Signed { list: list.id, change: draft.change, signed_at, jwt, cwt };
        drafts.lists.insert(list.id, draft);
        Ok(signed)
    }
}

impl Draft {
    fn update(&mut self, pages: &[Page]) -> Result<(), rescind_status_list::Error> {
        let length = self.encoder.list().as_bytes().len();
        for page in pages {
            let offset = page.number.saturating_mul(PAGE_BYTES);
            let used = length.saturating_sub(offset).min(PAGE_BYTES);
            self.encoder.write(offset, &page.bytes[..used])?;
            self.change = self.change.max(page.change);
        }
        Ok(())
    }

    fn sign(
        &mut self,
        signer: &Signer,
        claims: &Claims,
        aggregation: String,
    ) -> Result<[Vec<u8>; 2], rescind_status_list::Error> {
        let list = self.encoder.encode().with_aggregation_uri(aggregation);
        Ok([signer.sign(Format::Jwt, claims, &list)?, signer.sign(Format::Cwt, claims, &list)?])
    }
}
