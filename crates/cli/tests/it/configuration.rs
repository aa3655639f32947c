//! How `rescind server` is configured, and what it does about mistakes.

#[cfg(unix)]
mod cases;
mod listeners;
mod reference;
mod sources;

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::support::{rescind, testdata};

/// An empty folder that is the working folder and the home of what runs in it.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
        self
    }

    /// `rescind server COMMAND`, on loopback and downloading nothing.
    fn server(&self, subcommand: &str) -> Command {
        let mut command = rescind();
        command.args(["server", subcommand, "-l", "127.0.0.1", "--schemes-update", "0", "-s"]);
        command.arg(testdata("irma/schemes")).current_dir(&self.0);
        command.env("HOME", self.0.path()).env("XDG_DATA_HOME", self.0.path());
        command
    }

    fn check(&self) -> Command {
        let mut command = self.server("check");
        command.arg("--json");
        command
    }
}
