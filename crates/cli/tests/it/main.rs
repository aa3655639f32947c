//! The real binary, on files and servers that each test sets up.

#![allow(clippy::unwrap_used)]

mod abc_commands;
mod abc_explain;
mod check_code;
mod configuration;
mod conventions;
mod demo;
mod demo_library;
mod eudi_chain;
mod eudi_operator;
mod eudi_verify;
#[cfg(unix)]
mod init;
mod inspect;
mod interop;
mod irma_demo_scheme;
mod issuer;
mod keyshare;
mod nodes;
mod recovery;
mod request_cases;
mod revoke;
mod scheme;
#[cfg(unix)]
mod scheme_cases;
mod scheme_passphrase;
mod server;
mod session;
#[cfg(unix)]
mod shutdown;
mod status_list;
mod support;
#[cfg(unix)]
mod updates;
mod uprove_authority;
mod uprove_chain;
mod uprove_issuer;
mod uprove_verifier;
mod uprove_verify;
mod verify;
mod wallet;
