//! Every setting of the U-Prove roles.

use super::attestation_rows;
use super::eudi_table::framed;
use super::setting::Kind::{Json, List, Number, Path, Switch, Text};
use super::setting::{Setting, Table, row};

/// The settings of `rescind uprove serve`.
pub static UPROVE_SERVER: Table = Table {
    name: "rescind_uprove",
    folders: &[".", "/etc/rescind"],
    settings: SETTINGS,
    unsupported: &[],
    misprints: &[],
};

const CLIENT: &[(&str, &str)] = &[
    ("token", "Bearer token of this client's calls, at least 20 characters"),
    ("add", "The lists that it may add to, like [\"revoked\", \"pseudonyms:library\"]"),
    ("remove", "The lists that it may remove from"),
];

const TRUSTED: &[(&str, &str)] = &[
    ("parameters_file", "The issuer's public parameters, as a JWK"),
    ("identifier", "Which attribute of its tokens is the identifier; 1 if not given"),
];

#[rustfmt::skip]
static SETTINGS: &[Setting] = &[
    row("roles", List, "", "What this server is: any of authority and issuer").begins("Roles"),
    Setting { help: "Demand an https URL", ..framed("production") },

    framed("listen_addr"),
    Setting { default: "8092", ..framed("port") },
    framed("url"),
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

    row("authority_name", Text, "", "The name in its bulletins, which must never change; if empty, /authority under url").begins("Revocation authority"),
    row("authority_curve", Text, "P-256", "The curve of the issuers that it serves: P-256, P-384 or P-521"),
    row("authority_key_file", Path, "", "P-256 private key in PEM that signs bulletins; the accumulators' keys are derived from it"),
    row("authority_admin_token", Text, "", "Bearer token that may change every list and rotate keys; if empty, nobody may").secret(),
    row("authority_clients", Json, "", "Issuers and verifiers that may change some lists, by name").secret().members(CLIENT),
    row("authority_issuers", Json, "", "The issuers whose tokens it accepts from holders, by name").members(TRUSTED),
    row("authority_scopes", List, "", "Groups of verifiers that each share a list of pseudonyms, by names of a-z, 0-9 and -"),
    row("authority_unpublished", List, "", "Which of revoked and valid to publish only as accumulators, without entries or steps"),
    row("authority_lifetime", Number, "3600", "Seconds from a bulletin's signing to its end, and so the longest that a verifier can miss a revocation"),
    row("authority_max_entries", Number, "2000000", "Entries in one list at most"),
    row("authority_tokens_key_file", Path, "", "Private key of its not-revoked tokens, as a JWK; if empty, it issues none"),
    row("authority_tokens_period", Number, "3600", "They end at the next multiple of this many seconds, as the issuers' profiles must also say"),
    row("authority_rate", Number, "120", "Requests with a presentation that one address may make in a minute"),
    row("authority_check_rate", Number, "0", "Online checks that one address may ask for in a minute; 0 is any number"),

    row("issuer_profile_file", Path, "", "The issuer's public description: parameters, attributes, period and authority").begins("Issuer"),
    row("issuer_key_file", Path, "", "The private key of those parameters, as a JWK"),
    row("issuer_admin_token", Text, "", "Bearer token of the operator's calls; if empty, all are refused").secret(),
    row("issuer_authority_token", Text, "", "Bearer token with which it reports revoked subjects to the authority; required").secret(),
    row("issuer_whitelist", Switch, "false", "Put each subject's identifier on the authority's whitelist, which is public"),
    row("issuer_sources", List, "", "Profile files of the issuers from whose tokens an identifier may be carried over"),
    row("issuer_offer_lifetime", Number, "3600", "Seconds in which an offer can be redeemed, unless the operator says otherwise"),
    row("issuer_grant_days", Number, "365", "Days for which a wallet can get further batches"),
    row("issuer_rate", Number, "0", "Batches that one address may begin in a minute; 0 is any number"),
    row("issuer_hidden_validity", Number, "86400", "A hidden expiry is the next multiple of this many seconds"),

    attestation_rows::ANCHORS,
    attestation_rows::LIST_ANCHORS,
    attestation_rows::ORIGINS,
    attestation_rows::CRL_INTERVAL,
    row("issuer_chain", Switch, "false", "Issue only to attested wallets, and revoke a subject's identifier with its wallet"),

    row("issuance_batch_size", Number, "50", "Tokens in one batch at most, from 1 to 100").begins("Issuance by either role"),
    row("issuance_sessions", Number, "4096", "Batches that each role keeps open between their first and third message"),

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
