//! How results are signed, and whether they may leave the server unsigned.

use std::sync::Arc;

use rescind_tokens::jwt::SigningKey;
use url::{Origin, Url};

use super::{ConfigError, Settings};

#[derive(Clone)]
pub(crate) struct ResultConfig {
    /// The `iss` of result JWTs.
    pub(crate) issuer: Option<String>,
    pub(crate) key: Option<Arc<SigningKey>>,
    allow_unsigned: bool,
    origins: Vec<Origin>,
}

impl ResultConfig {
    pub(crate) const HOW_TO_SEND: &str = "needs jwt_privkey_file, or allow_unsigned_callbacks";

    pub(super) fn read(settings: &Settings) -> Result<Self, ConfigError> {
        let key = settings.pem("jwt_privkey")?.map(|pem| SigningKey::rsa_pem(&pem)).transpose();
        let key = key.map_err(|cause| match settings.text("jwt_privkey_file") {
            Ok(Some(path)) => ConfigError::new("jwt_privkey_file", format!("{path}: {cause}")),
            _ => ConfigError::new("jwt_privkey", cause),
        })?;
        Ok(Self {
            issuer: settings.text("jwt_issuer")?,
            key: key.map(Arc::new),
            allow_unsigned: settings.get("allow_unsigned_callbacks")?,
            origins: origins(settings)?,
        })
    }

    /// Whether results may be posted to a back end, which cannot tell an unsigned one from a forgery.
    pub(crate) fn may_send(&self) -> bool {
        self.key.is_some() || self.allow_unsigned
    }

    /// Whether `url` is among the places to which the operator lets results go.
    pub(crate) fn may_send_to(&self, url: &str) -> bool {
        self.origins.is_empty()
            || Url::parse(url).is_ok_and(|url| self.origins.contains(&url.origin()))
    }
}

fn origins(settings: &Settings) -> Result<Vec<Origin>, ConfigError> {
    const KEY: &str = "callback_origins";
    let origin = |text: &String| {
        let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        // A path would seem to narrow it further.
        let url = url.filter(|url| url.path() == "/" && url.query().is_none());
        let cause = || format!("{text:?} is not an origin like https://shop.example");
        url.map(|url| url.origin()).ok_or_else(|| ConfigError::new(KEY, cause()))
    };
    settings.get::<Vec<String>>(KEY)?.iter().map(origin).collect()
}
