//! `rescind issuer keygen`.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use indicatif::{ProgressBar, ProgressStyle};
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp};
use rescind_client::files::{self, Access};
use rescind_irma::idemix::{IssuerKey, KeyLength};
use rescind_irma::scheme::key_xml;

use crate::commands::key_pair::KeyFiles;
use crate::failure::{Failure, Outcome};
use crate::output;

const AFTER_HELP: &str = "\
Sign the scheme again afterwards, with `rescind scheme sign`.

Example:
  rescind issuer keygen --valid-for 2y my-scheme/my-issuer";

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Args {
    /// The issuer's folder in its scheme
    #[arg(default_value = ".")]
    path: PathBuf,
    /// Where to write the private key [default: PATH/PrivateKeys/COUNTER.xml]
    #[arg(short = 's', long, value_name = "FILE")]
    privatekey: Option<PathBuf>,
    /// Where to write the public key [default: PATH/PublicKeys/COUNTER.xml]
    #[arg(short, long, value_name = "FILE")]
    publickey: Option<PathBuf>,
    /// When the key expires, such as 2030-01-01T00:00:00Z; overrides --valid-for
    #[arg(short, long, value_name = "RFC3339")]
    expirydate: Option<Timestamp>,
    /// How long the key lasts: a number and y, M (months), d, h or m (minutes)
    #[arg(short, long, value_name = "PERIOD", default_value = "1y", value_parser = period)]
    valid_for: Span,
    /// Bits in the modulus: 1024, 2048 or 4096
    #[arg(short = 'l', long, value_name = "BITS", default_value = "2048", value_parser = length)]
    keylength: KeyLength,
    /// The key's number; 0 takes the one after the highest in PATH/PublicKeys
    #[arg(short, long, default_value_t = 0)]
    counter: u16,
    /// The most attributes in a credential, counting the secret key and the metadata
    #[arg(short = 'a', long, value_name = "COUNT", default_value_t = 12)]
    #[arg(value_parser = clap::value_parser!(u16).range(2..=1024))]
    numattributes: u16,
    /// Replace key files that exist
    #[arg(short, long)]
    force_overwrite: bool,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let expiry = self.expiry(Timestamp::now())?;
        fs::read_dir(&self.path).map_err(|error| unreadable(&self.path, &error))?;
        // As in irmago, 0 is not a choice: `-c 0 -f` must not destroy an issuer's first key.
        let counter = if self.counter == 0 { next_counter(&self.path)? } else { self.counter };
        let place = |chosen: &Option<PathBuf>, folder, access| -> Outcome<PathBuf> {
            if let Some(file) = chosen {
                return Ok(file.clone());
            }
            let folder = self.path.join(folder);
            files::create_folder(&folder, access)?;
            Ok(folder.join(format!("{counter}.xml")))
        };
        let files = KeyFiles::new(
            place(&self.privatekey, "PrivateKeys", Access::Private)?,
            place(&self.publickey, "PublicKeys", Access::Public)?,
        )?;
        if !self.force_overwrite {
            files.check_absent("pass --force-overwrite to replace it")?;
        }
        if self.keylength == KeyLength::Bits1024 {
            output::warning("a 1024-bit key is too weak for anything but tests");
        }

        let key = generate(self.keylength, self.numattributes.into(), counter.into(), expiry);
        let (private, public) = (key_xml::write_private(&key), key_xml::write_public(key.public()));
        let save = if self.force_overwrite { KeyFiles::replace } else { KeyFiles::create };
        save(&files, &private, &public)
    }

    fn expiry(&self, now: Timestamp) -> Outcome<i64> {
        let expiry = match self.expirydate {
            Some(date) => date,
            None => (now.to_zoned_datetime(TimeZone::UTC).checked_add(self.valid_for))
                .map_err(|_| Failure::usage("--valid-for: the period ends after the year 9999"))?
                .timestamp(),
        };
        if expiry <= now {
            output::warning(format_args!("the key expires at {expiry:.0}, so it cannot issue"));
        }
        Ok(expiry.as_second())
    }
}

/// Makes a key while showing progress on standard error.
pub(crate) fn generate(length: KeyLength, bases: usize, counter: u32, expiry: i64) -> IssuerKey {
    const STEPS: u64 = 1000;
    output::note(format_args!("Searching for the two safe primes of a {}-bit key", length.bits()));
    let style = ProgressStyle::with_template("{bar:40} {elapsed}").expect("the template is valid");
    let bar = ProgressBar::new(STEPS).with_style(style);
    let (mut tried, expected) = (0.0, length.expected_candidates() as f64);
    let key = IssuerKey::generate(length, bases, counter, expiry, &mut rand::rng(), &mut || {
        // The search has no known end, so the bar shows the chance that it would be over by now.
        tried += 2.0 / expected;
        let chance = 1.0 - (1.0 + tried) * f64::exp(-tried);
        bar.set_position((chance * STEPS as f64) as u64);
    });
    bar.finish_and_clear();
    key
}

/// A counter has two bytes in a credential's metadata.
fn next_counter(issuer: &Path) -> Outcome<u16> {
    let folder = issuer.join("PublicKeys");
    let entries = match fs::read_dir(&folder).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(0),
        entries => entries.map_err(|error| unreadable(&folder, &error))?,
    };
    let counter =
        |entry: &fs::DirEntry| entry.file_name().to_str()?.strip_suffix(".xml")?.parse().ok();
    let next = entries.iter().filter_map(counter).map(|n: u32| u64::from(n) + 1).max().unwrap_or(0);
    u16::try_from(next).map_err(|_| {
        Failure::refused(format_args!("{}: no key counter up to 65535 is left", folder.display()))
    })
}

fn unreadable(folder: &Path, error: &std::io::Error) -> Failure {
    Failure::usage(format_args!("{}: cannot read: {error}", folder.display()))
}

fn period(text: &str) -> Result<Span, String> {
    const FORM: &str = "expected a number and one of y, M, d, h and m, such as 18M";
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).ok_or(FORM)?);
    let number: i64 = number.parse().map_err(|_| FORM)?;
    let span = match unit {
        "y" => Span::new().try_years(number),
        "M" => Span::new().try_months(number),
        "d" => Span::new().try_days(number),
        "h" => Span::new().try_hours(number),
        "m" => Span::new().try_minutes(number),
        _ => return Err(FORM.into()),
    };
    span.map_err(|_| "the period is too long".into())
}

fn length(text: &str) -> Result<KeyLength, &'static str> {
    text.parse().ok().and_then(KeyLength::from_bits).ok_or("expected 1024, 2048 or 4096")
}
