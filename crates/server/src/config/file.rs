//! Finding and parsing a configuration file.

use std::path::{Path, PathBuf};

use rescind_client::files;
use serde_json::{Map, Value};

use super::ConfigError;
use super::setting::Table;

const MAX_BYTES: u64 = 4 << 20;

/// All that irmago looks for, in its order. Those that we cannot read are found too, and refused:
/// to pass over one would be to start with the defaults, which authenticate nobody.
const EXTENSIONS: [&str; 12] = [
    "json",
    "toml",
    "yaml",
    "yml",
    "properties",
    "props",
    "prop",
    "hcl",
    "tfvars",
    "dotenv",
    "env",
    "ini",
];

/// Every file that could be meant. The first one counts.
pub(super) fn candidates(table: &Table, home: Option<&Path>) -> Vec<PathBuf> {
    let folders = table.folders.iter().filter_map(|folder| match folder.strip_prefix("~/") {
        Some(rest) => Some(home?.join(rest)),
        None => Some(PathBuf::from(folder)),
    });
    folders
        .flat_map(|folder| EXTENSIONS.map(|it| folder.join(table.name).with_extension(it)))
        // A link to nowhere counts, so that a mount that failed is noticed.
        .filter(|path| path.symlink_metadata().is_ok() && !path.is_dir())
        .collect()
}

pub(super) fn read(path: &Path) -> Result<Map<String, Value>, ConfigError> {
    let refuse = |cause: &str| ConfigError::new("config", format!("{}: {cause}", path.display()));
    let text = files::read_text(path, MAX_BYTES).map_err(|e| ConfigError::new("config", e))?;
    if text.trim().is_empty() {
        return Err(refuse("is empty, as if making it had failed; a comment or {} would do"));
    }
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let parsed = match extension.to_str() {
        Some("json") => json(&text),
        Some("yaml" | "yml") => yaml(&text),
        Some("toml") => toml(&text),
        _ => return Err(refuse("only .json, .yaml, .yml and .toml files are supported")),
    };
    let explain = |cause: String| match foreign_matter(&text) {
        Some((line, matter)) => refuse(&format!("{cause}; line {line} has {matter}")),
        None => refuse(&cause),
    };
    match parsed.map_err(explain)? {
        Value::Object(map) => Ok(map),
        Value::Null => Ok(Map::new()),
        _ => Err(refuse("must hold a map from keys to values")),
    }
}

/// The first thing that came along from a web page or a word processor, and its line. A parser
/// reports only what it expected there, and some of these cannot be seen in an editor.
fn foreign_matter(text: &str) -> Option<(usize, &'static str)> {
    (1..).zip(text.lines()).find_map(|(number, line)| {
        let line = line.trim_start_matches([' ', '\t']);
        let matter = match line {
            _ if line.starts_with('#') => return None,
            _ if line.starts_with("```") => "a Markdown fence",
            _ if line.starts_with("//") || line.starts_with("/*") => {
                "a comment of a kind that this format lacks"
            }
            _ if line.contains(['\u{a0}', '\u{202f}']) => "a no-break space",
            _ if line.contains(['\u{200b}', '\u{feff}']) => "an invisible character",
            _ if line.contains(['“', '”', '„', '‘', '’']) => "curly quotes",
            _ => return None,
        };
        Some((number, matter))
    })
}

fn json(text: &str) -> Result<Value, String> {
    serde_json::from_str(text).map_err(|error| format!("is not valid JSON: {error}"))
}

fn yaml(text: &str) -> Result<Value, String> {
    let options = serde_saphyr::options! {
        strict_booleans: true,
        leading_zero_numbers_as_strings: true,
        reject_unsupported_tags: true,
        with_snippet: false,
    };
    serde_saphyr::from_str_with_options(text, options).map_err(|error| {
        let at =
            error.location().map(|at| format!(" at line {} column {}", at.line(), at.column()));
        let message = error.to_string();
        let cause = message.split(" at line ").next().unwrap_or_default();
        format!("is not valid YAML: {}{}", yaml_cause(cause), at.unwrap_or_default())
    })
}

/// The parser's words, except where they are advice to a programmer or quote a value.
fn yaml_cause(message: &str) -> String {
    match message {
        _ if message.starts_with("duplicate mapping key") => "a key stands twice".into(),
        _ if message.starts_with("multiple YAML documents") => "a second document begins".into(),
        _ if message.contains("anchor") || message.contains(" tag") => {
            "quotes are needed around the value that starts with *, & or !".into()
        }
        _ => without_quotation(message),
    }
}

fn toml(text: &str) -> Result<Value, String> {
    toml::from_str(text).map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start));
        let at = before.map(|before| format!(" at line {}", before.matches('\n').count() + 1));
        format!(
            "is not valid TOML: {}{}",
            without_quotation(error.message()),
            at.unwrap_or_default()
        )
    })
}

/// Parsers quote what they stumble on, which may be a key. Single characters are left.
fn without_quotation(message: &str) -> String {
    let parts = message.split('`').enumerate();
    let kept = parts.map(|(i, part)| if i % 2 == 1 && part.len() > 2 { "…" } else { part });
    kept.collect::<Vec<_>>().join("`")
}
