//! `rescind completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use crate::failure::Outcome;
use crate::output;

const EXAMPLE: &str = "Examples:
  source <(rescind completions bash)
  rescind completions zsh > ~/.zfunc/_rescind
  rescind completions fish > ~/.config/fish/completions/rescind.fish";

#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub(crate) struct Args {
    /// The shell that is to read the script
    shell: Shell,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        // The generator panics if it cannot write, so it does not get standard output.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut crate::Cli::command(), "rescind", &mut script);
        output::verbatim(&script)
    }
}
