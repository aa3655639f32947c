//! Keys, certificates and a configuration with which all roles run on one machine.

use std::ops::Range;
use std::path::Path;

use rescind_client::files::Access;
use rescind_store::keyshare::StorageKey;
use rescind_tokens::jwt::SigningKey;
use rescind_tokens::x509::{Authority, Leaf};
use serde_json::{Value, json};
use url::Url;

use crate::config::{EUDI_SERVER, Settings};
pub use crate::frame::draft::InitError;
use crate::frame::draft::{Folder, host, local, token};

/// Begins the name in every certificate that is made here.
pub(super) const DEVELOPMENT: &str = "Rescind DEVELOPMENT ONLY";
const MDVM_NAME: &str = "mdvm.invalid";
const DAY: i64 = 24 * 3600;
const LIFETIME: i64 = 5 * 365 * DAY;

/// Where the server of a new folder is to listen.
#[derive(Clone, Debug)]
pub struct Init {
    url: String,
    mdvm_url: String,
    now: i64,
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
    draft.folder.place(&main, "eudi.db");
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
    draft.folder.finish(Init::FILE, &EUDI_SERVER)
}

/// The folder so far, and the time for which its certificates hold.
struct Draft {
    folder: Folder,
    valid: Range<i64>,
}

impl Draft {
    fn begin(folder: &Path, now: i64) -> Result<Self, InitError> {
        let comment = "All EUDI roles on this machine, with keys that are for development only.";
        Ok(Self { folder: Folder::begin(folder, comment)?, valid: now - DAY..now + LIFETIME })
    }

    fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.folder.set(key, value);
    }

    /// Writes a file among the keys, and gives its path.
    fn write(&self, name: &str, content: &[u8], access: Access) -> Result<String, InitError> {
        self.folder.create(&format!("keys/dev-{name}"), content, access)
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
        let (status, backend) = (self.authority("status list")?, self.authority("backend")?);
        // The key store's list is signed under another root, so that it outlives that one's end.
        for (name, root) in [
            ("status_list", &status),
            ("backend", &backend),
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
        self.set("wallet_anchors_file", self.anchors("wallet", &[&wallet, &keystore, &backend])?);
        self.set("backend_pin_anchors_file", self.anchors("keystore", &[&keystore])?);
        self.anchors("backend", &[&backend])?;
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
        let client = root.issue(&leaf.with_host(MDVM_NAME))?;
        self.set("backend_mdvm_client_names", json!([MDVM_NAME]));
        let [key, chain] = self.pair("mdvm-tls", client.key(), &client.chain().to_pem())?;
        self.set("mdvm_backend_url", url.origin().ascii_serialization());
        self.set("mdvm_backend_ca_file", anchors);
        self.set("mdvm_backend_client_cert_file", chain);
        self.set("mdvm_backend_client_key_file", key);
        Ok(())
    }
}
