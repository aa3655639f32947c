//! An issuer with its authority, holders and a verifier.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{Run, Server, copy_folder, free_port, rescind, run};

/// A period whose end no test runs into.
pub(crate) const LONG: [&str; 2] = ["--period", "864000000"];

pub(crate) struct World {
    pub(super) server: Option<Server>,
    pub(super) port: u16,
    folder: TempDir,
}

pub(super) struct Holder<'a> {
    world: &'a World,
    pub(super) dir: TempDir,
}

impl World {
    pub(crate) fn new(flags: &[&str]) -> Self {
        let mut world = Self::at(free_port(), flags);
        world.start(&[]);
        world
    }

    /// Made, but not started.
    pub(super) fn at(port: u16, flags: &[&str]) -> Self {
        let world = Self { server: None, port, folder: TempDir::new().unwrap() };
        world.run(&[&["init", "home", "--port", &port.to_string()], flags].concat()).success();
        world
    }

    pub(super) fn start(&mut self, flags: &[&str]) {
        let mut command = self.command(&["serve", "-c", "home/rescind_uprove.toml"]);
        let server = Server::try_spawn(command.args(flags), self.port, TempDir::new().unwrap());
        self.server = Some(server.unwrap_or_else(|run| panic!("no server: {run:#?}")));
    }

    pub(crate) fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = rescind();
        command.arg("uprove").args(arguments).current_dir(&self.folder);
        command
    }

    fn run(&self, arguments: &[&str]) -> Run {
        run(&mut self.command(arguments))
    }

    /// An order of the operator of `role`.
    pub(super) fn order(&self, role: &str, command: &str, arguments: &[&str]) -> Run {
        let (url, token) = (self.url(), format!("home/{role}.token"));
        self.run(&[&[command, &url, "--token-file", &token], arguments].concat()).success()
    }

    fn save(&self, text: &str) -> String {
        let path = self.path(&format!("{:x}", rand::random::<u64>()));
        fs::write(&path, text).unwrap();
        path.to_str().unwrap().into()
    }

    /// The file with an offer for a student.
    pub(crate) fn offer(&self, subject: &str, flags: &[&str]) -> String {
        let name = format!("name={subject}");
        let terms = ["--subject", subject, "--attribute", &name, "--attribute", "role=student"];
        self.save(&self.order("issuer", "issue", &[&terms, flags].concat()).stdout)
    }

    pub(super) fn revoke(&self, subject: &str) {
        self.order("issuer", "revoke-subject", &[subject]);
    }

    pub(super) fn stranger(&self) -> Holder<'_> {
        Holder { world: self, dir: TempDir::new().unwrap() }
    }

    /// A wallet with six tokens.
    pub(super) fn holder(&self, subject: &str) -> Holder<'_> {
        let holder = self.stranger();
        holder.run(&["accept", &self.offer(subject, &[]), "--count", "6"]).success();
        holder
    }

    /// The file with a request for the role.
    pub(super) fn request(&self, mechanism: &str) -> String {
        let mut command =
            self.command(&["request", "--state", "shop", "--verifier", "shop.example"]);
        command.args(["--issuer", "home/profile.json", "--disclose", "role"]);
        self.save(&run(command.args(["--mechanism", mechanism])).success().stdout)
    }

    pub(super) fn check(&self, answer: &str) -> Value {
        let checked = self.run(&["check", "--state", "shop", "--json", &self.save(answer)]);
        let verdict = checked.json();
        assert_eq!(checked.status, i32::from(verdict["valid"] != true), "{checked:#?}");
        verdict
    }

    #[track_caller]
    pub(super) fn refuses(&self, answer: &str, reason: &str) {
        let verdict = self.check(answer);
        assert!(verdict["reason"].as_str().is_some_and(|it| it.contains(reason)), "{verdict}");
    }
}

impl<'a> Holder<'a> {
    pub(super) fn command(&self, arguments: &[&str]) -> Command {
        let mut command = rescind();
        command.args(["wallet", "--dir"]).arg(self.dir.path()).arg("uprove").args(arguments);
        command.env("RESCIND_PASSPHRASE", "sample");
        command
    }

    pub(super) fn run(&self, arguments: &[&str]) -> Run {
        run(&mut self.command(arguments))
    }

    /// The same wallet in another folder, which deals with `world`.
    pub(super) fn copy<'b>(&self, world: &'b World) -> Holder<'b> {
        let copy = world.stranger();
        copy_folder(self.dir.path(), copy.dir.path());
        copy
    }

    /// The newest credential.
    pub(super) fn credential(&self) -> Value {
        self.run(&["list", "--json"]).success().json().as_array().unwrap().last().unwrap().clone()
    }

    pub(super) fn id(&self) -> String {
        self.credential()["id"].as_str().unwrap().into()
    }

    pub(super) fn present(&self, mechanism: &str) -> Run {
        self.run(&["present", "--yes", &self.world.request(mechanism)])
    }

    #[track_caller]
    pub(super) fn answer(&self, mechanism: &str) -> String {
        self.present(mechanism).success().stdout
    }

    /// The verifier's verdict, which must be an acceptance that shows the role and no more.
    #[track_caller]
    pub(super) fn passes(&self, mechanism: &str) -> Value {
        let verdict = self.world.check(&self.answer(mechanism));
        assert_eq!(verdict["valid"], true, "{verdict}");
        assert_eq!(Vec::from_iter(verdict["disclosed"].as_object().unwrap().keys()), ["role"]);
        verdict
    }
}
