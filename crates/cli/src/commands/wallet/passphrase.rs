//! Where the passphrase comes from. It is never an argument, which other users could read.

use std::env::{self, VarError};

use zeroize::Zeroizing;

use crate::failure::{Failure, Outcome};

const VARIABLE: &str = "RESCIND_PASSPHRASE";

pub(super) fn existing() -> Outcome<Zeroizing<String>> {
    from_environment()?.map_or_else(|| prompt("Passphrase: "), Ok)
}

pub(super) fn new() -> Outcome<Zeroizing<String>> {
    if let Some(passphrase) = from_environment()? {
        return Ok(passphrase);
    }
    let passphrase = prompt("Choose a passphrase for the new wallet (it cannot be reset): ")?;
    if passphrase != prompt("Type it again: ")? {
        return Err(Failure::refused("the two passphrases differ; no wallet was made"));
    }
    Ok(passphrase)
}

fn from_environment() -> Outcome<Option<Zeroizing<String>>> {
    match env::var(VARIABLE) {
        Ok(passphrase) => Ok(Some(Zeroizing::new(passphrase))),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => {
            Err(Failure::usage(format_args!("{VARIABLE} is not UTF-8")))
        }
    }
}

fn prompt(question: &str) -> Outcome<Zeroizing<String>> {
    rpassword::prompt_password(question).map(Zeroizing::new).map_err(|error| {
        Failure::usage(format_args!(
            "cannot ask for the passphrase ({error}); without a terminal, set {VARIABLE}"
        ))
    })
}
