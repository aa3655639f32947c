//! Why a command failed, and the exit status that says so.

use std::fmt::Display;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};

use rescind_client::files::FileError;
use rescind_client::schemes;

use crate::output;

static REPORT_IN_LOG: AtomicBool = AtomicBool::new(false);

/// From now on a failure is an event in the log, for those who read standard error as JSON.
pub(crate) fn report_in_log() {
    REPORT_IN_LOG.store(true, Ordering::Relaxed);
}

/// What every command returns.
pub(crate) type Outcome<T = ()> = Result<T, Failure>;

/// A message for the person, with the exit status for their script.
#[derive(Debug)]
pub(crate) struct Failure {
    status: u8,
    message: Option<String>,
}

impl Failure {
    /// Status 1: the input was read and refused, or the work failed.
    pub(crate) fn refused(message: impl Display) -> Self {
        Self { status: 1, message: Some(format!("{message:#}")) }
    }

    /// Status 1 without a message, for a command whose output already says why.
    pub(crate) fn already_reported() -> Self {
        Self { status: 1, message: None }
    }

    /// Status 2: wrong usage, or a file that cannot be opened.
    pub(crate) fn usage(message: impl Display) -> Self {
        Self { status: 2, message: Some(format!("{message:#}")) }
    }

    /// The same status, with another message.
    pub(crate) fn saying(self, message: String) -> Self {
        Self { message: Some(message), ..self }
    }

    pub(crate) fn report(self) -> ExitCode {
        match self.message {
            Some(message) if REPORT_IN_LOG.load(Ordering::Relaxed) => tracing::error!("{message}"),
            Some(message) => output::note(format_args!("error: {message}")),
            None => {}
        }
        ExitCode::from(self.status)
    }
}

impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        Self::refused(error)
    }
}

impl From<FileError> for Failure {
    fn from(error: FileError) -> Self {
        if error.is_refusal() { Self::refused(error) } else { Self::usage(error) }
    }
}

impl From<schemes::Error> for Failure {
    fn from(error: schemes::Error) -> Self {
        if error.is_refusal() { Self::refused(error) } else { Self::usage(error) }
    }
}
