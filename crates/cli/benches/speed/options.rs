//! The command line.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::builder::PossibleValuesParser;
use rescind_irma::idemix::KernelKind;

use crate::harness::Bench;
use crate::report::Report;
use crate::{plot, rows};

const AFTER_HELP: &str = "\
RESCIND_KERNEL chooses the kernel, as it does for `rescind`.

Examples:
  cargo bench --bench speed
  cargo bench --bench speed -- issuance disclosure --json
  cargo bench --bench speed -- --publish";

/// Measures CPU time in units of one 2048-bit GMP exponentiation.
#[derive(clap::Parser)]
#[command(bin_name = "cargo bench --bench speed --", after_help = AFTER_HELP)]
pub(crate) struct Options {
    /// What to measure [default: all but the slow ones]
    #[arg(value_parser = PossibleValuesParser::new(rows::ALL.iter().map(|entry| entry.name)))]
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
    /// Measure every row, and put the table and the plot in docs/performance.md
    #[arg(long, conflicts_with = "rows")]
    publish: bool,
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
        if let Some(name) = std::env::var("RESCIND_KERNEL").ok().filter(|name| !name.is_empty()) {
            name.parse::<KernelKind>()?.choose()?;
        }
        let mut bench = Bench::new()?;
        let mut figures = Vec::new();
        for entry in rows::ALL.iter().filter(|entry| self.wants(entry)) {
            eprintln!("measuring {}", entry.name);
            figures.extend((entry.measure)(&mut bench).context(entry.name)?);
        }

        let report = Report::new(&bench, figures);
        println!("{}", if self.json { serde_json::to_string(&report)? } else { report.text() });
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
        if let Some(path) = self.plot {
            write(&root.join(path), &plot::draw(&report))?;
        }
        if self.publish {
            let page = root.join("docs/performance.md");
            let text = fs::read_to_string(&page).with_context(|| page.display().to_string())?;
            write(&page, &report.put_into(&text)?)?;
            write(&root.join("docs/performance.svg"), &plot::draw(&report))?;
        }
        Ok(())
    }

    fn wants(&self, entry: &rows::Entry) -> bool {
        match self.rows.as_slice() {
            [] => self.all || self.publish || !entry.is_slow,
            names => names.iter().any(|name| name == entry.name),
        }
    }
}

fn write(path: &Path, text: &str) -> Result<()> {
    fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}
