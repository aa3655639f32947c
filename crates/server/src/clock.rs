//! Where the server reads the time.

use std::fmt::Debug;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

const NANOS_PER_SECOND: i64 = 1_000_000_000;

/// A source of the time of day.
pub trait Clock: Debug + Send + Sync + 'static {
    /// Nanoseconds since 1970.
    fn now_ns(&self) -> i64;

    /// Seconds since 1970.
    fn now(&self) -> i64 {
        self.now_ns().div_euclid(NANOS_PER_SECOND)
    }
}

/// The operating system's clock.
#[derive(Clone, Copy, Debug, Default)]
pub struct SystemClock;

impl Clock for SystemClock {
    fn now_ns(&self) -> i64 {
        let elapsed = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        i64::try_from(elapsed.as_nanos()).unwrap_or(i64::MAX)
    }
}

/// A clock that moves only when told to, so that tests need not wait.
#[derive(Debug)]
pub struct ManualClock(AtomicI64);

impl ManualClock {
    /// A clock that stands at `seconds` since 1970.
    pub fn at(seconds: i64) -> Self {
        Self(AtomicI64::new(seconds.saturating_mul(NANOS_PER_SECOND)))
    }

    /// Moves the clock by `seconds`, backwards if negative.
    pub fn advance(&self, seconds: i64) {
        self.0.fetch_add(seconds.saturating_mul(NANOS_PER_SECOND), Ordering::Relaxed);
    }
}

impl Clock for ManualClock {
    /// Each reading is a nanosecond later than the last, because issuance records are keyed by it.
    fn now_ns(&self) -> i64 {
        self.0.fetch_add(1, Ordering::Relaxed)
    }
}
