//! A final result on its way to the requestor's `callbackUrl`.

use rescind_irma::wire::SessionResult;
use rescind_store::Message;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use url::Url;

use super::session::Session;
use super::stored;
use crate::error::ApiError;

const FORMAT: u32 = 1;

/// What waits in the queue. It is signed anew for each attempt, so that a late JWT is still valid.
#[derive(Deserialize, Serialize)]
pub(crate) struct Callback {
    pub(crate) url: String,
    pub(crate) result: SessionResult,
    pub(crate) flat: bool,
    pub(crate) validity: u32,
    pub(crate) queued_at: i64,
}

impl Callback {
    /// The message for a session that has just ended, if its requestor asked for one.
    pub(crate) fn for_session(session: &Session, now: i64) -> Result<Option<Message>, ApiError> {
        let terms = session.terms();
        let Some(url) = terms.callback_url.as_deref().map(with_final_slash) else {
            return Ok(None);
        };
        let (result, flat, validity) = (session.result(), terms.flat_result, terms.result_validity);
        let callback = Self { url, result, flat, validity, queued_at: now };
        let (id, lane) =
            (short_hash(terms.tokens.requestor.expose()), short_hash(&callback.origin()));
        Ok(Some(Message::new(id, lane, stored::write(FORMAT, &callback)?)))
    }

    pub(crate) fn read(payload: &[u8]) -> Result<Self, ApiError> {
        stored::read("callback", FORMAT, payload)
    }

    /// Scheme, host and port. The rest of the URL may hold a secret.
    pub(crate) fn origin(&self) -> String {
        Url::parse(&self.url).map(|url| url.origin().ascii_serialization()).unwrap_or_default()
    }
}

/// irmago adds one, so that is where back ends listen. It would spoil a query, which we leave be.
fn with_final_slash(url: &str) -> String {
    if url.ends_with('/') || url.contains(['?', '#']) { url.to_owned() } else { format!("{url}/") }
}

/// The first 128 bits of the SHA-256, in hexadecimal.
pub(crate) fn short_hash(text: &str) -> String {
    Sha256::digest(text)[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_format_stays_readable() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../testdata/store/callback-1.json");
        let callback = Callback::read(&std::fs::read(path).unwrap()).unwrap();
        assert_eq!(callback.origin(), "https://shop.example");
        assert_eq!((callback.validity, callback.result.status.is_final()), (60, true));
    }
}
