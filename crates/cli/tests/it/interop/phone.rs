//! A wallet that agrees to everything: Rescind's, or a driver of irmago's client library.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use super::node::{Process, Program};
use super::stage::Stage;
use crate::support::{Run, run};

pub(crate) const PASSPHRASE: &str = "sample";
pub(crate) const PIN: &str = "73915";

pub(crate) struct Phone<'a> {
    stage: &'a Stage,
    program: Program,
    pub(crate) storage: TempDir,
    /// What its holder types when asked.
    pub(crate) pin: &'static str,
}

impl<'a> Phone<'a> {
    pub(crate) fn new(stage: &'a Stage, program: &Program) -> Self {
        Self { stage, program: program.clone(), storage: TempDir::new().unwrap(), pin: PIN }
    }

    /// A command on this wallet. Both programs know `enroll` and `change-pin`.
    pub(crate) fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.program.command(self.stage);
        match self.program {
            Program::Rescind => {
                command.env("RESCIND_PASSPHRASE", PASSPHRASE).env("RESCIND_PIN", self.pin);
                command.args(["wallet", "--dir"]).arg(self.storage.path());
                command.arg("-s").arg(self.stage.path("schemes"))
            }
            Program::Foreign(_) => {
                command.env("IRMA_PIN", self.pin).arg("--storage").arg(self.storage.path());
                command.args(["--schemes", "schemes"])
            }
        };
        command.args(arguments);
        command
    }

    /// The command for a session, short of its last argument: the pointer.
    pub(crate) fn session_command(&self) -> Command {
        match self.program {
            Program::Rescind => self.command(&["--json", "session", "--yes"]),
            Program::Foreign(_) => self.command(&["session"]),
        }
    }

    pub(crate) fn change_pin_command(&self, new: &str) -> Command {
        let mut command = self.command(&["change-pin"]);
        command.env("RESCIND_NEW_PIN", new).env("IRMA_NEW_PIN", new);
        command
    }

    #[track_caller]
    pub(crate) fn change_pin(&mut self, new: &'static str) {
        run(&mut self.change_pin_command(new)).success();
        self.pin = new;
    }

    pub(crate) fn scan(&self, pointer: &Value) -> Run {
        run(self.session_command().arg(pointer.to_string()))
    }

    /// Completes a session, in which `confirm` is given the pairing code that the wallet shows.
    pub(crate) fn scan_and_pair(&self, pointer: &Value, confirm: impl FnOnce(&str)) {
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
