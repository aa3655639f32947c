//! A demo that serves web pages.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use crate::support::{rescind, run};

/// `rescind demo --serve`, until this is dropped.
pub(crate) struct Site {
    demo: Child,
    pub(crate) host: String,
    _folder: TempDir,
}

impl Site {
    pub(crate) fn start(story: &[&str]) -> Self {
        let folder = TempDir::new().unwrap();
        let mut command = rescind();
        command.arg("demo").args(story).args(["--serve", "--dir"]).arg(folder.path());
        let demo = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut site = Self { demo, host: String::new(), _folder: folder };
        let mut lines = BufReader::new(site.demo.stdout.as_mut().unwrap()).lines();
        let host =
            lines.find_map(|line| Some(line.unwrap().split_once("http://")?.1.replace('/', "")));
        site.host = host.expect("the demo ended without serving");
        site
    }

    /// The whole response, from its status line on.
    pub(crate) fn ask(&self, request: &str, headers: &str, form: &str) -> String {
        let (mut stream, mut response) = (TcpStream::connect(&self.host).unwrap(), String::new());
        let length = form.len();
        let head = format!("{request} HTTP/1.1\r\n{headers}\r\nConnection: close");
        stream
            .write_all(format!("{head}\r\nContent-Length: {length}\r\n\r\n{form}").as_bytes())
            .unwrap();
        stream.read_to_string(&mut response).unwrap();
        response
    }

    /// Runs a script of tests/browser against the pages.
    pub(crate) fn play_in_chromium(&self, script: &str) {
        let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/browser").join(script);
        run(Command::new("node").arg(script).arg(format!("http://{}/", self.host))).success();
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        // It may have ended by itself.
        let _ = self.demo.kill();
        let _ = self.demo.wait();
    }
}
