//! `rescind verify`: judging disclosures and signatures offline.

mod batch;
mod lines;
mod pool;
mod report;
mod response;

use std::fmt::Display;
use std::path::{Path, PathBuf};

use rescind_client::{files, schemes};
use rescind_irma::json;
use rescind_irma::scheme::Schemes;
use rescind_irma::timestamp::{Key, TimestampError};
use rescind_irma::verify::{Refusal, Verifier};

use self::response::Response;
use crate::failure::{Failure, Outcome};
use crate::output;

/// The largest request or response, in bytes.
const MAX_FILE: u64 = 1 << 20;

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Args {
    /// The folder of schemes to trust
    #[arg(short, long, value_name = "DIR")]
    schemes_path: PathBuf,
    /// The request as the wallet received it; optional for a signature
    #[arg(long, value_name = "FILE", conflicts_with = "batch")]
    request: Option<PathBuf>,
    /// The moment of verification, in Unix seconds [default: now]
    #[arg(long, value_name = "UNIX", value_parser = parse_time)]
    at: Option<i64>,
    /// An Ed25519 key of the timestamp server to trust; may be repeated
    #[arg(long, value_name = "BASE64")]
    timestamp_key: Vec<Key>,
    /// Print {"proofStatus", "disclosed"} as the server would
    #[arg(long)]
    json: bool,
    /// Read lines of {"request", "response", "at"} (- for standard input) and print one JSON
    /// result a line, in order
    #[arg(long, value_name = "FILE", conflicts_with = "response")]
    batch: Option<PathBuf>,
    /// The disclosure or signed message, as the wallet sent it
    #[arg(required_unless_present = "batch")]
    response: Option<PathBuf>,
}

const AFTER_HELP: &str = "\
The exit status is 0 only if every verdict is VALID.

Examples:
  rescind verify --schemes-path schemes --request request.json response.json
  rescind verify --schemes-path schemes --batch sessions.jsonl";

/// What the command line says to trust.
struct Trust {
    schemes: Schemes,
    timestamp_keys: Vec<Key>,
    at: Option<i64>,
}

impl Trust {
    fn verifier(&self, at: Option<i64>) -> Verifier<'_> {
        let now = at.or(self.at).unwrap_or_else(|| jiff::Timestamp::now().as_second());
        let keys = self.timestamp_keys.iter().copied();
        keys.fold(Verifier::new(&self.schemes, now), Verifier::timestamp_key)
    }
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let trust = Trust {
            schemes: schemes::load(&self.schemes_path)?,
            timestamp_keys: self.timestamp_key,
            at: self.at,
        };
        match (self.batch, self.response) {
            (Some(batch), _) => batch::run(&trust, &batch),
            (None, Some(response)) => single(&trust, self.request.as_deref(), &response, self.json),
            (None, None) => Err(Failure::usage("give a response or --batch")),
        }
    }
}

fn single(trust: &Trust, request: Option<&Path>, path: &Path, as_json: bool) -> Outcome {
    let request = request.map(|path| read(path, |bytes| json::from_slice(bytes))).transpose()?;
    let response = read(path, Response::parse)?;
    let Some(verdict) = response.judge(&trust.verifier(None), request.as_ref()) else {
        let problem = "a disclosure answers one request; name it with --request";
        return Err(Failure::usage(in_file(path, problem)));
    };
    if as_json {
        output::json(&verdict)?
    } else {
        report::print(&verdict)?
    }
    match verdict.reason() {
        None => Ok(()),
        Some(reason @ Refusal::Timestamp(TimestampError::Untrusted(_))) => {
            let remedy = "if the scheme's timestamp server vouches for it, pass --timestamp-key";
            Err(Failure::refused(in_file(path, format_args!("{reason}; {remedy}"))))
        }
        Some(reason) => Err(Failure::refused(in_file(path, reason))),
    }
}

fn read<T>(path: &Path, parse: impl Fn(&[u8]) -> Result<T, json::DecodeError>) -> Outcome<T> {
    let text = files::read_text(path, MAX_FILE)?;
    parse(text.as_bytes()).map_err(|error| Failure::refused(in_file(path, error)))
}

fn parse_time(text: &str) -> Result<i64, String> {
    check_time(text.parse().map_err(|_| "not a whole number of seconds")?)
}

/// A time in milliseconds lies past the year 9999, and would make every credential look expired.
fn check_time(seconds: i64) -> Result<i64, String> {
    if (0..=jiff::Timestamp::MAX.as_second()).contains(&seconds) {
        Ok(seconds)
    } else {
        Err(format!("{seconds} is not Unix time in seconds"))
    }
}

fn in_file(path: &Path, problem: impl Display) -> String {
    output::safe(format_args!("{}: {problem}", path.display()))
}
