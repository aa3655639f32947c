//! `rescind uprove verify`: one presentation of the U-Prove JSON framework, offline.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use rescind_client::files;
use rescind_uprove::{
    Encoding, IssuerParameters, Presentation, Specification, TokenInformation, VerifiedPresentation,
};
use serde::Serialize;

use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

const MAX_JSON_BYTES: u64 = 2 << 20;
const MAX_MESSAGE_BYTES: u64 = 16 << 20;

#[derive(clap::Args)]
#[command(after_help = "Exits with 0 if the issuer's signature and the holder's proof hold. \
    Revocation is not checked, and an expired token gives a warning.\n\n\
    Example:\n  rescind uprove verify --issuer issuer.json --message message.bin presentation.json")]
pub(crate) struct Args {
    /// The issuer's parameters, as a JWK
    #[arg(long, value_name = "JWK_FILE")]
    issuer: PathBuf,
    /// The message that the holder signed, byte for byte: your name and a fresh nonce
    #[arg(long, value_name = "FILE")]
    message: PathBuf,
    /// Print {"valid", "disclosed"}, with the values in base64url
    #[arg(long)]
    json: bool,
    /// The token and its proof: {"upt", "pp"}
    presentation: PathBuf,
}

#[derive(Default, Serialize)]
struct Verdict {
    valid: bool,
    disclosed: BTreeMap<usize, String>,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let jwk = files::read_text(&self.issuer, MAX_JSON_BYTES)?;
        let message = files::read(&self.message, MAX_MESSAGE_BYTES)?;
        let presentation = match files::read_text(&self.presentation, MAX_JSON_BYTES) {
            Err(error) if error.is_refusal() => return self.refuse(error.into()),
            other => other?,
        };
        let parameters =
            IssuerParameters::from_jwk(&jwk).map_err(|error| fault(&self.issuer, error))?;

        let verified = Presentation::from_json(&presentation).and_then(|presentation| {
            let asked = Specification::new(message).disclose(presentation.disclosed_indices());
            presentation.verify(&parameters, &asked)
        });
        match verified {
            Ok(verified) => self.accept(&parameters, &verified),
            Err(error) => self.refuse(fault(&self.presentation, error)),
        }
    }

    fn refuse(&self, reason: Failure) -> Outcome {
        if self.json { output::json(&Verdict::default()) } else { output::line("invalid") }?;
        Err(reason)
    }

    fn accept(&self, parameters: &IssuerParameters, verified: &VerifiedPresentation) -> Outcome {
        let information = verified.token().token_information();
        if let Some(time) = expiry(parameters, information).filter(|&t| t < jiff::Timestamp::now())
        {
            output::warning(format_args!("the token expired at {time}"));
        }
        let disclosed = verified.disclosed().iter();
        if self.json {
            let disclosed = disclosed.map(|(&i, value)| (i, URL_SAFE_NO_PAD.encode(value)));
            return output::json(&Verdict { valid: true, disclosed: disclosed.collect() });
        }
        output::line(format_args!("valid\n  token: {}", verified.token_id()))?;
        output::line(format_args!("  token information: {}", readable(information)))?;
        for (&index, value) in disclosed {
            let value = match parameters.encodings()[index - 1] {
                Encoding::Hashed => readable(value),
                Encoding::Direct => hexadecimal(value),
            };
            output::line(format_args!("  attribute {index}: {value}"))?;
        }
        Ok(())
    }
}

fn fault(file: &Path, cause: impl Display) -> Failure {
    Failure::refused(safe(format_args!("{}: {cause}", file.display())))
}

fn expiry(parameters: &IssuerParameters, information: &[u8]) -> Option<jiff::Timestamp> {
    let seconds =
        TokenInformation::parse(information).ok()?.expires_at(parameters.expiry_unit()?)?;
    jiff::Timestamp::from_second(seconds.try_into().ok()?).ok()
}

fn readable(bytes: &[u8]) -> String {
    str::from_utf8(bytes).map_or_else(|_| hexadecimal(bytes), safe)
}

fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().fold("0x".into(), |text, byte| text + &format!("{byte:02x}"))
}
