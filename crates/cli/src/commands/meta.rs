//! `rescind meta`.

use std::path::PathBuf;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jiff::Timestamp;
use rescind_client::schemes;
use rescind_idemix::Natural;
use rescind_irma::attribute::Metadata;
use serde_json::{Value, json};

use super::request::{default_schemes_path, load_schemes};
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  rescind meta -i schemes AwALAQAaAAHtjhIl1fu7jlDRI83N1b2D")]
pub(crate) struct Args {
    /// The metadata attribute, in decimal or base64
    attribute: String,
    /// The folder of schemes [default: the server's]
    #[arg(short, long, short_alias = 's', alias = "schemes-path", value_name = "DIR")]
    irmaconf: Option<PathBuf>,
    /// Schemes to copy into that folder first, where they are newer
    #[arg(long, value_name = "DIR")]
    irmaconf_assets: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let text = self.attribute.trim();
        let number = Natural::from_decimal(text)
            .or_else(|| Some(Natural::from_be_bytes(&STANDARD.decode(text).ok()?)))
            .ok_or_else(|| Failure::refused("the attribute is neither decimal nor base64"))?;
        let metadata = Metadata::decode(&number).map_err(Failure::refused)?;
        let path = self.irmaconf.map_or_else(default_schemes_path, Ok)?;
        if let Some(assets) = &self.irmaconf_assets {
            schemes::copy_newer(assets, &path)?;
        }
        let schemes = load_schemes(&path)?;
        let described = schemes.credential_type_by_hash(metadata.credential_type_hash());
        let key =
            described.and_then(|it| schemes.public_key(&it.id.issuer(), metadata.key_counter()));
        let time = |seconds| Timestamp::from_second(seconds).ok().map(|time| time.to_string());
        let facts = [
            ("Identifier", json!(described.map(|it| &it.id))),
            ("Hash", json!(STANDARD.encode(metadata.credential_type_hash()))),
            ("Signed", json!(time(metadata.signing_date()))),
            ("Expires", json!(time(metadata.expiry()))),
            ("IsValid", json!(Timestamp::now().as_second() < metadata.expiry())),
            ("Version", json!(metadata.version())),
            ("KeyCounter", json!(metadata.key_counter())),
            ("KeyExpires", json!(key.and_then(|key| time(key.expiry())))),
            ("KeyModulusBitlen", json!(key.map(|key| key.length().bits()))),
        ];
        if self.json {
            return output::json(&Value::from_iter(facts));
        }
        facts.into_iter().try_for_each(|(name, value)| match value {
            Value::Null => output::line(format_args!("{name:16}: unknown to these schemes")),
            Value::String(text) => output::line(format_args!("{name:16}: {}", safe(text))),
            other => output::line(format_args!("{name:16}: {other}")),
        })
    }
}
