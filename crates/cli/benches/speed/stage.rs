//! What the rows run on: the recorded test scheme with its 2048-bit keys, on loopback.

mod cluster;
mod database;
pub(crate) mod eudi;
pub(crate) mod keyshare;
mod phone;
pub(crate) mod primes;
pub(crate) mod requests;
mod server;

use std::fs;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use rescind_client::http::Http;
use rescind_client::revocation::RevocationServers;
use rescind_client::schemes;
use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::IssuerKey;
use rescind_irma::scheme::{SchemeKey, Schemes};
use tempfile::TempDir;
use tokio::runtime::Runtime;

pub(crate) use self::phone::Phone;
pub(crate) use self::server::Server;

pub(crate) const RESCIND: &str = env!("CARGO_BIN_EXE_rescind");
/// Five attributes and a revocation attribute, as in the measurements of irmago.
const PERSON: &str = "open-demo.town.person";
const RECORDED_ADDRESS: &str = "127.0.0.1:48701";

/// A folder with the scheme, the issuer's keys and a database, for one server at a time.
pub(crate) struct Stage {
    folder: TempDir,
    port: u16,
    person: CredentialTypeId,
    pub(crate) schemes: Arc<Schemes>,
    /// The key that signs.
    pub(crate) key: Arc<IssuerKey>,
    pub(crate) runtime: Arc<Runtime>,
}

impl Stage {
    pub(crate) fn new() -> Result<Self> {
        // Not in /tmp, which may be memory, where a flush costs nothing.
        let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR"))?;
        let port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port();
        let (path, private) = (folder.path().join("schemes"), folder.path().join("keys"));

        let scheme = path.join("open-demo");
        copy_folder(&testdata("schemes/open-demo"), &scheme)?;
        let description = scheme.join("town/Issues/person/description.xml");
        let text = fs::read_to_string(&description)?;
        fs::write(description, text.replace(RECORDED_ADDRESS, &format!("127.0.0.1:{port}")))?;
        schemes::sign_unchecked(&scheme, &SchemeKey::generate(&mut rand::rng()), now())?;
        let schemes = Arc::new(schemes::load(&path)?);

        fs::create_dir(&private)?;
        for name in ["open-demo.town.0.xml", "open-demo.town.1.xml"] {
            fs::copy(testdata("keys/issuers").join(name), private.join(name))?;
        }
        let person: CredentialTypeId = PERSON.parse()?;
        let keys = schemes::load_issuer_keys(&schemes, &path, Some(&private))?;
        let key = keys.latest(&person.issuer()).context("the issuer has no private key")?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        Ok(Self { folder, port, person, schemes, key, runtime: Arc::new(runtime) })
    }

    /// A new client for the address in the scheme.
    pub(crate) fn revocation_servers(&self) -> Result<RevocationServers> {
        let person = self.schemes.credential_type(&self.person).context("unknown type")?;
        Ok(RevocationServers::of(Http::new(), person))
    }

    fn database(&self) -> String {
        self.folder.path().join("revocation.db").display().to_string()
    }
}

pub(crate) fn testdata(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/irma").join(name)
}

pub(crate) fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}

fn copy_folder(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let (source, target) = (entry.path(), to.join(entry.file_name()));
        if source.is_dir() {
            copy_folder(&source, &target)?;
        } else {
            fs::copy(source, target)?;
        }
    }
    Ok(())
}
