//! `rescind uprove request` and `rescind uprove check`: the verifier.

mod state;

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use indicatif::ProgressBar;
use rescind_client::files;
use rescind_client::http::Http;
use rescind_client::uprove::authority::AuthorityClient;
use rescind_client::uprove::verifier::{Error, Verifier};
use rescind_uprove::authority::Authority;
use rescind_uprove::exchange::{self, Accepted, Answer, Mechanism, Policy, Profile, Request};
use serde_json::{Map, Value, json};

use self::state::{Open, State, Trust};
use crate::commands::block_on;
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

const MAX_DESCRIPTION_BYTES: u64 = 1 << 20;

#[derive(clap::Args)]
#[command(after_help = "The request is printed for the holder and kept for `rescind uprove \
    check`.\n\n\
    Example:\n  rescind uprove request --state library --issuer profile.json --verifier Library \
    --mechanism accumulator --disclose faculty > request.json")]
pub(crate) struct RequestArgs {
    /// The folder of open requests and of the newest lists; made if it is not there
    #[arg(long, value_name = "DIR")]
    state: PathBuf,
    /// The profile of the issuer that you trust
    #[arg(long, value_name = "FILE")]
    issuer: PathBuf,
    /// The name under which holders know you
    #[arg(long, value_name = "NAME")]
    verifier: String,
    /// How the holder shows that she is not revoked
    #[arg(long, value_parser = mechanisms())]
    mechanism: Mechanism,
    /// The attributes to disclose
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    disclose: Vec<String>,
    /// The scope of a pseudonym [default: the authority's name, shared by all who use its list]
    #[arg(long)]
    scope: Option<String>,
    /// For token-id and pseudonym: the description of the authority whose list you use [default:
    /// the issuer's]
    #[arg(long, value_name = "FILE")]
    authority: Option<PathBuf>,
    /// For how long the request can be answered
    #[arg(long, value_name = "SECONDS", default_value_t = 300)]
    lifetime: u32,
    /// Use a list fetched this recently without asking the authority, here and in the check
    #[arg(long, value_name = "SECONDS", default_value_t = 0)]
    max_age: u32,
}

#[derive(clap::Args)]
#[command(after_help = "The answer is valid, revoked or invalid, or unknown if the authority \
    gives no usable answer. Only valid exits with 0, and only once for each request.\n\n\
    Example:\n  rescind uprove check --state library --request request.json answer.json")]
pub(crate) struct CheckArgs {
    /// The folder that `rescind uprove request` used
    #[arg(long, value_name = "DIR")]
    state: PathBuf,
    /// The request that must be the one answered [default: any open one in the folder]
    #[arg(long, value_name = "FILE")]
    request: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// The holder's answer
    answer: PathBuf,
}

impl RequestArgs {
    pub(crate) fn run(self) -> Outcome {
        let is_look_up = matches!(self.mechanism, Mechanism::TokenId | Mechanism::Pseudonym);
        if self.authority.is_some() && !is_look_up {
            return Err(Failure::usage("--authority is for the mechanisms token-id and pseudonym"));
        }
        let profile = read(&self.issuer, Profile::from_json)?;
        let shared_lists = self.authority.map(|path| read(&path, Authority::from_json));
        let trust =
            Trust { profile, shared_lists: shared_lists.transpose()?, max_age: self.max_age };
        let mut policy = Policy::new(self.verifier, self.mechanism);
        (policy.disclose, policy.scope, policy.lifetime) =
            (self.disclose, self.scope, self.lifetime);

        let state = State::create(&self.state)?;
        state.sweep(now())?;
        let verifier = resume(&state, &trust, policy.mechanism)?;
        let request = wait("Fetching the list", verifier.request(&policy, now()))?;
        state.save_list(&verifier, policy.mechanism)?;
        let request = request.map_err(|error| match error {
            Error::Refused(exchange::Error::Malformed(_) | exchange::Error::Unsupported(_)) => {
                Failure::usage(safe(error))
            }
            _ => Failure::refused(safe(error)),
        })?;
        let open = Open { request, trust };
        state.keep(&open)?;
        output::json(&open.request)
    }
}

/// Any verdict but "valid", with its reason.
struct Refusal(&'static str, String);

impl CheckArgs {
    pub(crate) fn run(self) -> Outcome {
        let state = State::open(&self.state)?;
        let Refusal(verdict, reason) = match self.judge(&state)? {
            Ok(accepted) => return self.print_valid(&accepted),
            Err(refusal) => refusal,
        };
        if self.json {
            output::json(&json!({ "valid": false, "verdict": verdict, "reason": reason }))?;
        } else {
            output::line(format_args!("{verdict}: {}", safe(reason)))?;
        }
        Err(Failure::already_reported())
    }

    /// A request stays open after a refusal, so that neither an outage nor a stranger's rubbish
    /// costs the holder her token.
    fn judge(&self, state: &State) -> Outcome<Result<Accepted, Refusal>> {
        let invalid = |cause: &dyn Display| Ok(Err(Refusal("invalid", cause.to_string())));
        let expected = self.request.as_deref().map(|path| read(path, Request::from_json));
        let expected = expected.transpose()?;
        let text = match files::read_text(&self.answer, Answer::MAX_BYTES as u64) {
            Err(error) if error.is_refusal() => return invalid(&error),
            text => text?,
        };
        let answer = match Answer::from_json(&text) {
            Ok(answer) => answer,
            Err(error) => return invalid(&format_args!("{}: {error}", self.answer.display())),
        };
        if expected.is_some_and(|request| request.nonce() != answer.nonce()) {
            return invalid(&exchange::Error::OtherRequest);
        }
        let not_open = "no open request has this nonce: it was answered already, has expired, or \
                        was made elsewhere";
        let Some(Open { request, trust }) = state.find(&answer)? else { return invalid(&not_open) };

        let verifier = resume(state, &trust, request.mechanism())?;
        let verdict = wait("Checking the answer", verifier.check(&request, &answer, now()))?;
        state.save_list(&verifier, request.mechanism())?;
        match verdict {
            Ok(accepted) if state.close(&request)? => Ok(Ok(accepted)),
            Ok(_) => invalid(&not_open),
            Err(error) if error.is_revoked() => Ok(Err(Refusal("revoked", error.to_string()))),
            Err(error @ Error::Authority(_)) => Ok(Err(Refusal("unknown", error.to_string()))),
            Err(error) => invalid(&error),
        }
    }

    fn print_valid(&self, accepted: &Accepted) -> Outcome {
        let disclosed =
            accepted.disclosed().iter().map(|(name, value)| (name.clone(), text(value)));
        let disclosed: Map<_, _> = disclosed.collect();
        let token_id = BASE64URL.encode(accepted.token_id());
        let pseudonym = accepted.pseudonym().map(|entry| BASE64URL.encode(entry));
        if self.json {
            return output::json(&json!({
                "valid": true,
                "verdict": "valid",
                "mechanism": accepted.mechanism(),
                "epoch": accepted.epoch(),
                "disclosed": disclosed,
                "token_id": token_id,
                "pseudonym": pseudonym,
            }));
        }
        let epoch = accepted.epoch().map(|epoch| format!(", epoch {epoch}")).unwrap_or_default();
        output::line(format_args!("valid: {}{epoch}", accepted.mechanism()))?;
        for (name, value) in disclosed {
            output::line(safe(format_args!("  {name}: {value}")))?;
        }
        output::line(format_args!("token: {token_id}"))?;
        pseudonym.map_or(Ok(()), |entry| output::line(format_args!("pseudonym: {entry}")))
    }
}

fn resume(state: &State, trust: &Trust, mechanism: Mechanism) -> Outcome<Verifier> {
    let http = Http::new();
    let mut verifier = Verifier::new(http.clone(), trust.profile.clone());
    if let Some(authority) = trust.shared_lists.clone() {
        verifier = verifier.with_shared_lists(AuthorityClient::new(http, authority));
    }
    state.load_list(&verifier, mechanism)?;
    Ok(verifier.with_max_age(trust.max_age))
}

/// A long list takes seconds to fetch and to prepare.
fn wait<T>(message: &'static str, work: impl Future<Output = T>) -> Outcome<T> {
    let spinner = ProgressBar::new_spinner().with_message(message);
    spinner.enable_steady_tick(Duration::from_millis(200));
    let result = block_on(work);
    spinner.finish_and_clear();
    result
}

fn mechanisms() -> impl TypedValueParser<Value = Mechanism> {
    let names = Mechanism::ALL.iter().map(|mechanism| mechanism.name());
    PossibleValuesParser::new(names).try_map(|name| name.parse::<Mechanism>())
}

fn read<T, E: Display>(path: &Path, parse: fn(&str) -> Result<T, E>) -> Outcome<T> {
    parse(&files::read_text(path, MAX_DESCRIPTION_BYTES)?)
        .map_err(|error| Failure::refused(safe(format_args!("{}: {error}", path.display()))))
}

fn text(value: &[u8]) -> Value {
    str::from_utf8(value)
        .map_or_else(|_| json!({ "base64url": BASE64URL.encode(value) }), Value::from)
}

fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}
