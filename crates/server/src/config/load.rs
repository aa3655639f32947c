//! Flags over variables over a file.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value};

use super::findings::{Findings, Place};
use super::setting::{Kind, Setting, Table};
use super::{ConfigError, Settings, file, value};

/// Where settings come from.
#[derive(Default)]
#[non_exhaustive]
pub struct Sources {
    /// The configuration file. Without it, the variable ending in `_CONFIG` names one, or else one
    /// is looked for.
    pub file: Option<PathBuf>,
    /// The environment. Variables without the table's prefix are passed over.
    pub variables: Vec<(OsString, OsString)>,
    /// The home folder, for the search.
    pub home: Option<PathBuf>,
    /// The text of each flag that was given, by key.
    pub flags: Vec<(&'static str, String)>,
}

impl Sources {
    /// The environment and the home folder of this process.
    pub fn of_this_process() -> Self {
        let variables = std::env::vars_os().collect();
        Self { variables, home: std::env::home_dir(), ..Self::default() }
    }
}

impl Settings {
    /// Reads the settings of `table`. A flag beats a variable, which beats the file; maps and lists
    /// are replaced whole. Warnings about unknown keys are logged when the settings are used.
    pub fn load(table: &'static Table, sources: Sources) -> Result<Self, ConfigError> {
        let mut loader = Loader { table, given: BTreeMap::new(), findings: Findings::default() };
        let mut variables = loader.own_variables(sources.variables);
        let named = variables.remove("config").filter(|path| !path.is_empty()).map(PathBuf::from);
        let path = (sources.file.filter(|path| !path.as_os_str().is_empty()).or(named))
            .or_else(|| loader.search(sources.home.as_deref()));
        if let Some(path) = &path {
            loader.take_file(path, file::read(path)?);
        }
        loader.take_variables(variables);
        for (key, text) in sources.flags {
            loader.give(key, text.into(), format!("--{}", key.replace('_', "-")));
        }
        loader.finish(path)
    }

    /// The same for one `section` of the file at `path`, which has been read already.
    pub(super) fn of_section(
        table: &'static Table,
        path: &Path,
        section: Map<String, Value>,
        variables: Vec<(OsString, OsString)>,
    ) -> Result<Self, ConfigError> {
        let mut loader = Loader { table, given: BTreeMap::new(), findings: Findings::default() };
        let variables = loader.own_variables(variables);
        loader.take_file(path, section);
        loader.take_variables(variables);
        loader.finish(Some(path.to_owned()))
    }
}

struct Loader {
    table: &'static Table,
    given: BTreeMap<String, Given>,
    findings: Findings,
}

struct Given {
    value: Value,
    /// The flag, the variable or the file.
    origin: String,
    is_variable: bool,
}

impl Loader {
    fn give(&mut self, key: &str, value: Value, origin: String) {
        let is_variable = origin == self.table.variable(key);
        let given = Given { value, origin, is_variable };
        if let Some(mut beaten) = self.given.insert(key.to_owned(), given) {
            value::wipe(&mut beaten.value);
        }
    }

    /// The variables with the table's prefix, by key.
    fn own_variables(&mut self, all: Vec<(OsString, OsString)>) -> BTreeMap<String, String> {
        let prefix = self.table.variable("");
        let mut own = BTreeMap::new();
        for (name, text) in all {
            let name = name.to_string_lossy();
            let Some(key) = name.strip_prefix(&prefix).map(str::to_ascii_lowercase) else {
                continue;
            };
            let proper = self.table.variable(&key);
            match text.into_string() {
                _ if name != proper => {
                    self.findings.warnings.push(format!("{name:?} is ignored; write {proper:?}"));
                }
                Ok(text) => drop(own.insert(key, text)),
                Err(_) => self.findings.refuse(&proper, "is not valid UTF-8"),
            }
        }
        own
    }

    fn search(&mut self, home: Option<&Path>) -> Option<PathBuf> {
        let mut candidates = file::candidates(self.table, home).into_iter();
        let first = candidates.next()?;
        // The working folder may be one of the others.
        for other in candidates.filter(|it| it.canonicalize().ok() != first.canonicalize().ok()) {
            let (other, first) = (other.display(), first.display());
            self.findings.warnings.push(format!("{other} is ignored, since {first} comes first"));
        }
        Some(first)
    }

    fn take_file(&mut self, path: &Path, map: Map<String, Value>) {
        let origin = path.display().to_string();
        for (name, value) in map {
            let key = name.to_ascii_lowercase();
            if self.given.contains_key(&key) {
                self.findings.refuse(&key, format!("stands twice in {origin}, in different case"));
            } else if value.is_null() && self.table.find(&key).is_some() {
                self.note_unset(&key, &format!("{key} in {origin}"));
            } else {
                self.give(&key, value, origin.clone());
            }
        }
    }

    fn take_variables(&mut self, variables: BTreeMap<String, String>) {
        for (key, text) in variables {
            let origin = self.table.variable(&key);
            if text.is_empty() {
                self.note_unset(&key, &origin);
            } else {
                self.give(&key, text.into(), origin);
            }
        }
    }

    /// As in irmago, an empty variable and a null count as not set. Whoever meant an empty list of
    /// permissions by that gets the default, which allows everything.
    fn note_unset(&mut self, key: &str, what: &str) {
        let is_trap = |it: &Setting| it.kind == Kind::List && !it.default.is_empty();
        if self.table.find(key).is_some_and(is_trap) {
            self.findings.warnings.push(format!(
                "{what} has no value, so it counts as not set; an empty list is [] in a file and \
                 a space in a variable"
            ));
        }
    }

    fn finish(self, file: Option<PathBuf>) -> Result<Settings, ConfigError> {
        let Self { table, given, mut findings } = self;
        let keys: Vec<_> = given.keys().cloned().collect();
        let mut settings = Settings::of(table);
        for (key, Given { mut value, origin, is_variable }) in given {
            if let Some(setting) = table.find(&key).or_else(|| table.find_unsupported(&key)) {
                if let Err(cause) = settings.take(setting, &value, &mut findings) {
                    findings.refuse(&key, format!("{cause} (from {origin})"));
                }
            } else {
                let place = if is_variable { Place::Environment } else { Place::Within(&origin) };
                let known = table.settings.iter().map(|setting| setting.key);
                findings.unknown(table, &key, known, |key| keys.iter().any(|it| it == key), place);
            }
            value::wipe(&mut value);
        }
        settings.warnings = findings.verdict()?;
        settings.file = file;
        Ok(settings)
    }
}
