//! Which roles there are.

use std::collections::BTreeSet;

use super::{Context, Parts};
use crate::config::{ConfigError, Settings};
use crate::startup::StartError;

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub(super) enum Role {
    Status,
    Backend,
    Mdvm,
    KeyStore,
    Pid,
}

impl Role {
    pub(super) fn read(settings: &Settings) -> Result<BTreeSet<Self>, ConfigError> {
        let refuse = |cause: String| {
            ConfigError::new("roles", format!("{cause}status, backend, mdvm, keystore and pid"))
        };
        let names: Vec<String> = settings.get("roles")?;
        if names.is_empty() {
            return Err(refuse("is required; name any of ".into()));
        }
        let role = |name: &String| match name.to_ascii_lowercase().as_str() {
            "status" => Ok(Self::Status),
            "backend" => Ok(Self::Backend),
            "mdvm" => Ok(Self::Mdvm),
            "keystore" => Ok(Self::KeyStore),
            "pid" => Ok(Self::Pid),
            _ => Err(refuse(format!("{name:?} is none of "))),
        };
        names.iter().map(role).collect()
    }

    pub(super) async fn start(
        self,
        context: &Context,
        settings: &Settings,
        parts: &mut Parts,
    ) -> Result<(), StartError> {
        match self {
            Self::Status => super::status::start(context, settings, parts).await,
            Self::Backend => super::backend::start(context, settings, parts).await,
            Self::Mdvm => super::mdvm::start(context, settings, parts).await,
            Self::KeyStore => super::keystore::start(context, settings, parts).await,
            Self::Pid => super::pid::start(context, settings, parts).await,
        }
    }
}
