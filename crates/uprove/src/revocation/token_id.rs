//! Revoking one token by its identifier `UIDT`. The holder's other tokens go on working.

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};

use crate::authority::{self, Authority, Bulletin};
use crate::document::Version;
use crate::hash::Hash;
use crate::{
    Device, Error, HeldToken, IssuerParameters, Presentation, Specification, VerifiedToken,
};

/// The identifier is computed from the parsed token, so no other encoding of it escapes the list.
pub(crate) fn is_listed(token: &VerifiedToken, list: &Bulletin) -> Result<bool, authority::Error> {
    list.contains(token.id().as_bytes())
}

/// A holder's wish that an authority list one of her tokens.
///
/// It is a presentation of that token, so having seen the token is not enough to revoke it. It
/// discloses no attribute, but the authority can link tokens that are revoked together.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SelfRevocation {
    version: Version,
    device_protected: bool,
    presentation: Presentation,
}

impl SelfRevocation {
    /// Spends a token on its own revocation. A device-protected token needs its device.
    pub fn new(
        issuer: &IssuerParameters,
        authority: &Authority,
        token: HeldToken,
        device: Option<&mut dyn Device>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self, Error> {
        let device_protected = token.is_device_protected();
        let specification = specification(authority, device_protected);
        let device = device.filter(|_| device_protected);
        let presentation = token.present(issuer, &specification, device, rng)?.presentation;
        Ok(Self { version: Version, device_protected, presentation })
    }

    /// The `UIDp` that the token claims, by which to find the parameters for [`Self::verify`].
    pub fn issuer(&self) -> &[u8] {
        self.presentation.token().issuer_uid()
    }

    /// Checks that the token's holder asks this of this authority, and returns the entry for
    /// [`List::Tokens`](authority::List::Tokens). There is no nonce: a replay asks the same again.
    pub fn verify(
        &self,
        issuer: &IssuerParameters,
        authority: &Authority,
    ) -> Result<Vec<u8>, Error> {
        let specification = specification(authority, self.device_protected);
        Ok(self.presentation.verify(issuer, &specification)?.token_id().as_bytes().to_vec())
    }
}

pub(crate) fn specification(authority: &Authority, device_protected: bool) -> Specification {
    let message = Hash::new(authority.curve()).octets(b"rescind/uprove/revoke/v1");
    let specification = Specification::new(message.octets(authority.id().as_bytes()).finish());
    if device_protected { specification.device(Vec::new()) } else { specification }
}
