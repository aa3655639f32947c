//! Where PINs come from. They are never arguments, which other users could read.

use std::env;

use rescind_irma::id::SchemeId;
use rescind_wallet::{Error, check_pin, eudi};
use zeroize::Zeroizing;

use super::passphrase::from_environment;
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

const VARIABLE: &str = "RESCIND_PIN";
const REPLACEMENT_VARIABLE: &str = "RESCIND_NEW_PIN";

/// Whether a refused PIN may be asked for again. One from the environment would only be the same,
/// and use up the account's tries.
pub(super) fn is_prompted() -> bool {
    env::var_os(VARIABLE).is_none()
}

pub(super) fn existing(scheme: &SchemeId) -> Outcome<Zeroizing<String>> {
    from_environment(VARIABLE)?.map_or_else(|| prompt(&format!("PIN for {scheme}: "), VARIABLE), Ok)
}

/// Runs `attempt` with the account's PIN, and again for as long as the person mistypes it.
pub(super) async fn retrying<T>(
    scheme: &SchemeId,
    mut attempt: impl AsyncFnMut(&str) -> Result<T, Error>,
) -> Outcome<T> {
    loop {
        match attempt(&existing(scheme)?).await {
            Err(error) if error.is_wrong_pin() && is_prompted() => report(&error),
            result => return Ok(result?),
        }
    }
}

/// The same for the PIN of the EUDI key store.
pub(super) async fn retrying_eudi<T>(
    mut attempt: impl AsyncFnMut(&str) -> Result<T, eudi::Error>,
) -> Outcome<T> {
    loop {
        let pin = from_environment(VARIABLE)?.map_or_else(|| prompt("PIN: ", VARIABLE), Ok)?;
        match attempt(&pin).await {
            Err(error) if error.is_wrong_pin() && is_prompted() => report(&error),
            result => return Ok(result?),
        }
    }
}

pub(super) fn report(refusal: &impl std::error::Error) {
    output::note(format_args!("Not accepted: {}.", safe(refusal)));
}

pub(super) fn new() -> Outcome<Zeroizing<String>> {
    choose("Choose a PIN (it cannot be reset): ", VARIABLE)
}

pub(super) fn replacement() -> Outcome<Zeroizing<String>> {
    choose("Choose a new PIN (it cannot be reset): ", REPLACEMENT_VARIABLE)
}

fn choose(question: &str, variable: &str) -> Outcome<Zeroizing<String>> {
    if let Some(pin) = from_environment(variable)? {
        check_pin(&pin).map_err(|error| Failure::refused(format_args!("{variable}: {error}")))?;
        return Ok(pin);
    }
    loop {
        let pin = prompt(question, variable)?;
        match check_pin(&pin) {
            Ok(()) if pin == prompt("Type it again: ", variable)? => return Ok(pin),
            Ok(()) => output::note("The two PINs differ."),
            Err(error) => report(&error),
        }
    }
}

fn prompt(question: &str, variable: &str) -> Outcome<Zeroizing<String>> {
    rpassword::prompt_password(question).map(Zeroizing::new).map_err(|error| {
        Failure::usage(format_args!(
            "cannot ask for the PIN ({error}); without a terminal, set {variable}"
        ))
    })
}
