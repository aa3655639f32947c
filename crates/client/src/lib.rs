//! Scheme folders and HTTP clients shared by the Rescind server and wallet.

pub mod files;
pub mod schemes;
