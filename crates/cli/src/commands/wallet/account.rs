//! `enroll` and `change-pin`.

use rescind_irma::id::SchemeId;
use rescind_wallet::Wallet;
use serde_json::json;

use super::pin;
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

pub(super) async fn enroll(
    wallet: &Wallet,
    scheme: &SchemeId,
    email: Option<&str>,
    json: bool,
) -> Outcome {
    wallet.check_enrolment(scheme)?;
    let account = wallet.enroll(scheme, &pin::new()?, email).await?;
    if json {
        return output::json(&account);
    }
    output::line(format_args!("Enrolled for {scheme} as {}.", safe(&account.username)))
}

/// Checks every old PIN before it changes any, so that the accounts end up with the same one.
pub(super) async fn change_pin(wallet: &Wallet, only: Option<&SchemeId>, json: bool) -> Outcome {
    let schemes: Vec<_> = match only {
        Some(scheme) => vec![scheme.clone()],
        None => wallet.accounts()?.into_iter().map(|account| account.scheme).collect(),
    };
    if schemes.is_empty() {
        return Err(Failure::refused("the wallet has no account with a PIN; `enroll` makes one"));
    }
    let mut old_pins = Vec::new();
    for scheme in &schemes {
        let verify = async |old: &str| {
            wallet.verify_pin(scheme, old).await.map(|()| zeroize::Zeroizing::new(old.to_owned()))
        };
        old_pins.push(pin::retrying(scheme, verify).await?);
    }
    let new = pin::replacement()?;
    for (scheme, old) in schemes.iter().zip(&old_pins) {
        wallet.change_pin(scheme, old, &new).await?;
        if json {
            output::json(&json!({ "pinChanged": scheme }))?;
        } else {
            output::line(format_args!("The PIN for {scheme} is changed."))?;
        }
    }
    Ok(())
}
