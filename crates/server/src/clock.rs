//! Where the server reads the time.

mod jumps;

use std::fmt::Debug;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use self::jumps::Jumps;

const NANOS_PER_SECOND: i64 = 1_000_000_000;

/// A source of the time of day.
pub trait Clock: Debug + Send + Sync + 'static {
    /// Nanoseconds since 1970.
    fn now_ns(&self) -> i64;

    /// Seconds since 1970.
    fn now(&self) -> i64 {
        self.now_ns().div_euclid(NANOS_PER_SECOND)
    }

    /// A time in seconds that has surely come, if one is known. What has expired is deleted by
    /// this, so that a clock which jumps forward destroys nothing.
    fn trusted(&self) -> Option<i64> {
        Some(self.now())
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

    /// None for a quarter of an hour from the first call. After that a jump forward is left out
    /// until it has lasted a day.
    fn trusted(&self) -> Option<i64> {
        static WATCH: LazyLock<(Instant, Mutex<Jumps>)> =
            LazyLock::new(|| (Instant::now(), Mutex::default()));
        let mut jumps = WATCH.1.lock().unwrap_or_else(PoisonError::into_inner);
        jumps.trusted(self.now(), WATCH.0.elapsed().as_secs().cast_signed())
    }
}

/// A clock that moves only when told to, so that tests need not wait.
#[derive(Debug)]
pub struct ManualClock {
    now_ns: AtomicI64,
    /// The seconds by which it is wrong.
    error: AtomicI64,
}

impl ManualClock {
    /// A clock that stands at `seconds` since 1970.
    pub fn at(seconds: i64) -> Self {
        Self { now_ns: seconds.saturating_mul(NANOS_PER_SECOND).into(), error: 0.into() }
    }

    /// Moves the clock by `seconds`, backwards if negative.
    pub fn advance(&self, seconds: i64) {
        self.now_ns.fetch_add(seconds.saturating_mul(NANOS_PER_SECOND), Ordering::Relaxed);
    }

    /// Sets the clock wrong by `seconds` more, while no time passes.
    pub fn jump(&self, seconds: i64) {
        // In the order in which `trusted` is never too late in between.
        self.error.fetch_add(seconds.max(0), Ordering::SeqCst);
        self.advance(seconds);
        self.error.fetch_add(seconds.min(0), Ordering::SeqCst);
    }
}

impl Clock for ManualClock {
    /// Each reading is a nanosecond later than the last, because issuance records are keyed by it.
    fn now_ns(&self) -> i64 {
        self.now_ns.fetch_add(1, Ordering::Relaxed)
    }

    fn trusted(&self) -> Option<i64> {
        let (before, now) = (self.error.load(Ordering::SeqCst), self.now());
        Some(now - before.max(self.error.load(Ordering::SeqCst)).max(0))
    }
}
