//! The messages of an issuance, other than the token. Each is a list of fields under a kind.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::modular::codec::{Reader, Writer};
use crate::token::TokenError;

#[derive(Clone, Copy)]
pub(super) enum Kind {
    /// The offer and, in simple issuance, the next message.
    Opening,
    /// A nonce, and the type and value of each attribute that the issuer sets.
    Offer,
    Commitments,
    Shares,
    /// An Idemix signature and the attachment.
    Signature,
    First,
    Second,
    /// U-Prove's third message and the attachment.
    Third,
}

/// More than the offer for the largest specification has.
const MAX_FIELDS: usize = 1024;

pub(super) const MALFORMED: TokenError = TokenError::Malformed("the issuance message");

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Self::Opening => "issuance opening",
            Self::Offer => "issuance offer",
            Self::Commitments => "issuance commitments",
            Self::Shares => "issuance shares",
            Self::Signature => "issuance signature",
            Self::First => "first U-Prove message",
            Self::Second => "second U-Prove message",
            Self::Third => "third U-Prove message",
        }
    }

    pub(super) fn write(self, fields: &[impl AsRef<[u8]>]) -> Vec<u8> {
        let mut writer = Writer::new(self.name());
        writer.count(fields.len());
        for field in fields {
            writer.bytes(field.as_ref());
        }
        writer.finish().to_vec()
    }

    pub(super) fn read_list(self, message: &[u8]) -> Result<Vec<&[u8]>, TokenError> {
        let mut reader = Reader::new(self.name(), message)?;
        let fields = (0..reader.count(MAX_FIELDS)?).map(|_| reader.bytes());
        let fields = fields.collect::<Result<_, _>>()?;
        reader.finish()?;
        Ok(fields)
    }

    pub(super) fn read<const N: usize>(self, message: &[u8]) -> Result<[&[u8]; N], TokenError> {
        self.read_list(message)?.try_into().map_err(|_| MALFORMED)
    }
}

/// U-Prove's own messages keep their JSON form.
pub(super) fn to_json(message: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(message).expect("every key is a string")
}

pub(super) fn from_json<T: DeserializeOwned>(field: &[u8]) -> Result<T, TokenError> {
    serde_json::from_slice(field).map_err(|_| MALFORMED)
}
