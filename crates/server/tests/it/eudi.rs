//! The EUDI roles.

mod backend;
mod devices;
mod pid;
mod starting;
mod status;
mod website;
mod world;
