//! Every setting of the keyshare server. Those of its embedded IRMA server are that server's rows.

use super::attestation_rows;
use super::setting::Kind::{List, Map, Number, Path, Switch, Text};
use super::setting::{Setting, Table, row};
use super::table::{IRMA_SERVER, NO_SENTINEL};

/// The settings of `rescind keyshare server`.
pub static KEYSHARE_SERVER: Table = Table {
    name: "keyshareserver",
    folders: &[".", "/etc/keyshareserver"],
    settings: SETTINGS,
    unsupported: UNSUPPORTED,
    misprints: &[("jwt_key_id", "jwt_privkey_id")],
};

/// Keys that both tables have, with different meanings.
pub(super) const HOMONYMS: [&str; 7] = [
    "jwt_issuer",
    "jwt_privkey",
    "jwt_privkey_file",
    attestation_rows::ANCHORS.key,
    attestation_rows::LIST_ANCHORS.key,
    attestation_rows::ORIGINS.key,
    attestation_rows::CRL_INTERVAL.key,
];

#[rustfmt::skip]
static SETTINGS: &[Setting] = &[
    shared("production"),

    shared("schemes_path"),
    shared("schemes_update"),
    shared("schemes_assets_path"),
    shared("default_schemes"),
    shared("publish_schemes"),
    shared("privkeys"),
    row("keyshare_attribute", Text, "", "Attribute in which a new account gets its user name; its scheme is the one served"),

    shared("listen_addr"),
    Setting { default: "8080", ..shared("port") },
    shared("url"),

    shared("tls_cert"),
    shared("tls_cert_file"),
    shared("tls_privkey"),
    shared("tls_privkey_file"),
    shared("no_tls"),

    row("db_type", Text, "sqlite", "Where accounts are kept: sqlite, postgres, or for a trial memory, which is a temporary file").begins("Database"),
    row("db_str", Text, "", "For sqlite a file, for postgres a connection string").secret(),
    row("db_max_open", Number, "0", "Connections to PostgreSQL at most; 0 means 16"),
    row("db_max_idle", Number, "2", "Accepted and ignored: db_max_idle_time closes idle connections"),
    row("db_max_idle_time", Number, "0", "Seconds after which an idle connection is closed; 0 means 600"),
    row("db_max_open_time", Number, "0", "Seconds after which any connection is replaced; 0 means 1800"),
    shared("mark_file"),
    shared("accept_loss"),

    row("jwt_privkey", Text, "", "RSA private key in PEM that signs access tokens and responses").secret().begins("Keys"),
    row("jwt_privkey_file", Path, "", "File with that key"),
    row("jwt_privkey_id", Number, "0", "The N of kss-N.pem, the scheme's file with the public half"),
    row("jwt_issuer", Text, "keyshare_server", "The iss of what that key signs"),
    row("jwt_pin_expiry", Number, "300", "Seconds for which a login lasts"),
    row("storage_primary_key_file", Path, "", "Key under which accounts are encrypted"),
    row("storage_fallback_keys_dir", Path, "", "Folder of earlier storage keys, named *.key"),

    row("email_server", Text, "", "SMTP server, as host:port; if empty, no mail is sent").begins("E-mail"),
    row("email_hostname", Text, "", "Name in that server's TLS certificate"),
    row("email_username", Text, "", "User name at that server"),
    row("email_password", Text, "", "Password at that server").secret(),
    row("email_from", Text, "", "Sender of all mail"),
    row("default_language", Text, "en", "Language for accounts whose own has no text"),
    row("registration_email_subjects", Map, "", "For each language: the subject of the mail that confirms an address"),
    row("registration_email_files", Map, "", "For each language: the file with that mail's template"),
    row("verification_url", Map, "", "For each language: the link in that mail, to which a token is added"),
    row("email_token_validity", Number, "168", "Hours for which that link works"),
    row("restore_email_subjects", Map, "", "For each language: the subject of the notice after a restore; English is built in"),
    row("restore_email_files", Map, "", "For each language: the file with that notice's template"),
    row("recovery_email_subjects", Map, "", "For each language: the subject of the notice that recovery is being changed; English is built in"),
    row("recovery_email_files", Map, "", "For each language: the file with that notice's template"),

    attestation_rows::ANCHORS,
    attestation_rows::LIST_ANCHORS,
    attestation_rows::ORIGINS,
    attestation_rows::CRL_INTERVAL,
    row("attestation_required", Switch, "false", "Refuse enrolments and restores without one, and so every Yivi app"),

    shared("store_type"),
    shared("redis_addr"),
    shared("redis_username"),
    shared("redis_pw"),
    shared("redis_allow_empty_password"),
    shared("redis_db"),
    shared("redis_acl_use_key_prefixes"),
    shared("redis_no_tls"),
    shared("redis_tls_cert"),
    shared("redis_tls_cert_file"),
    shared("redis_tls_client_cert_file"),
    shared("redis_tls_client_key_file"),

    row("max_enrolments", Number, "60", "New accounts a minute, on all nodes together; beyond that 429").begins("Limits"),
    row("max_restores", Number, "3", "Restores of one account in any 30 days; 0 for no limit"),
    Setting { default: "1048576", heading: None, ..shared("max_body_size") },
    shared("body_memory"),
    shared("read_timeout"),
    shared("write_timeout"),
    shared("max_connections"),
    shared("session_memory"),

    shared("verbose"),
    shared("quiet"),
    shared("log_json"),
    shared("metrics_addr"),
    shared("shutdown_delay"),
];

static UNSUPPORTED: &[Setting] = &[
    row("redis_sentinel_addrs", List, "", NO_SENTINEL),
    row("redis_sentinel_master_name", Text, "", NO_SENTINEL),
    row("redis_sentinel_username", Text, "", NO_SENTINEL),
    row("redis_sentinel_pw", Text, "", NO_SENTINEL),
    row("redis_accept_inconsistency_risk", Switch, "false", NO_SENTINEL),
];

/// The IRMA server's row of this name. If it has none, this does not compile.
pub(super) const fn shared(key: &str) -> Setting {
    row_of(&IRMA_SERVER, key)
}

pub(super) const fn row_of(table: &Table, key: &str) -> Setting {
    let mut at = 0;
    while !table.settings[at].key.as_bytes().eq_ignore_ascii_case(key.as_bytes()) {
        at += 1;
    }
    table.settings[at]
}
