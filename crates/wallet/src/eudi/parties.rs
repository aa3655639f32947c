//! Whom the wallet talks to, and whose signatures it believes.

use rescind_tokens::x509::Anchors;
use serde::{Deserialize, Serialize};
use url::{Host, Url};

use super::Error;

/// A wallet provider's services. Their URLs use https, or http on this machine.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Provider {
    /// The wallet backend.
    pub backend: String,
    /// The service that issues device tokens.
    pub mdvm: String,
    /// The remote key store.
    pub keystore: String,
    /// PEM certificates. Only a status that is signed under one of them locks the wallet.
    pub anchors: String,
    /// What the wallet calls its device in development evidence.
    pub device_class: String,
}

/// A PID provider.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Issuer {
    /// Its credential issuer identifier.
    pub url: String,
    /// PEM certificates under which its PIDs are signed.
    pub anchors: String,
}

impl Provider {
    /// A provider with all its roles under one `url`.
    pub fn at(url: &str, anchors: &str) -> Self {
        let url = url.trim_end_matches('/');
        Self {
            backend: format!("{url}/wallet"),
            mdvm: format!("{url}/mdvm"),
            keystore: format!("{url}/keystore"),
            anchors: anchors.to_owned(),
            device_class: "development".to_owned(),
        }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        [&self.backend, &self.mdvm, &self.keystore].into_iter().try_for_each(|it| check_url(it))?;
        anchors(&self.anchors).map(drop)
    }
}

impl Issuer {
    /// The provider with the identifier `url`.
    pub fn new(url: &str, anchors: &str) -> Self {
        Self { url: url.trim_end_matches('/').to_owned(), anchors: anchors.to_owned() }
    }
}

pub(super) fn anchors(pem: &str) -> Result<Anchors, Error> {
    Anchors::from_pem(pem).map_err(Error::Anchors)
}

pub(super) fn check_url(text: &str) -> Result<(), Error> {
    if is_protected(text) { Ok(()) } else { Err(Error::Url(text.to_owned())) }
}

/// Whether nobody on the network can read what is sent there.
pub(crate) fn is_protected(text: &str) -> bool {
    Url::parse(text).is_ok_and(|url| match (url.scheme(), url.host()) {
        ("https", _) | ("http", Some(Host::Domain("localhost"))) => true,
        ("http", Some(Host::Ipv4(address))) => address.is_loopback(),
        ("http", Some(Host::Ipv6(address))) => address.is_loopback(),
        _ => false,
    })
}

#[cfg(test)]
mod tests {
    use super::check_url;

    #[test]
    fn a_pin_crosses_no_network_in_the_clear() {
        for url in ["https://wallet.example", "http://127.0.0.1:1", "http://[::1]/a"] {
            assert!(check_url(url).is_ok(), "{url}");
        }
        for url in ["http://wallet.example", "http://localhost.example", "localhost:1", ""] {
            assert!(check_url(url).is_err(), "{url}");
        }
    }
}
