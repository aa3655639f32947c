//! Finding out who the person is, which is the deployment's business.

use std::sync::Arc;

use axum::extract::Request;
use axum::response::Response;
use futures_util::future::BoxFuture;
use serde_json::{Map, Value};

use crate::config::{ConfigError, Settings};
use crate::eudi::{Builder, Context};

/// Identifies the person at the authorization endpoint, for instance by an eID card.
pub trait Identification: Send + Sync + 'static {
    /// Called for each GET or POST of a live authorization request, until it gives a person or a
    /// denial. `session` is the same each time, and whatever proves an identity must be bound to
    /// it. The browser comes back by the request's own URL, to which parameters may be added.
    fn identify<'a>(&'a self, session: &'a str, request: Request) -> BoxFuture<'a, Identified>;
}

/// How far an identification has come.
#[non_exhaustive]
pub enum Identified {
    /// These are the PID's attributes.
    Person(Map<String, Value>),
    /// The browser is to get this page or redirect first.
    Pending(Response),
    /// The person declined, or could not be identified.
    Denied,
}

/// For development only: takes everybody for the same person, without asking anything.
#[derive(Clone, Debug)]
pub struct DevelopmentIdentification(pub Map<String, Value>);

impl Identification for DevelopmentIdentification {
    fn identify<'a>(&'a self, _: &'a str, _: Request) -> BoxFuture<'a, Identified> {
        Box::pin(async { Identified::Person(self.0.clone()) })
    }
}

impl Builder {
    /// Sets how the PID provider identifies people. Without it, only offers lead to PIDs.
    pub fn identification(mut self, identification: Arc<dyn Identification>) -> Self {
        self.frame.hooks.insert(identification);
        self
    }
}

pub(super) fn choose(
    context: &Context,
    settings: &Settings,
) -> Result<Option<Arc<dyn Identification>>, ConfigError> {
    const KEY: &str = "pid_development_person";
    let given = context.hooks.get::<Arc<dyn Identification>>().cloned();
    match Some(settings.get::<Map<String, Value>>(KEY)?).filter(|person| !person.is_empty()) {
        None => Ok(given),
        Some(_) if context.production || given.is_some() => {
            Err(ConfigError::new(KEY, "is for development only: it gives a PID to anybody"))
        }
        Some(person) => {
            tracing::warn!("{KEY} is set: every wallet gets a PID, and nobody is identified");
            Ok(Some(Arc::new(DevelopmentIdentification(person))))
        }
    }
}
