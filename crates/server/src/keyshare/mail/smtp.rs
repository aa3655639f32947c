//! Handing one letter to the operator's mail server.

use std::net::IpAddr;
use std::time::{Duration, UNIX_EPOCH};

use lettre::message::{Mailbox, header::ContentType};
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Tls, TlsParameters};
use lettre::{Address, AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use serde::{Deserialize, Serialize};

use crate::config::{ConfigError, Settings};

/// For a whole conversation with the mail server.
pub(super) const PATIENCE: Duration = Duration::from_secs(30);
const VERSION: u32 = 1;
/// What fits in an SMTP path.
const MAX_ADDRESS_BYTES: usize = 254;

pub(crate) struct Smtp {
    transport: AsyncSmtpTransport<Tokio1Executor>,
    from: Mailbox,
}

/// A mail to one person, as it waits in the queue.
#[derive(Deserialize, Serialize)]
pub(crate) struct Letter {
    version: u32,
    /// The same in each attempt, so that a receiver can drop a second copy.
    id: String,
    pub(super) date: i64,
    to: String,
    subject: String,
    html: String,
}

/// Neither holds the server's own words, which tend to quote the address.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SendError {
    /// This letter will never be accepted.
    #[error("{0}")]
    Undeliverable(String),
    /// The server is out of reach, busy or misconfigured.
    #[error("{0}")]
    Failed(String),
}

/// Reads exactly one address. Nothing that could end a header or an SMTP command gets through.
pub(crate) fn recipient(text: &str) -> Option<Address> {
    let text = text.trim_matches(' ');
    let is_unsafe = |c: char| c.is_control() || c.is_whitespace() || "<>\",;\\[".contains(c);
    if text.len() > MAX_ADDRESS_BYTES || text.contains(is_unsafe) {
        return None;
    }
    text.parse().ok()
}

impl Letter {
    pub(super) fn new(to: &str, subject: &str, html: String, date: i64) -> Self {
        let id = format!("{:032x}", rand::random::<u128>());
        Self { version: VERSION, id, date, to: to.to_owned(), subject: subject.to_owned(), html }
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("a letter is text and numbers")
    }

    pub(super) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        serde_json::from_slice(bytes).ok().filter(|letter: &Self| letter.version == VERSION)
    }
}

impl Smtp {
    /// `None` if `email_server` is empty.
    pub(crate) fn read(settings: &Settings) -> Result<Option<Self>, ConfigError> {
        let Some(server) = settings.text("email_server")? else { return Ok(None) };
        let (host, port) = server
            .rsplit_once(':')
            .and_then(|(host, port)| Some((host.trim_matches(['[', ']']), port.parse().ok()?)))
            .filter(|(host, _)| !host.is_empty() && !host.contains('/'))
            .ok_or_else(|| ConfigError::new("email_server", "must be host:port"))?;
        let from = settings.get::<String>("email_from")?.parse().map_err(|_| {
            ConfigError::new("email_from", "must be an address, or a name and <address>")
        })?;

        let parameters = |name: &str| {
            TlsParameters::new(name.to_owned()).map_err(|e| ConfigError::new("email_hostname", e))
        };
        let is_local = host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        let username = settings.text("email_username")?;
        let tls = match settings.text("email_hostname")? {
            Some(name) => Tls::Required(parameters(&name)?),
            None if is_local => Tls::None,
            None if username.is_some() => {
                let cause = "is needed with email_username, so that the password travels over TLS";
                return Err(ConfigError::new("email_hostname", cause));
            }
            None => Tls::Opportunistic(parameters(host)?),
        };
        let mut transport =
            AsyncSmtpTransport::<Tokio1Executor>::builder_dangerous(host).port(port).tls(tls);
        if let Some(username) = username {
            transport =
                transport.credentials(Credentials::new(username, settings.get("email_password")?));
        }
        Ok(Some(Self { transport: transport.build(), from }))
    }

    /// Connects and logs in.
    pub(crate) async fn check(&self) -> Result<(), SendError> {
        patiently(self.transport.test_connection()).await
    }

    pub(crate) async fn send(&self, letter: &Letter) -> Result<(), SendError> {
        let to = recipient(&letter.to)
            .ok_or_else(|| SendError::Undeliverable("the address is malformed".into()))?;
        let message = Message::builder()
            .from(self.from.clone())
            .to(to.into())
            .subject(&letter.subject)
            .date(UNIX_EPOCH + Duration::from_secs(letter.date.try_into().unwrap_or(0)))
            .message_id(Some(format!("<{}@{}>", letter.id, self.from.email.domain())))
            .header(lettre::message::header::MIME_VERSION_1_0)
            .header(ContentType::TEXT_HTML)
            .body(letter.html.clone())
            .map_err(|error| SendError::Undeliverable(error.to_string()))?;
        patiently(self.transport.send(message)).await
    }
}

async fn patiently<T>(
    conversation: impl Future<Output = Result<T, lettre::transport::smtp::Error>>,
) -> Result<(), SendError> {
    let error = match tokio::time::timeout(PATIENCE, conversation).await {
        Ok(Ok(_)) => return Ok(()),
        Ok(Err(error)) => error,
        Err(_) => return Err(SendError::Failed("the mail server did not answer in time".into())),
    };
    Err(match error.status().map(u16::from) {
        // Other permanent codes, such as 535 for a wrong password, are the operator's to mend.
        Some(code @ (501 | 550..=553)) => {
            SendError::Undeliverable(format!("the mail server refused it with code {code}"))
        }
        Some(code) => SendError::Failed(format!("the mail server answered with code {code}")),
        None if error.is_response() => SendError::Failed("the answer is not SMTP".into()),
        None => SendError::Failed(error.to_string()),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_one_address_and_nothing_more() {
        for good in ["a@example.org", " a.b+c@mail.example.org ", "o'neil@example.org"] {
            assert_eq!(recipient(good).unwrap().to_string(), good.trim());
        }
        let long = format!("a@{}org", "example.".repeat(40));
        for bad in [
            "",
            "example.org",
            "a@example.org\r\nBcc: b@example.org",
            "a@example.org\n",
            "a@example.org,b@example.org",
            "\"a\r\nRCPT TO:<b@example.org>\"@example.org",
            "a@example.org> NOTIFY=SUCCESS",
            "a\u{2028}@example.org",
            "a@[127.0.0.1]",
            &long,
        ] {
            assert!(recipient(bad).is_none(), "{bad:?}");
        }
    }

    #[test]
    fn a_queued_letter_of_version_1_opens_and_a_newer_one_does_not() {
        let sample = include_str!("../../../../../testdata/store/mail-1.json");
        assert_eq!(Letter::from_bytes(sample.as_bytes()).unwrap().to, "user@example.org");
        let newer = sample.replace(r#""version":1"#, r#""version":2"#);
        assert!(Letter::from_bytes(newer.as_bytes()).is_none());
    }
}
