//! From a verified index and the bytes of the files it lists to a scheme that can be trusted.

use std::collections::BTreeMap;

use super::issuers::IssuerScheme;
use super::{Index, Requestor, SchemeError, description, requestors, xml};
use crate::id::SchemeId;

/// The contents of one scheme's folder, every file of which matched the signed index.
#[derive(Debug)]
pub struct VerifiedScheme {
    pub(super) id: SchemeId,
    pub(super) content: Content,
}

#[derive(Debug)]
pub(super) enum Content {
    Issuers(Box<IssuerScheme>),
    Requestors(Vec<Requestor>),
}

impl VerifiedScheme {
    /// Checks and parses the files of a scheme, which `fetch` supplies by relative path.
    ///
    /// A file that the index does not vouch for is never asked for, so it has no effect.
    pub fn read<E: From<SchemeError>>(
        index: &Index,
        mut fetch: impl FnMut(&str) -> Result<Vec<u8>, E>,
    ) -> Result<Self, E> {
        let mut files = SignedFiles { index, texts: BTreeMap::new() };
        for path in index.paths() {
            let content = fetch(path)?;
            index.check(path, &content)?;
            if !path.ends_with(".png") {
                files.texts.insert(path, content);
            }
        }
        let content = if index.contains("description.json") && !index.contains("description.xml") {
            Content::Requestors(requestors::read(&files, &mut fetch)?)
        } else {
            Content::Issuers(Box::new(IssuerScheme::read(&files)?))
        };
        Ok(Self { id: index.scheme().clone(), content })
    }

    /// The scheme's identifier.
    pub fn id(&self) -> &SchemeId {
        &self.id
    }

    /// The further checks due before publishing: that each issuer's newest key can issue all of its
    /// credential types. Returns the lesser flaws, such as expired keys and missing translations.
    pub fn audit(&self, now: i64) -> Result<Vec<SchemeError>, SchemeError> {
        match &self.content {
            Content::Issuers(scheme) => scheme.audit(now),
            Content::Requestors(_) => Ok(Vec::new()),
        }
    }
}

/// Files that matched their hashes. Images are checked and dropped.
pub(super) struct SignedFiles<'a> {
    pub(super) index: &'a Index,
    texts: BTreeMap<&'a str, Vec<u8>>,
}

impl SignedFiles<'_> {
    /// Parses one file, and names it in any error.
    pub(super) fn parse<T>(
        &self,
        path: &str,
        parse: impl FnOnce(&str) -> Result<T, SchemeError>,
    ) -> Result<T, SchemeError> {
        let content = self.texts.get(path).ok_or_else(|| SchemeError::new("is not in the index"));
        content.and_then(|bytes| parse(xml::utf8(bytes)?)).map_err(|error| error.in_file(path))
    }

    pub(super) fn timestamp(&self) -> Result<i64, SchemeError> {
        self.parse("timestamp", |text| {
            text.trim().parse().map_err(|_| SchemeError::new("is not a time in Unix seconds"))
        })
    }
}

/// The identifier in the description among files that are about to be signed.
pub(super) fn declared_id(files: &BTreeMap<String, Vec<u8>>) -> Result<SchemeId, SchemeError> {
    let read = |path: &str, parse: fn(&str) -> Result<SchemeId, SchemeError>| {
        Some(xml::utf8(files.get(path)?).and_then(parse).map_err(|error| error.in_file(path)))
    };
    read("description.xml", description::scheme_id)
        .or_else(|| read("description.json", requestors::scheme_id))
        .unwrap_or_else(|| Err(SchemeError::new("is missing").in_file("description.xml")))
}
