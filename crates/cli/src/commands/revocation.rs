//! `rescind revocation`.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use clap::Subcommand;
use indicatif::{ProgressBar, ProgressStyle};
use jiff::Timestamp;
use rescind_client::files;
use rescind_irma::json;
use rescind_server::inspect::{Audit, ChainStatus, Inspector, Record};

use super::server::ServerFlags;
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

const MAX_STATUS_BYTES: u64 = 4 << 20;

const AUDIT_EXAMPLE: &str = "Example:
  rescind revocation status -c irmaserver.yml --json > monday.json
  rescind revocation audit -c irmaserver.yml --since monday.json";

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Show the end of each chain, by credential type and issuer key
    #[command(after_help = "Example:\n  rescind revocation status -c irmaserver.yml")]
    Status(Source),
    /// List the credentials under a revocation key; exit 1 if there are none
    #[command(after_help = "Example:\n  rescind revocation find -c irmaserver.yml resident-12345")]
    Find {
        /// The revocationKey, exactly as it was given at issuance
        revocation_key: String,
        #[command(flatten)]
        source: Source,
    },
    /// Verify every chain and compare it with the records; exit 1 on a finding
    #[command(after_help = AUDIT_EXAMPLE)]
    Audit {
        /// What `status --json` printed earlier; each chain must continue from there
        #[arg(long, value_name = "FILE")]
        since: Option<PathBuf>,
        #[command(flatten)]
        source: Source,
    },
}

#[derive(clap::Args)]
pub(crate) struct Source {
    /// Look at this credential type only
    #[arg(long = "type", value_name = "TYPE")]
    credential_type: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: ServerFlags,
}

impl Command {
    pub(crate) fn run(self) -> Outcome {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        runtime.map_err(Failure::refused)?.block_on(async {
            match self {
                Self::Status(source) => status(source).await,
                Self::Find { revocation_key, source } => find(source, &revocation_key).await,
                Self::Audit { since, source } => audit(source, since.as_deref()).await,
            }
        })
    }
}

impl Source {
    async fn open(self) -> Outcome<Inspector> {
        Ok(Inspector::open(&self.flags.settings()?, self.credential_type.as_deref()).await?)
    }
}

async fn status(source: Source) -> Outcome {
    let json = source.json;
    let chains = source.open().await?.status().await.map_err(Failure::refused)?;
    if json {
        output::json(&chains)?;
    } else {
        chains.iter().try_for_each(|chain| output::line(describe_chain(chain)))?;
    }
    if chains.is_empty() {
        return Err(Failure::refused("the database holds no chain"));
    }
    if chains.iter().any(|chain| chain.index.is_none()) {
        return Err(Failure::refused("an accumulator does not verify; the audit says why"));
    }
    Ok(())
}

fn describe_chain(chain: &ChainStatus) -> String {
    let end = match chain.index.zip(chain.signed_at) {
        Some((index, at)) => {
            let age = Timestamp::now().as_second().saturating_sub(at);
            format!("index {index}, signed {} ({age} s ago)", date(at))
        }
        None => "does not verify".into(),
    };
    let ChainStatus { credential_type, key_counter, live_records, revoked_records, .. } = chain;
    format!(
        "{credential_type} key {key_counter}: {end}; records: {live_records} live, \
         {revoked_records} revoked"
    )
}

async fn find(source: Source, revocation_key: &str) -> Outcome {
    let json = source.json;
    let records = source.open().await?.find(revocation_key).await.map_err(Failure::refused)?;
    if json {
        output::json(&records)?;
    } else {
        records.iter().try_for_each(|record| output::line(describe_record(record)))?;
    }
    if records.is_empty() {
        let hint = "only the authority has records, and it deletes those that have expired";
        return Err(Failure::refused(format_args!("no record has that key; {hint}")));
    }
    Ok(())
}

fn describe_record(record: &Record) -> String {
    let date = |nanoseconds: i64| date(nanoseconds.div_euclid(1_000_000_000));
    let state =
        record.revoked_at.map_or("not revoked".into(), |at| format!("revoked {}", date(at)));
    let (chain, issued) = (chain_name(&record.credential_type, record.key_counter), record.issued);
    let (from, until) = (date(issued), date(record.valid_until));
    format!("{chain}: issued {from} (--issued {issued}), expires {until}, {state}")
}

async fn audit(source: Source, since: Option<&Path>) -> Outcome {
    let (json, earlier) = (source.json, since.map(read_status).transpose()?.unwrap_or_default());
    let mut inspector = source.open().await?;
    let style = ProgressStyle::with_template("{spinner} {human_pos} rows read, {per_sec}");
    let bar = ProgressBar::new_spinner().with_style(style.map_err(Failure::refused)?);
    let audit = inspector.audit(&earlier, || bar.inc(1)).await;
    bar.finish_and_clear();
    let audit = audit.map_err(Failure::refused)?;
    if json { output::json(&audit) } else { report(&audit) }?;
    match (audit.finding_count, audit.chains) {
        (0, 0) => Err(Failure::refused("the database holds no chain")),
        (0, _) => Ok(()),
        _ => Err(Failure::already_reported()),
    }
}

fn read_status(path: &Path) -> Outcome<Vec<ChainStatus>> {
    let text = files::read_text(path, MAX_STATUS_BYTES)?;
    json::from_slice(text.as_bytes()).map_err(|error| {
        Failure::refused(format_args!("{} is not from `status --json`: {error}", path.display()))
    })
}

fn report(audit: &Audit) -> Outcome {
    for finding in &audit.findings {
        let chain = chain_name(&finding.credential_type, finding.key_counter);
        output::line(format_args!("{chain}: {}: {}", finding.kind, safe(&finding.detail)))?;
    }
    let Audit { chains, chains_traced, events, records, finding_count, .. } = audit;
    let unmatched = audit.revocations_without_record;
    output::line(format_args!(
        "Chains: {chains} ({chains_traced} traced back with --since)\n\
         Events: {events} ({unmatched} revocations without a record)\n\
         Records: {records}\n\
         Findings: {finding_count}"
    ))
}

fn chain_name(credential_type: impl Display, key_counter: Option<u32>) -> String {
    let key = key_counter.map(|counter| format!(" key {counter}"));
    format!("{credential_type}{}", key.unwrap_or_default())
}

fn date(seconds: i64) -> String {
    Timestamp::from_second(seconds).map_or_else(|_| seconds.to_string(), |time| time.to_string())
}
