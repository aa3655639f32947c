//! The IRMA services: sessions and revocation.

mod callback;
pub(crate) mod chaining;
pub(crate) mod revocation;
pub(crate) mod routes;
pub(crate) mod service;
pub(crate) mod session;
pub(crate) mod store;
mod stored;
pub(crate) mod timestamp_keys;
mod token;
pub(crate) mod turns;
