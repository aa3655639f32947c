//! The IRMA protocol without I/O: schemes, requests, issuance, disclosure and revocation.

pub mod id;
pub mod scheme;

pub use rescind_idemix as idemix;
