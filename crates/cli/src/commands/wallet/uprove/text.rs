//! The wording of the U-Prove commands.

use rescind_wallet::uprove::{CredentialInfo, Mechanism, Proposal};

use super::super::text::time;
use crate::output::safe;

pub(super) fn credential(credential: &CredentialInfo) -> String {
    let CredentialInfo { id, issuer, tokens, .. } = credential;
    let end = match credential.expires_at {
        Some(end) if *tokens == 0 => format!(", the last expired on {}", time(end)),
        Some(end) => format!(", valid until {}", time(end)),
        None => String::new(),
    };
    let mut lines = vec![format!("{id}  {issuer}: {}{end}", count(*tokens, "token"))];
    lines.extend(credential.attributes.iter().map(|(name, value)| format!("  {name}: {value:?}")));
    let mut remark = |text: String| lines.push(format!("  * {text}"));
    if let Some(key) = &credential.simulated_device {
        remark(format!("simulated device with the key {key}"));
    }
    if credential.chained {
        remark("chained to this wallet".into());
    }
    if let Some(source) = &credential.carried_from {
        remark(format!("carries the identifier of {source}"));
    }
    for (mechanism, epoch) in &credential.witnesses {
        remark(format!("witness for {mechanism} at epoch {epoch}"));
    }
    if credential.not_revoked_tokens > 0 {
        remark(count(credential.not_revoked_tokens, "not-revoked token"));
    }
    if credential.unsent_revocations > 0 {
        let unsent = count(credential.unsent_revocations, "token");
        remark(format!("{unsent} not yet revoked; run `uprove self-revoke {id}` again"));
    }
    for mechanism in &credential.revoked_under {
        remark(format!("REVOKED when {mechanism} was last tried"));
    }
    if credential.refused_by_issuer {
        remark("REVOKED: its issuer gives no more tokens".into());
    }
    joined(&lines)
}

pub(super) fn proposal(proposal: &Proposal) -> String {
    let (request, mechanism) = (proposal.request(), proposal.request().mechanism());
    let mut lines = vec![format!(
        "A verifier that calls itself {:?} asks for a token from {} ({}), showing",
        request.verifier(),
        proposal.issuer(),
        proposal.credential()
    )];
    lines.extend(proposal.disclosed().iter().map(|(name, value)| format!("  {name}: {value:?}")));
    if proposal.disclosed().is_empty() {
        lines.push("  no attributes".into());
    }
    lines.extend(request.scope().map(|scope| format!("  your pseudonym for the scope {scope:?}")));
    lines.push(format!("Revocation is checked by {mechanism}. {}", mechanism.reveals()));
    if proposal.needs_first_witness() {
        lines.push(format!(
            "You have no witness yet. Getting one now shows the authority your identifier just \
             before it checks this visit; `uprove update --for {mechanism}` can do so earlier."
        ));
    } else if mechanism == Mechanism::Hybrid {
        lines.push("If you have no not-revoked token, a second token is spent to get some.".into());
    }
    let may_use_witness =
        mechanism == Mechanism::Hybrid || mechanism.list().is_some_and(|it| it.is_accumulator());
    if may_use_witness && !proposal.needs_first_witness() {
        lines.push(
            "If a witness is used and the authority gives no steps to update it, the wallet shows \
             the authority your identifier to get a new one."
                .into(),
        );
    }
    joined(&lines)
}

pub(super) fn self_revoked(tokens: usize) -> String {
    format!(
        "Revoked {}. Only verifiers that look up token identifiers see this. Ask the issuer for a \
         new offer, or a copy of the wallet can still refill.",
        count(tokens, "token")
    )
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

fn joined(lines: &[String]) -> String {
    lines.iter().map(safe).collect::<Vec<_>>().join("\n")
}
