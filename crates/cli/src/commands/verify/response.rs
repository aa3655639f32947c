//! The two kinds of response, told apart by their members.

use rescind_irma::json;
use rescind_irma::request::SessionRequest;
use rescind_irma::verify::{Verdict, Verifier};
use rescind_irma::wire::{Disclosure, SignedMessage};
use serde::Deserialize;
use serde::de::IgnoredAny;

pub(super) enum Response {
    Disclosure(Disclosure),
    Signature(Box<SignedMessage>),
}

impl Response {
    pub(super) fn parse(bytes: &[u8]) -> Result<Self, json::DecodeError> {
        #[derive(Deserialize)]
        #[serde(expecting = "a disclosure or a signed message")]
        struct Members {
            signature: Option<IgnoredAny>,
        }
        match json::from_slice::<Members>(bytes)?.signature {
            Some(_) => json::from_slice(bytes).map(Self::Signature),
            None => json::from_slice(bytes).map(Self::Disclosure),
        }
    }

    /// `None` for a disclosure without its request, which cannot be judged.
    pub(super) fn judge(
        &self,
        verifier: &Verifier,
        request: Option<&SessionRequest>,
    ) -> Option<Verdict> {
        match self {
            Self::Disclosure(disclosure) => Some(verifier.disclosure(request?, disclosure)),
            Self::Signature(signed) => Some(verifier.signature(request, signed)),
        }
    }
}
