//! The hint that makes a wallet ask for its status. It says nothing, and nothing depends on it.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use futures_util::future::BoxFuture;
use rescind_eudi::push::{Subscription, Vapid};
use sha2::{Digest, Sha256};
use url::{Host, Url};

use crate::config::{ConfigError, Settings};
use crate::eudi::{Builder, Context, Error};

const MAX_SUBSCRIPTION_BYTES: usize = 4096;
const HINT: &[u8] = b"status";
/// Four weeks, which is as long as push services hold a message for a phone that is off.
const HOLD_SECONDS: &str = "2419200";

/// A way to wake wallets. Web Push is built in; FCM or APNs can take its place.
pub trait PushService: Send + Sync + 'static {
    /// Whether a wallet may register this endpoint.
    fn accepts(&self, endpoint: &str) -> bool;

    /// Wakes one wallet. It may be called more than once for the same revocation.
    fn wake<'a>(&'a self, to: &'a Subscription) -> BoxFuture<'a, Result<(), PushError>>;
}

/// Why a wallet was not woken. The text is logged, so it must not hold the endpoint.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PushError {
    /// It is worth trying again.
    #[error("{0}")]
    Unavailable(String),
    /// The subscription is of no more use.
    #[error("{0}")]
    Gone(String),
}

impl Builder {
    /// Wakes wallets through `service` in place of Web Push.
    pub fn push_service(mut self, service: Arc<dyn PushService>) -> Self {
        self.frame.hooks.insert(service);
        self
    }
}

/// Checks a subscription, and gives its lane and payload for the outbox.
pub(super) fn prepare(
    service: &dyn PushService,
    subscription: &Subscription,
) -> Result<(String, Vec<u8>), Error> {
    let payload = serde_json::to_vec(subscription).map_err(Error::internal)?;
    if payload.len() > MAX_SUBSCRIPTION_BYTES {
        return Err(Error::invalid(format!(
            "a subscription has at most {MAX_SUBSCRIPTION_BYTES} bytes"
        )));
    }
    if !service.accepts(subscription.endpoint()) {
        let cause = "endpoint: this provider does not send to that push service";
        return Err(Error::new(400, "push_host_not_allowed", cause));
    }
    subscription
        .encrypt(HINT, &mut rand::rng())
        .map_err(|it| Error::invalid(format!("keys: {it}")))?;
    let origin = Url::parse(subscription.endpoint()).map(|url| url.origin().ascii_serialization());
    Ok((BASE64URL.encode(Sha256::digest(origin.unwrap_or_default())), payload))
}

pub(super) struct WebPush {
    context: Context,
    origins: Vec<Origin>,
    vapid: Vapid,
    contact: String,
}

impl WebPush {
    pub(super) fn new(
        context: &Context,
        settings: &Settings,
        vapid: Vapid,
    ) -> Result<Self, ConfigError> {
        let key = "backend_push_origins";
        let origin = |text: &String| {
            let expected = "an origin like https://push.example or https://*.push.example";
            Origin::parse(text)
                .ok_or_else(|| ConfigError::new(key, format!("{text:?} is not {expected}")))
        };
        let origins =
            settings.get::<Vec<String>>(key)?.iter().map(origin).collect::<Result<_, _>>()?;
        let contact = settings.text("backend_push_contact")?.unwrap_or(context.url.to_string());
        Ok(Self { context: context.clone(), origins, vapid, contact })
    }

    fn allowed(&self, endpoint: &str) -> Option<Url> {
        Url::parse(endpoint).ok().filter(|url| self.origins.iter().any(|it| it.covers(url)))
    }

    async fn send(&self, to: &Subscription) -> Result<(), PushError> {
        // The list may have shrunk since the wallet subscribed.
        let url = self.allowed(to.endpoint());
        let url = url.ok_or_else(|| PushError::Gone("its origin is no longer allowed".into()))?;
        let body =
            to.encrypt(HINT, &mut rand::rng()).map_err(|it| PushError::Gone(it.to_string()))?;
        let origin = url.origin().ascii_serialization();
        let authorization = self.vapid.authorization(&origin, &self.contact, self.context.now());
        let request = self.context.http.post(url.as_str()).body("application/octet-stream", body);
        let request = request
            .header("authorization", &authorization)
            .header("content-encoding", "aes128gcm")
            .header("ttl", HOLD_SECONDS)
            .header("urgency", "high");
        match request.max_bytes(64 << 10).any_status().send().await.map(|it| it.status()) {
            Ok(200..300) => Ok(()),
            Ok(status @ (404 | 410)) => Err(PushError::Gone(format!("{origin}: HTTP {status}"))),
            Ok(status) => Err(PushError::Unavailable(format!("{origin}: HTTP {status}"))),
            Err(error) => Err(PushError::Unavailable(format!("{origin}: {}", error.cause()))),
        }
    }
}

impl PushService for WebPush {
    fn accepts(&self, endpoint: &str) -> bool {
        self.allowed(endpoint).is_some()
    }

    fn wake<'a>(&'a self, to: &'a Subscription) -> BoxFuture<'a, Result<(), PushError>> {
        Box::pin(self.send(to))
    }
}

/// Wallets choose their endpoints, so without a list they could aim the backend at any host.
struct Origin {
    url: Url,
    is_wildcard: bool,
}

impl Origin {
    fn parse(text: &str) -> Option<Self> {
        let is_wildcard = text.starts_with("https://*.");
        let url = Url::parse(&text.replacen("https://*.", "https://", 1)).ok()?;
        let is_loopback = match url.host()? {
            Host::Domain(name) if name.contains('*') => return None,
            Host::Domain(name) => name == "localhost",
            Host::Ipv4(address) => address.is_loopback(),
            Host::Ipv6(address) => address.is_loopback(),
        };
        let is_bare = url.as_str().strip_suffix('/') == Some(&url.origin().ascii_serialization());
        let is_safe = url.scheme() == "https" || url.scheme() == "http" && is_loopback;
        (is_bare && is_safe).then_some(Self { url, is_wildcard })
    }

    fn covers(&self, url: &Url) -> bool {
        let below =
            url.host_str().zip(self.url.host_str()).and_then(|(it, own)| it.strip_suffix(own));
        below.is_some_and(|it| if self.is_wildcard { it.ends_with('.') } else { it.is_empty() })
            && (url.scheme(), url.port()) == (self.url.scheme(), self.url.port())
            && url.username().is_empty()
            && url.password().is_none()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_covers_its_own_urls_only() {
        for (origin, url, is_covered) in [
            ("https://push.example", "https://PUSH.example:443/a?b", true),
            ("https://push.example", "http://push.example/a", false),
            ("https://push.example", "https://push.example:8443/a", false),
            ("https://push.example", "https://a.push.example/", false),
            ("https://push.example", "https://push.example.other.example/", false),
            ("https://push.example", "https://push.example@other.example/", false),
            ("https://push.example", "https://user@push.example/", false),
            ("https://*.push.example", "https://a.b.push.example/", true),
            ("https://*.push.example", "https://apush.example/", false),
        ] {
            assert_eq!(
                Origin::parse(origin).unwrap().covers(&url.parse().unwrap()),
                is_covered,
                "{url}"
            );
        }
        for bad in ["push.example", "http://push.example", "https://push.example/a", "https://*"] {
            assert!(Origin::parse(bad).is_none(), "{bad}");
        }
    }
}
