//! The rows that irmago has too, as dots on a logarithmic axis.

use crate::harness::Figure;
use crate::report::{Report, rounded};

const WIDTH: f64 = 900.0;
const LEFT: f64 = 350.0;
const RIGHT: f64 = WIDTH - 40.0;
const TOP: f64 = 76.0;
const ROW_HEIGHT: f64 = 36.0;
/// The powers of ten at the ends of the axis.
const LOWEST: i32 = -1;
const HIGHEST: i32 = 4;
pub(crate) const OURS: &str = "#0b6fa4";
pub(crate) const THEIRS: &str = "#c4601a";
pub(crate) const GREY: &str = "#555";

pub(crate) fn draw(report: &Report) -> String {
    let shared: Vec<_> = report.figures.iter().filter_map(|it| Some((it, it.irmago?))).collect();
    let bottom = TOP + ROW_HEIGHT * shared.len() as f64;
    let height = bottom + 76.0;
    let mut parts = vec![
        opening(WIDTH, height, "CPU time of each operation, at 2048 bits"),
        dot(LEFT, 56.0, OURS) + &label(LEFT + 12.0, 56.0, "start", OURS, "Rescind"),
        tick(LEFT + 100.0, 56.0) + &label(LEFT + 110.0, 56.0, "start", GREY, "goal"),
        dot(LEFT + 180.0, 56.0, THEIRS) + &label(LEFT + 192.0, 56.0, "start", THEIRS, "irmago"),
    ];
    for units in (LOWEST..=HIGHEST).map(|power| 10_f64.powi(power)) {
        parts.push(line([x(units), TOP, x(units), bottom], "#e4e4e4", 1));
        parts.push(label(x(units), bottom + 12.0, "middle", GREY, &units.to_string()));
    }
    for (position, (figure, irmago)) in shared.into_iter().enumerate() {
        parts.extend(row(figure, irmago, TOP + ROW_HEIGHT * (position as f64 + 0.5)));
    }
    let axis = "units (logarithmic; further left is faster)";
    parts.push(label(f64::midpoint(LEFT, RIGHT), bottom + 32.0, "middle", GREY, axis));
    parts.push(label(16.0, bottom + 60.0, "start", GREY, &report.machine()));
    parts.join("\n") + "\n</svg>\n"
}

/// The start of a picture, up to its title.
pub(crate) fn opening(width: f64, height: f64, title: &str) -> String {
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13">
<rect width="{width}" height="{height}" fill="white"/>
<text x="16" y="28" font-size="17" font-weight="bold">{title}</text>"#
    )
}

fn row(figure: &Figure, irmago: f64, y: f64) -> [String; 7] {
    let (ours, theirs) = (x(figure.value), x(irmago));
    let leftmost = figure.goal.map_or(ours, x).min(ours);
    let factor = format!("{irmago} ({:.0} × as much)", irmago / figure.value);
    [
        label(16.0, y, "start", "#111", &figure.title.replace('`', "")),
        line([ours, y, theirs, y], "#bbb", 2),
        dot(ours, y, OURS),
        dot(theirs, y, THEIRS),
        figure.goal.map(|goal| tick(x(goal), y)).unwrap_or_default(),
        label(leftmost - 10.0, y, "end", OURS, &rounded(figure.value)),
        // The longest row would run off the edge.
        if theirs + 150.0 < WIDTH {
            label(theirs + 10.0, y, "start", THEIRS, &factor)
        } else {
            label(theirs, y - 14.0, "middle", THEIRS, &factor)
        },
    ]
}

fn x(units: f64) -> f64 {
    let share = (units.log10() - f64::from(LOWEST)) / f64::from(HIGHEST - LOWEST);
    LEFT + (RIGHT - LEFT) * share.clamp(0.0, 1.0)
}

pub(crate) fn dot(x: f64, y: f64, colour: &str) -> String {
    format!(r#"<circle cx="{x:.1}" cy="{y}" r="5.5" fill="{colour}"/>"#)
}

fn tick(x: f64, y: f64) -> String {
    line([x, y - 9.0, x, y + 9.0], "#111", 2)
}

pub(crate) fn line([x1, y1, x2, y2]: [f64; 4], colour: &str, width: u32) -> String {
    format!(r#"<path d="M{x1:.1} {y1}L{x2:.1} {y2}" stroke="{colour}" stroke-width="{width}"/>"#)
}

pub(crate) fn label(x: f64, middle: f64, anchor: &str, colour: &str, text: &str) -> String {
    let (y, text) = (middle + 4.5, text.replace('&', "&amp;").replace('<', "&lt;"));
    format!(r#"<text x="{x:.1}" y="{y}" text-anchor="{anchor}" fill="{colour}">{text}</text>"#)
}
