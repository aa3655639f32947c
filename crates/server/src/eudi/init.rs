//! Keys, certificates and a configuration with which all roles run on one machine.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::{fs, io};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use rescind_client::files::{self, Access, FileError};
use rescind_store::keyshare::StorageKey;
use rescind_tokens::jwt::SigningKey;
use rescind_tokens::x509::{self, Authority, Leaf};
use serde_json::{Value, json};
use url::Url;
use zeroize::Zeroizing;

use super::context::{is_loopback, safe_url};
use crate::config::{ConfigError, EUDI_SERVER, Settings, Sources};

/// Begins the name in every certificate that is made here.
pub(super) const DEVELOPMENT: &str = "Rescind DEVELOPMENT ONLY";
const DAY: i64 = 24 * 3600;
const LIFETIME: i64 = 5 * 365 * DAY;

/// Where the server of a new folder is to listen.
#[derive(Clone, Debug)]
pub struct Init {
    url: String,
    mdvm_url: String,
    now: i64,
}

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
    /// A URL is wrong.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// A key or a certificate could not be made.
    #[error(transparent)]
    Certificate(#[from] x509::Error),
}

impl Init {
    /// The name of the configuration file in the folder.
    pub const FILE: &str = "rescind_eudi.toml";

    /// `url` is the server's own and starts with `http://`. `mdvm_url` is that of the backend's
    /// listener for the MDVM and starts with `https://`. Both are on loopback.
    pub fn new(url: impl Into<String>, mdvm_url: impl Into<String>, now: i64) -> Self {
        Self { url: url.into(), mdvm_url: mdvm_url.into(), now }
    }
}

/// Fills the new or empty `folder` with a PKI for development and [`Init::FILE`], which runs all
/// roles, and gives that file's settings. A server in production refuses these keys.
pub fn init(folder: &Path, plan: &Init) -> Result<Settings, InitError> {
    let main = local("url", &plan.url, "http")?;
    let for_mdvm = local("mdvm_backend_url", &plan.mdvm_url, "https")?;
    let url = main.origin().ascii_serialization();
    let mut draft = Draft::begin(folder, plan.now)?;

    draft.set("roles", json!(["status", "backend", "mdvm", "keystore", "pid"]));
    draft.set("url", &*url);
    draft.set("listen_addr", host(&main));
    draft.set("port", main.port_or_known_default());
    draft.set("db_str", draft.path("eudi.db"));
    draft.signers(&url)?;
    draft.mutual_tls(&for_mdvm)?;
    for role in ["backend", "mdvm", "keystore", "pid"] {
        draft.set(&format!("{role}_admin_token"), token());
    }
    for role in ["backend", "keystore"] {
        draft.set(&format!("{role}_list_subscribers"), json!([format!("{url}/pid/look-now")]));
    }
    draft.set("backend_client_id", "rescind-development-wallet");
    draft.set("backend_wallet_name", "Rescind development wallet");
    draft.set("backend_wallet_version", env!("CARGO_PKG_VERSION"));
    draft.set("backend_certification", "not certified");
    draft.set("keystore_backend_token", token());
    draft.set("mdvm_development_attestation", true);
    let sealing_key = StorageKey::generate(0).to_bytes();
    let sealing_key = draft.write("keystore-sealing.key", &sealing_key, Access::Private)?;
    draft.set("keystore_sealing_key_file", sealing_key);
    draft.set("status_issuers.example.token", token());
    draft.finish()
}

/// The folder so far, and the text of its configuration file.
struct Draft {
    folder: PathBuf,
    valid: Range<i64>,
    text: Zeroizing<String>,
}

impl Draft {
    fn begin(folder: &Path, now: i64) -> Result<Self, InitError> {
        let unusable = |cause| InitError::Folder(folder.into(), cause);
        // The configuration names its files in full, so that it works from anywhere.
        let folder = std::path::absolute(folder).map_err(unusable)?;
        if folder.to_str().is_none() {
            return Err(unusable(io::Error::other("its name is not UTF-8")));
        }
        if fs::read_dir(&folder).is_ok_and(|mut entries| entries.next().is_some()) {
            return Err(InitError::NotEmpty(folder));
        }
        files::create_folder(&folder.join("keys"), Access::Private)?;
        let text = "# All EUDI roles on this machine, with keys that are for development only.\n";
        Ok(Self { folder, valid: now - DAY..now + LIFETIME, text: text.to_owned().into() })
    }

    /// Texts, numbers and lists of them are written alike in JSON and TOML.
    fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.text.push_str(&format!("{key} = {}\n", value.into()));
    }

    fn path(&self, name: &str) -> String {
        self.folder.join(name).display().to_string()
    }

    /// Writes a file among the keys, and gives its path.
    fn write(&self, name: &str, content: &[u8], access: Access) -> Result<String, InitError> {
        let path = self.path(&format!("keys/dev-{name}"));
        files::create(path.as_ref(), content, access)?;
        Ok(path)
    }

    /// Writes a key and its certificates, and gives both paths.
    fn pair(&self, name: &str, key: &SigningKey, chain: &str) -> Result<[String; 2], InitError> {
        let key = key.to_pem().expect("the key was made here");
        Ok([
            self.write(&format!("{name}.key.pem"), key.as_bytes(), Access::Private)?,
            self.write(&format!("{name}.chain.pem"), chain.as_bytes(), Access::Public)?,
        ])
    }

    fn authority(&self, name: &str) -> Result<Authority, InitError> {
        Ok(Authority::generate(&format!("{DEVELOPMENT} {name} CA"), self.valid.clone())?)
    }

    /// Writes the certificates of `roots` as one file of anchors, and gives its path.
    fn anchors(&self, name: &str, roots: &[&Authority]) -> Result<String, InitError> {
        let bundle: String = roots.iter().map(|root| root.certificate_pem()).collect();
        self.write(&format!("{name}-root.pem"), bundle.as_bytes(), Access::Public)
    }

    fn signers(&mut self, url: &str) -> Result<(), InitError> {
        let (wallet, keystore) = (self.authority("wallet")?, self.authority("key store")?);
        let (mdvm, pid) = (self.authority("MDVM")?, self.authority("PID")?);
        let status = self.authority("status list")?;
        // The key store's list is signed under another root, so that it outlives that one's end.
        for (name, root) in [
            ("status_list", &status),
            ("backend", &wallet),
            ("backend_list", &wallet),
            ("mdvm", &mdvm),
            ("keystore", &keystore),
            ("keystore_list", &wallet),
            ("pid", &pid),
            ("pid_list", &pid),
        ] {
            let leaf = Leaf::signer(&format!("{DEVELOPMENT} {name}"), self.valid.clone());
            let signer = root.issue(&match name {
                "keystore" => leaf.with_crl_url(&format!("{url}/keystore/crl")),
                "pid" => leaf.with_uri(&format!("{url}/pid")),
                _ => leaf,
            })?;
            let [key, chain] =
                self.pair(&name.replace('_', "-"), signer.key(), &signer.chain().to_pem())?;
            self.set(&format!("{name}_key_file"), key);
            self.set(&format!("{name}_chain_file"), chain);
        }
        let [key, chain] = self.pair("keystore-ca", keystore.key(), &keystore.certificate_pem())?;
        self.set("keystore_ca_key_file", key);
        self.set("keystore_ca_chain_file", chain);
        self.set("wallet_anchors_file", self.anchors("wallet", &[&wallet, &keystore])?);
        self.set("mdvm_anchors_file", self.anchors("mdvm", &[&mdvm])?);
        self.anchors("pid", &[&pid])?;
        self.anchors("status", &[&status]).map(drop)
    }

    fn mutual_tls(&mut self, url: &Url) -> Result<(), InitError> {
        let root = self.authority("TLS")?;
        let anchors = self.anchors("tls", &[&root])?;
        let leaf = Leaf::tls_server(&format!("{DEVELOPMENT} backend"), self.valid.clone());
        let server = root.issue(&leaf.with_host(host(url)))?;
        let [key, chain] = self.pair("backend-tls", server.key(), &server.chain().to_pem())?;
        self.set("backend_mdvm_listen_addr", host(url));
        self.set("backend_mdvm_port", url.port_or_known_default());
        self.set("backend_mdvm_tls_cert_file", chain);
        self.set("backend_mdvm_tls_privkey_file", key);
        self.set("backend_mdvm_client_ca_file", &*anchors);

        let leaf = Leaf::tls_client(&format!("{DEVELOPMENT} MDVM"), self.valid.clone());
        let client = root.issue(&leaf)?;
        let [key, chain] = self.pair("mdvm-tls", client.key(), &client.chain().to_pem())?;
        self.set("mdvm_backend_url", url.origin().ascii_serialization());
        self.set("mdvm_backend_ca_file", anchors);
        self.set("mdvm_backend_client_cert_file", chain);
        self.set("mdvm_backend_client_key_file", key);
        Ok(())
    }

    fn finish(self) -> Result<Settings, InitError> {
        let file = self.folder.join(Init::FILE);
        files::create(&file, self.text.as_bytes(), Access::Private)?;
        Ok(Settings::load(&EUDI_SERVER, Sources { file: Some(file), ..Sources::default() })?)
    }
}

fn local(key: &str, text: &str, scheme: &str) -> Result<Url, ConfigError> {
    let url = Some(safe_url(key, text)?).filter(|url| url.scheme() == scheme && is_loopback(url));
    url.ok_or_else(|| ConfigError::new(key, format!("must be like {scheme}://127.0.0.1:8090")))
}

fn host(url: &Url) -> &str {
    url.host_str().unwrap_or_default().trim_matches(['[', ']'])
}

fn token() -> String {
    URL_SAFE_NO_PAD.encode(rand::random::<[u8; 24]>())
}
