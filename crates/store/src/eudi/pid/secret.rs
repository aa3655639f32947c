//! The tokens that name and unlock the provider's rows.

use crate::sealed::Secret;

/// What a token is for. As any other kind it is unknown.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Kind {
    /// A pushed authorization request.
    Request,
    /// An authorization code.
    Code,
    /// A pre-authorized code.
    Offer,
    /// An access token.
    AccessToken,
    /// A refresh token.
    RefreshToken,
}

impl Kind {
    pub(super) fn secret(self, token: &str) -> Secret {
        let salt = match self {
            Self::Request => "rescind/pid/request/v1",
            Self::Code => "rescind/pid/code/v1",
            Self::Offer => "rescind/pid/offer/v1",
            Self::AccessToken => "rescind/pid/access-token/v1",
            Self::RefreshToken => "rescind/pid/refresh-token/v1",
        };
        Secret::derive("eudi_pid_grants or eudi_pid_tickets", salt, token)
    }
}
