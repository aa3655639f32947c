//! `rescind wallet` against `rescind server`.

mod file;
mod revocation;
mod server_log;
mod sessions;
mod world;
