//! A reason not to start, with the section that it is about.

use std::fmt;

use crate::config::ConfigError;
use crate::startup::StartError;

/// Why a suite did not start. The message is complete in itself.
#[derive(Debug)]
pub struct Error {
    section: Option<String>,
    cause: Box<StartError>,
}

impl Error {
    pub(super) fn within(section: &str, cause: impl Into<StartError>) -> Self {
        Self { section: Some(section.to_owned()), cause: Box::new(cause.into()) }
    }

    /// The section at fault, unless it is the file as a whole.
    pub fn section(&self) -> Option<&str> {
        self.section.as_deref()
    }

    /// What a server by itself would have said.
    pub fn into_cause(self) -> StartError {
        *self.cause
    }
}

impl From<ConfigError> for Error {
    fn from(cause: ConfigError) -> Self {
        Self { section: None, cause: Box::new(cause.into()) }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(section) = &self.section else { return self.cause.fmt(f) };
        // Each wrong key has a line.
        let cause = self.cause.to_string().replace('\n', &format!("\n[{section}] "));
        write!(f, "[{section}] {cause}")
    }
}

impl std::error::Error for Error {}
