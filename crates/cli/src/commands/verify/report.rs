//! A verdict for people.

use rescind_irma::verify::Verdict;
use rescind_irma::wire::{AttributeStatus, DisclosedAttribute};

use crate::failure::Outcome;
use crate::output;

pub(super) fn print(verdict: &Verdict) -> Outcome {
    output::line(verdict.status())?;
    for attribute in verdict.disclosed().into_iter().flatten().flatten().flatten() {
        output::line(output::safe(describe(attribute)))?;
    }
    Ok(())
}

fn describe(attribute: &DisclosedAttribute) -> String {
    // Quoted, so that a value cannot pass for one of the remarks after it.
    let mut text = match &attribute.raw_value {
        _ if attribute.id.is_possession() => format!("  {} is held", attribute.id),
        Some(value) => format!("  {} = {}", attribute.id, serde_json::Value::from(value.as_str())),
        None => format!("  {} has no value", attribute.id),
    };
    if attribute.status == AttributeStatus::Extra {
        text.push_str(" (not asked for)");
    }
    match attribute.not_revoked_before {
        Some(time) => text.push_str(&format!(" (not revoked as of {}; unknown since)", date(time))),
        None if attribute.not_revoked => text.push_str(" (not revoked)"),
        None => {}
    }
    text
}

fn date(time: i64) -> String {
    jiff::Timestamp::from_second(time).map_or_else(|_| time.to_string(), |date| date.to_string())
}
