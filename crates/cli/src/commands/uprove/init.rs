//! `rescind uprove init`.

use std::path::PathBuf;

use rescind_client::files;
use rescind_server::uprove::{Init, init};
use rescind_uprove::authority::Authority;
use rescind_uprove::group::Curve;

use crate::failure::{Failure, Outcome};
use crate::output;

const EXAMPLE: &str = "Example:
  rescind uprove init trial --attribute name --attribute faculty
  rescind uprove serve -c trial/rescind_uprove.toml";
const MAX_AUTHORITY_BYTES: u64 = 1 << 20;

#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub(crate) struct Args {
    /// A new or empty folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Port of the server on 127.0.0.1
    #[arg(short, long, default_value_t = 8092, value_parser = clap::value_parser!(u16).range(1..))]
    port: u16,
    /// P-256, P-384 or P-521
    #[arg(long, default_value = "P-256", value_parser = curve)]
    curve: Curve,
    /// An attribute of the tokens, besides the identifier; repeat it for each
    #[arg(long = "attribute", value_name = "NAME", default_values = ["name", "role"], value_parser = name)]
    attributes: Vec<String>,
    /// Tokens end at the next multiple of this many seconds
    #[arg(long, value_name = "SECONDS", default_value_t = 86_400)]
    period: u32,
    /// Keep that end in a hidden attribute, for range proofs
    #[arg(long)]
    hidden_expiry: bool,
    /// Put each subject's identifier on the authority's public whitelist
    #[arg(long)]
    whitelist: bool,
    /// Make only an issuer, which shares the authority that this authority.json describes
    #[arg(long, value_name = "FILE", conflicts_with = "curve")]
    authority: Option<PathBuf>,
}

impl Args {
    pub(super) fn run(self) -> Outcome {
        let url = format!("http://127.0.0.1:{}", self.port);
        init(&self.folder, &self.plan(&url)?).map_err(Failure::usage)?;
        let file = |name| output::safe(self.folder.join(name).display());
        output::line(format!("Made keys in {}.", file("keys")))?;
        output::line(format!("Verifiers need {}.", file("profile.json")))?;
        if self.authority.is_some() {
            output::line(format!(
                "The authority's operator must put {} in authority_issuers, and give you a token \
                 from authority_clients to set as issuer_authority_token.",
                file("issuer.jwk")
            ))?;
        }
        output::line(format!("To serve at {url}:"))?;
        output::line(format!("  rescind uprove serve -c {}", file(Init::FILE)))
    }

    fn plan(&self, url: &str) -> Outcome<Init> {
        let mut plan =
            Init::new(url).curve(self.curve).attributes(&self.attributes).period(self.period);
        if self.hidden_expiry {
            plan = plan.hidden_expiry();
        }
        if self.whitelist {
            plan = plan.whitelist();
        }
        let Some(path) = &self.authority else { return Ok(plan) };
        match Authority::from_json(&files::read_text(path, MAX_AUTHORITY_BYTES)?) {
            Ok(authority) => Ok(plan.authority(authority)),
            Err(error) => Err(Failure::refused(format_args!("{}: {error}", path.display()))),
        }
    }
}

fn curve(text: &str) -> Result<Curve, &'static str> {
    let is_named = |curve: &Curve| curve.name().eq_ignore_ascii_case(text);
    Curve::ALL.iter().copied().find(is_named).ok_or("it must be P-256, P-384 or P-521")
}

/// Other commands take `NAME=VALUE` and `NAME,NAME`.
fn name(text: &str) -> Result<String, &'static str> {
    if text.contains(['=', ',']) {
        return Err("give one name, without `=` or `,`");
    }
    Ok(text.into())
}
