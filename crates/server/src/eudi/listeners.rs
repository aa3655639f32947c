//! The listener for the MDVM.

use std::net;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig, crypto};

use super::context::{file, refuse_development};
use crate::config::{ConfigError, Endpoint, Settings};
use crate::http::Listener;
use crate::startup::StartError;

const CHAIN: &str = "backend_mdvm_tls_cert_file";
const KEY: &str = "backend_mdvm_tls_privkey_file";
const CLIENT_ROOTS: &str = "backend_mdvm_client_ca_file";

/// The listener on which a handshake succeeds only with the MDVM's client certificate.
pub(super) async fn for_mdvm(
    settings: &Settings,
    given: Option<net::TcpListener>,
) -> Result<Option<Listener>, StartError> {
    match mdvm_endpoint(settings)? {
        Some(endpoint) => Listener::bind(&endpoint, given).await.map(Some),
        None => Ok(None),
    }
}

/// Whether a server with these settings has that listener.
pub(crate) fn listens_for_mdvm(settings: &Settings) -> Result<bool, ConfigError> {
    let roles: Vec<String> = settings.get("roles")?;
    let is_backend = roles.iter().any(|role| role.eq_ignore_ascii_case("backend"));
    Ok(is_backend && settings.text(CHAIN)?.is_some())
}

pub(super) fn mdvm_endpoint(settings: &Settings) -> Result<Option<Endpoint>, ConfigError> {
    if settings.text(CHAIN)?.is_none() {
        tracing::warn!("{CHAIN} is not set, so no MDVM can revoke a wallet here");
        return Ok(None);
    }
    let host = settings.text("backend_mdvm_listen_addr")?;
    let port = settings.number("backend_mdvm_port", 0..=u16::MAX.into())? as u16;
    Ok(Some(Endpoint { tls: Some(mutual_tls(settings)?), ..Endpoint::plain(host, port) }))
}

fn mutual_tls(settings: &Settings) -> Result<Arc<ServerConfig>, ConfigError> {
    let provider = Arc::new(crypto::aws_lc_rs::default_provider());
    let mut roots = RootCertStore::empty();
    for root in certificates(settings, CLIENT_ROOTS)? {
        roots.add(root).map_err(|error| ConfigError::new(CLIENT_ROOTS, error))?;
    }
    let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), Arc::clone(&provider))
        .build()
        .map_err(|error| ConfigError::new(CLIENT_ROOTS, error))?;
    let verifier = super::client_names::only_named(verifier, settings)?;
    let chain = certificates(settings, CHAIN)?;
    let key = PrivateKeyDer::from_pem_slice(file(settings, KEY)?.as_bytes())
        .map_err(|_| ConfigError::new(KEY, "holds no unencrypted private key in PEM form"))?;
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .and_then(|it| it.with_client_cert_verifier(verifier).with_single_cert(chain, key))
        .map_err(|error| ConfigError::new(KEY, format!("cannot be used with {CHAIN}: {error}")))?;
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    Ok(Arc::new(config))
}

fn certificates(
    settings: &Settings,
    key: &str,
) -> Result<Vec<CertificateDer<'static>>, ConfigError> {
    refuse_development(settings, key)?;
    let pem = file(settings, key)?;
    let all = CertificateDer::pem_slice_iter(pem.as_bytes()).collect::<Result<Vec<_>, _>>();
    all.ok()
        .filter(|all| !all.is_empty())
        .ok_or_else(|| ConfigError::new(key, "holds no certificate in PEM form"))
}
