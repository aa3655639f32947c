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

mod backend;
mod client_names;
mod context;
mod init;
mod keystore;
mod listeners;
mod lists;
mod mdvm;
mod pid;
mod server;
mod signed;
mod status;
pub mod watcher;
mod website;

pub use self::backend::{PushError, PushService};
pub(crate) use self::context::anchors;
pub use self::init::{Init, InitError, init};
pub(crate) use self::listeners::listens_for_mdvm;
use self::lists::Lists;
pub use self::mdvm::{
    Assessment, AttestationError, DevelopmentAttestation, DeviceClaim, PlatformAttestation,
};
pub use self::pid::{DevelopmentIdentification, Identification, Identified};
pub use self::server::{Builder, Server};
use crate::frame::{self, AdminToken, Error, Next, Parts, RateLimit, Source, Wake, json, read};

type Context = frame::Context<rescind_store::eudi::Eudi>;
type Challenges = frame::Challenges<rescind_store::eudi::Eudi>;
