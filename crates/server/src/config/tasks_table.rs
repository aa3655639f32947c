//! Every setting of the keyshare server's periodic tasks.

use super::keyshare_table::KEYSHARE_SERVER;
use super::setting::Kind::{Map, Number};
use super::setting::{Setting, Table, row};

/// The settings of `rescind keyshare tasks`.
pub static KEYSHARE_TASKS: Table = Table {
    name: "keysharetasks",
    folders: &[".", "/etc/keysharetasks"],
    settings: SETTINGS,
    unsupported: &[],
    misprints: &[],
};

#[rustfmt::skip]
static SETTINGS: &[Setting] = &[
    Setting { help: "Where accounts are kept: sqlite or postgres", ..shared("db_type") },
    shared("db_str"),

    row("expiry_delay", Number, "365", "Days without use after which an account's owner is warned").begins("Periods"),
    row("delete_delay", Number, "30", "Days from that warning to the account's deletion"),

    shared("email_server"),
    shared("email_hostname"),
    shared("email_username"),
    shared("email_password"),
    shared("email_from"),
    shared("default_language"),
    row("expired_email_subjects", Map, "", "For each language: the subject of that warning"),
    row("expired_email_files", Map, "", "For each language: the file with its template"),

    shared("verbose"),
    shared("quiet"),
    shared("log_json"),
];

/// The keyshare server's row of this name. If it has none, this does not compile.
const fn shared(key: &str) -> Setting {
    let mut at = 0;
    while !KEYSHARE_SERVER.settings[at].key.as_bytes().eq_ignore_ascii_case(key.as_bytes()) {
        at += 1;
    }
    KEYSHARE_SERVER.settings[at]
}
