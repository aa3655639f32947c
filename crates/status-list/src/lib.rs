//! Token Status Lists (draft-ietf-oauth-status-list-20) without I/O. The time is always an argument.
//!
//! ```
//! use rescind_status_list::{Bits, Claims, Encoder, Format, Permutation, Signer, Status};
//! use rescind_status_list::{StatusList, Token, Trust};
//! use rescind_tokens::jwt::SigningKey;
//!
//! let (uri, key) = ("https://issuer.example/lists/1", SigningKey::generate_p256()?);
//! let trust = Trust::Key(key.verifying_key().clone());
//!
//! let mut list = Encoder::new(StatusList::new(Bits::One, 1 << 20)?);
//! let indices = Permutation::new(b"thirty-two bytes from a good rng", 1 << 20)?;
//! let index = indices.index(0).ok_or("the list is full")?;
//! list.set(index, Status::INVALID)?;
//! let claims = Claims::new(uri, 1000).with_expiry(2000).with_ttl(300);
//! let token = Signer::new(key)?.sign(Format::Jwt, &claims, &list.encode())?;
//!
//! let verified = Token::parse(Format::Jwt, &token)?.verify(&trust, uri, 1500)?;
//! assert_eq!(verified.status(index)?, Status::INVALID);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod cbor;
mod compressed;
mod encoder;
mod error;
mod json;
mod list;
mod permutation;
mod reference;
mod token;

pub use self::compressed::Compressed;
pub use self::encoder::Encoder;
pub use self::error::Error;
pub use self::list::{Bits, Status, StatusList};
pub use self::permutation::Permutation;
pub use self::reference::{Aggregation, Reference};
pub use self::token::{Claims, Format, Signer, Token, Trust, Verified, conformance};

/// The largest token that is read, and the largest that a list may be once inflated: 16 MiB.
pub const MAX_BYTES: usize = 16 << 20;
