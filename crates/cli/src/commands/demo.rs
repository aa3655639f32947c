//! `rescind demo`: stories told with the real server and real wallets, on loopback.

mod eudi;
mod folder;
mod irma;
mod library;
mod loopback;
mod narrator;
mod recovery;
mod sessions;
mod stolen_phone;
mod uprove;
mod web;

use std::path::PathBuf;

use self::folder::Folder;
use self::narrator::Narrator;
use crate::failure::{Failure, Outcome};

const AFTER_HELP: &str = "\
A demo needs no input and no network. It checks every step, and exits with 1 if one goes otherwise \
than told.

Examples:
  rescind demo
  rescind demo --serve
  rescind demo irma --dir playground
  rescind demo recovery
  rescind demo eudi --serve
  rescind demo uprove
  rescind demo library --serve";

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Args {
    /// The story of one system [default: one stolen phone, across all of them]
    #[arg(value_enum)]
    story: Option<Story>,
    /// Keep the files here and print commands to try on them; if DIR holds anything, a new folder
    /// is made inside it [default: a temporary folder]
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,
    /// Play the story in a browser; after the eudi or library story, stay up with its website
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
        if self.serve && !matches!(self.story, None | Some(Story::Eudi | Story::Library)) {
            return Err(Failure::usage(
                "--serve goes with `rescind demo`, `rescind demo eudi` or `rescind demo library`",
            ));
        }
        let folder = Folder::new(self.dir.as_deref())?;
        let runtime = tokio::runtime::Runtime::new().map_err(Failure::refused)?;
        let narrator = &mut Narrator::default();
        let (path, serve) = (folder.path(), self.serve);
        let suggestions = match self.story {
            None => runtime.block_on(stolen_phone::tell(path, serve, narrator))?,
            Some(Story::Irma) => runtime.block_on(irma::tell(path, narrator))?,
            Some(Story::Recovery) => runtime.block_on(recovery::tell(path, narrator))?,
            Some(Story::Eudi) => runtime.block_on(eudi::tell(path, serve, narrator))?,
            Some(Story::Uprove) => runtime.block_on(uprove::tell(path, narrator))?,
            Some(Story::Library) => runtime.block_on(library::tell(path, serve, narrator))?,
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
