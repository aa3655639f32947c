//! How negation proofs and the accumulator grow with the list, on logarithmic axes.

use std::ops::RangeInclusive;

use super::{Sample, grouped};
use crate::plot::{GREY, OURS, THEIRS, dot, label, line, opening};

const WIDTH: f64 = 900.0;
const PANEL: f64 = 350.0;
const TOP: f64 = 104.0;
const BOTTOM: f64 = 404.0;
/// The powers of ten along the axes.
const ENTRIES: RangeInclusive<u32> = 1..=6;
const MILLISECONDS: RangeInclusive<i32> = -1..=4;
const LINES: [(&str, &str, &str); 3] = [
    ("negation", "one negation proof per entry", THEIRS),
    ("square-root", "square-root negation proof", "#6b4fa0"),
    ("accumulator", "accumulator", OURS),
];

pub(crate) fn draw(samples: &[Sample], machine: &str) -> String {
    let title = "CPU time of a U-Prove presentation with its proof of non-revocation";
    let mut parts = vec![opening(WIDTH, BOTTOM + 84.0, title)];
    for (position, (_, name, colour)) in LINES.into_iter().enumerate() {
        let x = 80.0 + 250.0 * position as f64;
        parts.push(dot(x, 56.0, colour) + &label(x + 12.0, 56.0, "start", colour, name));
    }
    parts.extend(panel(80.0, "Holder", samples, |sample| sample.holder_milliseconds));
    parts.extend(panel(510.0, "Verifier", samples, |sample| sample.verifier_milliseconds));
    let note = format!("Every point is measured, on P-256. {machine}.");
    parts.push(label(16.0, BOTTOM + 66.0, "start", GREY, &note));
    parts.join("\n") + "\n</svg>\n"
}

fn panel(
    left: f64,
    side: &str,
    samples: &[Sample],
    time: fn(&Sample) -> Option<f64>,
) -> Vec<String> {
    let x = |entries: usize| {
        let (first, last) = (f64::from(*ENTRIES.start()), f64::from(*ENTRIES.end()));
        left + PANEL * ((entries as f64).log10() - first) / (last - first)
    };
    let middle = left + PANEL / 2.0;
    let mut parts = vec![
        label(middle, TOP - 16.0, "middle", "#111", side),
        label(middle, BOTTOM + 36.0, "middle", GREY, "entries in the revocation list"),
    ];
    for entries in ENTRIES.map(|power| 10_usize.pow(power)) {
        parts.push(line([x(entries), TOP, x(entries), BOTTOM], "#e4e4e4", 1));
        parts.push(label(x(entries), BOTTOM + 14.0, "middle", GREY, &grouped(entries)));
    }
    for ms in MILLISECONDS.map(|power| 10_f64.powi(power)) {
        let text = if ms < 1e3 { format!("{ms} ms") } else { format!("{} s", ms / 1e3) };
        parts.push(line([left, y(ms), left + PANEL, y(ms)], "#e4e4e4", 1));
        parts.push(label(left - 10.0, y(ms), "end", GREY, &text));
    }
    for (mechanism, _, colour) in LINES {
        let own = samples.iter().filter(|sample| sample.mechanism == mechanism);
        let points: Vec<_> = own.filter_map(|it| Some((x(it.entries?), y(time(it)?)))).collect();
        let segments = points.iter().zip(points.iter().skip(1));
        parts.extend(segments.map(|(from, to)| line([from.0, from.1, to.0, to.1], colour, 2)));
        parts.extend(points.iter().map(|&(x, y)| dot(x, y, colour)));
    }
    parts
}

fn y(milliseconds: f64) -> f64 {
    let (lowest, highest) = (f64::from(*MILLISECONDS.start()), f64::from(*MILLISECONDS.end()));
    (BOTTOM - (BOTTOM - TOP) * (milliseconds.log10() - lowest) / (highest - lowest)).round()
}
