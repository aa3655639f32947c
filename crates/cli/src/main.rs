//! The `rescind` command.

mod commands;
mod failure;
mod output;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::Parser;

/// Privacy-preserving credentials that can be taken back.
#[derive(Parser)]
#[command(name = "rescind", bin_name = "rescind", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

const AFTER_HELP: &str = "\
Every command may also be written behind `irma`, as in `rescind irma server`.

Exit status: 0 on success, 1 when the input was read and refused, 2 on wrong usage or a file that \
cannot be opened.

Example:
  rescind demo";

fn main() -> ExitCode {
    let cli = Cli::parse_from(arguments());
    match choose_kernel().and_then(|()| cli.command.run()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}

/// Obeys `RESCIND_KERNEL`. Without it the arithmetic takes the fastest kernel that the CPU has.
fn choose_kernel() -> failure::Outcome {
    let Some(name) = std::env::var_os("RESCIND_KERNEL").filter(|name| !name.is_empty()) else {
        return Ok(());
    };
    (name.to_string_lossy().parse().and_then(rescind_idemix::KernelKind::choose))
        .map_err(|error| failure::Failure::usage(format_args!("RESCIND_KERNEL={name:?}: {error}")))
}

/// The command line without a leading `irma`, which scripts written for `yivi irma …` pass.
fn arguments() -> Vec<OsString> {
    let mut arguments: Vec<_> = std::env::args_os().collect();
    if arguments.get(1).is_some_and(|first| first == "irma") {
        arguments.remove(1);
    }
    arguments
}
