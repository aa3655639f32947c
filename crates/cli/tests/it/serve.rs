//! `rescind serve`: all families from one file, together and apart.

use std::collections::BTreeSet;
use std::fs;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{Run, Server, rescind, run, testdata};

const SECTIONS: [&str; 5] = ["eudi", "uprove", "abc", "irma", "keyshare"];
const TOKEN: &str = "a-token-of-more-than-twenty-characters";
const REQUEST: &str = r#"{"@context": "https://irma.app/ld/request/disclosure/v2", "disclose": [[["open-demo.town.address.city"]]]}"#;

/// A folder with keys, and the text of a file with a section of each family.
struct Site {
    folder: TempDir,
    /// Those of [`SECTIONS`], and then that of the backend's listener for the MDVM.
    ports: [u16; 6],
    text: String,
}

impl Site {
    fn new() -> Self {
        let sockets = [(); 6].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let ports = sockets.each_ref().map(|socket| socket.local_addr().unwrap().port());
        let [eudi, uprove, abc, irma, keyshare, mdvm] = ports;
        let folder = TempDir::new().unwrap();
        let make = |arguments: &[&str], file: &str| {
            run(rescind().current_dir(&folder).args(arguments)).success();
            fs::read_to_string(folder.path().join(file)).unwrap()
        };
        let key = testdata("irma/keys/keyshare-jwt-sk.pem").display().to_string();
        let [eudi_port, uprove_port, keyshare_port] =
            [eudi, uprove, keyshare].map(|it| it.to_string());
        let of_eudi = make(&["eudi", "init", "e", "-p", &eudi_port], "e/rescind_eudi.toml")
            .replace(&format!("port = {}\n", eudi + 1), &format!("port = {mdvm}\n"))
            .replace(
                &format!("https://127.0.0.1:{}", eudi + 1),
                &format!("https://127.0.0.1:{mdvm}"),
            );
        let of_uprove = make(&["uprove", "init", "u", "-p", &uprove_port], "u/rescind_uprove.toml");
        let init = ["init", "--keyshare-port", &keyshare_port, "--keyshare-key", &key];
        let of_keyshare = make(&init, "keyshareserver.toml");
        let schemes = Value::from(testdata("irma/schemes").display().to_string());
        let text = format!(
            "[eudi]\n{of_eudi}\n[uprove]\n{of_uprove}\n[keyshare]\n{of_keyshare}
[abc]
roles = ['verifier']
listen_addr = '127.0.0.1'
port = {abc}
url = 'http://127.0.0.1:{abc}'
db_str = 'abc.db'
verifier_admin_token = '{TOKEN}'

[irma]
listen_addr = '127.0.0.1'
port = {irma}
schemes_path = {schemes}
schemes_update = 0
"
        );
        Self { folder, ports, text }
    }

    fn port(&self, section: &str) -> u16 {
        self.ports[SECTIONS.iter().position(|name| *name == section).unwrap()]
    }

    fn command(&self, text: &str, arguments: &[&str]) -> Command {
        fs::write(self.folder.path().join("rescind.toml"), text).unwrap();
        let mut command = rescind();
        command.current_dir(&self.folder).args(["serve", "-c", "rescind.toml"]).args(arguments);
        command.env("HOME", self.folder.path()).env("XDG_DATA_HOME", self.folder.path());
        command
    }

    fn check(&self, text: &str, arguments: &[&str]) -> Run {
        run(self.command(text, arguments).arg("--check"))
    }

    fn start(&self, text: &str, arguments: &[&str]) -> Server {
        let mut command = self.command(text, arguments);
        let server = Server::try_spawn(&mut command, 0, TempDir::new().unwrap()).unwrap();
        let ends = ["all sections are serving", "error: ", "ERROR"];
        eventually(|| ends.iter().any(|end| server.log().contains(end)));
        assert!(server.log().contains(ends[0]));
        server
    }

    /// The sections whose port accepts a connection.
    fn listening(&self) -> Vec<&'static str> {
        let accepts = |name: &&str| TcpStream::connect(("127.0.0.1", self.port(name))).is_ok();
        SECTIONS.into_iter().filter(accepts).collect()
    }

    /// Asks each section for something that only its family has.
    fn assert_all_serve(&self) {
        for (section, request, body, status) in [
            ("eudi", "GET /revoke", "", 200),
            ("uprove", "GET /issuer/profile", "", 200),
            ("abc", "POST /verifier/requests", "", 401),
            ("irma", "POST /session", REQUEST, 200),
            ("keyshare", "POST /client/register", "[", 400),
        ] {
            for asked in SECTIONS {
                let expected = if asked == section { status } else { 404 };
                assert_eq!(
                    ask(self.port(asked), request, body),
                    Some(expected),
                    "{asked} {request}"
                );
            }
        }
    }

    fn files(&self) -> BTreeSet<PathBuf> {
        let folders = ["", "e", "u"].map(|name| fs::read_dir(self.folder.path().join(name)));
        folders.into_iter().flat_map(Result::unwrap).map(|entry| entry.unwrap().path()).collect()
    }
}

fn send(mut stream: TcpStream, request: &str, body: &str) -> Option<u16> {
    let head = "Host: test\r\nContent-Type: application/json\r\nConnection: close";
    let length = body.len();
    let message = format!("{request} HTTP/1.1\r\n{head}\r\nContent-Length: {length}\r\n\r\n{body}");
    stream.write_all(message.as_bytes()).ok()?;
    let mut start = [0; 12];
    stream.read_exact(&mut start).ok()?;
    String::from_utf8_lossy(&start[9..]).parse().ok()
}

fn ask(port: u16, request: &str, body: &str) -> Option<u16> {
    send(TcpStream::connect(("127.0.0.1", port)).ok()?, request, body)
}

#[track_caller]
fn eventually(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "waited in vain");
        std::thread::sleep(Duration::from_millis(10));
    }
}

#[test]
fn one_file_runs_all_families_together_and_then_apart() {
    let site = Site::new();
    let mut together = site.start(&format!("log_json = true\n{}", site.text), &[]);
    site.assert_all_serve();
    together.signal("TERM");
    assert_eq!(together.wait(), Some(0));
    assert!(site.listening().is_empty());
    let log = together.log();
    let events: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let started = events.iter().filter(|event| event["message"] == "listening");
    assert_eq!(Vec::from_iter(started.map(|event| event["span"]["section"].clone())), SECTIONS);
    assert_eq!(events.last().unwrap()["message"], "all sections have stopped");

    let _first = site.start(&site.text, &["--only", "keyshare,eudi"]);
    assert_eq!(site.listening(), ["eudi", "keyshare"]);
    let _others = ["uprove", "abc", "irma"].map(|name| site.start(&site.text, &["--only", name]));
    site.assert_all_serve();
}

#[test]
fn all_sections_leave_at_the_same_time() {
    let site = Site::new();
    let delayed = |text: String, name| {
        text.replace(&format!("[{name}]\n"), &format!("[{name}]\nshutdown_delay = 600\n"))
    };
    let server = site.start(&SECTIONS.into_iter().fold(site.text.clone(), delayed), &[]);
    server.signal("INT");
    for section in SECTIONS {
        eventually(|| ask(site.port(section), "GET /ready", "") == Some(503));
    }
    site.assert_all_serve();
}

#[test]
fn if_the_last_section_cannot_start_none_answers() {
    let site = Site::new();
    let _taken = TcpListener::bind(("127.0.0.1", site.port("keyshare"))).unwrap();
    // That a server which never served would wait for a load balancer shows as a test that hangs.
    let text = site.text.replace("[eudi]\n", "[eudi]\nshutdown_delay = 3600\n");
    let mut command = site.command(&text, &[]);
    let refusal = std::thread::spawn(move || run(&mut command));
    while !refusal.is_finished() {
        assert_eq!(ask(site.port("eudi"), "GET /health", ""), None);
        std::thread::sleep(Duration::from_millis(5));
    }
    let cause = format!("[keyshare] cannot listen on 127.0.0.1, port {}", site.port("keyshare"));
    let refusal = refusal.join().unwrap().failure(1, &[&cause]);
    assert!(!refusal.stderr.contains("all sections are serving"));
    assert_eq!(site.listening(), ["keyshare"]);
}

#[test]
fn a_check_changes_nothing_and_names_the_section_and_the_key() {
    let site = Site::new();
    let _taken = site.ports.map(|port| TcpListener::bind(("127.0.0.1", port)));
    site.command("", &[]);
    let before = site.files();
    assert_eq!(site.check(&site.text, &[]).success().stdout, "The configuration is valid.\n");
    assert_eq!(site.files(), before);

    for (section, line, mentions) in [
        ("eudi", "pid_batch_size = 1", &["[eudi] pid_batch_size: 1 is not between 2 and"][..]),
        ("uprove", "db_type = 'oracle'", &["[uprove] db_type:"]),
        ("abc", "authority_lifetime = 1", &["[abc] authority_lifetime:"]),
        ("abc", "quiet = 7\ndb_max_open = 'x'", &["[abc] db_max_open:", "\n[abc] quiet:"]),
        ("irma", "jwt_privkey_file = 'absent.pem'", &["[irma] jwt_privkey_file:", "absent.pem"]),
        ("keyshare", "jwt_privkey_id = 9", &["[keyshare] jwt_privkey:"]),
    ] {
        let text = site.text.replace(&format!("[{section}]\n"), &format!("[{section}]\n{line}\n"));
        site.check(&text, &["--only", section]).failure(2, mentions);
    }

    let port = site.port("abc");
    let clash = format!("{}metrics_addr = '127.0.0.1:{port}'\nprot = 1\n", site.text);
    let cause = format!("[irma] metrics_addr: {port} is taken by port in [abc]");
    site.check(&clash, &[]).failure(2, &[&cause]);
    run(&mut site.command(&clash, &[])).failure(2, &[&cause]);
    let log = site.check(&clash, &["--only", "irma"]).success().stderr;
    let warning = log.lines().find(|line| line.contains("prot (in")).unwrap();
    assert!(warning.contains("section=irma") && warning.ends_with("is port"), "{warning}");

    let mut command = site.command(&site.text, &["--check", "--only", "irma"]);
    run(command.env("IRMASERVER_PORT", "x")).failure(2, &["[irma] port:", "IRMASERVER_PORT"]);
}

#[test]
fn a_family_can_have_several_sections_and_a_slip_starts_nothing() {
    let folder = TempDir::new().unwrap();
    let check = |text: &str, arguments: &[&str]| {
        fs::write(folder.path().join("rescind.yml"), text).unwrap();
        let command = ["serve", "--check", "-c", "rescind.yml"];
        run(rescind().current_dir(&folder).args(command).args(arguments))
    };
    let section = |name: &str, port: u16| {
        let place = format!("listen_addr: 127.0.0.1, port: {port}, url: 'http://127.0.0.1:{port}'");
        format!("{name}: {{roles: [authority], db_str: {name}.db, {place}}}\r\n")
    };
    let two = section("abc", 8001) + &section("abc-club", 8002);
    check(&format!("\u{feff}{two}"), &[]).success();
    check(&two.replace("8002", "8001"), &[]).failure(2, &["[abc-club] port: 8001 is taken"]);
    check(&two, &["--only", "eudi"]).failure(2, &[r#"no section "eudi", only abc, abc-club"#]);
    check(&two, &["--only", ""]).failure(2, &[r#"no section """#]);
    check(&format!("{two}port: 1"), &[]).failure(2, &["port: is no section"]);
    check(&format!("{two}Irma: {{port: 1}}"), &[]).failure(2, &["Irma: is no section"]);
    check("verbose: 1", &[]).failure(2, &["has no section"]);
    for empty in ["irma:", "irma: {}", "irma: on"] {
        check(empty, &[]).failure(2, &["[irma]", "must hold settings"]);
    }
}
