//! Welch's t-test on two classes of timings.

use rescind_idemix::leak_test::Class;

/// How far apart the means of the classes are.
pub(crate) struct Difference {
    pub(crate) t: f64,
    /// The standard error, in nanoseconds.
    pub(crate) error: f64,
}

/// The clearest difference in the fastest tenth of `sorted`, the fastest two tenths and so on.
/// Interruptions make a long tail that would otherwise drown a leak.
pub(crate) fn clearest_difference(sorted: &[(u64, Class)]) -> Option<Difference> {
    let cuts = (10..=90).step_by(10).chain([95, 99, 100]);
    let differences = cuts.filter_map(|percent| difference(sorted, percent));
    differences.max_by(|a, b| a.t.abs().total_cmp(&b.t.abs()))
}

/// The difference in the fastest `percent` of `sorted`. The cut is made on both classes at once,
/// and never between equal timings, so it favours neither.
pub(crate) fn difference(sorted: &[(u64, Class)], percent: usize) -> Option<Difference> {
    let (limit, _) = sorted.get(sorted.len().checked_sub(1)? * percent / 100)?;
    let kept = &sorted[..sorted.partition_point(|(time, _)| time <= limit)];
    let (fixed, random) = (mean(kept, Class::Fixed)?, mean(kept, Class::Random)?);
    let error = (fixed.variance + random.variance).sqrt();
    (error > 0.0).then(|| Difference { t: (fixed.value - random.value) / error, error })
}

struct Mean {
    value: f64,
    variance: f64,
}

/// Below this many samples, `t` is too far from normal for a fixed threshold.
const FEWEST_SAMPLES: f64 = 30.0;

fn mean(samples: &[(u64, Class)], class: Class) -> Option<Mean> {
    let times = || samples.iter().filter(|sample| sample.1 == class).map(|sample| sample.0 as f64);
    let count = times().count() as f64;
    let value = times().sum::<f64>() / count;
    let spread = times().map(|time| (time - value).powi(2)).sum::<f64>() / (count - 1.0);
    (count >= FEWEST_SAMPLES).then_some(Mean { value, variance: spread / count })
}
