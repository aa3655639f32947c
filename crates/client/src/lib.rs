//! Scheme folders and HTTP clients shared by the Rescind server and wallet.

pub mod files;
pub mod http;
pub mod requestor;
pub mod revocation;
pub mod schemes;
pub mod timestamp;
