//! What can go wrong in an exchange, in words that are safe to log.

use std::time::Duration;

use rescind_irma::wire::RemoteError;
use url::Url;

/// A failed exchange. It names the URL, less any password, query or session token.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{url}: {cause}")]
pub struct Error {
    url: String,
    cause: Box<Cause>,
}

/// Why an exchange failed.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The URL, a header or the body is not valid. Nothing was sent.
    #[error("cannot make the request: {0}")]
    Unsendable(String),
    /// The connection could not be made, or broke.
    #[error("the connection failed: {0}")]
    Transport(String),
    /// The deadline passed.
    #[error("no complete answer within {0:?}")]
    TimedOut(Duration),
    /// The answer exceeds the cap.
    #[error("the answer is larger than {0} bytes")]
    TooLarge(usize),
    /// The server pointed elsewhere.
    #[error("the redirect to {0} was not followed")]
    Redirect(String),
    /// The server refused.
    #[error("HTTP {status}{}", error.as_ref().map(|e| format!(" {e}")).unwrap_or_default())]
    Status {
        /// The HTTP status.
        status: u16,
        /// The body, if it is an IRMA error in JSON or CBOR.
        error: Option<RemoteError>,
    },
    /// The server reported success, but its answer is not what was asked for.
    #[error("unusable answer: {0}")]
    Unusable(String),
}

impl Error {
    pub(crate) fn new(url: &str, cause: Cause) -> Self {
        Self { url: redact(url), cause: Box::new(cause) }
    }

    /// Why the exchange failed.
    pub fn cause(&self) -> &Cause {
        &self.cause
    }

    /// The HTTP status, if the server refused.
    pub fn status(&self) -> Option<u16> {
        match *self.cause {
            Cause::Status { status, .. } => Some(status),
            _ => None,
        }
    }

    /// The IRMA error, if the server refused with one.
    pub fn remote(&self) -> Option<&RemoteError> {
        match &*self.cause {
            Cause::Status { error, .. } => error.as_ref(),
            _ => None,
        }
    }

    /// Whether trying again might help. The server may have acted on the request already.
    pub fn is_transient(&self) -> bool {
        matches!(*self.cause, Cause::Transport(_) | Cause::TimedOut(_))
            || matches!(self.status(), Some(429 | 502..=504))
    }
}

pub(super) fn redact(url: &str) -> String {
    let parsed = Url::parse(url).ok().filter(Url::has_host);
    let Some(parsed) = parsed else {
        // The parts of a broken URL cannot be told apart, but a password stands before an `@`.
        let shown = url.rsplit('@').next().and_then(|rest| rest.split('?').next());
        return format!("{:?}", shown.unwrap_or_default().chars().take(200).collect::<String>());
    };
    let mut segments: Vec<_> = parsed.path().split('/').collect();
    if let Some(token) = segments.iter_mut().skip_while(|segment| **segment != "session").nth(1) {
        *token = "…";
    }
    let origin = &parsed[url::Position::BeforeHost..url::Position::AfterPort];
    format!("{}://{origin}{}", parsed.scheme(), segments.join("/"))
}

/// The outer layers of a reqwest error say only that sending failed.
pub(super) fn root_cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let mut cause: &dyn std::error::Error = &error;
    while let Some(deeper) = cause.source() {
        cause = deeper;
    }
    cause.to_string()
}
