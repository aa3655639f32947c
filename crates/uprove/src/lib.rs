//! U-Prove tokens and eight ways to revoke them.
//!
//! The crate's root is U-Prove V1.1 itself. Nothing here does I/O, and every message is serde JSON.
//!
//! ```
//! use rescind_uprove::group::Curve;
//! use rescind_uprove::{
//!     Attributes, Encoding, HolderSession, IssuerKey, IssuerSession, Specification, TokenContent,
//! };
//!
//! let rng = &mut rand::rng();
//! let key = IssuerKey::generate(Curve::P256, &[Encoding::Hashed; 2], None, rng)?;
//! let parameters = key.parameters();
//!
//! // Three messages give the holder ten tokens that the issuer cannot recognise.
//! let content = TokenContent::new(Attributes::new(["Alice", "member"]), "");
//! let (issuer, first) = IssuerSession::begin(&key, &content, 10, rng)?;
//! let (holder, second) = HolderSession::begin(parameters, content, b"", &first, rng)?;
//! let mut tokens = holder.finish(&issuer.finish(&second)?)?;
//!
//! // She spends one to show her second attribute.
//! let asked = Specification::new("shop.example, nonce 7f3a").disclose([2]);
//! let presented = tokens.remove(0).present(parameters, &asked, None, rng)?;
//! let verified = presented.presentation.verify(parameters, &asked)?;
//! assert_eq!(verified.disclosed()[&2], b"member");
//! # Ok::<(), rescind_uprove::Error>(())
//! ```

pub mod authority;
pub mod blinded;
mod content;
mod device;
mod document;
mod error;
pub mod exchange;
pub mod group;
mod hash;
mod issuance;
mod parameters;
mod presentation;
pub mod proofs;
pub mod revocation;
#[cfg(test)]
mod testing;
mod token;
mod wire;

pub use content::{Attributes, ExpiryUnit, TokenContent, TokenInformation};
pub use device::{Device, DeviceCommitment, DeviceKey, DevicePseudonym, DeviceRefusal};
pub use error::Error;
pub use issuance::{
    FirstMessage, HolderSession, IssuerSession, MAX_BATCH, SecondMessage, ThirdMessage,
};
pub use parameters::{Encoding, IssuerKey, IssuerParameters, MAX_ATTRIBUTES};
pub use presentation::{
    Opening, Presentation, Presented, PseudonymScope, PseudonymSource, Specification, Statement,
    VerifiedPresentation, scope_element,
};
pub use token::{HeldToken, Token, TokenId, VerifiedToken};
