//! The Privacy-ABC roles over HTTP, and their [`SqlStorage`].
//!
//! One [`Server`] runs any of them, as the settings of [`ABC_SERVER`] say. Keys and parameters are
//! in its database.
//!
//! [`ABC_SERVER`]: crate::config::ABC_SERVER

mod answers;
mod authority;
mod issuer;
mod storage;
mod verifier;

use std::sync::Arc;

use rescind_abc::language::RevocationAuthorityParameters;
use rescind_abc::storage::Storage;
use rescind_abc::{Registry, RevocationAuthority};
use rescind_client::abc::Authorities;
use rescind_store::abc::Abc;

pub use self::storage::SqlStorage;
use crate::config::{ConfigError, Settings};
use crate::frame::{self, AdminToken, Role, role};
use crate::startup::StartError;

static ROLES: &[Role<Abc>] = &[role!(authority), role!(issuer), role!(verifier)];

type Context = frame::Context<Abc>;

/// A server that is answering requests. Dropping it stops it at once, as a crash would.
pub type Server = frame::Server<Abc>;

/// A server that has not started yet.
pub type Builder = frame::Builder<Abc>;

impl Server {
    /// Prepares a server with settings of [`ABC_SERVER`](crate::config::ABC_SERVER).
    pub fn builder(settings: Settings) -> Builder {
        Builder::new(ROLES, settings)
    }
}

/// Every call to it blocks, so it is used only on compute threads.
async fn storage(context: &Context) -> Result<Arc<dyn Storage>, StartError> {
    Ok(Arc::new(SqlStorage::borrowing(&context.store).await?))
}

/// The authority of whatever keys the database holds now, and their parameters.
async fn own_authority(
    context: &Context,
    settings: &Settings,
) -> Result<(Arc<RevocationAuthority>, Vec<RevocationAuthorityParameters>), StartError> {
    let lifetime = settings.number("authority_lifetime", 60..=366 * 86400)?;
    let authority = RevocationAuthority::new(storage(context).await?).with_validity(lifetime);
    let read = move || authority.all_parameters().map(|all| (Arc::new(authority), all));
    let outcome = tokio::task::spawn_blocking(read).await;
    let outcome = outcome.map_err(|error| StartError::System(std::io::Error::other(error)))?;
    Ok(outcome.map_err(|error| ConfigError::new("db_str", error))?)
}

/// An authority in the same database is asked directly, and every other over HTTP.
async fn connect(
    registry: &Registry,
    others: Authorities,
    context: &Context,
    settings: &Settings,
) -> Result<(), StartError> {
    let (authority, all) = own_authority(context, settings).await?;
    for parameters in all {
        registry.connect(&parameters.parameters_uid, authority.clone());
    }
    registry.connect_others(Arc::new(others));
    Ok(())
}

fn required_token(settings: &Settings, key: &str) -> Result<AdminToken, ConfigError> {
    AdminToken::new(key, &zeroize::Zeroizing::new(frame::required(settings, key)?))
}
