//! Counting guesses at a PIN, in irmago's columns and by its rule.

use rescind_irma::keyshare::{FREE_TRIES, block_seconds};

use super::{AccountLock, LogEvent};
use crate::StoreError;
use crate::roles::CLOCK_MARGIN;

/// Whether a PIN may be compared.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[must_use]
pub enum PinTry {
    /// It may, and already counts as wrong.
    Booked {
        /// How many tries follow without a wait.
        tries_left: i64,
        /// If there are none, the seconds until the next.
        wait: i64,
    },
    /// It may not.
    Blocked {
        /// The seconds until the next try.
        wait: i64,
    },
}

/// The tries since the last right one.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tries {
    pub(crate) count: i64,
    pub(crate) blocked_until: i64,
}

impl Tries {
    /// A block that ends later than one that began now was dated by a clock that ran ahead. It
    /// begins anew, or its owner would wait for as long as that clock was wrong.
    pub(crate) fn shorten_misdated_block(&mut self, now: i64) -> bool {
        let wait = block_seconds(self.count.try_into().unwrap_or(u32::MAX));
        let latest = now.saturating_add(wait);
        let is_misdated = wait > 0 && self.blocked_until > latest.saturating_add(CLOCK_MARGIN);
        if is_misdated {
            self.blocked_until = latest;
        }
        is_misdated
    }

    pub(crate) fn book(&mut self, now: i64) -> PinTry {
        if self.blocked_until > now {
            return PinTry::Blocked { wait: self.blocked_until - now };
        }
        self.count += 1;
        let wait = block_seconds(self.count.try_into().unwrap_or(u32::MAX));
        // A free try sets no time, or a node whose clock is a little behind would see a block.
        self.blocked_until = if wait == 0 { 0 } else { now + wait };
        PinTry::Booked { tries_left: (i64::from(FREE_TRIES) - self.count).max(0), wait }
    }
}

impl AccountLock {
    /// Books a try at the login PIN and commits, so that the try counts whatever happens next. A
    /// refusal is logged.
    pub async fn book_pin_try(mut self, now: i64) -> Result<PinTry, StoreError> {
        let mut tries = self.account.tries;
        if tries.shorten_misdated_block(now) {
            self.set_tries(tries).await?;
        }
        let outcome = tries.book(now);
        match outcome {
            PinTry::Booked { .. } => self.set_tries(tries).await?,
            PinTry::Blocked { .. } => self.log(LogEvent::PinRefused, now).await?,
        }
        self.commit().await?;
        Ok(outcome)
    }

    /// The booked try was right: clears the count, logs it and notes that the account is in use.
    pub async fn pin_was_right(&mut self, now: i64) -> Result<(), StoreError> {
        self.set_tries(Tries::default()).await?;
        self.log(LogEvent::PinSuccess, now).await?;
        self.seen(now).await
    }

    /// The booked try was wrong: logs that, and the block if one begins.
    pub async fn pin_was_wrong(
        &mut self,
        tries_left: i64,
        wait: i64,
        now: i64,
    ) -> Result<(), StoreError> {
        self.log(LogEvent::PinFailed(tries_left), now).await?;
        if tries_left == 0 { self.log(LogEvent::PinBlocked(wait), now).await } else { Ok(()) }
    }

    pub(super) async fn set_tries(&mut self, tries: Tries) -> Result<(), StoreError> {
        self.account.tries = tries;
        let update =
            self.sql("UPDATE irma.users SET pin_counter = ?, pin_block_date = ? WHERE id = ?");
        self.write(update.bind(tries.count).bind(tries.blocked_until).bind(self.account.id)).await
    }
}
