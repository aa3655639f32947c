//! Clients of the Privacy-ABC roles: issuer, verifier and revocation authority.

mod authority;
#[doc(hidden)]
pub mod blocking;
mod issuer;
mod verifier;

use rescind_abc::language::{MAX_DOCUMENT_BYTES, XmlError};
use url::Url;

pub use self::authority::Authorities;
pub use self::issuer::{Invitation, IssuedCredential, IssuerClient, Order};
pub use self::verifier::{Inspectable, ShownCredential, ShownPseudonym, Verdict, VerifierClient};
pub use crate::eudi::Error;
use crate::eudi::accepted;
use crate::http::{Request, is_loopback};

const XML: &str = "application/xml";

/// Sends `request`, and reads its document or its refusal.
async fn document<T>(
    request: Request,
    read: impl FnOnce(&[u8]) -> Result<T, XmlError>,
) -> Result<T, Error> {
    let response = accepted(request.max_bytes(MAX_DOCUMENT_BYTES)).await?;
    Ok(read(response.bytes()).map_err(|error| response.unusable(error))?)
}

/// A URL to which attributes and bearer tokens may be sent.
fn confidential(text: &str) -> Result<Url, Error> {
    let is_safe = |url: &Url| {
        let is_encrypted = url.scheme() == "https" || (url.scheme() == "http" && is_loopback(url));
        is_encrypted && url.username().is_empty() && url.password().is_none()
    };
    Url::parse(text).ok().filter(is_safe).ok_or_else(|| {
        Error::unusable(
            "the URL must begin with https://, or with http:// on loopback, and hold no user name",
        )
    })
}
