//! A wallet that agrees to everything: Rescind's, or a driver of irmago's client library.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use super::node::{Process, Program};
use super::stage::Stage;
use crate::support::{Run, run};

pub(super) struct Phone<'a> {
    stage: &'a Stage,
    program: Program,
    storage: TempDir,
}

impl<'a> Phone<'a> {
    pub(super) fn new(stage: &'a Stage, program: &Program) -> Self {
        Self { stage, program: program.clone(), storage: TempDir::new().unwrap() }
    }

    /// The command for a session, short of its last argument: the pointer.
    pub(super) fn session_command(&self) -> Command {
        let mut command = self.program.command(self.stage);
        match self.program {
            Program::Rescind => {
                command.env("RESCIND_PASSPHRASE", "sample").args(["wallet", "--json", "--dir"]);
                command.arg(self.storage.path()).arg("-s").arg(self.stage.path("schemes"));
                command.args(["session", "--yes"])
            }
            Program::Foreign(_) => {
                command.arg("--storage").arg(self.storage.path());
                command.args(["--schemes", "schemes", "session"])
            }
        };
        command
    }

    pub(super) fn scan(&self, pointer: &Value) -> Run {
        run(self.session_command().arg(pointer.to_string()))
    }

    /// Completes a session, in which `confirm` is given the pairing code that the wallet shows.
    pub(super) fn scan_and_pair(&self, pointer: &Value, confirm: impl FnOnce(&str)) {
        let (reader, writer) = std::io::pipe().unwrap();
        let mut command = self.session_command();
        command.arg(pointer.to_string()).stdout(writer.try_clone().unwrap()).stderr(writer);
        let mut process = Process(command.spawn().unwrap());
        // It holds the pipe's writing end, which would keep the pipe from ending.
        command.stdout(Stdio::null()).stderr(Stdio::null());

        let mut lines = BufReader::new(reader).lines().map(Result::unwrap);
        let line = lines.find(|line| line.contains("pairing")).expect("no pairing code");
        confirm(line.trim_matches(|character: char| !character.is_ascii_digit()));
        let rest: Vec<_> = lines.collect();
        assert!(process.0.wait().unwrap().success(), "{rest:#?}");
    }
}
