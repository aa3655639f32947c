//! What the vault holds of the EUDI side. It is part of the stored format.

use rescind_eudi::push::Receiver;
use rescind_tokens::jwt::{Jwk, SigningKey};
use serde::{Deserialize, Serialize};
use zeroize::ZeroizeOnDrop;

use super::{Error, Issuer, Provider};

/// Where a wallet stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(tag = "stage", rename_all = "camelCase")]
#[non_exhaustive]
pub enum Stage {
    /// It has never been activated.
    Absent,
    /// Activation was interrupted, and can be repeated.
    Activating,
    /// Its owner may not have the current revocation code, so it gets and presents nothing.
    CodeNotSaved,
    /// It can get and present PIDs.
    Active,
    /// It was revoked, and has wiped its PIDs.
    Locked {
        /// Whether the provider has heard so.
        confirmed: bool,
    },
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Instance {
    Live(Box<Live>),
    /// Holds what the confirmation needs, until that has been given.
    Locked(Option<Farewell>),
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Live {
    pub(super) provider: Provider,
    pub(super) device_key: Secret,
    /// How many revocation codes were asked for. The codes themselves are never kept.
    pub(super) codes_requested: u64,
    /// The number of the last one that the owner has.
    pub(super) code_saved: Option<u64>,
    pub(super) registered: bool,
    pub(super) push: Option<Receiver>,
    pub(super) grant: Option<Grant>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Farewell {
    pub(super) backend: String,
    pub(super) device_key: Secret,
}

/// One identification at a PID provider, and what is left of its batches.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct Grant {
    pub(super) issuer: Issuer,
    pub(super) client_key: Secret,
    pub(super) refresh_token: Secret,
    /// Oldest first. None of them has been presented.
    pub(super) pids: Vec<Pid>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct Pid {
    pub(super) sd_jwt: Secret,
    /// Its private half is in the key store.
    pub(super) key: Jwk,
    pub(super) expires_at: i64,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, ZeroizeOnDrop)]
#[serde(transparent)]
pub(super) struct Secret(pub(super) String);

impl Instance {
    pub(crate) fn pid_provider(&self) -> Option<&str> {
        let Self::Live(live) = self else { return None };
        live.grant.as_ref().map(|grant| grant.issuer.url.as_str())
    }

    pub(super) fn stage(&self) -> Stage {
        match self {
            Self::Live(live) => live.stage(),
            Self::Locked(farewell) => Stage::Locked { confirmed: farewell.is_none() },
        }
    }
}

impl Live {
    pub(super) fn new(provider: Provider) -> Result<Self, Error> {
        Ok(Self {
            provider,
            device_key: Secret::new_key()?,
            codes_requested: 0,
            code_saved: None,
            registered: false,
            push: None,
            grant: None,
        })
    }

    pub(super) fn stage(&self) -> Stage {
        match (self.registered, self.code_saved == Some(self.codes_requested)) {
            (false, _) => Stage::Activating,
            (true, false) => Stage::CodeNotSaved,
            (true, true) => Stage::Active,
        }
    }
}

impl Secret {
    pub(super) fn new_key() -> Result<Self, Error> {
        let mut pem = SigningKey::generate_p256()?.to_pem().ok_or(Error::Key)?;
        Ok(Self(std::mem::take(&mut pem)))
    }

    pub(super) fn key(&self) -> Result<SigningKey, Error> {
        Ok(SigningKey::ec_pem(&self.0)?)
    }
}
