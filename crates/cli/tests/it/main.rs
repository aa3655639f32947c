//! The real binary, on files and servers that each test sets up.

#![allow(clippy::unwrap_used)]

mod conventions;
mod demo;
mod irma_demo_scheme;
mod issuer;
mod revoke;
mod scheme;
#[cfg(unix)]
mod scheme_cases;
mod server;
mod support;
mod verify;
mod wallet;
