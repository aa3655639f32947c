//! Scheme folders and HTTP clients shared by the Rescind server and wallet.
//!
//! [`schemes`] loads, signs and downloads IRMA schemes, and [`requestor`] starts sessions and
//! revokes. Each other service has a module of its name. All go through [`http`], where every
//! exchange has a deadline and a cap on its size. The example `list_types` loads a folder of schemes.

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
