//! Getting the revocation code to its owner.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use rescind_client::files::{self, Access};
use rescind_eudi::{Language, sheet};
use rescind_wallet::eudi::{Eudi, NewCode};
use serde_json::json;
use zeroize::Zeroizing;

use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

#[derive(Args)]
pub(crate) struct Keeping {
    /// Save the code as a sheet to print, with a link and a QR code
    #[arg(long, value_name = "FILE")]
    pdf: Option<PathBuf>,
    /// Save the code as text
    #[arg(long, value_name = "FILE")]
    text: Option<PathBuf>,
    /// Print the code [default: at a terminal, print it and wait until it is saved]
    #[arg(long)]
    show: bool,
    /// The sheet's language
    #[arg(long, value_name = "en|de", default_value = "en", value_parser = language)]
    language: Language,
}

impl Keeping {
    /// Refuses early what would lose the code, since asking for one ends the one before.
    pub(super) fn check(&self) -> Outcome {
        if self.asks() && !(io::stdin().is_terminal() && io::stdout().is_terminal()) {
            return Err(Failure::usage(
                "say where the revocation code goes: --pdf FILE, --text FILE or --show",
            ));
        }
        if self.pdf.is_some() && self.pdf == self.text {
            return Err(Failure::usage("--pdf and --text name the same file"));
        }
        self.pdf.iter().chain(&self.text).try_for_each(|path| check_free(path))
    }

    pub(super) async fn keep(&self, eudi: &Eudi, code: &NewCode, json: bool) -> Outcome {
        if let Some(path) = &self.pdf {
            let sheet = sheet::pdf(code.code(), code.website(), self.language);
            save(path, &sheet.map_err(Failure::refused)?)?;
        }
        if let Some(path) = &self.text {
            save(path, letter(code).as_bytes())?;
        }
        let shows = self.show || self.asks();
        if json {
            let text = code.code().text();
            let shown = shows.then_some(text.as_str());
            output::json(&json!({ "website": code.website(), "code": shown }))?;
        } else if shows {
            // Not through `output`, to which a reader that has gone away is no failure.
            io::stdout().write_all(letter(code).as_bytes()).map_err(|error| {
                Failure::usage(format_args!("cannot write to standard output: {error}"))
            })?;
        }
        if self.asks() {
            output::note("\nPress Enter once you have saved it.");
            if !io::stdin().read_line(&mut String::new()).is_ok_and(|length| length > 0) {
                return Err(Failure::refused("the code is not saved; `eudi code` makes a new one"));
            }
        }
        Ok(eudi.code_saved(code).await?)
    }

    fn asks(&self) -> bool {
        self.pdf.is_none() && self.text.is_none() && !self.show
    }
}

fn language(tag: &str) -> Result<Language, &'static str> {
    Language::from_tag(tag).ok_or("the sheet is in English (en) or German (de)")
}

fn check_free(path: &Path) -> Outcome {
    let folder = path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let fault = match (path.symlink_metadata(), tempfile::tempfile_in(folder)) {
        (Ok(_), _) => "it exists, and may hold another wallet's code".to_owned(),
        (_, Err(error)) => error.to_string(),
        _ => return Ok(()),
    };
    Err(Failure::usage(format_args!("{}: cannot save the code: {fault}", safe(path.display()))))
}

fn save(path: &Path, content: &[u8]) -> Outcome {
    files::create(path, content, Access::Private)?;
    let path = safe(path.display());
    output::note(format_args!("Saved the revocation code in {path}. Keep it off this device."));
    Ok(())
}

fn letter(code: &NewCode) -> Zeroizing<String> {
    Zeroizing::new(format!(
        "Your wallet's revocation code:\n\n    {}\n\n\
         If this device is lost or stolen, type it in at {}\n\
         That ends the wallet and its PIDs for good. Anyone who has the code can do so,\n\
         so keep it private, and somewhere other than this device.\n",
        *code.code().grouped(),
        safe(code.website()),
    ))
}
