//! What to try on the files that the story leaves. A test runs these commands as printed.

use super::configuration::FILE;
use super::prologue::OLD_PHONE;
use super::stage::{PASSPHRASE, PIN};
use crate::commands::demo::narrator::Suggestion;

pub(super) fn after_the_story(url: &str) -> Vec<Suggestion> {
    let wallet =
        |name, action: &str| format!("rescind wallet --dir wallets/{name} -s schemes {action}");
    vec![
        Suggestion {
            purpose: "Look inside Bob's phone and the stolen one",
            commands: vec![
                format!("export RESCIND_PASSPHRASE={PASSPHRASE} RESCIND_PIN={PIN}"),
                wallet("bob", "list"),
                wallet(OLD_PHONE, "list"),
            ],
        },
        Suggestion {
            purpose: "Start all servers again from their one file",
            commands: vec![format!("rescind serve -c {FILE} 2> serve.log &"), "sleep 2".into()],
        },
        Suggestion {
            purpose: "See whom the keyshare server still works with, and stop the servers",
            commands: vec![
                wallet("bob", "recovery status"),
                wallet(OLD_PHONE, "recovery status"),
                format!("# The revocation website is {url}/revoke"),
                "kill $!".into(),
            ],
        },
    ]
}
