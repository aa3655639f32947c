//! The real binary, on files and servers that each test sets up.

#![allow(clippy::unwrap_used)]

mod abc_commands;
mod abc_explain;
#[cfg(target_os = "linux")]
mod bad_input;
mod check_code;
#[cfg(unix)]
mod completions;
mod configuration;
mod conventions;
mod demo;
mod demo_library;
mod demo_site;
mod demo_stolen_phone;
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
#[cfg(unix)]
mod serve;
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
