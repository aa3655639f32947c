//! When to update a witness in the background.
//!
//! Intervals are exponential. That distribution has no memory, so the time of one visit tells the
//! issuer's server nothing about when the same wallet will be back.

use rand::{CryptoRng, RngExt};

/// A scheme gives the time within which an update should be all but certain. Seven mean intervals
/// cover 99.9%, and make the usual week come out as about one update a day.
const MEANS_PER_PERIOD: f64 = 7.0;
/// The mean wait after no server could be reached, in seconds.
const RETRY_MEAN: f64 = 600.0;

/// The time of the next update, for a type whose update speed is `hours`.
pub(crate) fn next(hours: u64, now: i64, rng: &mut dyn CryptoRng) -> i64 {
    draw(mean(hours), now, rng)
}

/// The time of the next attempt after a failure.
pub(super) fn retry(hours: u64, now: i64, rng: &mut dyn CryptoRng) -> i64 {
    draw(mean(hours).min(RETRY_MEAN), now, rng)
}

fn mean(hours: u64) -> f64 {
    hours as f64 * 3600.0 / MEANS_PER_PERIOD
}

fn draw(mean: f64, now: i64, rng: &mut dyn CryptoRng) -> i64 {
    let interval = -mean * (1.0 - rng.random::<f64>()).ln();
    now.saturating_add((interval as i64).max(1))
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::StdRng;

    use super::*;

    #[test]
    fn the_usual_speed_gives_scattered_intervals_of_a_day_on_average() {
        const DAY: i64 = 86_400;
        let mut rng = StdRng::seed_from_u64(1);
        let intervals: Vec<_> = (0..10_000).map(|_| next(7 * 24, 0, &mut rng)).collect();
        let mean = intervals.iter().sum::<i64>() / 10_000;
        assert!((mean - DAY).abs() < DAY / 20, "{mean}");
        let longer_than = |limit| intervals.iter().filter(|&&interval| interval > limit).count();
        assert!((3500..3900).contains(&longer_than(DAY)), "1/e of them");
        assert!(longer_than(7 * DAY) < 30);
    }

    #[test]
    fn extreme_speeds_still_give_a_later_time() {
        let mut rng = StdRng::seed_from_u64(2);
        assert_eq!(next(0, 5, &mut rng), 6);
        assert!(next(u64::MAX, 5, &mut rng) > 5);
        assert!(retry(u64::MAX, 0, &mut rng) < 86_400);
    }
}
