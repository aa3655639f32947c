//! Platform attestation: learning from a device's maker what the device is and whether it is sound.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use rescind_eudi::mdvm::Evidence;
use rescind_tokens::jwt::Jwk;
use serde::Deserialize;

use crate::config::{ConfigError, Settings};
use crate::eudi::{Builder, Context};

const DEVELOPMENT: &str = "mdvm_development_attestation";

/// Checks evidence from a platform, such as Android key attestation or Apple's App Attest.
pub trait PlatformAttestation: Send + Sync {
    /// Must check that the evidence is for the claim's key and covers its challenge.
    fn assess<'a>(
        &'a self,
        claim: DeviceClaim<'a>,
    ) -> BoxFuture<'a, Result<Assessment, AttestationError>>;
}

/// What a device puts forward.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct DeviceClaim<'a> {
    /// The device key. The caller has proved that it holds it.
    pub key: &'a Jwk,
    /// Unchecked, except that a challenge in it is the MDVM's own, fresh and now spent.
    pub evidence: &'a Evidence,
}

/// What genuine evidence shows.
#[derive(Clone, Debug)]
pub struct Assessment {
    pub(super) class: String,
    pub(super) compromise: Option<String>,
}

impl Assessment {
    /// A sound device. A class is 1 to 100 ASCII letters, digits and `._:/-`.
    pub fn sound(class: impl Into<String>) -> Self {
        Self { class: class.into(), compromise: None }
    }

    /// A device whose wallet is to be revoked for good. `finding` goes into the audit log.
    pub fn compromised(class: impl Into<String>, finding: impl Into<String>) -> Self {
        Self { class: class.into(), compromise: Some(finding.into()) }
    }
}

/// Why evidence shows nothing. The device gets no token, but nothing is revoked.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AttestationError {
    /// It is not genuine, or not for this key and challenge. The device is told why.
    #[error("{0}")]
    Invalid(String),
    /// It could not be checked just now. The cause is only logged.
    #[error("{0}")]
    Unavailable(String),
}

/// For development only: believes whatever [`Evidence::development`] says.
#[derive(Clone, Copy, Debug, Default)]
pub struct DevelopmentAttestation;

impl PlatformAttestation for DevelopmentAttestation {
    fn assess<'a>(
        &'a self,
        claim: DeviceClaim<'a>,
    ) -> BoxFuture<'a, Result<Assessment, AttestationError>> {
        #[derive(Deserialize)]
        struct Report {
            class: String,
            compromised: bool,
        }
        let Evidence { format, data, .. } = claim.evidence;
        let report = Report::deserialize(data).ok().filter(|_| format == Evidence::DEVELOPMENT);
        Box::pin(std::future::ready(match report {
            Some(Report { class, compromised: false }) => Ok(Assessment::sound(class)),
            Some(Report { class, .. }) => Ok(Assessment::compromised(class, "the device says so")),
            None => Err(AttestationError::Invalid("this is not development evidence".into())),
        }))
    }
}

impl Builder {
    /// Gives the MDVM its way to check devices.
    pub fn platform_attestation(mut self, platform: Arc<dyn PlatformAttestation>) -> Self {
        self.frame.hooks.insert(platform);
        self
    }
}

pub(super) fn configured(
    context: &Context,
    settings: &Settings,
) -> Result<Arc<dyn PlatformAttestation>, ConfigError> {
    if let Some(platform) = context.hooks.get::<Arc<dyn PlatformAttestation>>() {
        return Ok(platform.clone());
    }
    match (settings.get(DEVELOPMENT)?, context.production) {
        (true, false) => {
            tracing::warn!("{DEVELOPMENT} is on: the MDVM believes what any device says of itself");
            Ok(Arc::new(DevelopmentAttestation))
        }
        (true, true) => Err(ConfigError::new(DEVELOPMENT, "cannot be used in production")),
        (false, _) => Err(ConfigError::new(
            DEVELOPMENT,
            "is off, and the MDVM has no other way to check devices; a program that embeds the \
             server gives it one with Builder::platform_attestation",
        )),
    }
}
