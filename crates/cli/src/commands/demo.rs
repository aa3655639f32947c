//! `rescind demo`: stories told with the real server and real wallets, on loopback.

mod eudi;
mod folder;
mod irma;
mod library;
mod narrator;
mod recovery;
mod uprove;

use std::path::PathBuf;

use self::folder::Folder;
use self::narrator::Narrator;
use crate::failure::{Failure, Outcome};

const AFTER_HELP: &str = "\
A demo needs no input and no network. It checks every step, and exits with 1 if one goes otherwise \
than told.

Examples:
  rescind demo
  rescind demo irma --dir playground
  rescind demo recovery
  rescind demo eudi --serve
  rescind demo uprove
  rescind demo library --serve";

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Args {
    /// The story to tell
    #[arg(value_enum, default_value_t = Story::Irma)]
    story: Story,
    /// Keep the files here and print commands to try on them; if DIR holds anything, a new folder
    /// is made inside it [default: a temporary folder]
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,
    /// After the eudi or library story, stay up with its website to try
    #[arg(long)]
    serve: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Story {
    /// Issue two IRMA credentials, use them, and revoke one
    Irma,
    /// Lose a phone to a thief, and restore its credentials on a new one
    Recovery,
    /// Revoke a stolen EUDI wallet with its code, and see its PIDs refused
    Eudi,
    /// Revoke U-Prove tokens in each of eight ways
    Uprove,
    /// Borrow books anonymously under Privacy-ABC policies, until one is late
    Library,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        if self.serve && !matches!(self.story, Story::Eudi | Story::Library) {
            return Err(Failure::usage(
                "--serve goes with `rescind demo eudi` or `rescind demo library`",
            ));
        }
        let folder = Folder::new(self.dir.as_deref())?;
        let runtime = tokio::runtime::Runtime::new().map_err(Failure::refused)?;
        let narrator = &mut Narrator::default();
        let suggestions = match self.story {
            Story::Irma => runtime.block_on(irma::tell(folder.path(), narrator))?,
            Story::Recovery => runtime.block_on(recovery::tell(folder.path(), narrator))?,
            Story::Eudi => runtime.block_on(eudi::tell(folder.path(), self.serve, narrator))?,
            Story::Uprove => runtime.block_on(uprove::tell(folder.path(), narrator))?,
            Story::Library => {
                runtime.block_on(library::tell(folder.path(), self.serve, narrator))?
            }
        };
        match folder {
            Folder::Kept(path) => narrator.suggest(&path, &suggestions),
            Folder::Temporary(_) => narrator.paragraph(
                "Nothing stays on disk. Add `--dir DIR` to keep the files, and to get \
                 commands to try on them.",
            ),
        }
    }
}
