//! Tokens against published vectors and ones that irmago made or accepted.

#![allow(clippy::unwrap_used)]

mod jwt;
