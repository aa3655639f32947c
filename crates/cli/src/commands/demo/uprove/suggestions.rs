//! What to try on the files that the story leaves. A test runs these commands as printed.

use super::shop::{ROLE, SHOP};
use super::stage::PASSPHRASE;
use crate::commands::demo::narrator::Suggestion;

pub(super) fn after_the_story(url: &str) -> Vec<Suggestion> {
    let wallet = |action: &str| format!("rescind wallet --dir wallets/mine uprove {action}");
    let operator = format!("{url} \\\n  --token-file university/issuer.token");
    let (name, value) = ROLE;
    vec![
        Suggestion {
            purpose: "Start the university's server again, and get tokens of your own",
            commands: vec![
                "rescind uprove serve -q --config university/rescind_uprove.toml &".into(),
                "sleep 2".into(),
                format!("export RESCIND_PASSPHRASE={PASSPHRASE}"),
                format!(
                    "rescind uprove issue {operator} --subject me \\\n  \
                     --attribute name=Me --attribute {name}={value} > offer.txt"
                ),
                wallet("accept offer.txt"),
            ],
        },
        Suggestion {
            purpose: "Be the shop, and answer yourself; try the other mechanisms too",
            commands: vec![
                format!(
                    "rescind uprove request --state shop --issuer university/profile.json \\\n  \
                     --verifier {SHOP} --mechanism accumulator --disclose {name} > request.json"
                ),
                wallet("present --yes request.json > answer.json"),
                "rescind uprove check --state shop answer.json".into(),
            ],
        },
        Suggestion {
            purpose: "Be revoked, see the wallet find out, and stop the server",
            commands: vec![
                format!("rescind uprove revoke-subject {operator} me"),
                wallet("update"),
                "kill $!".into(),
            ],
        },
    ]
}
