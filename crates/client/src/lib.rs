//! Scheme folders and HTTP clients shared by the Rescind server and wallet.

pub mod abc;
pub mod eudi;
pub mod files;
pub mod http;
pub mod keyshare;
pub mod recovery;
pub mod requestor;
pub mod revocation;
pub mod schemes;
pub mod status_list;
pub mod timestamp;
pub mod uprove;
