//! Who may change which list.

use std::collections::{BTreeMap, BTreeSet};

use axum::http::HeaderMap;
use rescind_store::uprove::authority::Action;
use rescind_uprove::authority::List;
use serde::Deserialize;
use zeroize::Zeroizing;

use super::{LISTS, ledger_name};
use crate::config::{ConfigError, Settings};
use crate::frame::{AdminToken, Error};

const CLIENTS: &str = "authority_clients";
const ADMIN: &str = "authority_admin_token";

pub(super) struct Access {
    admin: AdminToken,
    clients: Vec<Client>,
}

struct Client {
    /// As the journal records it.
    name: String,
    token: AdminToken,
    add: BTreeSet<String>,
    remove: BTreeSet<String>,
}

#[derive(Deserialize)]
struct Entry {
    token: String,
    #[serde(default)]
    add: BTreeSet<String>,
    #[serde(default)]
    remove: BTreeSet<String>,
}

impl Access {
    pub(super) fn read(
        settings: &Settings,
        scopes: &BTreeSet<String>,
    ) -> Result<Self, ConfigError> {
        let scoped = scopes.iter().map(|scope| ledger_name(List::Pseudonyms, Some(scope)));
        let lists: Vec<_> =
            LISTS.map(|list| ledger_name(list, None)).into_iter().chain(scoped).collect();
        let mut this = Self { admin: AdminToken::read(settings, ADMIN)?, clients: Vec::new() };
        for (name, Entry { token, add, remove }) in settings.get::<BTreeMap<String, _>>(CLIENTS)? {
            let key = format!("{CLIENTS}.{}", name.escape_debug());
            let token = AdminToken::new(&format!("{key}.token"), &Zeroizing::new(token))?;
            if token == this.admin || this.clients.iter().any(|other| other.token == token) {
                return Err(ConfigError::new(&key, "its token is also someone else's"));
            }
            if let Some(list) = add.union(&remove).find(|list| !lists.contains(list)) {
                let cause = format!("{list:?} is none of {}", lists.join(", "));
                return Err(ConfigError::new(&key, cause));
            }
            let name = format!("client {}", name.escape_debug());
            this.clients.push(Client { name, token, add, remove });
        }
        Ok(this)
    }

    pub(super) fn is_admin(&self, headers: &HeaderMap) -> bool {
        self.admin.check(headers).is_ok()
    }

    /// The name of the caller, if it may do this.
    pub(super) fn permit(
        &self,
        headers: &HeaderMap,
        action: Action,
        list: &str,
    ) -> Result<&str, Error> {
        // Every token is compared, so that the time does not tell which one came near.
        let callers: Vec<_> =
            self.clients.iter().filter(|client| client.token.check(headers).is_ok()).collect();
        if self.is_admin(headers) {
            return Ok("admin");
        }
        let client = callers.first().ok_or_else(Error::unauthorized)?;
        let cause = match action {
            Action::Add if client.add.contains(list) => return Ok(&client.name),
            Action::Remove if client.remove.contains(list) => return Ok(&client.name),
            Action::Add => format!("this token may not add to {list}"),
            Action::Remove => format!("this token may not remove from {list}"),
            Action::Rotate => "only the admin token may rotate a key".into(),
        };
        Err(Error::new(403, "insufficient_scope", cause))
    }
}
