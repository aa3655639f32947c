//! The server as its peers see it: over HTTP, on loopback.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod abc;
mod callbacks;
mod eudi;
mod events;
mod http;
mod issuance;
mod keyshare;
mod lifecycle;
mod ops;
mod pairing;
mod redis;
mod requestors;
mod requests;
mod revocation;
mod signatures;
mod startup;
mod support;
mod uprove;
