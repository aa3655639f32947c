//! `rescind scheme`.

mod fetch;

use std::path::PathBuf;

use clap::Subcommand;
use jiff::Timestamp;
use rescind_client::schemes::{self, Report};
use rescind_irma::scheme::SchemeKey;
use serde_json::json;

use super::issuer;
use super::key_pair::KeyFiles;
use super::wallet::passphrase;
use crate::failure::{Failure, Outcome};
use crate::output;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Check the signature, files and keys of a scheme, or of a folder of schemes
    #[command(after_help = "Example:\n  rescind scheme verify irma_configuration")]
    Verify(Verify),
    /// Sign a scheme, writing its timestamp, index, index.sig and pk.pem
    #[command(after_help = "Example:\n  rescind scheme sign sk.pem irma_configuration/my-scheme")]
    Sign(Sign),
    /// Make a key pair for signing a scheme
    #[command(after_help = "Example:\n  rescind scheme keygen -s sk.pem -p pk.pem")]
    Keygen(Keygen),
    /// Download schemes into a folder
    #[command(
        after_help = "Example:\n  rescind scheme download schemes https://example.com/schemes/my-scheme"
    )]
    Download(fetch::Download),
    /// Replace schemes by their newest signed versions
    #[command(after_help = "Example:\n  rescind scheme update schemes/my-scheme")]
    Update(fetch::Update),
    /// The same as `rescind issuer`
    #[command(
        subcommand,
        after_help = "Example:\n  rescind scheme issuer keygen my-scheme/my-issuer"
    )]
    Issuer(issuer::Command),
}

impl Command {
    pub(crate) fn run(self) -> Outcome {
        match self {
            Self::Verify(verify) => verify.run(),
            Self::Sign(sign) => sign.run(),
            Self::Keygen(keygen) => keygen.run(),
            Self::Download(download) => download.run(),
            Self::Update(update) => update.run(),
            Self::Issuer(command) => command.run(),
        }
    }
}

#[derive(clap::Args)]
pub(crate) struct Verify {
    /// A scheme, or a folder of schemes
    #[arg(default_value = ".")]
    path: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

impl Verify {
    fn run(self) -> Outcome {
        let result = schemes::verify(&self.path, Timestamp::now().as_second());
        if self.json {
            output::json(&match &result {
                Ok(reports) => {
                    let schemes: Vec<_> = reports.iter().map(report_json).collect();
                    json!({ "valid": true, "schemes": schemes })
                }
                Err(error) => json!({ "valid": false, "error": error.to_string() }),
            })?;
            return Ok(result.map(drop)?);
        }
        result?.iter().try_for_each(|report| print("Verified", report))
    }
}

fn report_json(report: &Report) -> serde_json::Value {
    let warnings: Vec<_> = report.warnings.iter().map(ToString::to_string).collect();
    json!({ "id": report.scheme, "files": report.files, "warnings": warnings })
}

fn print(verb: &str, report: &Report) -> Outcome {
    report.warnings.iter().for_each(output::warning);
    output::line(format_args!("{verb} {}: {} files", report.scheme, report.files))
}

#[derive(clap::Args)]
pub(crate) struct Sign {
    /// The scheme's private key. Any passphrase comes from RESCIND_PASSPHRASE or a prompt
    #[arg(default_value = "sk.pem")]
    privatekey: PathBuf,
    /// The scheme's folder
    #[arg(default_value = ".")]
    path: PathBuf,
    /// Sign without checking that the result is a sound scheme
    #[arg(short, long)]
    noverification: bool,
}

impl Sign {
    fn run(self) -> Outcome {
        let key = schemes::unlock_scheme_key(&self.privatekey, passphrase::existing)?;
        let sign = if self.noverification { schemes::sign_unchecked } else { schemes::sign };
        print("Signed", &sign(&self.path, &key, Timestamp::now().as_second())?)
    }
}

#[derive(clap::Args)]
pub(crate) struct Keygen {
    /// Where to write the private key
    #[arg(short = 's', long, value_name = "FILE", default_value = "sk.pem")]
    privatekey: PathBuf,
    /// Where to write the public key
    #[arg(short, long, value_name = "FILE", default_value = "pk.pem")]
    publickey: PathBuf,
    /// Encrypt the private key under a passphrase, from RESCIND_PASSPHRASE or a prompt
    #[arg(long)]
    pass: bool,
}

impl Keygen {
    fn run(self) -> Outcome {
        let files = KeyFiles::new(self.privatekey, self.publickey)?;
        files.check_absent("move it away, or name another file")?;
        let key = SchemeKey::generate(&mut rand::rng());
        if !self.pass {
            return files.create(&key.to_pem(), &key.public_pem());
        }
        let encrypted = key.to_encrypted_pem(&passphrase::for_key()?, &mut rand::rng());
        files.create(&encrypted.map_err(Failure::refused)?, &key.public_pem())
    }
}
