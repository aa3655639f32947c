//! Schemes: the signed folders that say who issues what, and with which keys.
//!
//! Trust is built in three steps, each of which needs the value that the last returned:
//! [`Index::verify`] checks the signature on the list of files, [`VerifiedScheme::read`] checks and
//! parses those files, and [`Schemes::add`] makes them available for look-up.

mod dependencies;
mod description;
mod error;
mod folder;
mod index;
mod issuers;
pub mod key_xml;
mod model;
mod passphrase;
mod pem;
mod requestors;
mod ring;
mod set;
mod xml;

pub use error::SchemeError;
pub use folder::VerifiedScheme;
pub use index::{Index, IndexFiles, SchemeKey};
pub use model::{
    AttributeType, CredentialType, FIRST_ATTRIBUTE_INDEX, Issuer, Requestor, Scheme,
    TranslatedString,
};
pub use ring::{IssuerKeys, UncheckedKey};
pub use set::Schemes;
