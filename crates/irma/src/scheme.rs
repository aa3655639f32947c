//! Schemes: the signed folders that say who issues what, and with which keys.

mod model;
mod ring;
mod set;

pub use model::{
    AttributeType, CredentialType, FIRST_ATTRIBUTE_INDEX, Issuer, Requestor, Scheme,
    TranslatedString,
};
pub use ring::IssuerKeys;
pub use set::Schemes;
