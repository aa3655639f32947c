//! What a wallet instance and its provider's services say to each other.
//!
//! A wallet is known everywhere by the thumbprint (RFC 7638) of its device key.

mod messages;
mod request;
mod statements;

use rescind_tokens::{jwt, x509};

pub use self::messages::{
    AttestationAnswer, AttestationRequest, AuditRecord, ChallengeAnswer, CodeAnswer, CodeRenewal,
    CodeRevocation, DeviceReport, DeviceRevocation, MAX_KEYS, Progress, Receipt, State,
    StatusAnswer, StatusRequest, is_thumbprint,
};
pub use self::request::{Call, Caller, PROOF_HEADER, TOKEN_HEADER};
pub use self::statements::{
    PinStatement, StatusQuery, device_token, pin_statement, unique_pin_statement,
};

/// Why a request or a statement was refused, or could not be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// It is malformed, out of date or badly signed.
    #[error(transparent)]
    Token(#[from] jwt::Error),
    /// The key cannot sign such a token.
    #[error(transparent)]
    Key(#[from] jwt::KeyError),
    /// Its signer is not trusted.
    #[error(transparent)]
    Trust(#[from] x509::Error),
    /// It is well signed, but not for this use.
    #[error("the token's {0} is missing or not the one expected")]
    Mismatch(&'static str),
}

fn require(holds: bool, member: &'static str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Mismatch(member)) }
}
