//! `rescind issuer revoke`.

mod bulk;
mod list;
mod report;
mod rows;

use std::path::{Path, PathBuf};

use clap::ArgAction;
use rescind_client::schemes;
use rescind_irma::id::CredentialTypeId;
use rescind_irma::request::RevocationRequest;
use rescind_irma::wire::ErrorName;

use self::list::Layout;
use crate::commands::authentication::Authentication;
use crate::commands::block_on;
use crate::failure::{Failure, Outcome};
use crate::output;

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
    #[command(flatten)]
    authentication: Authentication,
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
        let (requestor, id) = (self.authentication.requestor(url)?, &self.credential_type);
        self.check_type()?;
        let entries = bulk::read(path, &self.layout)?;
        if self.verbose > 0 {
            let (url, count) = (output::safe(url), entries.len());
            output::note(format_args!("Sending {url} a list of {count} keys of {id}"));
        }
        block_on(bulk::send(&requestor, id, &entries, self.dry_run))?.print(self.json)
    }

    fn revoke_one(&self, key: &str, url: &str) -> Outcome {
        let requestor = self.authentication.requestor(url)?;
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
