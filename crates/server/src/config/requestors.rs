//! Who may send requests, with which key, and what they may do.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use rescind_client::files;
use rescind_tokens::jwt::VerifyingKey;
use serde::Deserialize;
use zeroize::Zeroizing;

use super::{ConfigError, Settings, unindented};
use crate::auth::{Account, Action, Credential, HostPattern, Permissions, Requestor, TokenHash};
use crate::trust::Snapshot;

const KEY: &str = "requestors";
const MAX_KEY_BYTES: u64 = 64 << 10;
const SECONDS_IN_A_YEAR: u32 = 366 * 24 * 3600;

pub(crate) struct AuthConfig {
    pub(crate) open_to_all: bool,
    /// What every requestor may do.
    pub(crate) permissions: Permissions,
    pub(crate) requestors: Vec<Account>,
    /// Seconds for which a request JWT counts, from its `iat`.
    pub(crate) max_request_age: i64,
    require_private_keys: bool,
}

/// One requestor, as the operator wrote it.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Entry {
    auth_method: Option<String>,
    key: Option<String>,
    key_file: Option<String>,
    disclose_perms: Option<Vec<String>>,
    sign_perms: Option<Vec<String>>,
    issue_perms: Option<Vec<String>>,
    revoke_perms: Option<Vec<String>>,
    host_perms: Option<Vec<String>>,
}

impl AuthConfig {
    pub(super) fn read(settings: &Settings) -> Result<Self, ConfigError> {
        let mut permissions = Permissions::default();
        for action in Action::ALL {
            for pattern in settings.get::<Vec<String>>(action.key())? {
                permissions.grant(action, &pattern)?;
            }
        }
        let entries: BTreeMap<String, Entry> = settings.get(KEY)?;
        let open_to_all = settings.get("no_auth")?;
        if open_to_all && !entries.is_empty() {
            let cause = "is on, so the keys in requestors would not be checked; set it to false";
            return Err(ConfigError::new("no_auth", cause));
        }
        warn_of_wide_defaults(settings, &permissions, &entries);
        let account = |(name, entry): (String, Entry)| {
            entry.into_account(&name, &permissions).map_err(|cause| blame(&name, cause))
        };
        let requestors = entries.into_iter().map(account).collect::<Result<Vec<_>, _>>()?;
        refuse_shared_tokens(&requestors)?;
        Ok(Self {
            open_to_all,
            permissions,
            requestors,
            max_request_age: settings.number("max_request_age", 1..=SECONDS_IN_A_YEAR)?.into(),
            require_private_keys: !settings.get::<bool>("skip_private_keys_check")?,
        })
    }

    /// Checks that every permission names something that exists.
    pub(crate) fn check(&self, trust: &Snapshot) -> Result<(), ConfigError> {
        self.permissions.check(trust, self.require_private_keys)?;
        self.requestors.iter().try_for_each(|Account { requestor, .. }| {
            let checked = requestor.permissions.check(trust, self.require_private_keys);
            checked.map_err(|cause| blame(&requestor.name, cause))
        })
    }
}

impl Entry {
    fn patterns(&self, action: Action) -> &[String] {
        let list = match action {
            Action::Disclose => &self.disclose_perms,
            Action::Sign => &self.sign_perms,
            Action::Issue => &self.issue_perms,
            Action::Revoke => &self.revoke_perms,
        };
        list.as_deref().unwrap_or_default()
    }

    fn into_account(mut self, name: &str, global: &Permissions) -> Result<Account, ConfigError> {
        if name.is_empty() {
            return Err(ConfigError::new("name", "is empty"));
        }
        let credential = self.credential()?;
        let mut permissions = global.clone();
        for action in Action::ALL {
            for pattern in self.patterns(action) {
                permissions.grant(action, pattern)?;
            }
        }
        let hosts = self.host_perms.iter().flatten().map(|pattern| HostPattern::new(pattern));
        let hosts = hosts.collect::<Result<_, _>>()?;
        let requestor = Arc::new(Requestor { name: name.to_owned(), permissions, hosts });
        Ok(Account { requestor, credential })
    }

    fn credential(&mut self) -> Result<Credential, ConfigError> {
        let read: fn(&str) -> Result<Credential, String> = match self.auth_method.as_deref() {
            Some("token") => token,
            Some("hmac") => |key| signer(VerifyingKey::hmac_base64(key)),
            Some("publickey") => |key| signer(VerifyingKey::rsa_pem(key)),
            _ => return Err(ConfigError::new("auth_method", "must be token, hmac or publickey")),
        };
        let inline = self.key.take().map(Zeroizing::new).filter(|key| !key.is_empty());
        match (inline, self.key_file.as_deref().filter(|path| !path.is_empty())) {
            (Some(key), None) => {
                read(&unindented(key)).map_err(|cause| ConfigError::new("key", cause))
            }
            (None, Some(path)) => files::read_text(Path::new(path), MAX_KEY_BYTES)
                .map_err(|error| error.to_string())
                .and_then(|key| read(&unindented(key)).map_err(|cause| format!("{path}: {cause}")))
                .map_err(|cause| ConfigError::new("key_file", cause)),
            _ => Err(ConfigError::new("key", "give either key or key_file")),
        }
    }
}

fn signer(key: Result<VerifyingKey, impl Display>) -> Result<Credential, String> {
    key.map(Credential::Signer).map_err(|error| error.to_string())
}

/// No header can carry the white space that an editor leaves around a token.
fn token(text: &str) -> Result<Credential, String> {
    let token = text.trim_start_matches('\u{feff}').trim();
    if token.is_empty() || token.contains(char::is_control) {
        return Err("a token is one line of text".into());
    }
    Ok(Credential::Token(TokenHash::of(token.as_bytes())))
}

/// A token is all that tells its requestor apart.
fn refuse_shared_tokens(accounts: &[Account]) -> Result<(), ConfigError> {
    for (position, account) in accounts.iter().enumerate() {
        if let Credential::Token(token) = &account.credential
            && let Some(other) = accounts[..position].iter().find(|other| other.has_token(token))
        {
            let cause = format!("key: is also the token of {:?}", other.requestor.name);
            return Err(blame(&account.requestor.name, cause));
        }
    }
    Ok(())
}

/// A requestor's own list reads like a limit, but it only adds to the global one.
fn warn_of_wide_defaults(
    settings: &Settings,
    global: &Permissions,
    entries: &BTreeMap<String, Entry>,
) {
    for action in Action::ALL {
        let key = action.key();
        let is_narrower = |entry: &Entry| !entry.patterns(action).iter().any(|it| it == "*");
        let widened: Vec<_> =
            entries.iter().filter(|(_, entry)| is_narrower(entry)).map(|(name, _)| name).collect();
        if global.allows_any(action) && !settings.is_given(key) && !widened.is_empty() {
            tracing::warn!(
                "the global {key} is not set, and its default * grants everything to {widened:?}, \
                 whatever their own lists say; set it to [] to grant nothing"
            );
        }
    }
}

fn blame(name: &str, cause: impl Display) -> ConfigError {
    ConfigError::new(KEY, format!("{name:?}: {cause}"))
}
