//! What to try on the files that the story leaves. A test runs these commands as printed.

use super::providers::{CLAIM, PID_ROOT, SHOP};
use super::stage::{PASSPHRASE, PIN};
use crate::commands::demo::narrator::Suggestion;

pub(super) fn after_the_story(url: &str) -> Vec<Suggestion> {
    let wallet = |name, action: &str| format!("rescind wallet --dir wallets/{name} eudi {action}");
    let binding = format!("--audience {} --nonce {}", SHOP.audience, SHOP.nonce);
    vec![
        Suggestion {
            purpose: "Start the server again, and look inside both wallets",
            commands: vec![
                "rescind eudi serve -q --config rescind_eudi.toml &".into(),
                "sleep 2".into(),
                format!("export RESCIND_PASSPHRASE={PASSPHRASE} RESCIND_PIN={PIN}"),
                wallet("bob", "status"),
                wallet("alice", "status"),
            ],
        },
        Suggestion {
            purpose: "Present one of Bob's PIDs, and check it",
            commands: vec![
                wallet("bob", &format!("present {CLAIM} \\\n  {binding} > bob.txt")),
                format!("rescind eudi verify --anchors {PID_ROOT} \\\n  {binding} bob.txt"),
            ],
        },
        Suggestion {
            purpose: "Revoke it with the link in bob-code.pdf, check again, and stop the server",
            commands: vec![format!("# The website is {url}/revoke"), "kill $!".into()],
        },
    ]
}
