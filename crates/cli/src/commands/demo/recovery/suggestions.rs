//! What to try on the files that the story leaves. A test runs these commands as printed.

use rescind_wallet::Phrase;

use super::keys::{SIGNING, STORAGE};
use super::stage::{BACKUP, DATABASE, PASSPHRASE, USERNAME};
use super::{NEW_PHONE, PIN};
use crate::commands::demo::narrator::Suggestion;

/// The scheme names `port`, so the keyshare server must come back on it.
pub(super) fn after_the_story(port: u16, words: &Phrase) -> Vec<Suggestion> {
    let wallet =
        |name, action: &str| format!("rescind wallet --dir wallets/{name} -s schemes {action}");
    let server = format!(
        "rescind keyshare server -l 127.0.0.1 -p {port} -u http://127.0.0.1:{port} -q \\\n  \
         -s schemes --schemes-update 0 -k keys --db-str {DATABASE} \\\n  \
         --keyshare-attribute {USERNAME} \\\n  \
         --jwt-privkey-file {SIGNING} --storage-primary-key-file {STORAGE} &"
    );
    vec![
        Suggestion {
            purpose: "Look inside the new phone",
            commands: vec![
                format!("export RESCIND_PASSPHRASE={PASSPHRASE} RESCIND_PIN={PIN}"),
                wallet(NEW_PHONE, "list"),
                wallet(NEW_PHONE, "log"),
            ],
        },
        Suggestion {
            purpose: "Start the keyshare server again",
            commands: vec![server, "sleep 2".into()],
        },
        Suggestion {
            purpose: "Restore the same backup once more; leave out the words to be asked for them",
            commands: vec![
                format!("export RESCIND_RECOVERY_PHRASE='{}'", *words.to_line()),
                wallet("third-phone", &format!("restore {BACKUP}")),
            ],
        },
        Suggestion {
            purpose: "See that this cut off the second phone, and stop the server",
            commands: vec![wallet(NEW_PHONE, "recovery status"), "kill $!".into()],
        },
    ]
}
