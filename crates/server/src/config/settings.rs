//! The values that an operator gave, each of the right form but not yet checked against the others.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use rescind_client::files;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use zeroize::Zeroizing;

use super::findings::{Findings, nearest};
use super::keyshare_table::{HOMONYMS, KEYSHARE_SERVER};
use super::setting::{Setting, Table};
use super::table::IRMA_SERVER;
use super::{ConfigError, value};

const MAX_PEM_BYTES: u64 = 1 << 20;

/// Values for the rows of a [`Table`]. What is not set has its default.
#[derive(Clone)]
pub struct Settings {
    table: &'static Table,
    given: BTreeMap<&'static str, Value>,
    pub(super) file: Option<PathBuf>,
    pub(super) warnings: Vec<String>,
}

impl Settings {
    /// The settings of the IRMA server, all at their defaults.
    pub fn new() -> Self {
        Self::of(&IRMA_SERVER)
    }

    /// The settings of `table`, all at their defaults.
    pub fn of(table: &'static Table) -> Self {
        Self { table, given: BTreeMap::new(), file: None, warnings: Vec::new() }
    }

    /// Sets `key` from text as a flag would carry it, replacing any earlier value.
    pub fn set(&mut self, key: &str, text: &str) -> Result<&mut Self, ConfigError> {
        let setting = self.table.find_unsupported(key).map_or_else(|| self.setting(key), Ok)?;
        let mut findings = Findings::default();
        if let Err(cause) = self.take(setting, &text.into(), &mut findings) {
            findings.refuse(key, cause);
        }
        self.warnings.extend(findings.verdict()?);
        Ok(self)
    }

    /// The value in force of every setting, with secrets hidden.
    pub fn shown(&self) -> Result<Map<String, Value>, ConfigError> {
        let show = |setting: &Setting| {
            let value = match self.get(setting.key)? {
                Value::Object(entries) if setting.secret => {
                    entries.into_iter().map(|(name, _)| (name, "(hidden)")).collect()
                }
                value if setting.secret && !value::is_blank(&value) => "(hidden)".into(),
                value => value,
            };
            Ok((setting.key.to_owned(), value))
        };
        self.table.settings.iter().map(show).collect()
    }

    pub(super) fn take(
        &mut self,
        setting: &'static Setting,
        value: &Value,
        findings: &mut Findings,
    ) -> Result<(), String> {
        let conformed = value::conform(setting, value);
        if self.table.find_unsupported(setting.key).is_some() {
            let is_off = value.is_null() || conformed.is_ok_and(|it| value::is_blank(&it));
            return if is_off { Ok(()) } else { Err(setting.help.to_owned()) };
        }
        let mut value = conformed?;
        findings.settle_members(self.table, setting, &mut value);
        if let Some(mut earlier) = self.given.insert(setting.key, value) {
            value::wipe(&mut earlier);
        }
        Ok(())
    }

    /// For a keyshare server, the settings of the IRMA server inside it.
    pub(super) fn embedded(&self) -> Result<Option<Self>, ConfigError> {
        if !self.is_of(&KEYSHARE_SERVER) {
            return Ok(None);
        }
        let mut inner = Self::new();
        for own in self.table.settings.iter().filter(|it| !HOMONYMS.contains(&it.key)) {
            let differs =
                |theirs: &Setting| self.is_given(own.key) || theirs.default != own.default;
            if IRMA_SERVER.find(own.key).is_some_and(differs) {
                inner.given.insert(own.key, self.get(own.key)?);
            }
        }
        Ok(Some(inner))
    }

    /// Logs which file was read, and what in the settings was ignored.
    pub(crate) fn log_findings(&self) {
        if let Some(path) = &self.file {
            tracing::info!(?path, "configuration file read");
        }
        for warning in &self.warnings {
            tracing::warn!("{warning}");
        }
    }

    pub(crate) fn is_of(&self, table: &Table) -> bool {
        std::ptr::eq(self.table, table)
    }

    pub(crate) fn is_given(&self, key: &str) -> bool {
        self.given.contains_key(key)
    }

    /// The value of `key`, or its default.
    pub(crate) fn get<T: DeserializeOwned>(&self, key: &str) -> Result<T, ConfigError> {
        let setting = self.setting(key)?;
        let value = match self.given.get(key) {
            Some(value) => value.clone(),
            None => self.default_of(setting)?,
        };
        serde_path_to_error::deserialize(value).map_err(|error| {
            // serde quotes what it found before it says what it expected.
            match error.inner().to_string().rsplit_once(", expected ") {
                Some((_, expected)) if setting.secret => {
                    ConfigError::new(key, format!("{}: expected {expected}", error.path()))
                }
                _ => ConfigError::new(key, error),
            }
        })
    }

    /// The text of `key`, unless it is empty.
    pub(crate) fn text(&self, key: &str) -> Result<Option<String>, ConfigError> {
        Ok(Some(self.get::<String>(key)?).filter(|text| !text.is_empty()))
    }

    pub(crate) fn number(&self, key: &str, range: RangeInclusive<u32>) -> Result<u32, ConfigError> {
        let number: u64 = self.get(key)?;
        u32::try_from(number).ok().filter(|number| range.contains(number)).ok_or_else(|| {
            let (least, most) = range.into_inner();
            ConfigError::new(key, format!("{number} is not between {least} and {most}"))
        })
    }

    /// The text of `key`, or that of the file named by `key` with `_file` added.
    pub(crate) fn pem(&self, key: &str) -> Result<Option<Zeroizing<String>>, ConfigError> {
        let file_key = format!("{key}_file");
        match (self.text(key)?.map(Zeroizing::new), self.text(&file_key)?.map(Zeroizing::new)) {
            (Some(_), Some(_)) => Err(ConfigError::new(key, format!("conflicts with {file_key}"))),
            // The error of opening such a path would print the key.
            (None, Some(path)) if path.contains("-----BEGIN") => {
                Err(ConfigError::new(&file_key, format!("takes a path; PEM text goes in {key}")))
            }
            (None, Some(path)) => files::read_text(Path::new(path.as_str()), MAX_PEM_BYTES)
                .map(|text| Some(super::unindented(text)))
                .map_err(|error| ConfigError::new(&file_key, error)),
            (inline, None) => Ok(inline.map(super::unindented)),
        }
    }

    fn setting(&self, key: &str) -> Result<&'static Setting, ConfigError> {
        self.table.find(key).ok_or_else(|| {
            let nearest = nearest(key, self.table.settings.iter().map(|it| it.key));
            let nearest = nearest.unwrap_or_default();
            ConfigError::new(key, format!("no such setting; the nearest is {nearest}"))
        })
    }

    fn default_of(&self, setting: &Setting) -> Result<Value, ConfigError> {
        let default = match setting.production_default {
            Some(default) if self.get("production")? => default,
            _ => setting.default,
        };
        value::conform(setting, &default.into()).map_err(|e| ConfigError::new(setting.key, e))
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self::new()
    }
}

impl Drop for Settings {
    fn drop(&mut self) {
        self.given.values_mut().for_each(value::wipe);
    }
}

/// Shows the keys alone, as values include passwords.
impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.given.keys()).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_default_has_the_form_of_its_setting() {
        Settings::new().shown().unwrap();
        Settings::new().set("production", "true").unwrap().shown().unwrap();
    }

    #[test]
    fn production_changes_defaults_but_not_what_was_given() {
        let mut settings = Settings::new();
        assert_eq!(settings.get::<Vec<String>>("issue_perms").unwrap(), ["*"]);
        settings.set("production", "1").unwrap();
        assert!(settings.get::<Vec<String>>("issue_perms").unwrap().is_empty());
        settings.set("issue_perms", "a.*, b.* c.*").unwrap();
        assert_eq!(settings.get::<Vec<String>>("issue_perms").unwrap(), ["a.*", "b.*", "c.*"]);
    }
}
