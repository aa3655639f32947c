//! Reading the bodies of one listener's requests, within the memory that they share.

use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use futures_util::StreamExt;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::sleep;

use super::Limits;
use super::lobby::{Lobby, Seat};
use super::values::{MAX_VALUES, Values};
use crate::error::{ApiError, ErrorKind};

/// An ordinary message fits in these, so large bodies cannot keep it out. The number of
/// connections bounds what such messages take.
const FREE_BYTES: usize = 32 << 10;
const FREE_VALUES: usize = 2048;
/// An estimate of what a value takes once it is parsed.
const VALUE_BYTES: usize = 256;
/// glibc maps a block of this size by itself and gives it back when it is freed, where smaller ones
/// stay in the heap of every thread that had them. Only the pages that are written take memory.
const MAPPED_BYTES: usize = 33 << 20;
/// For a body that was turned out to give back its memory.
const LEAVING_TIME: Duration = Duration::from_millis(5);

pub(super) struct Bodies {
    most: usize,
    /// One permit for each byte.
    memory: Semaphore,
    /// The bodies that hold memory and have not arrived in full.
    arriving: Lobby,
}

impl Bodies {
    pub(super) fn new(limits: Limits) -> Self {
        let memory = limits.body_memory.max(limits.body_bytes + MAX_VALUES * VALUE_BYTES);
        Self { most: limits.body_bytes, memory: Semaphore::new(memory), arriving: Lobby::default() }
    }

    /// Memory is charged as bytes arrive, so announcing a large body reserves nothing.
    pub(super) async fn read(
        &self,
        body: Body,
    ) -> Result<(Vec<u8>, SemaphorePermit<'_>), ApiError> {
        self.check_length(body.size_hint().lower())?;
        let (mut bytes, mut values, mut seat) = (Vec::new(), Values::default(), None);
        let (mut chunks, mut memory) = (body.into_data_stream(), self.reserve(0).await?);
        while let Some(chunk) = unless_evicted(seat.as_ref(), chunks.next()).await? {
            let chunk = chunk.map_err(|_| ErrorKind::InvalidRequest.with("the body broke off"))?;
            let length = bytes.len() + chunk.len();
            self.check_length(length as u64)?;
            let charge = length.saturating_sub(FREE_BYTES)
                + values.add(&chunk)?.saturating_sub(FREE_VALUES) * VALUE_BYTES;
            if charge > memory.num_permits() {
                let more = self.reserve(charge - memory.num_permits());
                memory.merge(unless_evicted(seat.as_ref(), more).await??);
                seat.get_or_insert_with(|| self.arriving.admit());
                // Without it the body grows by steps, which is no worse than wasteful.
                let _ = bytes.try_reserve_exact(MAPPED_BYTES.saturating_sub(bytes.len()));
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok((bytes, memory))
    }

    fn check_length(&self, length: u64) -> Result<(), ApiError> {
        if length > self.most as u64 {
            return Err(ErrorKind::TooLarge.with(format!("a body has at most {} bytes", self.most)));
        }
        Ok(())
    }

    /// The slowest bodies make room, or a few that never end would keep all large ones out.
    async fn reserve(&self, bytes: usize) -> Result<SemaphorePermit<'_>, ErrorKind> {
        let bytes = u32::try_from(bytes).map_err(|_| ErrorKind::TooLarge)?;
        loop {
            match self.memory.try_acquire_many(bytes) {
                Ok(permit) => return Ok(permit),
                Err(_) if self.arriving.make_room() => sleep(LEAVING_TIME).await,
                Err(_) => return Err(ErrorKind::Overloaded),
            }
        }
    }
}

async fn unless_evicted<T>(
    seat: Option<&Arc<Seat>>,
    work: impl Future<Output = T>,
) -> Result<T, ErrorKind> {
    let evicted = async {
        match seat {
            Some(seat) => seat.evicted().await,
            None => pending().await,
        }
    };
    tokio::select! {
        biased;
        () = evicted => Err(ErrorKind::Overloaded),
        done = work => Ok(done),
    }
}
