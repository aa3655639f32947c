//! The EUDI wallet formats without I/O: attestations, DPoP, SD-JWT VC and revocation codes.
//!
//! Time and randomness are always arguments.
//!
//! A wallet's provider vouches for it with an [`attestation`], on which it gets a [`pid`] through
//! [`openid4vci`]. Its owner keeps a [`code`] that revokes them all. The example `code` makes such
//! a code, and reads it as a person would type it.

pub mod attestation;
pub mod code;
pub mod dpop;
pub mod instance;
mod language;
pub mod openid4vci;
pub mod pid;
pub mod push;
pub mod sd_jwt;
pub mod sheet;
mod token;

pub use self::language::Language;
pub use self::token::TokenError;
pub mod keystore;
pub mod mdvm;
