//! The wallet's wording. Whatever another party wrote passes through [`safe`] or [`quoted`], so
//! that it cannot pose as a line of ours.

use jiff::Timestamp;
use rescind_irma::id::CredentialTypeId;
use rescind_irma::scheme::Schemes;
use rescind_irma::wire::SessionType;
use rescind_wallet::{
    Attribute, CredentialInfo, Event, Exchange, LogEntry, Offer, Proposal, Question, Requestor,
    WitnessReport, WitnessState,
};

use crate::output::safe;

const LANGUAGE: &str = "en";

pub(super) fn proposal(schemes: &Schemes, proposal: &Proposal) -> String {
    let who = requestor(&proposal.requestor);
    let mut lines = Vec::new();
    if let Some(message) = &proposal.message {
        lines.push(format!("{who} asks you to sign this message:"));
        lines.extend(message.split('\n').map(|line| format!("  | {}", safe(line))));
        lines.push("with these attributes:".into());
    } else if !proposal.questions.is_empty() || proposal.offers.is_empty() {
        lines.push(format!("{who} asks you to disclose:"));
    }
    for (number, item) in (1..).zip(&proposal.questions) {
        lines.extend(question(number, item));
    }
    if !proposal.offers.is_empty() {
        lines.push(format!("{who} offers you:"));
        lines.extend(proposal.offers.iter().flat_map(|item| offer(schemes, item)));
    }
    if !proposal.repeated.is_empty() {
        lines.push("It also receives again what you disclosed in the previous step:".into());
        lines.extend(attributes("  ", &proposal.repeated));
    }
    for id in &proposal.revocation_checked {
        lines.push(format!("If you use {id}, it learns that your credential is not revoked."));
    }
    lines.join("\n")
}

fn question(number: usize, question: &Question) -> Vec<String> {
    let label = question.label.as_ref().map(|label| format!(" {}", quoted(label.text(LANGUAGE))));
    let one_of = if question.answers.len() > 1 { ", one of" } else { "" };
    let mut lines = vec![format!("  Item {number}{}{one_of}:", label.unwrap_or_default())];
    for (choice, answer) in (1..).zip(&question.answers) {
        let marker = if one_of.is_empty() { String::new() } else { format!("[{choice}] ") };
        let mut parts = answer.iter().map(attribute);
        lines.push(format!("    {marker}{}", parts.next().unwrap_or_else(|| "nothing".into())));
        lines.extend(parts.map(|part| format!("    {:1$}{part}", "", marker.len())));
    }
    lines
}

fn offer(schemes: &Schemes, offer: &Offer) -> Vec<String> {
    let mut lines = vec![format!("  {}", title(schemes, &offer.credential_type))];
    lines.extend(offer.attributes.iter().map(|offered| {
        let known = schemes.credential_type(&offer.credential_type);
        match known.and_then(|known| known.attribute(known.index_of(&offered.id)?)) {
            Some(described) if described.random_blind => {
                format!("    {}: a random value that the issuer does not learn", offered.id)
            }
            _ => format!("    {}", attribute(offered)),
        }
    }));
    if offer.chained {
        lines.push(
            "    The issuer gets an attestation of this wallet, and revokes this credential when \
             the wallet is revoked."
                .into(),
        );
    }
    lines.extend(offer.replaces.iter().map(|old| format!("    This replaces your {}.", old.id)));
    lines
}

pub(super) fn exchange(schemes: &Schemes, exchange: &Exchange) -> String {
    let host = safe(&exchange.requestor.host);
    let mut lines = Vec::new();
    if exchange.kind == SessionType::Signing {
        lines.push(format!("Signed for {host} with:"));
    } else if !exchange.disclosed.is_empty() {
        lines.push(format!("Disclosed to {host}:"));
    } else if exchange.received.is_empty() {
        lines.push(format!("Disclosed nothing to {host}."));
    }
    lines.extend(attributes("  ", &exchange.disclosed));
    lines.extend(
        exchange
            .received
            .iter()
            .map(|new| format!("Received {} as {}.", title(schemes, &new.credential_type), new.id)),
    );
    lines.join("\n")
}

pub(super) fn credential(schemes: &Schemes, credential: &CredentialInfo) -> String {
    let state = match credential.expires {
        _ if credential.revoked => "REVOKED: its issuer has revoked this credential".into(),
        None => "unusable: the installed schemes lack its type or its issuer's key".into(),
        Some(end) if end < Timestamp::now().as_second() => format!("EXPIRED on {}", time(end)),
        Some(end) => match credential.witness_time {
            Some(seen) => format!("valid until {}; still good at {}", time(end), time(seen)),
            None => format!("valid until {}", time(end)),
        },
    };
    let heading = format!("{}  {}", credential.id, title(schemes, &credential.credential_type));
    let chained = credential.chained.then(|| "  chained to this wallet, and in no backup".into());
    let lines = [heading, format!("  {state}")].into_iter().chain(chained);
    lines.chain(attributes("  ", &credential.attributes)).collect::<Vec<_>>().join("\n")
}

pub(super) fn log_entry(entry: &LogEntry) -> String {
    let host = safe(entry.requestor.as_deref().unwrap_or_default());
    let types: Vec<_> = entry.credentials.iter().map(CredentialTypeId::as_str).collect();
    let types = types.join(", ");
    let what = match entry.event {
        Event::Disclosure => format!("Disclosure to {host}"),
        Event::Signature => {
            format!("Signature for {host} on {}", quoted(entry.message.as_deref().unwrap_or("")))
        }
        Event::Issuance => format!("Issuance of {types} by {host}"),
        Event::Removal => format!("Removed {types}"),
        Event::Revocation => format!("Learned that the issuer has revoked {types}"),
        Event::Restore => format!("Restored from a backup: {types}"),
        other => format!("{other:?}"),
    };
    let doubt = if entry.completed { "" } else { " (not completed)" };
    let lines = [format!("{}  {what}{doubt}", time(entry.time))].into_iter();
    lines.chain(attributes("  sent ", &entry.disclosed)).collect::<Vec<_>>().join("\n")
}

pub(super) fn witness(report: &WitnessReport) -> String {
    let CredentialInfo { id, credential_type, .. } = &report.credential;
    match &report.state {
        WitnessState::Revoked => revoked(&report.credential),
        WitnessState::Failed { cause } => {
            format!("{credential_type} ({id}) could not be updated: {}", safe(cause))
        }
        _ => format!("{credential_type} ({id}) is up to date."),
    }
}

pub(super) fn revoked(credential: &CredentialInfo) -> String {
    format!(
        "Your credential {} ({}) has been revoked by its issuer and can no longer be used.",
        credential.credential_type, credential.id
    )
}

fn requestor(requestor: &Requestor) -> String {
    let host = safe(&requestor.host);
    match &requestor.name {
        Some(name) => format!("{} ({host})", safe(name.text(LANGUAGE))),
        None if requestor.authenticated => host,
        None => format!("{host} (over an unprotected connection)"),
    }
}

pub(super) fn title(schemes: &Schemes, id: &CredentialTypeId) -> String {
    match schemes.credential_type(id).zip(schemes.issuer(&id.issuer())) {
        Some((known, issuer)) => safe(format_args!(
            "{} from {} ({id})",
            known.name.text(LANGUAGE),
            issuer.name.text(LANGUAGE)
        )),
        None => id.to_string(),
    }
}

fn attributes(prefix: &str, attributes: &[Attribute]) -> impl Iterator<Item = String> {
    attributes.iter().map(move |item| format!("{prefix}{}", attribute(item)))
}

fn attribute(Attribute { id, value, .. }: &Attribute) -> String {
    match value {
        Some(value) => format!("{id}: {}", quoted(value)),
        None if id.is_possession() => format!("{id}: that you have one"),
        None => format!("{id}: no value"),
    }
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", safe(text.replace('\\', r"\\").replace('"', "\\\"")))
}

pub(super) fn time(seconds: i64) -> String {
    match Timestamp::from_second(seconds) {
        Ok(time) => time.strftime("%Y-%m-%d %H:%M UTC").to_string(),
        Err(_) => format!("Unix time {seconds}"),
    }
}
