//! Signed tokens without I/O. The time is always an argument.

pub mod jwt;
pub mod x509;
