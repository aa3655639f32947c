//! The command line.

use std::fs;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::builder::PossibleValuesParser;
use rescind_irma::idemix::KernelKind;

use crate::comparison::growth;
use crate::harness::Bench;
use crate::report::{Report, Section};
use crate::{plot, rows, soak};

const AFTER_HELP: &str = "\
RESCIND_KERNEL chooses the kernel, as it does for `rescind`.

Examples:
  cargo bench --bench speed
  cargo bench --bench speed -- issuance disclosure --json
  cargo bench --bench speed -- --publish
  cargo bench --bench speed -- --publish uprove
  cargo bench --bench speed -- --publish abc
  cargo bench --bench speed -- --soak 20";

/// Measures CPU time in units of one 2048-bit GMP exponentiation, or for U-Prove of one
/// P-256 key agreement by OpenSSL.
#[derive(clap::Parser)]
#[command(bin_name = "cargo bench --bench speed --", after_help = AFTER_HELP)]
pub(crate) struct Options {
    /// What to measure [default: all but the slow ones]
    #[arg(value_parser = PossibleValuesParser::new(rows::ALL.iter().map(|entry| entry.name).chain([rows::UPROVE, rows::ABC])))]
    rows: Vec<String>,
    /// Measure the slow rows too
    #[arg(long, conflicts_with = "rows")]
    all: bool,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
    /// Draw the results; a relative path starts at the repository's root
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Measure every row, or only `uprove` or `abc`, and put the tables and plots in docs/
    #[arg(long)]
    publish: bool,
    /// Instead, put two nodes under mixed load; needs PostgreSQL and Redis
    #[arg(long, value_name = "MINUTES", conflicts_with_all = ["rows", "all", "json", "plot"])]
    soak: Option<NonZero<u16>>,
    /// Passed by `cargo bench`, and not by `cargo test --all-targets`.
    #[arg(long, hide = true)]
    bench: bool,
}

impl Options {
    pub(crate) fn run(self) -> Result<()> {
        if !self.bench {
            eprintln!("nothing is measured without `cargo bench`");
            return Ok(());
        }
        ensure!(!(self.publish && cfg!(debug_assertions)), "only an optimised build may publish");
        let is_whole_table = self.rows.iter().all(|name| name == rows::UPROVE || name == rows::ABC);
        ensure!(
            !self.publish || is_whole_table,
            "--publish takes no row's name but `uprove` or `abc`"
        );
        if let Some(name) = std::env::var("RESCIND_KERNEL").ok().filter(|name| !name.is_empty()) {
            name.parse::<KernelKind>()?.choose()?;
        }
        let mut bench = Bench::new()?;
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
        if let Some(minutes) = self.soak {
            let soak = soak::run(Duration::from_mins(minutes.get().into()))?;
            let section = Report::new(&bench, Vec::new(), None, None).soak(&soak);
            println!("{}", section.text());
            let page = root.join("docs/performance.md");
            return put(self.publish.then_some(section), &page, "--publish --soak 20");
        }
        let mut figures = Vec::new();
        for entry in rows::ALL.iter().filter(|entry| self.wants(entry.name, entry.is_slow)) {
            eprintln!("measuring {}", entry.name);
            figures.extend((entry.measure)(&mut bench).context(entry.name)?);
        }
        let uprove = self.wants(rows::UPROVE, true).then(|| {
            eprintln!("measuring {}", rows::UPROVE);
            rows::uprove(&mut bench).context(rows::UPROVE)
        });
        let uprove = uprove.transpose()?;
        let abc = self.wants(rows::ABC, true).then(|| {
            eprintln!("measuring {}", rows::ABC);
            rows::abc(&mut bench).context(rows::ABC)
        });

        let report = Report::new(&bench, figures, uprove, abc.transpose()?);
        println!("{}", if self.json { serde_json::to_string(&report)? } else { report.text() });
        if let Some(path) = self.plot {
            write(&root.join(path), &plot::draw(&report))?;
        }
        if self.publish {
            publish(&report, &root.join("docs"))?;
        }
        Ok(())
    }

    fn wants(&self, name: &str, is_slow: bool) -> bool {
        match self.rows.as_slice() {
            [] => self.all || self.publish || !is_slow,
            names => names.iter().any(|wanted| wanted == name),
        }
    }
}

/// Replaces what was measured, and leaves the rest of the docs as they are.
fn publish(report: &Report, docs: &Path) -> Result<()> {
    let (performance, choosing) = (docs.join("performance.md"), docs.join("choosing.md"));
    put(report.main(), &performance, "--publish")?;
    put(report.uprove_goals(), &performance, "--publish uprove")?;
    put(report.abc(), &performance, "--publish abc")?;
    put(report.mechanisms(), &choosing, "--publish uprove")?;
    if !report.figures.is_empty() {
        write(&docs.join("performance.svg"), &plot::draw(report))?;
    }
    if let Some(uprove) = &report.uprove {
        write(&docs.join("choosing.svg"), &growth::draw(&uprove.mechanisms, &report.processor()))?;
    }
    Ok(())
}

fn put(section: Option<Section>, page: &Path, arguments: &str) -> Result<()> {
    let Some(section) = section else { return Ok(()) };
    let name = || page.display().to_string();
    let text = fs::read_to_string(page).with_context(name)?;
    write(page, &section.put_into(&text, arguments).with_context(name)?)
}

fn write(path: &Path, text: &str) -> Result<()> {
    fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}
