//! The address and the TLS settings of one listener.

use std::fmt;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ServerConfig, crypto};

use super::{ConfigError, Settings};

#[derive(Clone)]
pub(crate) struct Endpoint {
    /// A name or an IP address; `None` stands for all interfaces.
    pub(crate) host: Option<String>,
    pub(crate) port: u16,
    pub(crate) tls: Option<Arc<ServerConfig>>,
}

impl Endpoint {
    pub(crate) fn plain(host: Option<String>, port: u16) -> Self {
        Self { host: host.map(|host| host.trim_matches(['[', ']']).to_owned()), port, tls: None }
    }

    /// Reads `listen_addr`, `port` and the four TLS settings, each with `prefix` before it.
    pub(crate) fn read(settings: &Settings, prefix: &str) -> Result<Self, ConfigError> {
        let host = settings.text(&format!("{prefix}listen_addr"))?;
        let port = settings.number(&format!("{prefix}port"), 0..=u16::MAX.into())? as u16;
        Ok(Self { tls: tls(settings, prefix)?, ..Self::plain(host, port) })
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, port {}", self.host.as_deref().unwrap_or("all addresses"), self.port)
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

fn tls(settings: &Settings, prefix: &str) -> Result<Option<Arc<ServerConfig>>, ConfigError> {
    let (chain_key, key_key) = (format!("{prefix}tls_cert"), format!("{prefix}tls_privkey"));
    let lacks = |key: &str, other: &str| {
        Err(ConfigError::new(key, format!("needs {other} or {other}_file as well")))
    };
    let (chain, key) = match (settings.pem(&chain_key)?, settings.pem(&key_key)?) {
        (Some(chain), Some(key)) => (chain, key),
        (Some(_), None) => return lacks(&chain_key, &key_key),
        (None, Some(_)) => return lacks(&key_key, &chain_key),
        (None, None) => return Ok(None),
    };
    let chain = (CertificateDer::pem_slice_iter(chain.as_bytes()).collect::<Result<Vec<_>, _>>())
        .ok()
        .filter(|chain| !chain.is_empty())
        .ok_or_else(|| ConfigError::new(&chain_key, "holds no certificate in PEM form"))?;
    let key = PrivateKeyDer::from_pem_slice(key.as_bytes())
        .map_err(|_| ConfigError::new(&key_key, "holds no unencrypted private key in PEM form"))?;

    // rustls has nothing older than TLS 1.2.
    let mut config =
        ServerConfig::builder_with_provider(Arc::new(crypto::aws_lc_rs::default_provider()))
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|error| match error {
                rustls::Error::InconsistentKeys(_) => ConfigError::new(
                    &key_key,
                    format!("is not the key of the first certificate in {chain_key}"),
                ),
                rustls::Error::InvalidCertificate(_) => ConfigError::new(&chain_key, error),
                _ => ConfigError::new(&key_key, error),
            })?;
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    Ok(Some(Arc::new(config)))
}
