//! The part of `rescind init` that puts the new scheme under a keyshare server.

use std::path::{Path, PathBuf};

use rescind_client::files::{self, Access};
use rescind_client::schemes::Blueprint;
use rescind_store::keyshare::StorageKey;
use rescind_tokens::jwt::SigningKey;
use zeroize::Zeroizing;

use super::{TOKEN, base_url};
use crate::failure::{Failure, Outcome};

pub(super) const CONFIGURATION: &str = "keyshareserver.toml";
const DATABASE: &str = "keyshare.db";
const JWT_KEY: &str = "keys/keyshare-jwt.pem";
const STORAGE_KEY: &str = "keys/storage.key";
const MAX_KEY_BYTES: u64 = 64 << 10;

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Args {
    /// Adds a keyshare server that signs with this RSA private key, in PEM
    #[arg(long, value_name = "PATH")]
    keyshare_key: Option<PathBuf>,
    /// The loopback port that the keyshare server listens on
    #[arg(long, value_name = "PORT", default_value_t = 8080, requires = "keyshare_key")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    keyshare_port: u16,
    /// Where wallets reach the keyshare server, through a proxy of yours
    #[arg(long, value_name = "URL", value_parser = base_url, requires = "keyshare_key")]
    keyshare_url: Option<String>,
}

pub(super) struct Plan {
    private_key: Zeroizing<String>,
    public_key: String,
    port: u16,
    url: String,
}

impl Args {
    /// What must not be in the folder yet.
    pub(super) fn names(&self) -> &'static [&'static str] {
        if self.keyshare_key.is_some() { &[CONFIGURATION, DATABASE] } else { &[] }
    }

    pub(super) fn plan(&self, init: &super::Args) -> Outcome<Option<Plan>> {
        let Some(path) = &self.keyshare_key else { return Ok(None) };
        let port = self.keyshare_port;
        let url = self.keyshare_url.clone().unwrap_or_else(|| format!("http://127.0.0.1:{port}"));
        if init.is_real() && !url.starts_with("https://") {
            return Err(Failure::usage("--keyshare-url: must be https, as --url is"));
        }
        if port == init.port {
            return Err(Failure::usage("--keyshare-port: must differ from --port"));
        }
        if init.credential_type.name() == "account" {
            return Err(Failure::usage("--type: the name account is the keyshare server's"));
        }
        let private_key = files::read_text(path, MAX_KEY_BYTES)?;
        let key = SigningKey::rsa_pem(&private_key)
            .map_err(|error| Failure::refused(format_args!("{}: {error}", path.display())))?;
        let public_key = key.verifying_key().to_pem().expect("an RSA key has a public half");
        Ok(Some(Plan { private_key, public_key, port, url }))
    }
}

impl Plan {
    pub(super) fn add_to(&self, blueprint: Blueprint) -> Blueprint {
        blueprint.keyshare_server(&self.url, &self.public_key)
    }

    pub(super) fn write(&self, init: &super::Args, folder: &Path) -> Outcome {
        for (name, content) in [
            (JWT_KEY, self.private_key.as_bytes()),
            (STORAGE_KEY, &StorageKey::generate(0).to_bytes()),
            (CONFIGURATION, self.configuration(init).as_bytes()),
        ] {
            files::create(&folder.join(name), content, Access::Private)?;
        }
        Ok(())
    }

    fn configuration(&self, init: &super::Args) -> String {
        let head = super::texts::head(init, self.port, &self.url);
        let issuer = init.credential_type.issuer();
        format!(
            r#"{head}
privkeys = "keys"
keyshare_attribute = "{issuer}.account.username"

db_str = "{DATABASE}"
jwt_privkey_file = "{JWT_KEY}"
storage_primary_key_file = "{STORAGE_KEY}"
"#
        )
    }

    pub(super) fn next_steps(&self, init: &super::Args) -> String {
        let (id, url, irma) = (&init.credential_type, init.local_url(), super::CONFIGURATION);
        let values: Vec<_> = init.attributes.iter().map(|name| format!("my-{name}")).collect();
        let (scheme, values, revocations) = (id.scheme(), values.join(","), super::DATABASE);
        format!(
            r#"Made the issuer of {id} and its keyshare server:
- schemes/{scheme} is public, and the issuer's server publishes it.
- keys/ is secret. Back it up, and also {revocations} and {DATABASE}, which the servers will make.
- Without {STORAGE_KEY} or {DATABASE}, no wallet can use its credentials.

In that folder, start both servers:
  rescind server -q -c {irma} &
  rescind keyshare server -q -c {CONFIGURATION} &
  sleep 2

Enrol a wallet, and issue a credential to it:
  rescind wallet --dir wallet -s schemes enroll {scheme}
  rescind session -s schemes --server {url} -a token --key {TOKEN} \
    --issue {id}={values} --revocation-key first |
    {{ read -r pointer && rescind wallet --dir wallet -s schemes session --yes "$pointer"; cat; }}"#
        )
    }
}
