//! A requestor scheme: JSON lists of who is behind which host names.

use std::collections::BTreeSet;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

use super::folder::SignedFiles;
use super::index::file_hash;
use super::{Requestor, SchemeError, TranslatedString};
use crate::id::SchemeId;

const DESCRIPTION: &str = "description.json";

#[derive(Deserialize)]
struct Description {
    id: SchemeId,
    #[serde(default)]
    demo: bool,
}

/// Issue wizards and the other members that only guide an app's screens are not read.
#[derive(Deserialize)]
struct Entry {
    id: String,
    scheme: SchemeId,
    name: TranslatedString,
    hostnames: Option<Vec<String>>,
    logo: Option<String>,
    valid_until: Option<i64>,
    unverified: Option<bool>,
}

pub(super) fn scheme_id(text: &str) -> Result<SchemeId, SchemeError> {
    json::<Description>(text).map(|description| description.id)
}

pub(super) fn read<E: From<SchemeError>>(
    files: &SignedFiles<'_>,
    fetch: &mut impl FnMut(&str) -> Result<Vec<u8>, E>,
) -> Result<Vec<Requestor>, E> {
    files.timestamp()?;
    let description: Description = files.parse(DESCRIPTION, json)?;
    if description.id != *files.index.scheme() {
        let cause =
            format_args!("is {}, but the index is of {}", description.id, files.index.scheme());
        return Err(SchemeError::at("id", cause).in_file(DESCRIPTION).into());
    }
    let mut requestors = Vec::new();
    let mut hosts = BTreeSet::new();
    for path in files.index.paths().filter(|&path| path.ends_with(".json") && path != DESCRIPTION) {
        for (i, entry) in files.parse(path, json::<Vec<Entry>>)?.into_iter().enumerate() {
            let fault = |(member, cause): (&str, String)| {
                SchemeError::at(format_args!("[{i}].{member}"), cause).in_file(path)
            };
            if let Some(logo) = &entry.logo {
                // A logo is not in the index: it is named after its hash in a file that is.
                let hash =
                    file_hash(logo).ok_or_else(|| fault(("logo", "is not a hash".into())))?;
                let logo = format!("assets/{logo}.png");
                if Sha256::digest(fetch(&logo)?)[..] != hash {
                    let error = SchemeError::new("does not match the hash that is its name");
                    return Err(error.in_file(&logo).into());
                }
            }
            requestors.push(entry.check(&description, &mut hosts).map_err(fault)?);
        }
    }
    Ok(requestors)
}

impl Entry {
    fn check(
        self,
        scheme: &Description,
        taken: &mut BTreeSet<String>,
    ) -> Result<Requestor, (&'static str, String)> {
        if self.scheme != scheme.id {
            return Err(("scheme", format!("must be {}", scheme.id)));
        }
        if self.id.rsplit_once('.').is_none_or(|(parent, _)| parent != scheme.id.as_str()) {
            return Err(("id", format!("must have the form {}.name", scheme.id)));
        }
        let hosts: Vec<_> =
            self.hostnames.iter().flatten().map(|h| h.to_ascii_lowercase()).collect();
        if scheme.demo && !hosts.is_empty() {
            return Err(("hostnames", "a demo scheme cannot vouch for a host".into()));
        }
        if let Some(host) = hosts.iter().find(|&host| taken.contains(host)) {
            return Err(("hostnames", format!("{host:?} already belongs to another requestor")));
        }
        taken.extend(hosts.iter().cloned());
        Ok(Requestor {
            id: self.id,
            scheme: self.scheme,
            name: self.name,
            hosts,
            valid_until: self.valid_until,
            unverified: self.unverified.unwrap_or(false),
        })
    }
}

fn json<T: DeserializeOwned>(text: &str) -> Result<T, SchemeError> {
    let mut json = serde_json::Deserializer::from_str(text);
    let value = serde_path_to_error::deserialize(&mut json).map_err(|error| {
        match error.path().iter().len() {
            0 => SchemeError::new(error.inner()),
            _ => SchemeError::at(error.path(), error.inner()),
        }
    })?;
    json.end().map_err(SchemeError::new)?;
    Ok(value)
}
