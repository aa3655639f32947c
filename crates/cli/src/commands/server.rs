//! `rescind server`.

mod flags;
pub(super) mod logging;

use std::io;

use rescind_server::config::{IRMA_SERVER, Logging, Settings, Table};
use rescind_server::{Server, StartError};

pub(super) use self::flags::{Flags, Role};
use crate::failure::{Failure, Outcome};
use crate::output;

const EXAMPLE: &str = r#"Examples:
  rescind server -c irmaserver.yml
  rescind server -l 127.0.0.1 -s schemes -k keys --schemes-update 0 \
    --revoke-perms '*' --revocation-db-str revocation.db \
    --revocation-settings '{"irma-demo.MijnOverheid.root": {"authority": true}}'"#;

/// The flags, variables and file of `rescind server`.
pub(crate) type ServerFlags = Flags<IrmaServer>;

pub(crate) struct IrmaServer;

impl Role for IrmaServer {
    fn table() -> &'static Table {
        &IRMA_SERVER
    }
}

#[derive(clap::Args)]
#[command(after_help = EXAMPLE, args_conflicts_with_subcommands = true)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    flags: ServerFlags,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Run the server, as without a command
    #[command(after_help = "Example:\n  rescind server run -c irmaserver.yml")]
    Run(ServerFlags),
    /// Check the settings, schemes and keys; nothing listens and no database is opened
    #[command(after_help = "Example:\n  rescind server check -c irmaserver.yml --json")]
    Check {
        /// Print the settings in force, with secrets hidden
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        flags: ServerFlags,
    },
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let runtime = runtime().map_err(Failure::refused)?;
        match self.command.unwrap_or(Command::Run(self.flags)) {
            Command::Run(flags) => runtime.block_on(serve(begin(flags)?)),
            Command::Check { json, flags } => runtime.block_on(check(begin(flags)?, json)),
        }
    }
}

/// Serves in the role that `flags` are for, until told to stop.
pub(super) fn run<R: Role>(flags: Flags<R>) -> Outcome {
    runtime().map_err(Failure::refused)?.block_on(serve(begin(flags)?))
}

/// Runs a server of roles until told to stop.
pub(super) fn serve_roles<S>(
    start: impl Future<Output = Result<S, impl Into<Failure>>>,
    shutdown: impl AsyncFnOnce(S),
) -> Outcome {
    // Serving lists is all I/O, so that gets a thread for every core.
    tokio::runtime::Runtime::new().map_err(Failure::refused)?.block_on(async {
        let stop = stop_signal().map_err(Failure::refused)?;
        let server = start.await.map_err(Into::into)?;
        stop.await;
        shutdown(server).await;
        Ok(())
    })
}

/// Reads the settings, and starts logging as they say.
pub(super) fn begin<R: Role>(flags: Flags<R>) -> Outcome<Settings> {
    let settings = flags.settings()?;
    logging::start(Logging::read(&settings).map_err(Failure::usage)?);
    Ok(settings)
}

async fn check(settings: Settings, json: bool) -> Outcome {
    let shown = settings.shown().map_err(Failure::usage)?;
    Server::builder(settings).check().await?;
    if json { output::json(&shown) } else { output::line("The configuration is valid.") }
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

#[cfg(unix)]
pub(super) fn stop_signal() -> io::Result<impl Future<Output = ()>> {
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
pub(super) fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}
