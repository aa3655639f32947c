//! Signing a scheme's folder.

use std::collections::BTreeMap;
use std::path::Path;

use rescind_irma::scheme::{Index, IndexFiles, SchemeKey};

use super::{Error, Flaw, MAX_FILE_BYTES, Report, audit, layout, read_member, read_scheme_from};
use crate::files::{self, Access};

/// Signs the scheme in `folder` by writing its `timestamp`, `index`, `index.sig` and `pk.pem`.
///
/// The result is checked first, and nothing is written if it is not a sound scheme.
pub fn sign(folder: &Path, key: &SchemeKey, now: i64) -> Result<Report, Error> {
    let draft = Draft::new(folder, key, now)?;
    let index = draft.index(folder)?;
    let scheme = read_scheme_from(folder, &index, |file| match draft.files.get(file) {
        Some(content) => Ok(content.clone()),
        None => read_member(folder, file),
    })?;
    let report = audit(folder, &index, &scheme, now)?;
    draft.write(folder, key, report)
}

/// Signs as [`sign`] does, whatever the files say.
pub fn sign_unchecked(folder: &Path, key: &SchemeKey, now: i64) -> Result<Report, Error> {
    let draft = Draft::new(folder, key, now)?;
    let scheme = draft.index(folder)?.scheme().clone();
    draft.write(folder, key, Report { scheme, files: draft.files.len(), warnings: Vec::new() })
}

struct Draft {
    files: BTreeMap<String, Vec<u8>>,
    signed: IndexFiles,
}

impl Draft {
    fn new(folder: &Path, key: &SchemeKey, now: i64) -> Result<Self, Error> {
        let names = layout::visible_names(folder)?;
        let has = |file| names.iter().any(|name| name == file);
        if !has("description.xml") && !has("description.json") {
            let cause = "is not a scheme: it has no description.xml or description.json";
            return Err(Flaw::new(folder, cause).into());
        }
        let mut files = BTreeMap::from([("timestamp".to_owned(), format!("{now}\n").into_bytes())]);
        for path in layout::published_files(folder)? {
            if layout::is_signable(&path, has("description.xml")) {
                let content = files::read(&folder.join(&path), MAX_FILE_BYTES)?;
                files.insert(path, content);
            }
        }
        let signed = key.sign(&files).map_err(Flaw::under(folder))?;
        Ok(Self { files, signed })
    }

    fn index(&self, folder: &Path) -> Result<Index, Flaw> {
        let IndexFiles { index, signature, public_key, .. } = &self.signed;
        Index::verify(index, signature, public_key).map_err(Flaw::under(folder))
    }

    fn write(&self, folder: &Path, key: &SchemeKey, mut report: Report) -> Result<Report, Error> {
        let public_key = folder.join("pk.pem");
        if files::read(&public_key, MAX_FILE_BYTES).is_ok_and(|old| !key.matches(&old)) {
            let cause =
                "held another key: whoever installed the scheme with it will refuse updates";
            report.warnings.push(Flaw::new(public_key, cause));
        }
        for (file, content) in [
            ("timestamp", &self.files["timestamp"]),
            ("index", &self.signed.index),
            ("index.sig", &self.signed.signature),
            ("pk.pem", &self.signed.public_key),
        ] {
            files::write(&folder.join(file), content, Access::Public)?;
        }
        Ok(report)
    }
}
