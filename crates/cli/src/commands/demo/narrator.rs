//! How a story looks in the terminal, and how it stops when a step goes otherwise.

use std::env;
use std::fmt::Display;
use std::path::Path;

use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

const WIDTH: usize = 79;
const MARGIN: &str = "   ";
const PARTY_WIDTH: usize = 12;

/// Commands to run in the demo's folder afterwards.
pub(super) struct Suggestion {
    pub(super) purpose: &'static str,
    pub(super) commands: Vec<String>,
}

#[derive(Default)]
pub(super) struct Narrator {
    steps: usize,
}

impl Narrator {
    pub(super) fn title(&self, title: &str) -> Outcome {
        output::line(format_args!("{title}\n{}", "=".repeat(title.len())))
    }

    pub(super) fn paragraph(&self, text: impl Display) -> Outcome {
        output::line(format_args!("\n{}", wrap("", text)))
    }

    /// Starts the next numbered step.
    pub(super) fn step(&mut self, heading: &str) -> Outcome {
        self.steps += 1;
        output::line(format_args!("\n{}. {heading}", self.steps))
    }

    /// Tells what happens in this step.
    pub(super) fn say(&self, text: impl Display) -> Outcome {
        output::line(format_args!("{}\n", wrap(MARGIN, text)))
    }

    /// Tells what one party does or learns.
    pub(super) fn party(&self, party: &str, text: impl Display) -> Outcome {
        output::line(wrap(&format!("{MARGIN}{party:PARTY_WIDTH$}"), text))
    }

    /// Stops the story unless what it is about to tell is true.
    pub(super) fn check(&self, holds: bool, otherwise: impl Display) -> Outcome {
        if holds { Ok(()) } else { Err(self.surprise(otherwise)) }
    }

    pub(super) fn surprise(&self, what: impl Display) -> Failure {
        Failure::refused(format_args!("step {} went otherwise: {}", self.steps, safe(what)))
    }

    /// Prints commands that can be pasted into a POSIX shell as they stand.
    pub(super) fn suggest(&self, folder: &Path, suggestions: &[Suggestion]) -> Outcome {
        self.paragraph("The files are kept. Try this next:")?;
        output::line(format_args!("\n{MARGIN}cd {}", quote(folder)))?;
        // Whoever came by `cargo run` has no `rescind` on their path.
        let came_by_path =
            env::args_os().next().is_some_and(|own| Path::new(&own).iter().count() > 1);
        let program = env::current_exe().ok().filter(|_| came_by_path);
        if let Some(place) = program.as_deref().and_then(Path::parent) {
            output::line(format_args!("{MARGIN}export PATH={}:\"$PATH\"", quote(place)))?;
        }
        for Suggestion { purpose, commands } in suggestions {
            output::line(format_args!("\n{MARGIN}# {purpose}"))?;
            for line in commands.iter().flat_map(|command| command.lines()) {
                output::line(format_args!("{MARGIN}{line}"))?;
            }
        }
        Ok(())
    }
}

/// Breaks `text` into lines, the first behind `lead` and the others aligned with it.
fn wrap(lead: &str, text: impl Display) -> String {
    let indent = lead.chars().count();
    let (mut lines, mut column) = (lead.to_owned(), indent);
    for word in safe(text).split_whitespace() {
        let length = word.chars().count();
        if column > indent && column + 1 + length > WIDTH {
            lines.extend(["\n", &" ".repeat(indent)]);
            column = indent;
        } else if column > indent {
            lines.push(' ');
            column += 1;
        }
        lines.push_str(word);
        column += length;
    }
    lines
}

fn quote(path: &Path) -> String {
    let text = safe(path.display());
    if text.chars().all(|c| c.is_ascii_alphanumeric() || "/._-".contains(c)) {
        return text;
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}
