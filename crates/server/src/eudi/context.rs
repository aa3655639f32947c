//! Signers and anchors from the settings.

use std::sync::Arc;

use rescind_tokens::x509::{Anchors, Signer};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use super::Context;
use super::init::DEVELOPMENT;
use crate::config::{ConfigError, Settings};
pub(super) use crate::frame::{file, required, safe_url};

impl Context {
    /// The key and the chain in the files `{name}_key_file` and `{name}_chain_file`.
    pub(super) fn signer(
        &self,
        settings: &Settings,
        name: &str,
    ) -> Result<Arc<Signer>, ConfigError> {
        let (key_file, chain_file) = (format!("{name}_key_file"), format!("{name}_chain_file"));
        let signer = Signer::from_pem(&file(settings, &key_file)?, &file(settings, &chain_file)?);
        let signer = signer.map_err(|error| {
            ConfigError::new(&key_file, format!("cannot be used with {chain_file}: {error}"))
        })?;
        if signer.chain().expires_at() <= self.now() {
            return Err(ConfigError::new(&chain_file, "the certificate has expired"));
        }
        refuse_development(settings, &chain_file)?;
        Ok(Arc::new(signer))
    }

    /// The roots in the file that the setting `key` names.
    pub(super) fn anchors(&self, settings: &Settings, key: &str) -> Result<Anchors, ConfigError> {
        anchors(settings, key)
    }
}

/// As [`Context::anchors`], for any server.
pub(crate) fn anchors(settings: &Settings, key: &str) -> Result<Anchors, ConfigError> {
    refuse_development(settings, key)?;
    Anchors::from_pem(&file(settings, key)?).map_err(|error| ConfigError::new(key, error))
}

/// In production, refuses a file with a certificate that `eudi init` made.
pub(super) fn refuse_development(settings: &Settings, key: &str) -> Result<(), ConfigError> {
    let (pem, mark) = (file(settings, key)?, DEVELOPMENT.as_bytes());
    let is_marked = |der: CertificateDer<'_>| der.windows(mark.len()).any(|text| text == mark);
    let mut certificates = CertificateDer::pem_slice_iter(pem.as_bytes()).flatten();
    if settings.get::<bool>("production")? && certificates.any(is_marked) {
        return Err(ConfigError::new(key, "is for development, and production is on"));
    }
    Ok(())
}
