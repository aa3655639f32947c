//! `rescind init`: everything that an issuer needs, in one folder.

mod keyshare;
mod texts;

use std::fs;
use std::path::{Path, PathBuf};

use rescind_client::files::{self, Access};
use rescind_client::schemes::{Blueprint, CredentialBlueprint};
use rescind_client::timestamp::StampingKey;
use rescind_idemix::KeyLength;
use rescind_irma::id::CredentialTypeId;

use super::authentication::new_token;
use super::issuer::keygen;
use crate::failure::{Failure, Outcome};
use crate::output;

const CONFIGURATION: &str = "irmaserver.toml";
const DATABASE: &str = "revocation.db";
const TOKEN: &str = "keys/requestor.token";
const TIMESTAMP_KEY: &str = "keys/timestamp.pem";
/// In the order of their arrival: once there is a configuration, all that it names is there too.
const ENTRIES: [&str; 3] = ["keys", "schemes", CONFIGURATION];

/// The secret key, the metadata and the revocation attribute.
const OWN_ATTRIBUTES: usize = 3;
const LEAST_BASES: usize = 12;
const MAX_ATTRIBUTES: usize = 64;
const KEY_LIFETIME: i64 = 365 * 24 * 60 * 60;

const AFTER_HELP: &str = "\
Without --url the scheme is a demo that works on this machine alone. Nothing is ever overwritten.

Examples:
  rescind init my-issuer
  rescind init --type acme.hr.employee --attributes name,role --url https://id.acme.example";

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Args {
    /// The folder to fill
    #[arg(default_value = ".")]
    folder: PathBuf,
    /// The credential type, which also names the scheme and the issuer
    #[arg(long = "type", value_name = "SCHEME.ISSUER.NAME", default_value = "example.club.member")]
    credential_type: CredentialTypeId,
    /// Its attributes
    #[arg(long, value_name = "NAMES", value_delimiter = ',', default_value = "name,number")]
    attributes: Vec<String>,
    /// The loopback port that the server listens on
    #[arg(short, long, default_value_t = 8088, value_parser = clap::value_parser!(u16).range(1..))]
    port: u16,
    /// Where wallets reach the server, through a proxy of yours; with https the scheme is no demo
    #[arg(short, long, value_parser = base_url)]
    url: Option<String>,
    #[command(flatten)]
    keyshare: keyshare::Args,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        self.check_names()?;
        let keyshare = self.keyshare.plan(&self)?;
        for name in ENTRIES.iter().chain(&[DATABASE]).chain(self.keyshare.names()) {
            let path = self.folder.join(name);
            if path.symlink_metadata().is_ok() {
                let path = path.display();
                return Err(Failure::refused(format_args!(
                    "{path}: already exists; name another folder"
                )));
            }
        }
        files::create_folder(&self.folder, Access::Public)?;
        let unwritable = |error| {
            Failure::usage(format_args!("{}: cannot write: {error}", self.folder.display()))
        };
        let staged = tempfile::tempdir_in(&self.folder).map_err(unwritable)?;
        self.write(staged.path(), keyshare.as_ref())?;
        for name in ENTRIES.into_iter().chain(keyshare.as_ref().map(|_| keyshare::CONFIGURATION)) {
            fs::rename(staged.path().join(name), self.folder.join(name)).map_err(unwritable)?;
        }
        if cfg!(unix) {
            fs::File::open(&self.folder)
                .and_then(|folder| folder.sync_all())
                .map_err(unwritable)?;
        }
        output::line(match keyshare {
            Some(keyshare) => keyshare.next_steps(&self),
            None => texts::next_steps(&self),
        })
    }

    /// The names go into paths, XML, TOML and shell commands, and plain ones are safe in all.
    fn check_names(&self) -> Outcome {
        let is_plain = |name: &str| {
            name.starts_with(|c: char| c.is_ascii_alphanumeric())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
        };
        let attributes = self.attributes.iter().map(String::as_str);
        let mut names = self.credential_type.as_str().split('.').chain(attributes);
        if let Some(name) = names.find(|name| !is_plain(name)) {
            return Err(Failure::usage(format_args!(
                "{name:?}: a name is letters and digits, with - and _ between"
            )));
        }
        if self.attributes.len() > MAX_ATTRIBUTES {
            return Err(Failure::usage(format_args!("--attributes: at most {MAX_ATTRIBUTES}")));
        }
        match (1..)
            .zip(&self.attributes)
            .find(|(next, name)| self.attributes[*next..].contains(name))
        {
            Some((_, name)) => {
                Err(Failure::usage(format_args!("--attributes: {name} stands twice")))
            }
            None => Ok(()),
        }
    }

    fn write(&self, folder: &Path, keyshare: Option<&keyshare::Plan>) -> Outcome {
        let (id, url, now) =
            (&self.credential_type, self.url(), jiff::Timestamp::now().as_second());
        let bases = LEAST_BASES.max(self.attributes.len() + OWN_ATTRIBUTES);
        let key = keygen::generate(KeyLength::Bits2048, bases, 0, now + KEY_LIFETIME);
        let credential = (self.attributes.iter())
            .fold(CredentialBlueprint::new(id.name(), id.name()), |it, name| {
                it.attribute(name, name)
            })
            .revocation_server(&format!("{url}/irma"));
        let mut blueprint = Blueprint::new(id.issuer(), id.issuer().name())
            .demo(!self.is_real())
            .url(&format!("{url}/schemes/{}", id.scheme()))
            .timestamp_server(&format!("{url}/timestamp/"))
            .keys_in(&folder.join("keys"))
            .credential(credential);
        if let Some(keyshare) = keyshare {
            blueprint = keyshare.add_to(blueprint);
        }
        blueprint.write(&folder.join("schemes"), &key, now)?;
        for (name, content) in [
            (TOKEN, new_token().as_str()),
            (TIMESTAMP_KEY, &StampingKey::generate().to_pem()),
            (CONFIGURATION, &texts::configuration(self)),
        ] {
            files::create(&folder.join(name), content.as_bytes(), Access::Private)?;
        }
        keyshare.map_or(Ok(()), |keyshare| keyshare.write(self, folder))
    }

    fn local_url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    fn url(&self) -> String {
        self.url.clone().unwrap_or_else(|| self.local_url())
    }

    fn is_real(&self) -> bool {
        self.url().starts_with("https://")
    }
}

fn base_url(text: &str) -> Result<String, &'static str> {
    let url = url::Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    let url = url.ok_or("expected a URL that starts with https:// or http://")?;
    let base = format!("{}{}", url.origin().ascii_serialization(), url.path());
    if base != url.as_str() || base.contains('"') {
        return Err("expected only a host, a port and a path");
    }
    let path = url.path().trim_end_matches('/');
    Ok(url.origin().ascii_serialization() + path.strip_suffix("/irma").unwrap_or(path))
}
