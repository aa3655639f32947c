//! The results as text, as Markdown and as JSON.

use std::fs;

use anyhow::{Context, Result};
use rescind_irma::idemix::KernelKind;
use serde::Serialize;

use crate::comparison::{self, Sample};
use crate::harness::{Bench, Figure, Scale, Unit};
use crate::soak::Soak;

const HEADINGS: [&str; 7] = ["", "irmago", "Goal", "Rescind", "Middle half", "ms", "Goal met"];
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
    /// Missing if no row was timed in this unit.
    unit_milliseconds: Option<f64>,
    pub(crate) figures: Vec<Figure>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) uprove: Option<UProve>,
    #[serde(skip_serializing_if = "Option::is_none")]
    abc: Option<Vec<Figure>>,
}

/// The rows that have a unit, and places in the docs, of their own.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct UProve {
    pub(crate) openssl: String,
    pub(crate) unit_milliseconds: f64,
    pub(crate) figures: Vec<Figure>,
    pub(crate) mechanisms: Vec<Sample>,
}

/// Headings, and lines of as many cells.
pub(crate) struct Table(Vec<Vec<String>>);

/// A table with the conditions under which it was measured.
pub(crate) struct Section(Table, String);

impl Report {
    pub(crate) fn new(
        bench: &Bench,
        figures: Vec<Figure>,
        uprove: Option<UProve>,
        abc: Option<Vec<Figure>>,
    ) -> Self {
        let load = fs::read_to_string("/proc/loadavg").unwrap_or_default();
        Self {
            cpu: cpu_name().unwrap_or_else(|| std::env::consts::ARCH.to_owned()),
            cores: std::thread::available_parallelism().map_or(1, usize::from),
            load: load.split(' ').next().and_then(|first| first.parse().ok()),
            kernel: KernelKind::in_use().to_string(),
            gmp: bench.gmp.version.clone(),
            unit_milliseconds: bench.milliseconds(Unit::Gmp),
            figures,
            uprove,
            abc,
        }
    }

    pub(crate) fn processor(&self) -> String {
        format!("{}, {} cores", self.cpu, self.cores)
    }

    pub(crate) fn machine(&self) -> String {
        let unit = |unit| format!(" One unit is {unit:.2} ms with GMP {}.", self.gmp);
        let unit = self.unit_milliseconds.map(unit).unwrap_or_default();
        format!("{}, {} kernel.{unit}", self.processor(), self.kernel)
    }

    pub(crate) fn text(&self) -> String {
        let sections = [self.main(), self.uprove_goals(), self.mechanisms(), self.abc()];
        sections.iter().flatten().map(Section::text).collect::<Vec<_>>().join("\n\n")
    }

    pub(crate) fn main(&self) -> Option<Section> {
        let table = Table::new(HEADINGS, self.figures.iter().map(cells));
        (!self.figures.is_empty()).then(|| self.section(table, self.machine()))
    }

    pub(crate) fn uprove_goals(&self) -> Option<Section> {
        let UProve { openssl, unit_milliseconds, figures, .. } = self.uprove.as_ref()?;
        let table = Table::without_irmago(figures);
        let (processor, unit) = (self.processor(), unit_milliseconds * 1e3);
        Some(self.section(table, format!("{processor}. One unit is {unit:.1} µs with {openssl}.")))
    }

    pub(crate) fn mechanisms(&self) -> Option<Section> {
        let table = comparison::table(&self.uprove.as_ref()?.mechanisms);
        Some(self.section(table, self.processor() + "."))
    }

    pub(crate) fn abc(&self) -> Option<Section> {
        Some(self.section(Table::without_irmago(self.abc.as_ref()?), self.machine()))
    }

    pub(crate) fn soak(&self, soak: &Soak) -> Section {
        self.section(soak.table(), format!("{} {}", soak.summary(), self.machine()))
    }

    fn section(&self, table: Table, machine: String) -> Section {
        let load = self.load.map(|load| format!(" The load average was {load:.1}."));
        Section(table, machine + &load.unwrap_or_default())
    }
}

impl Section {
    pub(crate) fn text(&self) -> String {
        format!("{}\n\n{}", self.0.text(), self.1)
    }

    /// `page` with this in place of what the benchmark, given `arguments`, wrote there before.
    pub(crate) fn put_into(&self, page: &str, arguments: &str) -> Result<String> {
        let begin =
            format!("<!-- Written by `cargo bench --bench speed -- {arguments}`, from here -->\n");
        let missing = "the comments around its table are lost";
        let (head, rest) = page.split_once(&begin).context(missing)?;
        let (_, tail) = rest.split_once(END).context(missing)?;
        Ok(format!("{head}{begin}\n{}\n\n{}\n\n{END}{tail}", self.1, self.0.markdown()))
    }
}

impl Table {
    pub(crate) fn new<const N: usize>(
        headings: [&str; N],
        lines: impl Iterator<Item = [String; N]>,
    ) -> Self {
        Self([headings.map(String::from)].into_iter().chain(lines).map(Vec::from).collect())
    }

    /// For work that irmago does not do.
    fn without_irmago(figures: &[Figure]) -> Self {
        let mut table = Self::new(HEADINGS, figures.iter().map(cells));
        table.0.iter_mut().for_each(|line| drop(line.remove(1)));
        table
    }

    fn text(&self) -> String {
        let width = |column: usize| self.0.iter().map(|line| line[column].chars().count()).max();
        let pad = |(column, cell): (usize, &String)| match (column, width(column).unwrap_or(0)) {
            (0, width) => format!("{cell:<width$}"),
            (_, width) => format!("  {cell:>width$}"),
        };
        let lines = self.0.iter().map(|line| line.iter().enumerate().map(pad).collect::<String>());
        lines.collect::<Vec<_>>().join("\n")
    }

    fn markdown(&self) -> String {
        let mut lines: Vec<_> =
            self.0.iter().map(|line| format!("| {} |", line.join(" | "))).collect();
        lines.insert(1, format!("|---|{}", "---:|".repeat(self.0[0].len() - 1)));
        lines.join("\n")
    }
}

fn cells(figure: &Figure) -> [String; HEADINGS.len()] {
    let suffix = match figure.scale {
        Scale::Units => "",
        Scale::Seconds => " s",
        Scale::Kilobytes => " kB",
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
