//! Scheme folders on disk, and the HTTP clients against servers on loopback.

#![allow(clippy::unwrap_used)]

mod http;
mod mock;
mod requestor;
mod revocation;
mod schemes;
mod status_list;
mod timestamp;
