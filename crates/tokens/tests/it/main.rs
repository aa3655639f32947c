//! Tokens against published vectors and ones that irmago made or accepted.

#![allow(clippy::unwrap_used)]

mod json;
mod jwk;
mod jwt;
mod x509;
