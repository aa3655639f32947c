//! What the operator's commands for the MDVM and the key store share.

use std::path::PathBuf;
use std::time::Duration;

use jiff::Timestamp;
use rescind_client::eudi::Error;
use rescind_client::files;
use rescind_client::http::Http;
use url::{Host, Url};
use zeroize::Zeroizing;

use crate::failure::{Failure, Outcome};

const MAX_TOKEN_BYTES: u64 = 4096;
const TIMEOUT: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub(crate) struct Service {
    /// The server's URL, with or without the role's path
    url: String,
    /// File with the role's admin token [default: the variable RESCIND_EUDI_<ROLE>_ADMIN_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    pub(super) json: bool,
}

#[derive(clap::Args)]
pub(crate) struct Decision {
    /// Why, for the audit log
    #[arg(long, value_name = "TEXT")]
    pub(super) reason: String,
    /// Count and record what this would revoke, but revoke nothing
    #[arg(long)]
    pub(super) dry_run: bool,
}

impl Service {
    /// A client, the role's URL and its token.
    pub(super) fn connect(&self, role: &str) -> Outcome<(Http, String, Zeroizing<String>)> {
        let url = Url::parse(&self.url).ok().filter(keeps_a_token_safe).ok_or_else(|| {
            Failure::usage("the URL must begin with https://, or with http:// on loopback")
        })?;
        let (url, path) = (url.as_str().trim_end_matches('/'), format!("/{role}"));
        let url = format!(
            "{}{path}",
            url.strip_suffix(&path).filter(|rest| !rest.ends_with('/')).unwrap_or(url)
        );
        Ok((Http::new().with_timeout(TIMEOUT), url, self.token(role)?))
    }

    fn token(&self, role: &str) -> Outcome<Zeroizing<String>> {
        let variable = format!("RESCIND_EUDI_{}_ADMIN_TOKEN", role.to_uppercase());
        let (text, source) = match (&self.token_file, std::env::var(&variable)) {
            (Some(path), _) => {
                (files::read_text(path, MAX_TOKEN_BYTES)?, path.display().to_string())
            }
            (None, Ok(token)) => (Zeroizing::new(token), variable),
            (None, Err(_)) => {
                return Err(Failure::usage(format_args!("give --token-file, or set {variable}")));
            }
        };
        let token = text.trim();
        if token.is_empty() || token.contains(char::is_control) {
            return Err(Failure::refused(format_args!("{source} must hold the token on one line")));
        }
        Ok(Zeroizing::new(token.into()))
    }
}

fn keeps_a_token_safe(url: &Url) -> bool {
    let is_loopback = match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    };
    url.scheme() == "https" || (url.scheme() == "http" && is_loopback)
}

pub(super) fn block_on(work: impl Future<Output = Outcome>) -> Outcome {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.map_err(Failure::refused)?.block_on(work)
}

/// For an order whose answer did not come, and which may therefore have been carried out.
pub(super) fn unanswered(error: Error) -> Failure {
    match error {
        Error::Refused { status: 400..500, .. } => Failure::refused(error),
        _ => Failure::refused(format_args!(
            "{error}; the order may or may not have taken effect, and it is safe to repeat"
        )),
    }
}

pub(super) fn time(seconds: i64) -> String {
    Timestamp::from_second(seconds).map_or_else(|_| seconds.to_string(), |time| time.to_string())
}

/// "1 device", "2 devices".
pub(super) fn count(number: i64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
