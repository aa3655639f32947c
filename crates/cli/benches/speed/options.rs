//! The command line.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::builder::PossibleValuesParser;
use rescind_irma::idemix::KernelKind;

use crate::comparison::growth;
use crate::harness::Bench;
use crate::report::{Report, Section};
use crate::{plot, rows};

const AFTER_HELP: &str = "\
RESCIND_KERNEL chooses the kernel, as it does for `rescind`.

Examples:
  cargo bench --bench speed
  cargo bench --bench speed -- issuance disclosure --json
  cargo bench --bench speed -- --publish
  cargo bench --bench speed -- --publish uprove
  cargo bench --bench speed -- --publish abc";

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
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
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
    let put = |section: Option<Section>, page: &str, arguments: &str| {
        let (Some(section), path) = (section, docs.join(page)) else { return Ok(()) };
        let name = || path.display().to_string();
        let text = fs::read_to_string(&path).with_context(name)?;
        write(&path, &section.put_into(&text, arguments).with_context(name)?)
    };
    put(report.main(), "performance.md", "--publish")?;
    put(report.uprove_goals(), "performance.md", "--publish uprove")?;
    put(report.abc(), "performance.md", "--publish abc")?;
    put(report.mechanisms(), "choosing.md", "--publish uprove")?;
    if !report.figures.is_empty() {
        write(&docs.join("performance.svg"), &plot::draw(report))?;
    }
    if let Some(uprove) = &report.uprove {
        write(&docs.join("choosing.svg"), &growth::draw(&uprove.mechanisms, &report.processor()))?;
    }
    Ok(())
}

fn write(path: &Path, text: &str) -> Result<()> {
    fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}
