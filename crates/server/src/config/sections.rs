//! A file with a section for each server.

use std::ffi::OsString;
use std::path::Path;

use serde_json::{Map, Value};

use super::findings::printable;
use super::{ABC_SERVER, EUDI_SERVER, IRMA_SERVER, KEYSHARE_SERVER, UPROVE_SERVER};
use super::{ConfigError, Settings, Table, file, value};

/// The settings that may stand above the sections, as defaults for all of them.
const COMMON: [&str; 3] = ["verbose", "quiet", "log_json"];
const MAX_NAME_BYTES: usize = 64;

/// A kind of server, in the order of starting.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub(crate) enum Family {
    Eudi,
    Uprove,
    Abc,
    Irma,
    Keyshare,
}

impl Family {
    /// The family of a section that is called `eudi`, or `eudi-lists`.
    pub(crate) fn of_section(name: &str) -> Result<Self, ConfigError> {
        let is_plain = |byte: u8| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-');
        let is_name = name.len() <= MAX_NAME_BYTES && name.bytes().all(is_plain);
        match name.split('-').next().filter(|_| is_name) {
            Some("eudi") => Ok(Self::Eudi),
            Some("uprove") => Ok(Self::Uprove),
            Some("abc") => Ok(Self::Abc),
            Some("irma") => Ok(Self::Irma),
            Some("keyshare") => Ok(Self::Keyshare),
            _ => Err(ConfigError::new(
                &printable(name),
                "is no section; settings go under irma, keyshare, eudi, uprove or abc, and those \
                 of a further server under a name like eudi-lists",
            )),
        }
    }

    pub(crate) fn table(self) -> &'static Table {
        match self {
            Self::Eudi => &EUDI_SERVER,
            Self::Uprove => &UPROVE_SERVER,
            Self::Abc => &ABC_SERVER,
            Self::Irma => &IRMA_SERVER,
            Self::Keyshare => &KEYSHARE_SERVER,
        }
    }
}

/// The file as it was parsed. Sections that are never taken hold secrets too, so it is wiped.
pub(crate) struct SectionFile<'a> {
    path: &'a Path,
    content: Map<String, Value>,
}

impl<'a> SectionFile<'a> {
    pub(crate) fn read(path: &'a Path) -> Result<Self, ConfigError> {
        let file = Self { path, content: file::read(path)? };
        for name in file.names() {
            Family::of_section(name)?;
        }
        if file.names().next().is_none() {
            return Err(ConfigError::new("config", format!("{}: has no section", path.display())));
        }
        Ok(file)
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.content.keys().map(String::as_str).filter(|name| !COMMON.contains(name))
    }

    /// The settings in the section `name`, under the variables of its family.
    pub(crate) fn settings(
        &self,
        name: &str,
        variables: Vec<(OsString, OsString)>,
    ) -> Result<Settings, ConfigError> {
        // An IRMA server at its defaults authenticates nobody, so it must not come of a slip.
        let section = self.content.get(name).and_then(Value::as_object);
        let Some(mut section) = section.filter(|section| !section.is_empty()).cloned() else {
            let cause = format!("{}: this section must hold settings", self.path.display());
            return Err(ConfigError::new("config", cause));
        };
        for (key, value) in COMMON.into_iter().filter_map(|key| self.content.get_key_value(key)) {
            if !section.keys().any(|own| own.eq_ignore_ascii_case(key)) {
                section.insert(key.clone(), value.clone());
            }
        }
        Settings::of_section(Family::of_section(name)?.table(), self.path, section, variables)
    }
}

impl Drop for SectionFile<'_> {
    fn drop(&mut self) {
        self.content.values_mut().for_each(value::wipe);
    }
}
