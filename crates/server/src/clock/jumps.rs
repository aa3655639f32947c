//! Telling the time that has passed from a clock that was set forward.

/// Seconds after the start in which a machine may still be setting its clock.
const SETTLING: i64 = 15 * 60;
/// A smaller step counts as a correction.
const TOLERANCE: i64 = 60;
/// A clock that stays ahead this long is taken to be right.
const PROBATION: i64 = 24 * 3600;

/// Compares the time of day with the seconds that the process has run, which nobody can set.
#[derive(Debug, Default)]
pub(super) struct Jumps {
    /// The time of day at which the process is believed to have started.
    start: Option<i64>,
    /// For how long it had run when the clock was first seen ahead.
    ahead_since: Option<i64>,
}

impl Jumps {
    pub(super) fn trusted(&mut self, now: i64, running: i64) -> Option<i64> {
        if running < SETTLING {
            return None;
        }
        let start = *self.start.get_or_insert(now - running);
        let seconds = now - running - start;
        if seconds <= TOLERANCE {
            self.ahead_since = None;
            return Some(now);
        }
        if self.ahead_since.is_none() {
            tracing::warn!(
                seconds,
                "the clock has jumped forward; for a day nothing is deleted by it"
            );
        }
        if running - *self.ahead_since.get_or_insert(running) < PROBATION {
            return Some(start + running);
        }
        (self.start, self.ahead_since) = (Some(now - running), None);
        Some(now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: i64 = 1_800_000_000;
    const YEAR: i64 = 365 * PROBATION;

    #[test]
    fn a_jump_forward_is_believed_only_once_it_has_lasted() {
        let mut jumps = Jumps::default();
        let mut error_with = |error: i64, running: i64| {
            jumps.trusted(START + running + error, running).map(|time| time - START - running)
        };
        assert_eq!(error_with(YEAR, 0), None, "a wrong clock at the start");
        assert_eq!(error_with(0, SETTLING), Some(0));
        assert_eq!(error_with(YEAR, 1000), Some(0));
        assert_eq!(error_with(0, 2000), Some(0));
        assert_eq!(error_with(-YEAR, 3000), Some(-YEAR), "the earlier time deletes less");
        assert_eq!(error_with(0, 4000), Some(0));
        assert_eq!(error_with(YEAR, 5000), Some(0));
        assert_eq!(error_with(YEAR, 4999 + PROBATION), Some(0));
        assert_eq!(error_with(YEAR, 5000 + PROBATION), Some(YEAR));
        assert_eq!(error_with(2 * YEAR, 6000 + PROBATION), Some(YEAR));
    }
}
