//! Telling the MDVM from other TLS clients under the same roots.

use std::sync::Arc;

use rustls::client::danger::HandshakeSignatureValid;
use rustls::client::verify_server_name;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{CertificateError, DigitallySignedStruct, DistinguishedName, Error, SignatureScheme};

use crate::config::{ConfigError, Settings};

const KEY: &str = "backend_mdvm_client_names";

/// Narrows `chains` to the clients that the settings name, if they name any.
pub(super) fn only_named(
    chains: Arc<dyn ClientCertVerifier>,
    settings: &Settings,
) -> Result<Arc<dyn ClientCertVerifier>, ConfigError> {
    let name = |text: String| {
        let refusal = ConfigError::new(KEY, format!("{text:?} is not a DNS name"));
        ServerName::try_from(text).map_err(|_| refusal)
    };
    let names: Vec<_> =
        settings.get::<Vec<String>>(KEY)?.into_iter().map(name).collect::<Result<_, _>>()?;
    if names.is_empty() {
        tracing::warn!("{KEY} is not set, so any client under the roots counts as the MDVM");
        return Ok(chains);
    }
    Ok(Arc::new(Named { chains, names }))
}

#[derive(Debug)]
struct Named {
    chains: Arc<dyn ClientCertVerifier>,
    names: Vec<ServerName<'static>>,
}

impl ClientCertVerifier for Named {
    fn verify_client_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        let verified = self.chains.verify_client_cert(leaf, intermediates, now)?;
        let leaf = ParsedCertificate::try_from(leaf)?;
        let is_named = self.names.iter().any(|name| verify_server_name(&leaf, name).is_ok());
        if is_named { Ok(verified) } else { Err(CertificateError::NotValidForName.into()) }
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        self.chains.root_hint_subjects()
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.chains.verify_tls12_signature(message, leaf, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.chains.verify_tls13_signature(message, leaf, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.chains.supported_verify_schemes()
    }
}
