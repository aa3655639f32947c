//! The Rescind server: IRMA issuer, verifier, revocation authority and keyshare server. The roles
//! of other families are in [`eudi`], [`uprove`] and [`abc`], and [`suite`] runs any set of them.
//!
//! ```no_run
//! # async fn example() -> Result<(), rescind_server::StartError> {
//! use rescind_server::{Server, config::Settings};
//!
//! let mut settings = Settings::new();
//! settings.set("schemes_path", "schemes")?.set("listen_addr", "127.0.0.1")?;
//! let server = Server::builder(settings).start().await?;
//! println!("requestors post to {}/session", server.url());
//! server.shutdown().await;
//! # Ok(()) }
//! ```
//!
//! [`Builder::mount`] gives the routes to an axum application of your own instead.

pub mod abc;
mod attested;
mod auth;
pub mod clock;
mod compute;
pub mod config;
mod error;
pub mod eudi;
pub mod frame;
mod gate;
mod hosting;
mod http;
mod irma;
mod keyshare;
mod mark;
mod ops;
mod redis;
mod server;
mod shutdown;
mod startup;
pub mod suite;
mod trust;
pub mod uprove;

pub use self::irma::revocation::{RevocationSettings, RevocationStartError, inspect};
pub use self::keyshare::maintenance;
pub use self::server::{Builder, Mounted, Server};
pub use self::startup::StartError;
