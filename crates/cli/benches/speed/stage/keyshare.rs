//! The recorded scheme with a keyshare server, that server, an issuer, and real wallets.

use std::fs;
use std::net::TcpListener;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use anyhow::Result;
use rescind_client::files::{self, Access};
use rescind_client::schemes;
use rescind_irma::scheme::{SchemeKey, Schemes};
use rescind_wallet::{Wallet, WithPin};
use serde_json::{Value, json};

use super::{RECORDED_ADDRESS, RESCIND, Server, Stage, copy_folder, now, requests, testdata};

pub(crate) const SCHEME: &str = "open-kss";
pub(crate) const PIN: &str = "73915";
const LICENCE: &str = "open-kss.keeper.licence";
const USERNAME: &str = "open-kss.keeper.account.id";
const RECORDED_KEYSHARE_ADDRESS: &str = "127.0.0.1:48702";
const CREDENTIALS_PER_SESSION: usize = 32;

pub(crate) struct Town<'a> {
    stage: &'a Stage,
    schemes: Arc<Schemes>,
    issuer: Server,
    /// On SQLite, with the default logging and durability.
    pub(crate) keyshare: Server,
}

impl<'a> Town<'a> {
    pub(crate) fn start(stage: &'a Stage) -> Result<Self> {
        let (folder, port) =
            (stage.folder.path(), TcpListener::bind("127.0.0.1:0")?.local_addr()?.port());
        let scheme = folder.join("schemes").join(SCHEME);
        copy_folder(&testdata("schemes/open-kss"), &scheme)?;
        for (file, recorded, port) in [
            ("description.xml", RECORDED_KEYSHARE_ADDRESS, port),
            ("keeper/Issues/licence/description.xml", RECORDED_ADDRESS, stage.port),
        ] {
            let text = fs::read_to_string(scheme.join(file))?;
            fs::write(scheme.join(file), text.replace(recorded, &format!("127.0.0.1:{port}")))?;
        }
        schemes::sign_unchecked(&scheme, &SchemeKey::generate(&mut rand::rng()), now())?;
        let key = "open-kss.keeper.0.xml";
        fs::copy(testdata("keys/issuers").join(key), folder.join("keys").join(key))?;

        let mut command = Command::new(RESCIND);
        command.args(["keyshare", "server", "--keyshare-attribute", USERNAME]);
        command.args(["--db-str", "keyshare.db", "--max-restores", "0"]);
        command.arg("--jwt-privkey-file").arg(testdata("keys/keyshare-jwt-sk.pem"));
        command.arg("--storage-primary-key-file").arg(testdata("keys/keyshare-storage.key"));
        Ok(Self {
            stage,
            schemes: Arc::new(schemes::load(&folder.join("schemes"))?),
            issuer: stage.spawn(&mut stage.authority_of(LICENCE), stage.port)?,
            keyshare: stage.spawn(&mut command, port)?,
        })
    }

    pub(crate) fn empty_wallet(&self) -> Result<Wallet> {
        Ok(Wallet::create(&self.new_path(), "sample", self.schemes.clone(), Default::default())?)
    }

    /// An enrolled wallet. All its credentials but the account's are revocable licences.
    pub(crate) fn wallet_with(&self, credentials: usize) -> Result<Wallet> {
        let wallet = self.empty_wallet()?;
        self.stage.runtime.block_on(wallet.enroll(&SCHEME.parse()?, PIN, None))?;
        let licence = |_| {
            let key = requests::revocation_key();
            let attributes = json!({"category": "B", "holder": key});
            json!({"credential": LICENCE, "attributes": attributes, "revocationKey": key})
        };
        let licences: Vec<_> = (1..credentials).map(licence).collect();
        for batch in licences.chunks(CREDENTIALS_PER_SESSION) {
            let context = "https://irma.app/ld/request/issuance/v2";
            self.session(&wallet, &json!({"@context": context, "credentials": batch}))?;
        }
        Ok(wallet)
    }

    pub(crate) fn disclose(&self, wallet: &Wallet) -> Result<()> {
        let mut request = requests::disclosure();
        request["disclose"] = json!([[[format!("{LICENCE}.category")]]]);
        self.session(wallet, &request)
    }

    /// Writes a new file durably, as `rescind wallet backup` does.
    pub(crate) fn save(&self, backup: &[u8]) -> Result<()> {
        Ok(files::create(&self.new_path(), backup, Access::Private)?)
    }

    fn session(&self, wallet: &Wallet, request: &Value) -> Result<()> {
        let session = self.issuer.session(request)?;
        self.stage.runtime.block_on(wallet.session(&session.pointer, &mut WithPin::new(PIN)))?;
        session.expect_valid()
    }

    fn new_path(&self) -> PathBuf {
        self.stage.folder.path().join(format!("{:x}", rand::random::<u64>()))
    }
}
