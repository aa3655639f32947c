//! The IRMA protocol without I/O: schemes, requests, issuance, disclosure and revocation.
//!
//! A [`scheme`] says who issues what, and a [`request`] what a requestor wants. A wallet answers
//! through [`holder`]; the other side judges that with [`verify`] and signs with [`issue`]. Their
//! messages are in [`wire`]. The time and randomness are arguments.
//!
//! `rescind-client` loads schemes from disk, and `rescind-server` and `rescind-wallet` run whole
//! sessions. The example `request` reads a session request.

pub mod attribute;
pub mod cbor;
pub mod holder;
pub mod id;
pub mod issue;
pub mod json;
pub mod keyshare;
pub mod recovery;
pub mod request;
pub mod scheme;
pub mod timestamp;
pub mod verify;
pub mod wire;

pub use rescind_idemix as idemix;
