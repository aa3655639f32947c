//! Every setting of the IRMA server, once. Flags, variables, defaults and the manual come from here.

use super::attestation_rows;
use super::setting::Kind::{Count, Json, List, Number, Path, Switch, Text};
use super::setting::{Setting, Table, row};

/// The settings of `rescind server`.
pub static IRMA_SERVER: Table = Table {
    name: "irmaserver",
    folders: &[".", "/etc/irmaserver", "~/.irmaserver"],
    settings: SETTINGS,
    unsupported: UNSUPPORTED,
    misprints: &[("authmethod", "auth_method"), ("revocation_db", "revocation_db_str")],
};

/// All settings, in the order of `--help`.
#[rustfmt::skip]
static SETTINGS: &[Setting] = &[
    row("production", Switch, "false", "Use the stricter defaults, and demand an https URL").begins("Mode"),

    row("schemes_path", Path, "", "Folder of schemes; if empty, irma/irma_configuration in the user's data folder").short('s').begins("Schemes and keys"),
    row("schemes_update", Number, "60", "Minutes between scheme updates; with 0 nothing is ever downloaded"),
    row("schemes_assets_path", Path, "", "Folder of read-only schemes, copied into schemes_path at the start when newer"),
    row("default_schemes", Json, "{}", "Schemes to download if there are none, as URL to PEM public key; if not given, irma-demo and pbdf"),
    row("publish_schemes", List, "", "Schemes whose signed files are served under /schemes/"),
    row("timestamp_privkey_file", Path, "", "Ed25519 key with which to act as a timestamp server at /timestamp/"),
    row("timestamp_old_keys", List, "", "Earlier timestamp public keys, in base64, whose timestamps still hold"),
    row("privkeys", Path, "", "Folder of issuer private keys, named scheme.issuer.xml or scheme.issuer.N.xml").short('k'),

    row("listen_addr", Text, "", "Address to listen on; if empty, all").short('l').begins("Listeners"),
    row("port", Number, "8088", "Port to listen on; 0 picks a free one, which the log names").short('p'),
    row("url", Text, "", "Where wallets reach this server, with \":port\" for the port; if empty, this machine's address").short('u'),
    row("api_prefix", Text, "/", "Path put before every route; it is not added to the URL").short('a'),
    row("client_port", Number, "0", "Port of a second listener, which then alone serves wallets, frontends and static files"),
    row("client_listen_addr", Text, "", "Address of that listener; if empty, all"),
    row("static_path", Path, "", "Folder of files to serve"),
    row("static_prefix", Text, "/", "Path under which those files are served, after api_prefix"),

    row("tls_cert", Text, "", "Certificate chain in PEM, the server's own certificate first").secret().begins("TLS"),
    row("tls_cert_file", Path, "", "File that holds tls_cert"),
    row("tls_privkey", Text, "", "Private key of that certificate, in PEM").secret(),
    row("tls_privkey_file", Path, "", "File that holds tls_privkey"),
    row("client_tls_cert", Text, "", "As tls_cert, for the second listener").secret(),
    row("client_tls_cert_file", Path, "", "File that holds client_tls_cert"),
    row("client_tls_privkey", Text, "", "As tls_privkey, for the second listener").secret(),
    row("client_tls_privkey_file", Path, "", "File that holds client_tls_privkey"),
    row("no_tls", Switch, "false", "Allow an http URL in production"),

    row("no_auth", Switch, "true", "Take requests from anyone who can reach the server").in_production("false").begins("Requestors"),
    row("requestors", Json, "{}", "For each requestor: auth_method, key or key_file, its own four lists of permissions, host_perms").secret().members(REQUESTOR),
    row("max_request_age", Number, "300", "Seconds for which a request JWT counts, from its iat"),
    row("disclose_perms", List, "*", "Attributes that every requestor may ask for"),
    row("sign_perms", List, "*", "Attributes that every requestor may ask for in a signature"),
    row("issue_perms", List, "*", "Credential types that every requestor may issue").in_production(""),
    row("revoke_perms", List, "", "Credential types that every requestor may revoke"),
    row("skip_private_keys_check", Switch, "false", "Allow permissions for issuers whose private key is absent"),

    row("jwt_issuer", Text, "irmaserver", "The iss of result JWTs").short('j').begins("Results and static sessions"),
    row("jwt_privkey", Text, "", "RSA private key in PEM that signs results").secret(),
    row("jwt_privkey_file", Path, "", "File with that key"),
    row("allow_unsigned_callbacks", Switch, "false", "Allow callbacks, chained and static sessions without that key"),
    row("callback_origins", List, "", "The only origins that a callbackUrl or nextSession.url may have, like https://shop.example; if empty, any"),
    row("static_sessions", Json, "{}", "For each name: a request that anyone can start by posting to /irma/session/NAME").secret().members(STATIC_SESSION),

    row("max_session_lifetime", Number, "15", "Minutes that a wallet has to connect, and then again to answer").begins("Sessions"),
    row("session_result_lifetime", Number, "5", "Minutes that the result of a session is kept"),
    row("augment_client_return_url", Switch, "false", "Let a request add the requestor's token to its return URL"),

    row("sse", Switch, "false", "Offer server-sent events: the status of sessions, and revocations"),
    row("callback_outbox", Path, "", "SQLite file in which callbacks wait, without Redis; if empty, one in rescind in the user's data folder"),

    row("store_type", Text, "memory", "Where sessions are kept: memory, or redis for several nodes").begins("Several nodes"),
    row("redis_addr", Text, "", "Redis server, as host:port"),
    row("redis_username", Text, "", "Redis user, if access control lists are in use"),
    row("redis_pw", Text, "", "Redis password").secret(),
    row("redis_allow_empty_password", Switch, "false", "Allow Redis without a password"),
    row("redis_db", Number, "0", "Number of the Redis database"),
    row("redis_acl_use_key_prefixes", Switch, "false", "Start every Redis key with the user's name and a colon"),
    row("redis_no_tls", Switch, "false", "Speak to Redis without TLS"),
    row("redis_tls_cert", Text, "", "PEM certificates to trust for Redis, in place of the system's").secret(),
    row("redis_tls_cert_file", Path, "", "File that holds redis_tls_cert"),
    row("redis_tls_client_cert_file", Path, "", "PEM certificate to show to Redis, for mutual TLS"),
    row("redis_tls_client_key_file", Path, "", "PEM private key of that certificate"),

    row("revocation_settings", Json, "{}", "For each credential type: authority, server, revocation_server_url, tolerance, events_per_request, chain").members(REVOCATION).begins("Revocation"),
    row("revocation_db_type", Text, "sqlite", "Kind of revocation database: sqlite, postgres or mysql"),
    row("revocation_db_str", Text, "", "A connection string, or for sqlite a file: by default rescind/revocation.sqlite in the user's data folder").secret(),
    row("mark_file", Path, "", "A file apart from the backups, by which an older copy of the database is noticed; by default beside a SQLite file, or else in the user's data folder"),
    row("accept_loss", Number, "0", "Start although the database has gone back; the refusal gives the number"),

    attestation_rows::ANCHORS,
    attestation_rows::LIST_ANCHORS,
    attestation_rows::ORIGINS,
    attestation_rows::CRL_INTERVAL,

    row("max_body_size", Number, "10485760", "Bytes that a request's body may have").begins("Limits"),
    row("body_memory", Number, "32", "MiB that large bodies in progress on one listener may take; there is always room for one"),
    row("read_timeout", Number, "5", "Seconds in which a request's body must arrive"),
    row("write_timeout", Number, "15", "Seconds in which a request is answered, if need be with 503"),
    row("max_connections", Number, "10000", "Connections on each listener; beyond that the slowest is closed"),
    row("session_memory", Number, "512", "MiB that sessions may take, by estimate; beyond that new ones get 503"),

    row("verbose", Count, "0", "Log more; once shows every request").short('v').begins("Logs, metrics and shutdown"),
    row("quiet", Switch, "false", "Log only errors").short('q'),
    row("log_json", Switch, "false", "Log a JSON object a line"),
    row("metrics_addr", Text, "", "Address and port of a private listener for Prometheus, like 127.0.0.1:9090; if empty, none"),
    row("shutdown_delay", Number, "0", "Seconds to go on serving after SIGTERM, while /ready says 503"),

    row("email", Text, "", "Accepted and ignored: the server reports to nobody").short('e').begins("Retired"),
    row("no_email", Switch, "false", "Accepted and ignored: the server reports to nobody"),
];

#[rustfmt::skip]
const REQUESTOR: &[(&str, &str)] = &[
    ("auth_method", "token, hmac or publickey"),
    ("key", "The token, the HMAC key in base64, or the RSA public key in PEM"),
    ("key_file", "File that holds the key"),
    ("disclose_perms", "Added to the global disclose_perms"),
    ("sign_perms", "Added to the global sign_perms"),
    ("issue_perms", "Added to the global issue_perms"),
    ("revoke_perms", "Added to the global revoke_perms"),
    ("host_perms", "Patterns for the host that a request may name"),
];

#[rustfmt::skip]
const STATIC_SESSION: &[(&str, &str)] = &[
    ("request", "A disclosure or signature request"),
    ("callbackUrl", "Where the result is posted"),
    ("nextSession", "A map whose url is asked for the next session"),
    ("timeout", "Seconds that a wallet has to connect"),
    ("validity", "Seconds for which the result JWT is valid"),
];

#[rustfmt::skip]
const REVOCATION: &[(&str, &str)] = &[
    ("authority", "Keep the chain and the issuance records, serve updates, and revoke"),
    ("server", "Serve updates to others; without authority, as a mirror"),
    ("revocation_server_url", "The authority, asked in place of the scheme's servers"),
    ("tolerance", "Age of an accumulator, in seconds, past which notrevokedbefore is reported: 600, and at least 30"),
    ("events_per_request", "Events attached to a request, if the scheme asks for fewer: at most 4096"),
    ("sse", "Have updates pushed as server-sent events"),
    ("chain", "Issue only to attested wallets, and revoke each credential with its wallet"),
    ("chain_days", "Days that a chained credential lasts at most: 31, and from 8 to 3650"),
];

pub(super) const NO_SENTINEL: &str =
    "Redis Sentinel is not supported; name one server in redis_addr";
const NO_SD_JWT: &str = "issuing SD-JWT VCs is not supported";

static UNSUPPORTED: &[Setting] = &[
    row("redis_sentinel_addrs", List, "", NO_SENTINEL),
    row("redis_sentinel_master_name", Text, "", NO_SENTINEL),
    row("redis_sentinel_username", Text, "", NO_SENTINEL),
    row("redis_sentinel_pw", Text, "", NO_SENTINEL),
    row("redis_accept_inconsistency_risk", Switch, "false", NO_SENTINEL),
    row("sdjwtvc", Json, "{}", NO_SD_JWT),
    row("sdjwtvc_issuer_certificates_dir", Path, "", NO_SD_JWT),
    row("sdjwtvc_issuer_private_keys_dir", Path, "", NO_SD_JWT),
];
