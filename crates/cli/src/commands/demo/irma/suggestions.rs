//! What to try on the files that the story leaves. A test runs these commands as printed.

use super::ALICE;
use super::stage::{CARD, DATABASE, PASSPHRASE, revocation_settings};
use crate::commands::demo::narrator::Suggestion;

/// The scheme names `port`, so the server must come back on it.
pub(super) fn after_the_story(port: u16) -> Vec<Suggestion> {
    let wallet = |name, action| format!("rescind wallet --dir wallets/{name} -s schemes {action}");
    let verify = |name| {
        format!("rescind verify -s schemes --request proofs/{name}-request.json proofs/{name}.json")
    };
    let server = format!(
        "rescind server -l 127.0.0.1 -p {port} -s schemes --schemes-update 0 -q \\\n  \
         --revoke-perms {CARD} --revocation-db-str {DATABASE} \\\n  \
         --revocation-settings '{}' &",
        revocation_settings()
    );
    let revoke = format!(
        "rescind issuer revoke -s schemes {CARD} {} \\\n  http://127.0.0.1:{port}",
        ALICE.number
    );
    vec![
        Suggestion {
            purpose: "Look inside the wallets",
            commands: vec![
                format!("export RESCIND_PASSPHRASE={PASSPHRASE}"),
                wallet("bob", "list"),
                wallet("alice", "log"),
            ],
        },
        Suggestion {
            purpose: "Check the last two proofs offline: one holds, one is refused",
            commands: vec![verify("alice"), verify("bob")],
        },
        Suggestion { purpose: "Start the server again", commands: vec![server, "sleep 2".into()] },
        Suggestion {
            purpose: "Revoke the other card too, let its wallet find out, and stop the server",
            commands: vec![revoke, wallet("alice", "update"), "kill $!".into()],
        },
    ]
}
