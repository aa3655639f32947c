//! Where the server listens, and where wallets are told to find it.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use url::{Position, Url};

use super::{ConfigError, Settings};

#[derive(Debug)]
pub(crate) struct Address {
    /// A name or an IP address; `None` stands for all interfaces.
    pub(crate) host: Option<String>,
    pub(crate) port: u16,
    /// Empty, or a path that starts with a slash and does not end in one.
    pub(crate) api_prefix: String,
    url: Option<String>,
    https_only: bool,
}

/// The base of the URL in a session pointer.
#[derive(Clone, Debug)]
pub(crate) struct PublicUrl(Url);

impl Address {
    pub(super) fn read(settings: &Settings) -> Result<Self, ConfigError> {
        let host = settings.text("listen_addr")?;
        Ok(Self {
            host: host.map(|host| host.trim_matches(['[', ']']).to_owned()),
            port: settings.number("port", 0..=u16::MAX.into())? as u16,
            api_prefix: api_prefix(&settings.get::<String>("api_prefix")?)?,
            url: settings.text("url")?,
            https_only: settings.get("production")? && !settings.get::<bool>("no_tls")?,
        })
    }

    /// The URL for wallets, which may depend on the port that the listener was given.
    pub(crate) fn public_url(&self, bound: SocketAddr) -> Result<PublicUrl, ConfigError> {
        let text = match &self.url {
            Some(url) => with_port(url, bound.port()),
            None => format!("http://{}{}", reachable(bound), self.api_prefix),
        };
        let refuse = |cause: &str| ConfigError::new("url", format!("{text:?} {cause}"));
        let url = Url::parse(&text).map_err(|error| refuse(&format!("is no URL: {error}")))?;
        match url.scheme() {
            _ if url.query().is_some() || url.fragment().is_some() => {
                Err(refuse("must end with its path"))
            }
            "http" if self.https_only => Err(refuse(
                "is not https, as production demands; use no_tls only if something else protects \
                 the connection",
            )),
            "http" | "https" => Ok(PublicUrl(url)),
            _ => Err(refuse("must start with http:// or https://")),
        }
    }
}

impl PublicUrl {
    /// The host with its port, as a `Host` header has it.
    pub(crate) fn host(&self) -> &str {
        &self.0[Position::BeforeHost..Position::AfterPort]
    }

    /// The URL without a final slash or `/irma`, which operators may or may not have written.
    pub(crate) fn base(&self) -> &str {
        let base = self.0.as_str().trim_end_matches('/');
        let ends_in_irma = self.0.path().trim_end_matches('/').ends_with("/irma");
        base.strip_suffix("/irma").filter(|_| ends_in_irma).unwrap_or(base)
    }
}

fn api_prefix(text: &str) -> Result<String, ConfigError> {
    let plain = |c: char| c.is_ascii_alphanumeric() || "/-._~".contains(c);
    if !text.chars().all(plain) {
        let cause = format!("{text:?} may hold only letters, digits and / - . _ ~");
        return Err(ConfigError::new("api_prefix", cause));
    }
    Ok(text.split('/').filter(|part| !part.is_empty()).flat_map(|part| ["/", part]).collect())
}

fn with_port(url: &str, port: u16) -> String {
    match url.split_once(":port") {
        Some((start, rest)) if rest.is_empty() || rest.starts_with('/') => {
            format!("{start}:{port}{rest}")
        }
        _ => url.to_owned(),
    }
}

/// An address of this machine that a phone on the same network can use.
fn reachable(bound: SocketAddr) -> SocketAddr {
    if !bound.ip().is_unspecified() {
        return bound;
    }
    let interfaces = if_addrs::get_if_addrs().unwrap_or_default();
    let outward = interfaces.iter().map(|i| i.ip()).find(|ip| ip.is_ipv4() && !ip.is_loopback());
    SocketAddr::new(outward.unwrap_or(IpAddr::V4(Ipv4Addr::LOCALHOST)), bound.port())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn base(url: &str) -> Result<String, ConfigError> {
        let address = Address::read(Settings::new().set("url", url)?)?;
        Ok(address.public_url(([127, 0, 0, 1], 81).into())?.base().to_owned())
    }

    #[test]
    fn urls_are_taken_as_operators_write_them() {
        assert_eq!(base("").unwrap(), "http://127.0.0.1:81");
        assert_eq!(base("http://localhost:port").unwrap(), "http://localhost:81");
        assert_eq!(base("https://example.com/a/irma/").unwrap(), "https://example.com/a");
        assert_eq!(base("http://irma/").unwrap(), "http://irma");
        for wrong in ["example.com", "localhost:8088", "https://example.com/?a"] {
            assert_eq!(base(wrong).unwrap_err().key(), "url");
        }
    }
}
