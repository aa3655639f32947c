//! The results as text, as Markdown and as JSON.

use std::fs;

use anyhow::{Context, Result};
use rescind_irma::idemix::KernelKind;
use serde::Serialize;

use crate::harness::{Bench, Figure, Scale};

const HEADINGS: [&str; 7] = ["", "irmago", "Goal", "Rescind", "Middle half", "ms", "Goal met"];
const BEGIN: &str = "<!-- Written by `cargo bench --bench speed -- --publish`, from here -->\n";
const END: &str = "<!-- to here. -->";

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Report {
    cpu: String,
    cores: usize,
    /// Runnable threads over the last minute, the benchmark's own included.
    load: Option<f64>,
    kernel: String,
    gmp: String,
    unit_milliseconds: f64,
    pub(crate) figures: Vec<Figure>,
}

impl Report {
    pub(crate) fn new(bench: &Bench, figures: Vec<Figure>) -> Self {
        let load = fs::read_to_string("/proc/loadavg").unwrap_or_default();
        Self {
            cpu: cpu_name().unwrap_or_else(|| std::env::consts::ARCH.to_owned()),
            cores: std::thread::available_parallelism().map_or(1, usize::from),
            load: load.split(' ').next().and_then(|first| first.parse().ok()),
            kernel: KernelKind::in_use().to_string(),
            gmp: bench.gmp.version.clone(),
            unit_milliseconds: bench.unit_milliseconds(),
            figures,
        }
    }

    pub(crate) fn machine(&self) -> String {
        let Self { cpu, cores, kernel, gmp, unit_milliseconds: unit, .. } = self;
        format!("{cpu}, {cores} cores, {kernel} kernel. One unit is {unit:.2} ms with GMP {gmp}.")
    }

    fn conditions(&self) -> String {
        let load = self.load.map(|load| format!(" The load average was {load:.1}."));
        self.machine() + &load.unwrap_or_default()
    }

    pub(crate) fn text(&self) -> String {
        let lines = self.cells();
        let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max();
        let pad = |(column, cell): (usize, &String)| match (column, width(column).unwrap_or(0)) {
            (0, width) => format!("{cell:<width$}"),
            (_, width) => format!("  {cell:>width$}"),
        };
        let lines = lines.iter().map(|line| line.iter().enumerate().map(pad).collect::<String>());
        format!("{}\n\n{}", lines.collect::<Vec<_>>().join("\n"), self.conditions())
    }

    /// `page` with the table between its two markers replaced.
    pub(crate) fn put_into(&self, page: &str) -> Result<String> {
        let missing = "docs/performance.md has lost the comments around its table";
        let (head, rest) = page.split_once(BEGIN).context(missing)?;
        let (_, tail) = rest.split_once(END).context(missing)?;
        let mut lines: Vec<_> =
            self.cells().iter().map(|line| format!("| {} |", line.join(" | "))).collect();
        lines.insert(1, format!("|---|{}", "---:|".repeat(HEADINGS.len() - 1)));
        Ok(format!("{head}{BEGIN}\n{}\n\n{}\n\n{END}{tail}", self.conditions(), lines.join("\n")))
    }

    fn cells(&self) -> Vec<[String; HEADINGS.len()]> {
        let figures = self.figures.iter().map(cells);
        [HEADINGS.map(String::from)].into_iter().chain(figures).collect()
    }
}

fn cells(figure: &Figure) -> [String; HEADINGS.len()] {
    let suffix = match figure.scale {
        Scale::Units => "",
        Scale::Seconds => " s",
        Scale::Megabytes => " MB",
        Scale::Times => " ×",
    };
    let range = |[low, high]: [f64; 2]| format!("{} to {}", rounded(low), rounded(high));
    [
        Some(figure.title.to_owned()),
        figure.irmago.map(|units| units.to_string()),
        figure.goal.map(|goal| format!("{goal}{suffix}")),
        Some(rounded(figure.value) + suffix),
        figure.quartiles.map(range),
        figure.milliseconds.map(rounded),
        figure.goal.map(|goal| if figure.value <= goal { "yes" } else { "no" }.to_owned()),
    ]
    .map(Option::unwrap_or_default)
}

pub(crate) fn rounded(value: f64) -> String {
    let decimals = [100.0, 10.0, 0.1].iter().filter(|bound| value < **bound).count();
    format!("{value:.decimals$}")
}

fn cpu_name() -> Option<String> {
    let text = fs::read_to_string("/proc/cpuinfo").ok()?;
    let field = |name| {
        let mut fields = text.lines().filter_map(|line| line.split_once(':'));
        fields.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim())
    };
    Some(format!("{} (family {})", field("model name")?, field("cpu family")?))
}
