//! Signed tokens without I/O. The time is always an argument.
//!
//! [`jwt`] signs and verifies JSON Web Tokens, with one algorithm for each key. [`x509`] says who
//! signed, and under which trust anchor. The example `sign` signs a token and sees it expire.

pub mod jwt;
pub mod x509;
