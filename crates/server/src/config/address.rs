//! Where the server listens, and where wallets are told to find it.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::Path;

use url::{Position, Url};

use super::{ConfigError, Endpoint, Settings};
use crate::http::StaticFiles;

#[derive(Debug)]
pub(crate) struct Address {
    pub(crate) main: Endpoint,
    /// The second listener, which then alone serves wallets, frontends and static files.
    pub(crate) client: Option<Endpoint>,
    /// Empty, or a path that starts with a slash and does not end in one.
    pub(crate) api_prefix: String,
    pub(crate) files: Option<StaticFiles>,
    url: Option<String>,
    production: bool,
    https_only: bool,
}

/// The base of the URL in a session pointer.
#[derive(Clone, Debug)]
pub(crate) struct PublicUrl {
    url: Url,
    /// In production an address that was guessed is kept from wallets.
    is_withheld: bool,
}

impl Address {
    pub(super) fn read(settings: &Settings) -> Result<Self, ConfigError> {
        let main = Endpoint::read(settings, "")?;
        let api_prefix = prefix(settings, "api_prefix")?;
        let production = settings.get("production")?;
        Ok(Self {
            client: client(settings, &main)?,
            main,
            files: files(settings, &api_prefix)?,
            api_prefix,
            url: settings.text("url")?,
            production,
            https_only: production && !settings.get::<bool>("no_tls")?,
        })
    }

    pub(crate) fn for_wallets(&self) -> &Endpoint {
        self.client.as_ref().unwrap_or(&self.main)
    }

    /// The URL for wallets, which may depend on the port that their listener was given.
    pub(crate) fn public_url(&self, bound: SocketAddr) -> Result<PublicUrl, ConfigError> {
        let mut text = match &self.url {
            Some(url) => with_port(url, bound.port()),
            None => format!("http://{}{}", reachable(bound), self.api_prefix),
        };
        if self.for_wallets().tls.is_some() && text.starts_with("http://") {
            text.insert("http".len(), 's');
        }
        let is_withheld = self.production && self.url.is_none();
        if is_withheld {
            tracing::warn!(
                "url is not set: a wallet can use a session pointer only once the back end has put \
                 this server's URL, ending in /irma/, before it"
            );
        }
        let refuse = |cause: &str| ConfigError::new("url", format!("{text:?} {cause}"));
        let url = Url::parse(&text).map_err(|error| refuse(&format!("is no URL: {error}")))?;
        match url.scheme() {
            _ if url.query().is_some() || url.fragment().is_some() => {
                Err(refuse("must end with its path"))
            }
            "http" if self.https_only && !is_withheld => Err(refuse(
                "is not https, as production demands; use no_tls only if something else protects \
                 the connection",
            )),
            "http" | "https" => Ok(PublicUrl { url, is_withheld }),
            _ => Err(refuse("must start with http:// or https://")),
        }
    }
}

impl PublicUrl {
    /// The host with its port, as a `Host` header has it.
    pub(crate) fn host(&self) -> &str {
        &self.url[Position::BeforeHost..Position::AfterPort]
    }

    /// The URL without a final slash or `/irma`, which operators may or may not have written.
    pub(crate) fn base(&self) -> &str {
        let base = self.url.as_str().trim_end_matches('/');
        let ends_in_irma = self.url.path().trim_end_matches('/').ends_with("/irma");
        base.strip_suffix("/irma").filter(|_| ends_in_irma).unwrap_or(base)
    }

    /// The URL in the pointer to the session with this token or name.
    pub(crate) fn session(&self, name: &str) -> String {
        if self.is_withheld {
            return format!("session/{name}");
        }
        format!("{}/irma/session/{name}", self.base())
    }
}

fn client(settings: &Settings, main: &Endpoint) -> Result<Option<Endpoint>, ConfigError> {
    let client = Endpoint::read(settings, "client_")?;
    match client.port {
        0 if client.host.is_some() => {
            Err(ConfigError::new("client_listen_addr", "needs client_port as well"))
        }
        0 => {
            if client.tls.is_some() {
                tracing::warn!("client_tls_cert has no effect without client_port");
            }
            Ok(None)
        }
        port if port == main.port => Err(ConfigError::new("client_port", "must differ from port")),
        _ => Ok(Some(client)),
    }
}

fn files(settings: &Settings, api_prefix: &str) -> Result<Option<StaticFiles>, ConfigError> {
    let Some(folder) = settings.text("static_path")? else { return Ok(None) };
    std::fs::read_dir(&folder)
        .map_err(|error| ConfigError::new("static_path", format!("{folder}: {error}")))?;
    let real = |path: &Path| path.canonicalize().ok();
    if let Some((file, served)) = settings.file.as_deref().and_then(real).zip(real(folder.as_ref()))
        && file.starts_with(served)
    {
        let cause = format!("{folder} holds the configuration file, which would be public");
        return Err(ConfigError::new("static_path", cause));
    }
    let prefix = format!("{api_prefix}{}", prefix(settings, "static_prefix")?);
    Ok(Some(StaticFiles::new(Path::new(&folder), prefix)))
}

fn prefix(settings: &Settings, key: &str) -> Result<String, ConfigError> {
    let text: String = settings.get(key)?;
    let plain = |c: char| c.is_ascii_alphanumeric() || "/-._~".contains(c);
    if !text.chars().all(plain) {
        let cause = format!("{text:?} may hold only letters, digits and / - . _ ~");
        return Err(ConfigError::new(key, cause));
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
