//! Every setting of the Privacy-ABC roles.

use super::eudi_table::framed;
use super::setting::Kind::{Json, List, Number, Text};
use super::setting::{Setting, Table, row};

/// The settings of `rescind abc serve`.
pub static ABC_SERVER: Table = Table {
    name: "rescind_abc",
    folders: &[".", "/etc/rescind"],
    settings: SETTINGS,
    unsupported: &[],
    misprints: &[],
};

const AUTHORITY: &[(&str, &str)] =
    &[("uid", "The UID of the authority's parameters"), ("token", "Its authority_issuer_token")];

#[rustfmt::skip]
static SETTINGS: &[Setting] = &[
    row("roles", List, "", "What this server is: any of authority, issuer and verifier").begins("Roles"),
    Setting { help: "Demand an https URL", ..framed("production") },

    framed("listen_addr"),
    Setting { default: "8093", ..framed("port") },
    Setting { help: "Where this server is reached, without a path", ..framed("url") },
    framed("trusted_proxies"),

    framed("tls_cert"),
    framed("tls_cert_file"),
    framed("tls_privkey"),
    framed("tls_privkey_file"),

    framed("db_type"),
    framed("db_str"),
    framed("db_max_open"),
    framed("mark_file"),
    framed("accept_loss"),

    row("authority_admin_token", Text, "", "Bearer token that may revoke; if empty, nobody may over HTTP").secret().begins("Revocation authority"),
    row("authority_issuer_token", Text, "", "Bearer token with which issuers that use another database get revocation handles; if empty, none may").secret(),
    row("authority_lifetime", Number, "86400", "Seconds from the signing of revocation information to its end"),
    row("authority_rate", Number, "6000", "Requests without a bearer token that one address may make in a minute"),

    row("issuer_admin_token", Text, "", "Bearer token of the application that starts issuances; required").secret().begins("Issuer"),
    row("issuer_authorities", Json, "", "The authorities in other databases from which it gets revocation handles, by any name").secret().members(AUTHORITY),
    row("issuer_rate", Number, "600", "Issuance messages that one address may send in a minute"),

    row("verifier_admin_token", Text, "", "Bearer token of the application that has tokens verified; required").secret().begins("Verifier"),
    row("verifier_nonce_lifetime", Number, "600", "Seconds in which a request can be answered"),

    framed("max_body_size"),
    framed("body_memory"),
    framed("read_timeout"),
    framed("write_timeout"),
    framed("max_connections"),

    framed("verbose"),
    framed("quiet"),
    framed("log_json"),
    framed("metrics_addr"),
    framed("shutdown_delay"),
];
