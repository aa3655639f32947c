//! `rescind eudi verify`: the relying party.

use std::path::{Path, PathBuf};

use rescind_client::files;
use rescind_client::http::Http;
use rescind_client::status_list::Client;
use rescind_eudi::pid::VerifiedPid;
use rescind_eudi::sd_jwt::Binding;
use rescind_status_list::{Status, Trust};
use rescind_tokens::x509::{Anchors, Crl, Revocation};
use serde_json::json;

use crate::commands::block_on;
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

const MAX_FILE_BYTES: u64 = 1 << 20;
const MAX_CRLS: usize = 8;

#[derive(clap::Args)]
#[command(after_help = "The answer is valid, revoked or unknown, or invalid if the presentation \
    itself does not hold. Only valid exits with 0.\n\n\
    Example:\n  rescind eudi verify --anchors pid-root.pem --audience https://shop.example \
    --nonce 1f0c9a presentation.txt")]
pub(crate) struct Args {
    /// The certificates, in PEM, under which PID providers are trusted
    #[arg(long, value_name = "FILE")]
    anchors: PathBuf,
    /// The certificates under which status lists are trusted [default: those of --anchors]
    #[arg(long, value_name = "FILE")]
    list_anchors: Option<PathBuf>,
    /// Refuse a PID whose iss is not named in its signer's certificate, as a URI or a DNS name
    #[arg(long)]
    certified_issuer: bool,
    /// Your identifier, which the presentation must name
    #[arg(long, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    audience: String,
    /// The nonce that you gave the wallet. Use each only once
    #[arg(long, allow_hyphen_values = true, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    nonce: String,
    /// Use this time as the clock. The status is still the one that is served now
    #[arg(long, value_name = "UNIX")]
    at: Option<i64>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// An SD-JWT VC with its key binding JWT
    presentation: PathBuf,
}

/// Any answer but "valid", with its reason.
enum Refusal {
    Invalid(String),
    Revoked(&'static str),
    Unknown(String),
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let anchors = read_anchors(&self.anchors)?;
        let list_anchors = read_anchors(self.list_anchors.as_ref().unwrap_or(&self.anchors))?;
        let presentation = files::read_text(&self.presentation, MAX_FILE_BYTES)?;
        let (verdict, reason) = match block_on(self.judge(&presentation, &anchors, list_anchors))? {
            Ok(pid) => return self.print_valid(&pid),
            Err(Refusal::Invalid(reason)) => ("invalid", reason),
            Err(Refusal::Revoked(reason)) => ("revoked", reason.into()),
            Err(Refusal::Unknown(reason)) => ("unknown", reason),
        };
        if self.json {
            output::json(&json!({ "verdict": verdict, "reason": reason }))?;
        } else {
            output::line(format_args!("{verdict}: {}", safe(reason)))?;
        }
        Err(Failure::already_reported())
    }

    /// Fetches nothing until the presentation holds, so only a trusted signer chooses a URL.
    async fn judge(
        &self,
        presentation: &str,
        anchors: &Anchors,
        list_anchors: Anchors,
    ) -> Result<VerifiedPid, Refusal> {
        let now = self.at.unwrap_or_else(|| jiff::Timestamp::now().as_second());
        let binding = Binding { audience: &self.audience, nonce: &self.nonce };
        let pid =
            VerifiedPid::presented(presentation, anchors, &binding, now).map_err(|error| {
                Refusal::Invalid(format!("{}: {error}", self.presentation.display()))
            })?;
        if self.certified_issuer && !pid.is_issuer_certified() {
            return Err(Refusal::Invalid(uncertified(&pid)));
        }

        let http = Http::new();
        let (crls, failures) = fetch_crls(&http, &pid.chain().crl_urls()).await;
        let signer = anchors.revocation(pid.chain(), &crls, now);
        if signer == Revocation::Revoked {
            return Err(Refusal::Revoked("the PID provider's certificate is on a CRL"));
        }
        let status =
            Client::new(http, Trust::Anchors(list_anchors)).status(pid.status(), now).await;
        match (status, signer) {
            (Ok(Status::INVALID), _) => {
                Err(Refusal::Revoked("its status list marks the PID invalid"))
            }
            (_, Revocation::Unknown(reason)) => Err(Refusal::Unknown(reason + &failures)),
            (Ok(Status::VALID), _) => Ok(pid),
            (Ok(Status::SUSPENDED), _) => Err(Refusal::Unknown("the PID is suspended".into())),
            (Ok(Status(other)), _) => Err(Refusal::Unknown(format!("the PID has status {other}"))),
            (Err(unknown), _) => Err(Refusal::Unknown(unknown.to_string())),
        }
    }

    fn print_valid(&self, pid: &VerifiedPid) -> Outcome {
        if self.json {
            return output::json(&json!({
                "verdict": "valid",
                "issuer": pid.issuer(),
                "issuer_certified": pid.is_issuer_certified(),
                "vct": pid.vct(),
                "expires_at": pid.expires_at(),
                "attributes": pid.attributes(),
            }));
        }
        if !pid.is_issuer_certified() {
            output::warning(safe(uncertified(pid)));
        }
        output::line(format_args!("valid: {} from {}", safe(pid.vct()), safe(pid.issuer())))?;
        (pid.attributes().iter())
            .try_for_each(|(name, value)| output::line(safe(format_args!("  {name}: {value}"))))
    }
}

fn uncertified(pid: &VerifiedPid) -> String {
    format!("the signer's certificate does not name the issuer {}", pid.issuer())
}

fn read_anchors(path: &Path) -> Outcome<Anchors> {
    Anchors::from_pem(&files::read_text(path, MAX_FILE_BYTES)?)
        .map_err(|error| Failure::refused(format_args!("{}: {error}", safe(path.display()))))
}

/// The CRLs that could be had, and a remark on each that could not.
async fn fetch_crls(http: &Http, urls: &[String]) -> (Vec<Crl>, String) {
    let (mut crls, mut failures) = (Vec::new(), String::new());
    for url in urls.iter().take(MAX_CRLS) {
        let response = http.get(url).follow_redirects().send().await.map_err(|e| e.to_string());
        match response.and_then(|response| Crl::parse(response.bytes()).map_err(|e| e.to_string()))
        {
            Ok(crl) => crls.push(crl),
            Err(cause) => failures += &format!("; {url}: {cause}"),
        }
    }
    (crls, failures)
}
