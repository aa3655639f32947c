//! The wording of recovery.

use rescind_irma::id::SchemeId;
use rescind_irma::scheme::Schemes;
use rescind_wallet::{
    Backup, LeftBehind, Reason, RecoveryStatus, RestoreReport, RestoredCredential, RestoredState,
};

use super::super::text::{time, title};
use crate::output::safe;

pub(super) fn status(scheme: &SchemeId, status: &RecoveryStatus) -> String {
    let state = match &status.waiting {
        _ if status.active => "on",
        Some(change) if !change.turns_off => "not on yet",
        _ => "off",
    };
    let mut lines = vec![format!("Recovery for {scheme} is {state}.")];
    if status.foreign {
        lines.push("Its words were not set up in this wallet, which cannot write backups.".into());
    }
    if let Some(change) = &status.waiting {
        let when = time(change.effective_at);
        lines.push(match (change.turns_off, status.active) {
            (true, _) => format!("It turns off on {when}, after a waiting period."),
            (false, true) => format!(
                "New words take effect on {when}, after a waiting period. Until then only the \
                 present words restore."
            ),
            (false, false) => format!(
                "The words take effect on {when}, after a waiting period. Backups made before \
                 can be restored from then on."
            ),
        });
        if change.foreign {
            lines.push("Those words were NOT set up in this wallet.".into());
        }
        lines.push(if status.active {
            "If that is not your wish, restore a backup before then, which cancels it.".into()
        } else {
            "If that is not your wish, `recovery setup` replaces them.".into()
        });
    }
    lines.join("\n")
}

pub(super) fn after_setup(had_words: bool) -> &'static str {
    if had_words {
        "Earlier backups do not open with the new words. Make a new one with `backup FILE`."
    } else {
        "The words alone bring nothing back. Make a backup with `backup FILE` or `backup --auto DIR`."
    }
}

pub(super) fn backup_caveat(backup: &Backup) -> Option<String> {
    let from = |start| format!("its words are waiting: it can be restored from {}", time(start));
    let until = |end| format!("its words are retiring: it can be restored until {}", time(end));
    backup.usable_from.map(from).or_else(|| backup.usable_until.map(until))
}

pub(super) fn restored(schemes: &Schemes, report: &RestoreReport) -> String {
    let mut lines = vec![format!(
        "Restored {} and {} from the backup of {}. The old device is cut off from {}.",
        count(report.credentials.len(), "credential", "credentials"),
        count(report.log_entries, "log entry", "log entries"),
        time(report.made),
        report.scheme
    )];
    lines.extend(report.credentials.iter().map(|item| credential(schemes, item)));
    if !report.left_behind.is_empty() {
        lines.push("Not restored, but still in the backup:".into());
        lines.extend(report.left_behind.iter().map(left_behind));
    }
    let chained = report.reissue.iter().filter_map(|item| item.credential_type.as_ref());
    let chained: Vec<_> = chained.map(|id| format!("  {}", title(schemes, id))).collect();
    if !chained.is_empty() {
        lines.push(
            "These were chained to the old device's wallet, whose revocation code revokes them. \
             Have them issued anew:"
                .into(),
        );
        lines.extend(chained);
    }
    for item in report.reissue.iter().filter(|item| item.pid) {
        lines.push("PIDs are in no backup. Get new ones from:".into());
        lines.push(format!("  {}", safe(&item.issuer)));
    }
    let uprove = || report.reissue.iter().filter(|it| it.credential_type.is_none() && !it.pid);
    if uprove().next().is_some() {
        lines.push(
            "U-Prove tokens are in no backup. Ask these issuers for a new offer, and to revoke \
             what the old device still has:"
                .into(),
        );
        lines.extend(uprove().map(|item| format!("  {}", safe(&item.issuer))));
    }
    let restored = report.credentials.iter().filter(|item| {
        !item.cut_off && !matches!(item.state, RestoredState::Expired | RestoredState::Revoked)
    });
    let left = report.left_behind.iter().filter(|item| !item.cut_off);
    let exposed: Vec<_> = (restored.map(|item| &item.credential.credential_type))
        .chain(left.map(|item| &item.credential_type))
        .collect();
    if !exposed.is_empty() {
        lines.push(
            "These cannot be cut off and still work on the old device, as their schemes have no \
             keyshare server. Only their issuers can revoke them:"
                .into(),
        );
        lines.extend(exposed.into_iter().map(|id| format!("  {}", title(schemes, id))));
    }
    lines.extend(report.auto_backup.iter().map(|folder| {
        let folder = safe(folder.display());
        format!("The old device put automatic backups in {folder}. `backup --auto DIR` starts them here.")
    }));
    lines.join("\n")
}

fn credential(schemes: &Schemes, restored: &RestoredCredential) -> String {
    let credential = &restored.credential;
    let end = time(credential.expires.unwrap_or_default());
    let state = match &restored.state {
        RestoredState::Revoked => "REVOKED by its issuer".into(),
        RestoredState::Expired => format!("EXPIRED on {end}"),
        RestoredState::Unchecked { cause } => {
            format!("valid until {end} unless revoked; run `update` later ({})", safe(cause))
        }
        _ => format!("valid until {end}"),
    };
    format!("  {}  {}: {state}", credential.id, title(schemes, &credential.credential_type))
}

fn left_behind(left: &LeftBehind) -> String {
    let why = match left.reason {
        Reason::Unknown => {
            "the installed schemes lack its type or key; update them and restore into a new wallet"
        }
        Reason::OtherKey => {
            "this wallet has such credentials under another secret key; restore into a new wallet"
        }
        Reason::AlreadyHeld => "this wallet has it already",
        _ => "its signature does not hold",
    };
    format!("  {}: {why}", left.credential_type)
}

pub(super) fn count(number: usize, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}
