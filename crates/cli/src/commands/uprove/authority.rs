//! The commands of a revocation authority's operator.

mod change;
mod show;

use std::path::PathBuf;

use rescind_client::http::Http;
use rescind_uprove::authority::List;
use zeroize::Zeroizing;

use self::change::{Action, Change};
use crate::commands::operator::{self, block_on};
use crate::failure::{Failure, Outcome};

const TOKEN_VARIABLE: &str = "RESCIND_UPROVE_AUTHORITY_ADMIN_TOKEN";
const URL: &str = "The authority's URL, with or without /authority";

const REVOKE: &str = "Examples:
  rescind uprove revoke https://ra.example --token-file authority.token IDENTIFIER
  rescind uprove revoke https://ra.example --token-file authority.token --from identifiers.txt
  rescind uprove revoke https://ra.example --token-file library.token --scope library PSEUDONYM";
const REINSTATE: &str = "Example:
  rescind uprove reinstate https://ra.example --token-file authority.token --list devices DEVICE";
const ADMIT: &str = "Example:
  rescind uprove whitelist admit https://ra.example --token-file authority.token --from staff.txt";
const REMOVE: &str = "Example:
  rescind uprove whitelist remove https://ra.example --token-file authority.token IDENTIFIER";
const ROTATE: &str = "Example:
  rescind uprove rotate https://ra.example --token-file authority.token revoked-accumulator";
const LIST: &str = "Example:
  rescind uprove list https://ra.example --list tokens --entries";
const DESCRIBE: &str = "Example:
  rescind uprove describe https://ra.example --scope library > library.json";

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Revoke identifiers, devices, tokens or pseudonyms at an authority
    #[command(after_help = REVOKE)]
    Revoke(Blacklist),
    /// Take a revocation back
    #[command(after_help = REINSTATE)]
    Reinstate(Blacklist),
    /// Admit identifiers to an authority's whitelist, or remove them
    #[command(subcommand, after_help = ADMIT)]
    Whitelist(Whitelist),
    /// Give an accumulator a new key; every holder then needs a new witness
    #[command(after_help = ROTATE)]
    Rotate(Rotate),
    /// Show the state of one of an authority's lists, or its entries
    #[command(after_help = LIST)]
    List(show::Args),
    /// Print an authority's public description, as verifiers and issuers take it
    #[command(after_help = DESCRIBE)]
    Describe(show::Describe),
}

#[derive(clap::Subcommand)]
pub(crate) enum Whitelist {
    /// Put identifiers on the whitelist
    #[command(after_help = ADMIT)]
    Admit(Change),
    /// Take identifiers off it
    #[command(after_help = REMOVE)]
    Remove(Change),
}

#[derive(clap::Args)]
pub(crate) struct Blacklist {
    #[command(flatten)]
    change: Change,
    /// Which list: revoked (identifiers), devices, tokens or pseudonyms [default: revoked]
    #[arg(long, value_name = "NAME", value_parser = blacklist)]
    list: Option<List>,
    /// The list of pseudonyms that this group of verifiers shares
    #[arg(long, value_name = "NAME")]
    scope: Option<String>,
}

#[derive(clap::Args)]
pub(crate) struct Rotate {
    #[command(flatten)]
    service: Service,
    /// revoked-accumulator or valid-accumulator
    #[arg(value_parser = accumulator)]
    accumulator: List,
}

#[derive(clap::Args)]
struct Service {
    #[arg(help = URL)]
    url: String,
    /// File with a bearer token [default: the variable RESCIND_UPROVE_AUTHORITY_ADMIN_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Command {
    pub(super) fn run(self) -> Outcome {
        block_on(async {
            match self {
                Self::Revoke(args) => args.run(Action::Add, "revoked").await,
                Self::Reinstate(args) => args.run(Action::Remove, "reinstated").await,
                Self::Whitelist(Whitelist::Admit(change)) => {
                    change.run(List::Valid, None, Action::Add, "admitted").await
                }
                Self::Whitelist(Whitelist::Remove(change)) => {
                    change.run(List::Valid, None, Action::Remove, "removed").await
                }
                Self::Rotate(args) => change::rotate(&args.service, args.accumulator).await,
                Self::List(args) => args.run().await,
                Self::Describe(args) => args.run().await,
            }
        })
    }
}

impl Blacklist {
    async fn run(self, action: Action, done: &str) -> Outcome {
        let scope = self.scope.as_deref();
        self.change.run(chosen(self.list, scope)?, scope, action, done).await
    }
}

impl Service {
    fn token(&self) -> Outcome<Zeroizing<String>> {
        operator::token(self.token_file.as_deref(), TOKEN_VARIABLE)
    }
}

/// A client, and the URL of the authority or of one of its scopes.
fn reach(url: &str, scope: Option<&str>) -> Outcome<(Http, String)> {
    let (http, url) = operator::reach(url, "authority")?;
    let is_plain = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-');
    match scope {
        None => Ok((http, url)),
        Some(scope) if !scope.is_empty() && scope.bytes().all(is_plain) => {
            Ok((http, format!("{url}/scopes/{scope}")))
        }
        Some(_) => Err(Failure::usage("--scope takes a name of a-z, 0-9 and -")),
    }
}

fn chosen(list: Option<List>, scope: Option<&str>) -> Outcome<List> {
    match (list, scope) {
        (list, None) => Ok(list.unwrap_or(List::Revoked)),
        (None | Some(List::Pseudonyms), Some(_)) => Ok(List::Pseudonyms),
        _ => Err(Failure::usage("a scope has only the list pseudonyms")),
    }
}

/// To "revoke" on the whitelist would admit.
fn blacklist(name: &str) -> Result<List, &'static str> {
    match name.parse() {
        Ok(list @ (List::Revoked | List::Devices | List::Tokens | List::Pseudonyms)) => Ok(list),
        _ => {
            Err("name revoked, devices, tokens or pseudonyms; see also `rescind uprove whitelist`")
        }
    }
}

fn accumulator(name: &str) -> Result<List, &'static str> {
    let list = name.parse().ok().filter(|list: &List| list.is_accumulator());
    list.ok_or("name revoked-accumulator or valid-accumulator")
}
