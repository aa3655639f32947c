//! `rescind abc explain`.

use std::path::PathBuf;

use rescind_abc::explain::{Explanation, Part};
use rescind_abc::language::{CredentialSpecification, Document};
use serde::Serialize;

use super::documents::{fault, read};
use crate::failure::Outcome;
use crate::output::{self, safe};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  rescind abc explain borrow.xml --specification id-card.xml")]
pub(crate) struct Args {
    /// A credential specification, presentation policy or issuance policy
    file: PathBuf,
    /// A specification that the policy names, to check it against; may be repeated
    #[arg(long, short, value_name = "FILE")]
    specification: Vec<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report {
    kind: &'static str,
    #[serde(flatten)]
    explanation: Explanation,
}

impl Args {
    pub(super) fn run(self) -> Outcome {
        let document = read(&self.file, Document::from_xml)?;
        let mut given = Vec::new();
        for path in &self.specification {
            let specification = read(path, CredentialSpecification::from_xml)?;
            // Checked here, so that a fault is blamed on the file that has it.
            Explanation::of_specification(&specification).map_err(|error| fault(path, error))?;
            given.push(specification);
        }
        let (kind, explanation) = match document {
            Document::CredentialSpecification(it) => {
                (SPECIFICATION, Explanation::of_specification(&it))
            }
            Document::PresentationPolicyAlternatives(it) => {
                (PRESENTATION, Explanation::of_presentation(&it, &given))
            }
            Document::PresentationPolicy(it) => {
                (PRESENTATION, Explanation::of_presentation(&it.into(), &given))
            }
            Document::IssuancePolicy(it) => (ISSUANCE, Explanation::of_issuance(&it, &given)),
            other => {
                let kind = other.kind();
                let cause = format!("expected a specification or a policy, but this is {kind}");
                return Err(fault(&self.file, cause));
            }
        };
        let explanation = explanation.map_err(|error| fault(&self.file, error))?;
        let report = Report { kind, explanation };
        if self.json { output::json(&report) } else { output::line(report.lines().join("\n")) }
    }
}

const SPECIFICATION: &str = "credential specification";
const PRESENTATION: &str = "presentation policy";
const ISSUANCE: &str = "issuance policy";

impl Report {
    fn lines(&self) -> Vec<String> {
        let Explanation { parts, missing_specifications, .. } = &self.explanation;
        let mut blocks = Vec::new();
        if parts.len() > 1 {
            blocks.push(vec![format!("A token must satisfy one of these {}.", parts.len())]);
        }
        blocks.extend(parts.iter().map(|part| self.part(part)));
        if !missing_specifications.is_empty() {
            let heading = "Missing specifications, so not checked against (give each with -s):";
            let uids = missing_specifications.iter().map(|uid| format!("  {}", safe(uid)));
            blocks.push([heading.to_owned()].into_iter().chain(uids).collect());
        }
        blocks.join(&String::new())
    }

    fn part(&self, part: &Part) -> Vec<String> {
        let name = part.name.as_ref().map(|name| format!(" ({name})")).unwrap_or_default();
        let mut lines = vec![safe(format_args!("The {} {}{name}", self.kind, part.uid))];
        let mut section = |heading: &str, sentences: &[String], otherwise: Option<&str>| {
            let otherwise = otherwise.filter(|_| sentences.is_empty());
            let sentences = sentences.iter().map(String::as_str).chain(otherwise);
            for (index, sentence) in sentences.enumerate() {
                lines.extend((index == 0).then(|| format!("  {heading}:")));
                lines.push(format!("    {}", safe(sentence)));
            }
        };
        if self.kind == SPECIFICATION {
            section("Says", &part.facts, None);
        } else {
            section("Asks", &part.facts, Some("Nothing: anyone can satisfy it."));
            section("Reveals", &part.reveals, Some("No attribute's value."));
        }
        section("Warnings", &part.warnings, None);
        lines
    }
}
