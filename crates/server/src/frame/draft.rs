//! A new folder of keys, and the configuration file that names them.

use std::path::{Path, PathBuf};
use std::{fs, io};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use rescind_client::files::{self, Access, FileError};
use rescind_tokens::x509;
use serde_json::Value;
use url::Url;
use zeroize::Zeroizing;

use super::{is_loopback, safe_url};
use crate::config::{ConfigError, Settings, Sources, Table};

/// Why a folder was not made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InitError {
    /// Nothing is ever overwritten.
    #[error("{} is not empty", .0.display())]
    NotEmpty(PathBuf),
    /// The folder cannot be used.
    #[error("cannot use {}: {}", .0.display(), .1)]
    Folder(PathBuf, io::Error),
    /// A file could not be written.
    #[error(transparent)]
    File(#[from] FileError),
    /// A URL, or something else that was asked for, is wrong.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// A key or a certificate could not be made.
    #[error(transparent)]
    Certificate(#[from] x509::Error),
}

/// The folder so far, and the text of its configuration file.
pub(crate) struct Folder {
    path: PathBuf,
    text: Zeroizing<String>,
}

impl Folder {
    /// Takes a new or empty folder, and makes `keys` in it.
    pub(crate) fn begin(folder: &Path, comment: &str) -> Result<Self, InitError> {
        let unusable = |cause| InitError::Folder(folder.into(), cause);
        // The configuration names its files in full, so that it works from anywhere.
        let path = std::path::absolute(folder).map_err(unusable)?;
        if path.to_str().is_none() {
            return Err(unusable(io::Error::other("its name is not UTF-8")));
        }
        if fs::read_dir(&path).is_ok_and(|mut entries| entries.next().is_some()) {
            return Err(InitError::NotEmpty(path));
        }
        files::create_folder(&path.join("keys"), Access::Private)?;
        Ok(Self { path, text: format!("# {comment}\n").into() })
    }

    /// Texts, numbers and lists of them are written alike in JSON and TOML.
    pub(crate) fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.text.push_str(&format!("{key} = {}\n", value.into()));
    }

    /// Sets where the server is, and its database.
    pub(crate) fn place(&mut self, url: &Url, database: &str) {
        self.set("url", url.origin().ascii_serialization());
        self.set("listen_addr", host(url));
        self.set("port", url.port_or_known_default());
        self.set("db_str", self.path(database));
    }

    fn path(&self, name: &str) -> String {
        self.path.join(name).display().to_string()
    }

    /// Writes a new file, and gives its path.
    pub(crate) fn create(
        &self,
        name: &str,
        content: &[u8],
        access: Access,
    ) -> Result<String, InitError> {
        let path = self.path(name);
        files::create(path.as_ref(), content, access)?;
        Ok(path)
    }

    /// Writes the configuration file, and reads it as a server would.
    pub(crate) fn finish(self, name: &str, table: &'static Table) -> Result<Settings, InitError> {
        let file = self.create(name, self.text.as_bytes(), Access::Private)?;
        Ok(Settings::load(table, Sources { file: Some(file.into()), ..Sources::default() })?)
    }
}

pub(crate) fn local(key: &str, text: &str, scheme: &str) -> Result<Url, ConfigError> {
    let url = Some(safe_url(key, text)?).filter(|url| url.scheme() == scheme && is_loopback(url));
    url.ok_or_else(|| ConfigError::new(key, format!("must be like {scheme}://127.0.0.1:8090")))
}

pub(crate) fn host(url: &Url) -> &str {
    url.host_str().unwrap_or_default().trim_matches(['[', ']'])
}

pub(crate) fn token() -> String {
    URL_SAFE_NO_PAD.encode(rand::random::<[u8; 24]>())
}
