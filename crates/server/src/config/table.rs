//! Every setting, once. Flags, parsing and defaults all come from this table.

/// The form of a setting's value.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Kind {
    /// True or false. A flag without a value means true.
    Switch,
    /// A whole number from zero up. Each repetition of the flag adds one.
    Count,
    /// A whole number from zero up.
    Number,
    /// Any text.
    Text,
    /// The name of a file or folder.
    Path,
    /// Words, separated by commas or spaces.
    List,
    /// A JSON object.
    Json,
}

/// One thing that an operator can set.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Setting {
    /// The name, as in `schemes_path`.
    pub key: &'static str,
    /// The letter of the short flag.
    pub short: Option<char>,
    /// The form of the value.
    pub kind: Kind,
    /// The value when none is given, written as for a flag.
    pub default: &'static str,
    /// The default when `production` is on, where that differs.
    pub production_default: Option<&'static str>,
    /// What it does, in a line.
    pub help: &'static str,
}

impl Setting {
    /// The long flag without its leading dashes, as in `schemes-path`.
    pub fn flag(&self) -> String {
        self.key.replace('_', "-")
    }

    pub(super) fn find(key: &str) -> Option<&'static Self> {
        SETTINGS.iter().find(|setting| setting.key == key)
    }

    const fn short(mut self, letter: char) -> Self {
        self.short = Some(letter);
        self
    }

    const fn in_production(mut self, default: &'static str) -> Self {
        self.production_default = Some(default);
        self
    }
}

const fn row(key: &'static str, kind: Kind, default: &'static str, help: &'static str) -> Setting {
    Setting { key, short: None, kind, default, production_default: None, help }
}

use Kind::{Count, Json, List, Number, Path, Switch, Text};

/// All settings, in the order of `--help`.
#[rustfmt::skip]
pub static SETTINGS: &[Setting] = &[
    row("production", Switch, "false", "Use the stricter defaults, and demand an https URL"),

    row("schemes_path", Path, "", "Folder of schemes; if empty, irma/irma_configuration in the user's data folder").short('s'),
    row("schemes_update", Number, "60", "Minutes between scheme updates; with 0 nothing is ever downloaded"),
    row("privkeys", Path, "", "Folder of issuer private keys, named scheme.issuer.xml or scheme.issuer.N.xml").short('k'),

    row("listen_addr", Text, "", "Address to listen on; if empty, all").short('l'),
    row("port", Number, "8088", "Port to listen on; 0 picks a free one, which the log names").short('p'),
    row("url", Text, "", "Where wallets reach this server, with \":port\" for the port; if empty, this machine's address").short('u'),
    row("api_prefix", Text, "/", "Path put before every route; it is not added to the URL").short('a'),
    row("no_tls", Switch, "false", "Allow an http URL in production"),

    row("no_auth", Switch, "true", "Take requests from anyone who can reach the server").in_production("false"),
    row("disclose_perms", List, "*", "Attributes that every requestor may ask for"),
    row("sign_perms", List, "*", "Attributes that every requestor may ask for in a signature"),
    row("issue_perms", List, "*", "Credential types that every requestor may issue").in_production(""),
    row("revoke_perms", List, "", "Credential types that every requestor may revoke"),
    row("skip_private_keys_check", Switch, "false", "Allow permissions for issuers whose private key is absent"),

    row("max_session_lifetime", Number, "15", "Minutes that a wallet has to connect, and then again to answer"),
    row("session_result_lifetime", Number, "5", "Minutes that the result of a session is kept"),
    row("augment_client_return_url", Switch, "false", "Let a request add the requestor's token to its return URL"),

    row("revocation_settings", Json, "{}", "For each credential type: authority, server, revocation_server_url, tolerance, events_per_request"),
    row("revocation_db_type", Text, "sqlite", "Kind of revocation database: sqlite, postgres or mysql"),
    row("revocation_db_str", Text, "", "A connection string, or for sqlite a file: by default rescind/revocation.sqlite in the user's data folder"),

    row("max_body_size", Number, "10485760", "Bytes that a request's body may have"),
    row("read_timeout", Number, "5", "Seconds in which a request's body must arrive"),
    row("write_timeout", Number, "15", "Seconds in which a request is answered, if need be with 503"),
    row("session_memory", Number, "512", "MiB that sessions may take, by estimate; beyond that new ones get 503"),

    row("verbose", Count, "0", "Log more; once shows every request").short('v'),
    row("quiet", Switch, "false", "Log only errors").short('q'),
    row("log_json", Switch, "false", "Log a JSON object a line"),

    row("email", Text, "", "Accepted and ignored: the server reports to nobody").short('e'),
    row("no_email", Switch, "false", "Accepted and ignored: the server reports to nobody"),
];
