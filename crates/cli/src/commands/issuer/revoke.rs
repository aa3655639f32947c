//! `rescind issuer revoke`.

mod bulk;
mod list;
mod report;
mod rows;

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{ArgAction, ValueEnum};
use rescind_client::http::Http;
use rescind_client::requestor::Requestor;
use rescind_client::{files, schemes};
use rescind_irma::id::CredentialTypeId;
use rescind_irma::request::RevocationRequest;
use rescind_irma::wire::ErrorName;
use rescind_tokens::jwt::SigningKey;
use zeroize::Zeroizing;

use self::list::Layout;
use crate::failure::{Failure, Outcome};
use crate::output;

const MAX_KEY_FILE: u64 = 64 << 10;
/// Longer than a server takes to give up, so that its own answer is heard.
const TIMEOUT: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
#[command(override_usage = USAGE, after_help = AFTER_HELP)]
pub(crate) struct Args {
    /// The credential type, such as irma-demo.MijnOverheid.root
    credential_type: CredentialTypeId,
    /// The revocationKey under which the credentials were issued
    revocation_key: Option<String>,
    /// The server that is the type's revocation authority
    url: Option<String>,
    /// Revoke under each key in this file, a list or a CSV table; - for standard input
    #[arg(long, value_name = "FILE", conflicts_with = "issued")]
    from: Option<PathBuf>,
    /// With --from: report what would be revoked, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// With --from: print the report as JSON
    #[arg(long)]
    json: bool,
    /// Revoke only the credential issued at this time, in Unix nanoseconds
    #[arg(long, value_name = "NANOSECONDS", value_parser = clap::value_parser!(i64).range(1..))]
    issued: Option<i64>,
    /// Check the type against these schemes before asking the server
    #[arg(short, long, value_name = "DIR")]
    schemes_path: Option<PathBuf>,
    /// More schemes to check it against; nothing is copied
    #[arg(long, value_name = "DIR")]
    schemes_assets_path: Option<PathBuf>,
    /// How to authenticate to the server
    #[arg(short, long, value_name = "METHOD", value_enum, default_value_t = Method::None)]
    auth_method: Method,
    /// The token, base64 HMAC key or PEM RSA key, or a file that holds it
    #[arg(long, env = "RESCIND_REQUESTOR_KEY", hide_env_values = true)]
    key: Option<String>,
    /// The requestor's name, for hmac and rsa
    #[arg(long)]
    name: Option<String>,
    /// Say what is being sent where
    #[arg(short, long, action = ArgAction::Count)]
    verbose: u8,
    #[command(flatten)]
    layout: Layout,
}

const USAGE: &str = "\
rescind issuer revoke [OPTIONS] <CREDENTIAL_TYPE> <REVOCATION_KEY> <URL>
       rescind issuer revoke [OPTIONS] <CREDENTIAL_TYPE> --from <FILE> <URL>";

const AFTER_HELP: &str = "\
Every credential issued under the key is revoked, for good. The exit status is 0 once the server
has stored that, and 1 if it has not, also when nothing under the key was left to revoke.

With --from it is 0 if every key is revoked now or was already, and 1 if the list is refused, a key
is unknown or the server fails. Unknown keys do not hold back the others, so try --dry-run first.

Example:
  rescind issuer revoke --auth-method token --key token.txt \\
    irma-demo.MijnOverheid.root bsn-12345 https://issuer.example
  rescind issuer revoke irma-demo.MijnOverheid.root --from leavers.csv --column bsn \\
    --dry-run https://issuer.example";

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Method {
    None,
    Token,
    Hmac,
    #[value(alias = "publickey")]
    Rsa,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        match (&self.from, &self.revocation_key, &self.url) {
            // Without a key before it, the URL lands in the key's place.
            (Some(path), Some(url), None) => self.revoke_list(path, url),
            (Some(_), ..) => Err(Failure::usage("with --from, give the type and the URL, no key")),
            (None, ..) if self.dry_run || self.json || self.layout != Layout::default() => {
                Err(Failure::usage("--dry-run, --json and the options for a list need --from"))
            }
            (None, Some(key), Some(url)) => self.revoke_one(key, url),
            (None, ..) => {
                Err(Failure::usage("give the type, a revocation key or --from, and the URL"))
            }
        }
    }

    fn revoke_list(&self, path: &Path, url: &str) -> Outcome {
        let (requestor, id) = (self.requestor(url)?, &self.credential_type);
        self.check_type()?;
        let entries = bulk::read(path, &self.layout)?;
        if self.verbose > 0 {
            let (url, count) = (output::safe(url), entries.len());
            output::note(format_args!("Sending {url} a list of {count} keys of {id}"));
        }
        block_on(bulk::send(&requestor, id, &entries, self.dry_run))?.print(self.json)
    }

    fn revoke_one(&self, key: &str, url: &str) -> Outcome {
        let requestor = self.requestor(url)?;
        self.check_type()?;

        let mut request = RevocationRequest::new(self.credential_type.clone(), key);
        request.issued_ns = self.issued;
        let mut what = format!("{} under the key {key:?}", self.credential_type);
        what.extend(self.issued.map(|issued| format!(" with --issued {issued}")));
        if self.verbose > 0 {
            output::note(format_args!("Asking {} to revoke {what}", output::safe(url)));
        }
        match block_on(requestor.revoke(&request))? {
            Ok(()) => output::line(format_args!("Revoked {what}")),
            Err(error) if error.remote().is_some_and(|e| e.is(ErrorName::UnknownRevocationKey)) => {
                Err(Failure::refused(format_args!(
                    "there is no live {what}: it was not issued, is revoked already or has expired \
                     (UNKNOWN_REVOCATION_KEY)"
                )))
            }
            Err(error) => Err(Failure::refused(output::safe(error))),
        }
    }

    fn requestor(&self, url: &str) -> Outcome<Requestor> {
        if !url.starts_with("http://") && !url.starts_with("https://") {
            return Err(Failure::usage("the URL must begin with https:// or http://"));
        }
        let requestor = Requestor::new(Http::new().with_timeout(TIMEOUT), url);
        let signing_key = match self.auth_method {
            Method::None => return Ok(requestor),
            Method::Token => return Ok(requestor.with_token(self.secret()?.trim())),
            Method::Hmac => SigningKey::hmac_base64,
            Method::Rsa => SigningKey::rsa_pem,
        };
        let name = self.name.as_ref().ok_or_else(|| Failure::usage("hmac and rsa need --name"))?;
        let key = signing_key(self.secret()?.trim());
        Ok(requestor.with_key(name, key.map_err(|e| Failure::refused(format_args!("--key: {e}")))?))
    }

    /// As in irmago, `--key` names a file if there is one, and is the key itself otherwise.
    fn secret(&self) -> Outcome<Zeroizing<String>> {
        let key = self.key.as_ref().ok_or_else(|| Failure::usage("--auth-method needs --key"))?;
        let path = Path::new(key);
        if path.exists() {
            Ok(files::read_text(path, MAX_KEY_FILE)?)
        } else if self.auth_method == Method::Rsa && !key.contains("-----BEGIN") {
            Err(Failure::usage("--key is neither a file that exists nor a PEM key"))
        } else {
            Ok(Zeroizing::new(key.clone()))
        }
    }

    /// The server checks this too, so without schemes it is left to the server.
    fn check_type(&self) -> Outcome {
        let id = &self.credential_type;
        let mut problem = None;
        for path in self.schemes_path.iter().chain(&self.schemes_assets_path) {
            problem = Some(match schemes::load(path)?.credential_type(id) {
                Some(found) if found.supports_revocation() => return Ok(()),
                Some(_) => format!("{}: {id} does not support revocation", path.display()),
                None => format!("{}: there is no credential type {id}", path.display()),
            });
        }
        problem.map_or(Ok(()), |problem| Err(Failure::refused(problem)))
    }
}

fn block_on<T>(work: impl Future<Output = T>) -> Outcome<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    Ok(runtime.map_err(Failure::refused)?.block_on(work))
}
