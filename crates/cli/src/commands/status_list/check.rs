//! `rescind status-list check`.

use std::path::{Path, PathBuf};

use jiff::Timestamp;
use rescind_client::http::Http;
use rescind_client::{files, status_list};
use rescind_status_list::Trust;
use rescind_status_list::conformance::{Finding, Level, Verdict};
use rescind_tokens::x509::Anchors;
use serde_json::json;

use super::{MAX_KEY_FILE_BYTES, refused, trust_in_key};
use crate::commands::block_on;
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

#[derive(clap::Args)]
#[command(after_help = "The exit status is 1 if a \"must\" is broken.

Example:
  rescind status-list check --anchors ca.pem https://issuer.example/lists/1")]
pub(crate) struct Args {
    /// The list's URI, exactly as credentials give it
    url: String,
    /// Also judge the signature, by this public key
    #[arg(long, value_name = "JWK_FILE")]
    key: Option<PathBuf>,
    /// Also judge the signature, by the token's certificates and these trust anchors
    #[arg(long, value_name = "PEM_FILE", conflicts_with = "key")]
    anchors: Option<PathBuf>,
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        url::Url::parse(&self.url)
            .map_err(|error| Failure::usage(format_args!("{:?}: {error}", self.url)))?;
        let key = self.key.as_deref().map(trust_in_key);
        let trust = key.or(self.anchors.as_deref().map(trust_in_anchors)).transpose()?;
        let now = Timestamp::now().as_second();
        let report = block_on(status_list::check(Http::new(), &self.url, trust.as_ref(), now))?;

        let [must, should] = [Level::Must, Level::Should].map(|level| report.failures(level));
        if self.json {
            let failed = json!({ "must": must, "should": should });
            output::json(
                &json!({ "url": self.url, "failed": failed, "findings": report.findings }),
            )?;
        } else {
            report.findings.iter().map(line).try_for_each(output::line)?;
            output::line(format_args!("\nBroken: {must} must, {should} should."))?;
        }
        if must == 0 { Ok(()) } else { Err(Failure::already_reported()) }
    }
}

fn trust_in_anchors(path: &Path) -> Outcome<Trust> {
    let anchors = Anchors::from_pem(&files::read_text(path, MAX_KEY_FILE_BYTES)?);
    Ok(Trust::Anchors(anchors.map_err(|error| refused(path, error))?))
}

fn line(finding: &Finding) -> String {
    let verdict = match finding.verdict {
        Verdict::Pass => "ok",
        Verdict::Fail => "FAIL",
        Verdict::Skip => "skip",
    };
    let level = if finding.rule.level == Level::Must { "must" } else { "should" };
    let format = finding.format.map(|format| format.to_string()).unwrap_or_default();
    let detail = finding.detail.as_ref().map(|detail| format!("\n{:19}{}", "", safe(detail)));
    format!(
        "{verdict:<4}  {level:<6}  {format:<3}  {}{}",
        finding.rule.text,
        detail.unwrap_or_default()
    )
}
