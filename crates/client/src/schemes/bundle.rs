//! One version of a scheme, whole and in memory.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use rescind_irma::id::SchemeId;
use rescind_irma::scheme::{Index, Schemes};
use serde::Deserialize;

use super::{Error, Flaw, read_member, read_scheme_from};

/// The files that vouch for all others, and so are not in the index themselves.
const SEAL: [&str; 3] = ["index", "index.sig", "pk.pem"];
const MAX_FILES: usize = 20_000;
const MAX_PATH_BYTES: usize = 255;
const MAX_PATH_PARTS: usize = 8;

pub(super) type Files = BTreeMap<String, Vec<u8>>;

/// The public files of a sound scheme: its index, signature and key, and what they vouch for.
/// Nothing else in its folder gets in, so all of it can be published.
#[derive(Clone)]
pub struct Bundle {
    id: SchemeId,
    pub(super) url: String,
    pub(super) timestamp: i64,
    pub(super) files: Files,
    /// This scheme alone.
    pub(super) described: Schemes,
}

impl Bundle {
    /// Reads and checks the scheme with this identifier among those in `path`.
    pub fn find(path: &Path, id: &SchemeId) -> Result<Option<Self>, Error> {
        Ok(super::install::place_of(path, id)?.1)
    }

    pub(super) fn read(folder: &Path) -> Result<Self, Error> {
        Self::gather(folder, |file| read_member(folder, file))
    }

    /// Checks the scheme whose files `fetch` supplies. Errors name them as being under `origin`.
    pub(super) fn gather(
        origin: &Path,
        mut fetch: impl FnMut(&str) -> Result<Vec<u8>, Error>,
    ) -> Result<Self, Error> {
        let mut files = Files::new();
        for file in SEAL {
            files.insert(file.into(), fetch(file)?);
        }
        let index = open_seal(origin, &files)?;
        let scheme = read_scheme_from(origin, &index, |file| {
            let content = fetch(file)?;
            files.insert(file.into(), content.clone());
            Ok(content)
        })?;
        let (id, mut described) = (scheme.id().clone(), Schemes::default());
        described.add(scheme).map_err(Flaw::under(origin))?;
        let url = described.scheme(&id).map_or_else(|| requestor_url(&files), |it| it.url.clone());
        let timestamp = timestamp(origin, &files)?;
        Ok(Self { id, url, timestamp, files, described })
    }

    /// The scheme's identifier.
    pub fn id(&self) -> &SchemeId {
        &self.id
    }

    /// The content of the file with this path within the scheme.
    pub fn file(&self, path: &str) -> Option<&[u8]> {
        self.files.get(path).map(Vec::as_slice)
    }
}

impl fmt::Debug for Bundle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Bundle({} of {})", self.id, self.timestamp)
    }
}

/// Checks the signature on the index, and that it claims no more than a scheme may.
pub(super) fn open_seal(origin: &Path, files: &Files) -> Result<Index, Flaw> {
    let [index, signature, key] = SEAL.map(|file| files.get(file).map_or(&[][..], Vec::as_slice));
    let index = Index::verify(index, signature, key).map_err(Flaw::under(origin))?;
    let refuse = |cause: String| Err(Flaw::new(origin.join("index"), cause));
    if index.paths().count() > MAX_FILES {
        return refuse(format!("lists more than {MAX_FILES} files"));
    }
    for path in index.paths() {
        if path.len() > MAX_PATH_BYTES || path.split('/').count() > MAX_PATH_PARTS {
            return refuse(format!(
                "lists a path of more than {MAX_PATH_BYTES} bytes or {MAX_PATH_PARTS} parts"
            ));
        }
        if is_reserved(path) {
            return refuse(format!("lists {path}, which a scheme may not supply"));
        }
    }
    Ok(index)
}

/// Places of keys and of hidden files such as git's hooks, however a file system spells them.
fn is_reserved(path: &str) -> bool {
    let path = path.to_uppercase().to_lowercase();
    let is_local =
        |part: &str| part == "privatekeys" || part.starts_with('.') || part.ends_with('.');
    SEAL.contains(&path.as_str()) || path == "sk.pem" || path.split('/').any(is_local)
}

pub(super) fn timestamp(origin: &Path, files: &Files) -> Result<i64, Flaw> {
    let seconds =
        files.get("timestamp").and_then(|it| str::from_utf8(it).ok()?.trim().parse().ok());
    seconds.ok_or_else(|| Flaw::new(origin.join("timestamp"), "is not a time in Unix seconds"))
}

fn requestor_url(files: &Files) -> String {
    #[derive(Deserialize)]
    struct Description {
        url: String,
    }
    let description = files.get("description.json").and_then(|it| serde_json::from_slice(it).ok());
    description.map(|it: Description| it.url).unwrap_or_default()
}

/// The logos of a requestor scheme. They are not in the index, but named after their hashes.
pub(super) fn logos(files: &Files) -> impl Iterator<Item = String> {
    #[derive(Deserialize)]
    struct Requestor {
        logo: Option<String>,
    }
    (files.iter().filter(|(path, _)| path.ends_with(".json")))
        .flat_map(|(_, list)| serde_json::from_slice::<Vec<Requestor>>(list).unwrap_or_default())
        .filter_map(|requestor| requestor.logo)
        .filter(|hash| hash.len() == 64 && hash.bytes().all(|digit| digit.is_ascii_hexdigit()))
        .map(|hash| format!("assets/{hash}.png"))
}
