//! The U-Prove roles: the revocation authority and the issuer.
//!
//! One [`Server`] runs any of them, as the settings of [`UPROVE_SERVER`] say. Roles reach each
//! other only over HTTP and never read each other's tables, even in one process.
//!
//! [`UPROVE_SERVER`]: crate::config::UPROVE_SERVER

mod authority;
mod init;
mod issuer;
mod sessions;

use rescind_store::uprove::Uprove;

pub use self::init::{Init, InitError, init};
use crate::config::Settings;
use crate::frame::{self, Role, role};

static ROLES: &[Role<Uprove>] = &[role!(authority), role!(issuer)];

type Context = frame::Context<Uprove>;
type Challenges = frame::Challenges<Uprove>;

/// A server that is answering requests. Dropping it stops it at once, as a crash would.
pub type Server = frame::Server<Uprove>;

/// A server that has not started yet.
pub type Builder = frame::Builder<Uprove>;

impl Server {
    /// Prepares a server with settings of [`UPROVE_SERVER`](crate::config::UPROVE_SERVER).
    pub fn builder(settings: Settings) -> Builder {
        Builder::new(ROLES, settings)
    }
}
