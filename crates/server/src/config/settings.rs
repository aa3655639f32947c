//! The values that an operator gave, each of the right form but not yet checked against the others.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::ConfigError;
use super::table::{Kind, Setting};

/// Values for the rows of [`SETTINGS`](super::SETTINGS). What is not set has its default.
#[derive(Clone, Default)]
pub struct Settings {
    given: BTreeMap<&'static str, Value>,
}

impl Settings {
    /// Everything at its default.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets `key` from text as a flag would carry it, replacing any earlier value.
    pub fn set(&mut self, key: &str, text: &str) -> Result<&mut Self, ConfigError> {
        let setting = Setting::find(key).ok_or_else(|| ConfigError::new(key, "no such setting"))?;
        self.given.insert(setting.key, parse(setting, text)?);
        Ok(self)
    }

    /// The value of `key`, or its default.
    pub(super) fn get<T: DeserializeOwned>(&self, key: &str) -> Result<T, ConfigError> {
        let value = match self.given.get(key) {
            Some(value) => value.clone(),
            None => self.default_of(key)?,
        };
        serde_path_to_error::deserialize(value).map_err(|error| ConfigError::new(key, error))
    }

    /// The text of `key`, unless it is empty.
    pub(super) fn text(&self, key: &str) -> Result<Option<String>, ConfigError> {
        Ok(Some(self.get::<String>(key)?).filter(|text| !text.is_empty()))
    }

    pub(super) fn number(&self, key: &str, range: RangeInclusive<u32>) -> Result<u32, ConfigError> {
        let number: u64 = self.get(key)?;
        u32::try_from(number).ok().filter(|number| range.contains(number)).ok_or_else(|| {
            let (least, most) = range.into_inner();
            ConfigError::new(key, format!("{number} is not between {least} and {most}"))
        })
    }

    fn default_of(&self, key: &str) -> Result<Value, ConfigError> {
        let setting = Setting::find(key).ok_or_else(|| ConfigError::new(key, "no such setting"))?;
        match setting.production_default {
            Some(default) if self.get("production")? => parse(setting, default),
            _ => parse(setting, setting.default),
        }
    }
}

/// Shows the keys alone, as values include passwords.
impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.given.keys()).finish()
    }
}

fn parse(setting: &Setting, text: &str) -> Result<Value, ConfigError> {
    let refuse = |cause: String| ConfigError::new(setting.key, cause);
    match setting.kind {
        Kind::Switch => match text.trim().to_ascii_lowercase().as_str() {
            "true" | "t" | "1" => Ok(true.into()),
            "false" | "f" | "0" => Ok(false.into()),
            _ => Err(refuse(format!("{text:?} is neither true nor false"))),
        },
        Kind::Count | Kind::Number => match text.trim().parse::<u64>() {
            Ok(number) => Ok(number.into()),
            Err(_) => Err(refuse(format!("{text:?} is not a whole number from 0 up"))),
        },
        Kind::Text | Kind::Path => Ok(text.into()),
        Kind::List => {
            let words = text.split(|c: char| c == ',' || c.is_whitespace());
            Ok(words.filter(|word| !word.is_empty()).collect())
        }
        Kind::Json if text.trim().is_empty() => Ok(Value::Object(serde_json::Map::new())),
        Kind::Json => serde_json::from_str(text)
            .map(Value::Object)
            .map_err(|error| refuse(format!("not a JSON object: {error}"))),
    }
}

#[cfg(test)]
mod tests {
    use super::super::SETTINGS;
    use super::*;

    #[test]
    fn every_default_has_the_form_of_its_setting() {
        for setting in SETTINGS {
            parse(setting, setting.default).unwrap();
            parse(setting, setting.production_default.unwrap_or(setting.default)).unwrap();
        }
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
