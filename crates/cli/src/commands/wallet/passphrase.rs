//! Where the passphrase comes from. It is never an argument, which other users could read.

use std::env::{self, VarError};

use zeroize::Zeroizing;

use crate::failure::{Failure, Outcome};

const VARIABLE: &str = "RESCIND_PASSPHRASE";
const REPLACEMENT_VARIABLE: &str = "RESCIND_NEW_PASSPHRASE";

pub(crate) fn existing() -> Outcome<Zeroizing<String>> {
    from_environment(VARIABLE)?.map_or_else(|| prompt("Passphrase: ", VARIABLE), Ok)
}

pub(crate) fn new() -> Outcome<Zeroizing<String>> {
    choose("Choose a passphrase for the new wallet (it cannot be reset): ", VARIABLE)
}

pub(crate) fn for_key() -> Outcome<Zeroizing<String>> {
    choose("Choose a passphrase for the new key (it cannot be reset): ", VARIABLE)
}

pub(super) fn replacement() -> Outcome<Zeroizing<String>> {
    choose("Choose a new passphrase (it cannot be reset): ", REPLACEMENT_VARIABLE)
}

fn choose(question: &str, variable: &str) -> Outcome<Zeroizing<String>> {
    if let Some(passphrase) = from_environment(variable)? {
        return Ok(passphrase);
    }
    let passphrase = prompt(question, variable)?;
    if passphrase != prompt("Type it again: ", variable)? {
        return Err(Failure::refused("the two passphrases differ; nothing was changed"));
    }
    Ok(passphrase)
}

pub(super) fn from_environment(variable: &str) -> Outcome<Option<Zeroizing<String>>> {
    match env::var(variable) {
        Ok(passphrase) => Ok(Some(Zeroizing::new(passphrase))),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => {
            Err(Failure::usage(format_args!("{variable} is not UTF-8")))
        }
    }
}

fn prompt(question: &str, variable: &str) -> Outcome<Zeroizing<String>> {
    rpassword::prompt_password(question).map(Zeroizing::new).map_err(|error| {
        Failure::usage(format_args!(
            "cannot ask for the passphrase ({error}); without a terminal, set {variable}"
        ))
    })
}
