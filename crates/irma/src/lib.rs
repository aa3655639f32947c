//! The IRMA protocol without I/O: schemes, requests, issuance, disclosure and revocation.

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
