//! One server of any family, before and after its start.

use std::net::{self, SocketAddr};
use std::sync::Arc;

use tracing::{Instrument, Span};

use super::Error;
use crate::clock::Clock;
use crate::config::{ConfigError, Family, Settings};
use crate::gate::Gate;
use crate::{abc, eudi, uprove};

#[derive(Debug)]
pub(super) struct Section {
    pub(super) name: String,
    pub(super) family: Family,
    pub(super) settings: Settings,
    pub(super) listener: Option<net::TcpListener>,
}

#[derive(Debug)]
pub(super) struct Running {
    pub(super) name: String,
    server: Server,
}

#[derive(Debug)]
enum Server {
    /// Or a keyshare server.
    Irma(crate::Server),
    Eudi(eudi::Server),
    Uprove(uprove::Server),
    Abc(abc::Server),
}

/// The families' servers have the same methods, and no trait in common.
macro_rules! whichever {
    ($server:expr, $it:ident => $call:expr) => {
        match $server {
            Server::Irma($it) => $call,
            Server::Eudi($it) => $call,
            Server::Uprove($it) => $call,
            Server::Abc($it) => $call,
        }
    };
}

/// Puts the section's name on every line of the log, at any level.
fn span(name: &str) -> Span {
    tracing::error_span!("section", section = %name)
}

impl Section {
    pub(super) fn new(name: &str, settings: Settings) -> Result<Self, ConfigError> {
        let family = Family::of_section(name)?;
        if !settings.is_of(family.table()) {
            return Err(ConfigError::new(name, "was given the settings of another family"));
        }
        Ok(Self { name: name.to_owned(), family, settings, listener: None })
    }

    pub(super) async fn check(self, clock: Arc<dyn Clock>) -> Result<(), Error> {
        let Self { name, family, settings, .. } = self;
        let check = async {
            match family {
                Family::Irma | Family::Keyshare => crate::Server::builder(settings).check().await,
                Family::Eudi => eudi::Server::builder(settings).clock(clock).check().await,
                Family::Uprove => uprove::Server::builder(settings).clock(clock).check().await,
                Family::Abc => abc::Server::builder(settings).clock(clock).check().await,
            }
        };
        Box::pin(check).instrument(span(&name)).await.map_err(|error| Error::within(&name, error))
    }

    pub(super) async fn start(self, clock: Arc<dyn Clock>, gate: Gate) -> Result<Running, Error> {
        let Self { name, family, settings, listener } = self;
        macro_rules! start {
            ($server:ty) => {{
                let builder = <$server>::builder(settings).clock(clock).behind(gate);
                match listener {
                    Some(listener) => builder.listener(listener),
                    None => builder,
                }
                .start()
            }};
        }
        let start = async {
            match family {
                Family::Irma | Family::Keyshare => start!(crate::Server).await.map(Server::Irma),
                Family::Eudi => start!(eudi::Server).await.map(Server::Eudi),
                Family::Uprove => start!(uprove::Server).await.map(Server::Uprove),
                Family::Abc => start!(abc::Server).await.map(Server::Abc),
            }
        };
        match Box::pin(start).instrument(span(&name)).await {
            Ok(server) => Ok(Running { name, server }),
            Err(error) => Err(Error::within(&name, error)),
        }
    }
}

impl Running {
    pub(super) fn address(&self) -> SocketAddr {
        whichever!(&self.server, it => it.address())
    }

    pub(super) fn url(&self) -> &str {
        whichever!(&self.server, it => it.url())
    }

    pub(super) async fn shutdown(self) {
        let span = span(&self.name);
        whichever!(self.server, it => it.shutdown().instrument(span).await);
    }

    /// Closes a server that never served, so that no load balancer has to be waited for.
    pub(super) async fn abandon(mut self) {
        whichever!(&mut self.server, it => it.forgo_shutdown_delay());
        self.shutdown().await;
    }
}
