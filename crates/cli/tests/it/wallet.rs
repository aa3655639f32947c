//! `rescind wallet` against `rescind server`.

mod file;
mod revocation;
mod sessions;
mod world;
