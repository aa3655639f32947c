//! `rescind server`.

mod flags;

use std::io::{self, IsTerminal};

use rescind_server::config::{Logging, Settings};
use rescind_server::{Server, StartError};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use self::flags::Flags;
use crate::failure::{Failure, Outcome};

const EXAMPLE: &str = r#"Example:
  rescind server -l 127.0.0.1 -s schemes -k keys --schemes-update 0 \
    --revoke-perms '*' --revocation-db-str revocation.db \
    --revocation-settings '{"irma-demo.MijnOverheid.root": {"authority": true}}'"#;

#[derive(clap::Args)]
#[command(after_help = EXAMPLE, args_override_self = true)]
pub(crate) struct Args {
    #[command(flatten)]
    flags: Flags,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let settings = self.flags.settings().map_err(Failure::usage)?;
        start_logging(Logging::read(&settings).map_err(Failure::usage)?);
        runtime().map_err(Failure::refused)?.block_on(serve(settings))
    }
}

/// Cryptography has a thread for every core, and I/O needs far fewer. A spare one is not free:
/// each task that wakes also wakes an idle thread to look for more.
fn runtime() -> io::Result<tokio::runtime::Runtime> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    tokio::runtime::Builder::new_multi_thread()
        .worker_threads(cores.div_ceil(4))
        .enable_all()
        .build()
}

async fn serve(settings: Settings) -> Outcome {
    // Listen for signals first, so that none is missed once the log says that the server is up.
    let stop = stop_signal().map_err(Failure::refused)?;
    let server = Server::builder(settings).start().await?;
    stop.await;
    server.shutdown().await;
    Ok(())
}

impl From<StartError> for Failure {
    fn from(error: StartError) -> Self {
        match error {
            StartError::Schemes(error) => error.into(),
            StartError::Config(_) => Self::usage(error),
            StartError::Revocation(error) if error.is_misconfiguration() => Self::usage(error),
            _ => Self::refused(error),
        }
    }
}

fn start_logging(logging: Logging) {
    // Libraries log URLs and statements, and those hold tokens and values.
    let ours = Targets::new().with_target("rescind", logging.level).with_default(Level::ERROR);
    let registry = tracing_subscriber::registry().with(ours);
    let lines = tracing_subscriber::fmt::layer().with_writer(io::stderr).with_target(false);
    if logging.json {
        registry.with(lines.json().flatten_event(true)).init();
    } else {
        registry.with(lines.with_ansi(io::stderr().is_terminal())).init();
    }
}

#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};

    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(windows)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}
