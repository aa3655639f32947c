//! EUDI wallet revocation: the roles from a wallet's backend to the provider of its PIDs.
//!
//! One [`Server`] runs any of them, as the settings of [`EUDI_SERVER`] say. Roles reach each other
//! only over HTTP and never read each other's tables, even in one process.
//!
//! ```no_run
//! # async fn example(now: i64) -> Result<(), Box<dyn std::error::Error>> {
//! use rescind_server::eudi::{Init, Server, init};
//!
//! let plan = Init::new("http://127.0.0.1:8090", "https://127.0.0.1:8091", now);
//! let server = Server::builder(init("trial".as_ref(), &plan)?).start().await?;
//! println!("owners revoke their wallets at {}/revoke", server.url());
//! server.shutdown().await;
//! # Ok(()) }
//! ```
//!
//! [`EUDI_SERVER`]: crate::config::EUDI_SERVER

mod admin;
mod backend;
mod challenges;
mod context;
mod error;
mod init;
mod keystore;
mod limit;
mod listeners;
mod lists;
mod mdvm;
mod ops;
mod parts;
mod pid;
mod roles;
mod server;
mod signed;
mod status;
pub mod watcher;
mod website;

use self::admin::AdminToken;
pub use self::backend::{PushError, PushService};
use self::challenges::Challenges;
use self::context::Context;
use self::error::{Error, json, read};
pub use self::init::{Init, InitError, init};
use self::limit::{RateLimit, Source};
use self::lists::Lists;
pub use self::mdvm::{
    Assessment, AttestationError, DevelopmentAttestation, DeviceClaim, PlatformAttestation,
};
use self::parts::{Next, Parts, Wake};
pub use self::pid::{DevelopmentIdentification, Identification, Identified};
pub use self::server::{Builder, Server};
