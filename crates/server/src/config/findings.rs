//! What is wrong with the keys of a configuration. All of it is told at once, so that one round of
//! editing is enough.

use std::fmt::Display;

use serde_json::{Map, Value};

use super::ConfigError;
use super::setting::{Setting, Table};

#[derive(Default)]
pub(super) struct Findings {
    pub(super) warnings: Vec<String>,
    refusals: Vec<ConfigError>,
}

impl Findings {
    pub(super) fn refuse(&mut self, key: &str, cause: impl Display) {
        self.refusals.push(ConfigError::new(key, cause));
    }

    /// The warnings, unless something was refused.
    pub(super) fn verdict(self) -> Result<Vec<String>, ConfigError> {
        let mut refusals = self.refusals.into_iter();
        let Some(mut first) = refusals.next() else { return Ok(self.warnings) };
        first.cause.extend(refusals.map(|next| format!("\n{next}")));
        Err(first)
    }

    /// Notes a key that is not `known`. A misprint from the manual is refused unless `has` the right
    /// key too, as its author surely meant it to take effect.
    pub(super) fn unknown<'a>(
        &mut self,
        table: &Table,
        name: &str,
        known: impl Iterator<Item = &'a str> + Clone,
        has: impl Fn(&str) -> bool,
        place: Place<'_>,
    ) {
        let folded = name.to_ascii_lowercase();
        let meant = (table.misprints.iter())
            .find(|(wrong, right)| *wrong == folded && known.clone().any(|key| key == *right))
            .map(|(_, right)| *right);
        let spell = |key: &str| match place {
            Place::Environment => table.variable(key),
            Place::Within(_) => key.to_owned(),
        };
        let name = spell(&printable(name));
        let within = match place {
            Place::Environment => String::new(),
            Place::Within(place) => format!(" (in {place})"),
        };
        match meant {
            Some(right) if !has(right) => self.refuse(
                &name,
                format!(
                    "no such key, whatever IRMA's manual shows; write {}{within}",
                    spell(right)
                ),
            ),
            _ => {
                let nearest = meant.or_else(|| nearest(&folded, known)).map(spell);
                let hint = nearest.map(|key| format!("; the nearest real key is {key}"));
                let hint = hint.unwrap_or_default();
                self.warnings.push(format!("{name}{within} is unknown and ignored{hint}"));
            }
        }
    }

    /// Gives the members of each entry of `map` their proper spelling, and drops the unknown ones.
    /// The names of the entries stay as they were written.
    pub(super) fn settle_members(&mut self, table: &Table, setting: &Setting, map: &mut Value) {
        let Some(entries) = map.as_object_mut().filter(|_| !setting.members.is_empty()) else {
            return;
        };
        let known = setting.members.iter().map(|(name, _)| *name);
        for (entry_name, entry) in entries {
            let place = format!("{}.{}", setting.key, printable(entry_name));
            let given = match entry.take() {
                Value::Object(given) => given,
                Value::Null => Map::new(),
                _ => {
                    self.refuse(&place, "must be a map");
                    continue;
                }
            };
            let names: Vec<_> = given.keys().cloned().collect();
            let has = |key: &str| names.iter().any(|name| name.eq_ignore_ascii_case(key));
            let mut settled = Map::new();
            for (name, value) in given {
                match known.clone().find(|key| key.eq_ignore_ascii_case(&name)) {
                    None => self.unknown(table, &name, known.clone(), has, Place::Within(&place)),
                    Some(_) if value.is_null() => {}
                    Some(key) => {
                        if settled.insert(key.to_owned(), value).is_some() {
                            self.refuse(&place, format!("has {key} twice, in different case"));
                        }
                    }
                }
            }
            *entry = settled.into();
        }
    }
}

/// Where an unknown key stands.
#[derive(Clone, Copy)]
pub(super) enum Place<'a> {
    Environment,
    /// A file, or an entry of a map.
    Within(&'a str),
}

pub(super) fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.replace('-', "_");
    let likeness = |key: &str| {
        let key = key.to_ascii_lowercase();
        strsim::normalized_damerau_levenshtein(&name, &key) + strsim::sorensen_dice(&name, &key)
    };
    known.map(|key| (likeness(key), key)).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, key)| key)
}

/// The start of a key, as far as it looks like one: `{key:secret}` is all key to YAML.
pub(super) fn printable(name: &str) -> String {
    let is_plain = |c: &char| c.is_alphanumeric() || "_-.@".contains(*c);
    let start: String = name.chars().take_while(is_plain).take(100).collect();
    if start.len() < name.len() { start + "…" } else { start }
}
