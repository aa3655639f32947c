//! Where sessions and their callbacks are kept.

use std::path::{Path, PathBuf};

use redis::io::tcp::TcpSettings;
use redis::{
    Client, ClientTlsConfig, ConnectionAddr, IntoConnectionInfo, RedisConnectionInfo,
    TlsCertificates,
};
use rescind_client::files;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::{ConfigError, Settings};
use crate::redis::RedisConfig;

const MAX_PEM_BYTES: u64 = 1 << 20;
const CA: &str = "redis_tls_cert";
const CA_FILE: &str = "redis_tls_cert_file";
const CLIENT_CERTIFICATE: &str = "redis_tls_client_cert_file";
const CLIENT_KEY: &str = "redis_tls_client_key_file";

pub(crate) enum StoreConfig {
    Memory { callback_outbox: Option<PathBuf> },
    Redis(Box<RedisConfig>),
}

impl StoreConfig {
    pub(super) fn read(settings: &Settings) -> Result<Self, ConfigError> {
        match settings.text("store_type")?.as_deref() {
            None | Some("memory") => {
                if settings.text("redis_addr")?.is_some() {
                    tracing::warn!("redis_addr has no effect unless store_type is redis");
                }
                let callback_outbox = settings.text("callback_outbox")?.map(PathBuf::from);
                Ok(Self::Memory { callback_outbox })
            }
            Some("redis") => Ok(Self::Redis(Box::new(redis(settings)?))),
            Some(other) => Err(ConfigError::new(
                "store_type",
                format!("{other:?} is neither memory nor redis"),
            )),
        }
    }
}

fn redis(settings: &Settings) -> Result<RedisConfig, ConfigError> {
    let (host, port) = address(settings)?;
    let account = account(settings)?;
    let key_prefix = match (settings.get("redis_acl_use_key_prefixes")?, account.username()) {
        (false, _) => String::new(),
        (true, Some(user)) => format!("{user}:"),
        (true, None) => {
            return Err(ConfigError::new("redis_acl_use_key_prefixes", "needs redis_username"));
        }
    };
    let certificates = certificates(settings)?;
    let address = match certificates {
        Some(_) => ConnectionAddr::TcpTls { host, port, insecure: false, tls_params: None },
        None => ConnectionAddr::Tcp(host, port),
    };
    let info = address.into_connection_info().map_err(|e| ConfigError::new("redis_addr", e))?;
    let info =
        info.set_redis_settings(account).set_tcp_settings(TcpSettings::default().set_nodelay(true));
    let client = match certificates {
        Some(certificates) => Client::build_with_tls(info, certificates),
        None => Client::open(info),
    };
    Ok(RedisConfig { client: client.map_err(|error| ConfigError::new(CA, error))?, key_prefix })
}

/// The text is not quoted in the refusal: a URL given by mistake may hold a password.
fn address(settings: &Settings) -> Result<(String, u16), ConfigError> {
    let text = settings.text("redis_addr")?.unwrap_or_default();
    let parts = text.trim().rsplit_once(':').filter(|_| !text.contains(['/', '@']));
    let parsed = parts.and_then(|(host, port)| {
        let host = if host.is_empty() { "localhost" } else { host.trim_matches(['[', ']']) };
        Some((host.to_owned(), port.parse().ok()?))
    });
    parsed.ok_or_else(|| ConfigError::new("redis_addr", "name the Redis server as host:port"))
}

fn account(settings: &Settings) -> Result<RedisConnectionInfo, ConfigError> {
    let database = settings.number("redis_db", 0..=u32::MAX)?;
    let mut account =
        RedisConnectionInfo::default().set_db(database.into()).set_skip_set_lib_name();
    let password = settings.text("redis_pw")?;
    if password.is_none() && !settings.get::<bool>("redis_allow_empty_password")? {
        let cause = "Redis needs a password, unless redis_allow_empty_password is on";
        return Err(ConfigError::new("redis_pw", cause));
    }
    if let Some(user) = settings.text("redis_username")? {
        // A user without a password must still log in, or it would act as the default user.
        account = account.set_username(user).set_password("");
    }
    Ok(password.into_iter().fold(account, RedisConnectionInfo::set_password))
}

/// `None` means no TLS.
fn certificates(settings: &Settings) -> Result<Option<TlsCertificates>, ConfigError> {
    if settings.get("redis_no_tls")? {
        for key in [CA, CA_FILE, CLIENT_CERTIFICATE, CLIENT_KEY] {
            if settings.text(key)?.is_some() {
                return Err(ConfigError::new(key, "cannot be used with redis_no_tls"));
            }
        }
        return Ok(None);
    }
    let root_cert = settings.pem(CA)?.map(|pem| pem.as_bytes().to_vec());
    if let Some(pem) = &root_cert {
        expect_certificate(if settings.text(CA)?.is_some() { CA } else { CA_FILE }, pem)?;
    }
    let client_tls =
        match (pem_file(settings, CLIENT_CERTIFICATE)?, pem_file(settings, CLIENT_KEY)?) {
            (Some(client_cert), Some(client_key)) => {
                expect_certificate(CLIENT_CERTIFICATE, &client_cert)?;
                PrivateKeyDer::from_pem_slice(&client_key)
                    .map_err(|_| ConfigError::new(CLIENT_KEY, "holds no private key in PEM"))?;
                Some(ClientTlsConfig { client_cert, client_key })
            }
            (None, None) => None,
            (Some(_), None) => {
                Err(ConfigError::new(CLIENT_CERTIFICATE, format!("needs {CLIENT_KEY}")))?
            }
            (None, Some(_)) => {
                Err(ConfigError::new(CLIENT_KEY, format!("needs {CLIENT_CERTIFICATE}")))?
            }
        };
    Ok(Some(TlsCertificates { client_tls, root_cert }))
}

fn pem_file(settings: &Settings, key: &str) -> Result<Option<Vec<u8>>, ConfigError> {
    let Some(path) = settings.text(key)? else { return Ok(None) };
    if path.contains("-----BEGIN") {
        // The error of opening such a path would print the key.
        return Err(ConfigError::new(key, "takes a path, not PEM text"));
    }
    let text = files::read_text(Path::new(&path), MAX_PEM_BYTES).map(super::unindented);
    Ok(Some(text.map_err(|error| ConfigError::new(key, error))?.as_bytes().to_vec()))
}

fn expect_certificate(key: &str, pem: &[u8]) -> Result<(), ConfigError> {
    let found = CertificateDer::from_pem_slice(pem);
    found.map(drop).map_err(|_| ConfigError::new(key, "holds no certificate in PEM"))
}
