//! What every server of roles has: listeners, a database, background work, health and metrics.
//!
//! A family of roles brings a table of settings and a list of roles.

mod admin;
mod challenges;
mod context;
pub(crate) mod draft;
mod error;
mod limit;
mod listeners;
mod ops;
mod parts;
mod roles;
mod server;

pub(crate) use self::admin::AdminToken;
pub(crate) use self::challenges::Challenges;
pub(crate) use self::context::{Context, file, is_loopback, required, safe_url};
pub(crate) use self::error::{Error, json, read};
pub(crate) use self::limit::{RateLimit, Source};
pub(crate) use self::parts::{Next, Parts, Wake};
pub(crate) use self::roles::{Role, role};
pub use self::server::{Builder, Server};
