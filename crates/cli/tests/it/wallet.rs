//! `rescind wallet` against `rescind server`.

mod backup;
mod chaining;
mod file;
mod keyshare;
mod revocation;
mod server_log;
mod sessions;
mod world;
