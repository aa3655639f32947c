//! Requests that anyone can start by name, from a printed QR code.

use std::collections::BTreeMap;
use std::fmt::Display;

use rescind_irma::json;
use rescind_irma::request::RequestorRequest;
use rescind_irma::wire::SessionType;
use serde_json::Value;

use super::{ConfigError, ResultConfig, Settings, answers_to};
use crate::clock::{Clock, SystemClock};
use crate::irma::service::check_addresses;
use crate::trust::Snapshot;

const KEY: &str = "static_sessions";

#[derive(Clone)]
pub(crate) struct StaticSessions(Vec<StaticSession>);

#[derive(Clone)]
pub(crate) struct StaticSession {
    name: String,
    pub(crate) request: RequestorRequest,
    pub(crate) json_bytes: usize,
}

impl StaticSessions {
    pub(super) fn read(settings: &Settings, results: &ResultConfig) -> Result<Self, ConfigError> {
        let entries: BTreeMap<String, Value> = settings.get(KEY)?;
        if !entries.is_empty() && !results.may_send() {
            return Err(ConfigError::new(KEY, ResultConfig::HOW_TO_SEND));
        }
        entries.into_iter().map(StaticSession::read).collect::<Result<_, _>>().map(Self)
    }

    /// Checks the requests against the schemes, so that the operator hears of a typo and not a user.
    pub(crate) fn check(&self, trust: &Snapshot) -> Result<(), ConfigError> {
        self.0.iter().try_for_each(|StaticSession { name, request, .. }| {
            request.validate(&trust.schemes, SystemClock.now()).map_err(|cause| blame(name, cause))
        })
    }

    pub(crate) fn find(&self, name: &str) -> Option<&StaticSession> {
        answers_to(name, &self.0, |session| &session.name)
    }
}

impl StaticSession {
    fn read((name, written): (String, Value)) -> Result<Self, ConfigError> {
        if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
            return Err(blame(&name, "a name is letters, digits and underscores"));
        }
        if written.get("request").is_none() {
            return Err(blame(&name, "needs a request, beside callbackUrl or nextSession"));
        }
        let text = written.to_string();
        let request: RequestorRequest = json::from_str(&text).map_err(|e| blame(&name, e))?;
        if request.request.session_type() == SessionType::Issuing {
            return Err(blame(
                &name,
                "must be a disclosure or a signature, as anyone can start it",
            ));
        }
        if request.callback_url.is_none() && request.next_session.is_none() {
            return Err(blame(
                &name,
                "needs callbackUrl or nextSession, or nobody gets its result",
            ));
        }
        check_addresses(&request).map_err(|cause| blame(&name, cause))?;
        Ok(Self { name, request, json_bytes: text.len() })
    }
}

fn blame(name: &str, cause: impl Display) -> ConfigError {
    ConfigError::new(KEY, format!("{name:?}: {cause}"))
}
