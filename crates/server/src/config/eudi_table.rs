//! Every setting of the EUDI roles.

use super::keyshare_table::{row_of, shared};
use super::setting::Kind::{Json, List, Number, Path, Switch, Text};
use super::setting::{Setting, Table, row};

/// The settings of `rescind eudi serve`.
pub static EUDI_SERVER: Table = Table {
    name: "rescind_eudi",
    folders: &[".", "/etc/rescind"],
    settings: SETTINGS,
    unsupported: &[],
    misprints: &[],
};

/// The row of this name that every server of roles has.
pub(super) const fn framed(key: &str) -> Setting {
    row_of(&EUDI_SERVER, key)
}

const CHAIN: &str = "Its certificates in PEM, leaf first, without the root";
const SUBSCRIBERS: &str = "URLs that get a signed \"look now\" call when a list has changed";
const BEAT: &str = "Publish changes only every so many seconds; 0 publishes at once";
const DECOYS: &str = "At each beat, also revoke up to this many entries that nobody holds";

const ISSUER: &[(&str, &str)] = &[
    ("token", "Bearer token of this issuer's calls, at least 20 characters"),
    ("bits", "Width of its entries: 1 (the default), 2, 4 or 8"),
];

#[rustfmt::skip]
static SETTINGS: &[Setting] = &[
    row("roles", List, "", "What this server is: any of status, backend, mdvm, keystore and pid").begins("Roles"),
    Setting { heading: None, help: "Demand an https URL, and refuse the keys and stand-ins meant for development", ..shared("production") },

    shared("listen_addr"),
    Setting { default: "8090", ..shared("port") },
    row("url", Text, "", "Where this server is reached, without a path. Issued tokens name it, so it must never change").short('u'),
    row("trusted_proxies", Number, "0", "Proxies in front of this server that each add to X-Forwarded-For"),

    shared("tls_cert"),
    shared("tls_cert_file"),
    shared("tls_privkey"),
    shared("tls_privkey_file"),

    row("db_type", Text, "sqlite", "Where the roles keep their tables: sqlite, or for several nodes postgres").begins("Database"),
    row("db_str", Text, "", "For sqlite a file, for postgres a connection string").secret(),
    row("db_max_open", Number, "16", "Connections to PostgreSQL at most"),
    shared("mark_file"),
    shared("accept_loss"),

    row("mdvm_anchors_file", Path, "", "Roots in PEM of those who may sign MDVM tokens").begins("Trust"),
    row("wallet_anchors_file", Path, "", "Roots in PEM of those who may sign wallet and key attestations and their status lists"),

    row("list_size", Number, "1048576", "Entries in each new status list").begins("Status lists of all roles"),
    row("list_ttl", Number, "300", "Seconds for which a verifier may keep a list before it asks again"),
    row("list_lifetime", Number, "86400", "Seconds from a list's signing to its exp; it is signed again half way"),
    row("list_restore_dir", Path, "", "For one start after restoring a backup: a folder with the JWTs of the lists as last published"),

    row("status_issuers", Json, "", "The issuers that may use the service, by name").secret().members(ISSUER).begins("Status list service"),
    row("status_list_key_file", Path, "", "EC private key in PEM that signs these issuers' lists"),
    row("status_list_chain_file", Path, "", CHAIN),
    row("status_list_subscribers", List, "", SUBSCRIBERS),
    row("status_list_beat", Number, "0", BEAT),
    row("status_list_decoys", Number, "0", DECOYS),

    row("backend_key_file", Path, "", "EC private key in PEM that signs wallet attestations and status answers").begins("Wallet backend"),
    row("backend_chain_file", Path, "", CHAIN),
    row("backend_list_key_file", Path, "", "Another key, which signs the lists of wallet attestations"),
    row("backend_list_chain_file", Path, "", CHAIN),
    row("backend_list_subscribers", List, "", SUBSCRIBERS),
    row("backend_list_beat", Number, "0", BEAT),
    row("backend_list_decoys", Number, "0", DECOYS),
    row("backend_client_id", Text, "", "The OAuth client that wallet attestations name, the same for all wallets"),
    row("backend_wallet_name", Text, "", "The wallet solution's name in them"),
    row("backend_wallet_version", Text, "", "Its version"),
    row("backend_wallet_link", Text, "", "Where to read about it"),
    row("backend_certification", Text, "", "Its certification information"),
    row("backend_status_days", Number, "62", "Days for which an attestation's status is maintained; no PID outlives that"),
    row("backend_code_grace", Number, "0", "Seconds for which a replaced revocation code still works"),
    row("backend_parallel_hashes", Number, "2", "Argon2id hashes of 32 MiB at a time: this many for new codes, and as many for entered ones"),
    row("backend_pin_anchors_file", Path, "", "Roots in PEM of the key stores whose word on a PIN counts; if empty, wallet_anchors_file"),
    row("backend_keystore_url", Text, "", "The key store that blocks revoked wallets; if empty, /keystore under url"),
    row("backend_push_origins", List, "", "Push services that wallets may name, like https://push.example or https://*.push.example"),
    row("backend_push_contact", Text, "", "A mailto: or https: URL at which push services reach the operator; if empty, url"),
    row("backend_admin_token", Text, "", "Bearer token of the operator's calls; if empty, all are refused").secret(),

    row("backend_mdvm_listen_addr", Text, "127.0.0.1", "Address of the listener that only the MDVM may reach").begins("The backend's listener for the MDVM"),
    row("backend_mdvm_port", Number, "8091", "Its port"),
    row("backend_mdvm_tls_cert_file", Path, "", "Its certificate chain in PEM; if empty, there is no such listener"),
    row("backend_mdvm_tls_privkey_file", Path, "", "The private key of that certificate"),
    row("backend_mdvm_client_ca_file", Path, "", "Roots in PEM of the MDVM's client certificate; any client under them can revoke any wallet"),
    row("backend_mdvm_client_names", List, "", "If given, only those clients whose certificate has one of these DNS names"),

    row("website_help_url", Text, "", "Where someone without a code gets help: an https, mailto or tel URL").begins("Revocation website"),
    row("website_apple_apps", List, "", "iOS apps that share the saved code with the website, each as TEAM_ID.BUNDLE_ID"),
    row("website_android_apps", List, "", "The same for Android, each as PACKAGE=FINGERPRINT, the SHA-256 of its signing certificate"),

    row("mdvm_key_file", Path, "", "EC private key in PEM that signs device tokens").begins("MDVM"),
    row("mdvm_chain_file", Path, "", CHAIN),
    row("mdvm_admin_token", Text, "", "Bearer token of the operator's calls; if empty, all are refused").secret(),
    row("mdvm_token_lifetime", Number, "3600", "Seconds for which a device token lasts"),
    row("mdvm_development_attestation", Switch, "false", "Believe what devices say of themselves; refused in production"),
    row("mdvm_backend_url", Text, "", "The https URL of the backend's listener for the MDVM"),
    row("mdvm_backend_ca_file", Path, "", "Roots in PEM of that listener's certificate"),
    row("mdvm_backend_client_cert_file", Path, "", "Certificate chain in PEM with which the MDVM calls there"),
    row("mdvm_backend_client_key_file", Path, "", "The private key of that certificate"),

    row("keystore_key_file", Path, "", "EC private key in PEM that signs key attestations").begins("Remote key store"),
    row("keystore_chain_file", Path, "", CHAIN),
    row("keystore_ca_key_file", Path, "", "Private key of the authority that issued that certificate, which signs the CRL; if empty, the operator brings CRLs"),
    row("keystore_ca_chain_file", Path, "", "That authority's certificate in PEM"),
    row("keystore_sealing_key_file", Path, "", "Key under which PINs and wallets' keys are encrypted, from `rescind keyshare keygen`"),
    row("keystore_earlier_sealing_keys_dir", Path, "", "Folder of earlier sealing keys, named *.key"),
    row("keystore_key_level", Text, "iso_18045_basic", "The attack potential that key attestations claim to resist"),
    row("keystore_certification", Text, "", "URL of the certification that they name; if empty, the key store's own"),
    row("keystore_list_key_file", Path, "", "Another key, which signs the list with the key store's status"),
    row("keystore_list_chain_file", Path, "", CHAIN),
    row("keystore_list_subscribers", List, "", SUBSCRIBERS),
    row("keystore_list_beat", Number, "0", BEAT),
    row("keystore_list_decoys", Number, "0", DECOYS),
    row("keystore_backend_token", Text, "", "Bearer token with which the backend blocks accounts here; both roles need it").secret(),
    row("keystore_admin_token", Text, "", "Bearer token of the operator's calls; if empty, all are refused").secret(),

    row("pid_key_file", Path, "", "EC private key in PEM that signs PIDs").begins("PID provider"),
    row("pid_chain_file", Path, "", CHAIN),
    row("pid_list_key_file", Path, "", "Another key, which signs the lists of PIDs"),
    row("pid_list_chain_file", Path, "", CHAIN),
    row("pid_list_subscribers", List, "", SUBSCRIBERS),
    row("pid_list_beat", Number, "0", BEAT),
    row("pid_list_decoys", Number, "0", DECOYS),
    row("pid_wia_anchors_file", Path, "", "Those of wallet_anchors_file that may sign wallet attestations; required in production, and otherwise all"),
    row("pid_wte_anchors_file", Path, "", "Those of wallet_anchors_file that may sign key attestations; required in production, and otherwise all"),
    row("pid_list_anchors_file", Path, "", "Those of wallet_anchors_file that may sign status lists and calls to look at them; required in production, and otherwise all"),
    row("pid_trusted_origins", List, "", "Origins from which status lists and CRLs are fetched; if empty, that of url"),
    row("pid_crl_interval", Number, "60", "Seconds between two looks at the CRL of an attestation's signer"),
    row("pid_batch_size", Number, "10", "PIDs in one batch at most, from 2 to 100"),
    row("pid_validity_days", Number, "30", "Days for which a PID is valid, unless an attestation's status or certificate ends sooner"),
    row("pid_refresh_days", Number, "180", "Days for which a grant can be refreshed without identifying the person again"),
    row("pid_key_levels", List, "", "Accepted values of a key attestation's key_storage and user_authentication; if empty, any").in_production("iso_18045_high"),
    row("pid_development_person", Json, "", "For development only: attributes that every wallet gets, with nobody identified"),
    row("pid_admin_token", Text, "", "Bearer token of the operator's calls; if empty, all are refused").secret(),

    Setting { default: "2097152", ..shared("max_body_size") },
    shared("body_memory"),
    shared("read_timeout"),
    shared("write_timeout"),
    shared("max_connections"),

    shared("verbose"),
    shared("quiet"),
    shared("log_json"),
    shared("metrics_addr"),
    shared("shutdown_delay"),
];
