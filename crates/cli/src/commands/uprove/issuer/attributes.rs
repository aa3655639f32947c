//! The values of an offer, from flags and a file.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use rescind_client::files;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};

use crate::failure::{Failure, Outcome};

const MAX_FILE_BYTES: u64 = 1 << 20;

pub(super) fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("it must be NAME=VALUE")?;
    Ok((name.into(), value.into()))
}

/// A name that comes twice is refused, since either value could be the one meant.
pub(super) fn gather(
    mut pairs: Vec<(String, String)>,
    file: Option<&Path>,
) -> Outcome<BTreeMap<String, String>> {
    if let Some(path) = file {
        let Members(members) =
            rescind_irma::json::from_str(&files::read_text(path, MAX_FILE_BYTES)?)
                .map_err(|error| Failure::refused(format_args!("{}: {error}", path.display())))?;
        pairs.extend(members);
    }
    let mut attributes = BTreeMap::new();
    for (name, value) in pairs {
        if attributes.insert(name.clone(), value).is_some() {
            return Err(Failure::refused(format_args!("the attribute {name:?} is given twice")));
        }
    }
    Ok(attributes)
}

/// A JSON object of texts, with any repeated members.
struct Members(Vec<(String, String)>);

impl<'de> Deserialize<'de> for Members {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with a text for each attribute")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
