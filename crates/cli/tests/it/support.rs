//! Running the binary, a server on loopback, and copies of schemes that name only loopback.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant, SystemTime};

use rescind_client::schemes;
use rescind_irma::scheme::SchemeKey;
use tempfile::TempDir;

/// A path under the repository's `testdata`.
pub(crate) fn testdata(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata").join(path)
}

/// A path under the outside test data: `RESCIND_TEST_DATA`, or `shared/data` beside the repository.
pub(crate) fn outside_data(path: &str) -> PathBuf {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data");
    std::env::var_os("RESCIND_TEST_DATA").map_or_else(beside, PathBuf::from).join(path)
}

pub(crate) fn now() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs().try_into().unwrap()
}

/// The binary, without input and without the settings of whoever runs the tests.
pub(crate) fn rescind() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_rescind"));
    for (name, _) in std::env::vars_os() {
        if ["IRMASERVER_", "RESCIND_"].iter().any(|p| name.to_string_lossy().starts_with(p)) {
            command.env_remove(name);
        }
    }
    command.stdin(Stdio::null());
    command
}

/// Runs a command to its end. Being killed by a signal fails the test.
pub(crate) fn run(command: &mut Command) -> Run {
    let output = command.output().unwrap();
    Run {
        status: output.status.code().expect("ended by a signal"),
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr: String::from_utf8(output.stderr).unwrap(),
    }
}

#[derive(Debug)]
pub(crate) struct Run {
    pub(crate) status: i32,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Run {
    #[track_caller]
    pub(crate) fn success(self) -> Self {
        assert_eq!(self.status, 0, "{self:#?}");
        self
    }

    /// Asserts the exit status, and that standard error says each of these things.
    #[track_caller]
    pub(crate) fn failure(self, status: i32, mentions: &[&str]) -> Self {
        assert_eq!(self.status, status, "{self:#?}");
        for mention in mentions {
            assert!(self.stderr.contains(mention), "no {mention:?} in {self:#?}");
        }
        self
    }

    #[track_caller]
    pub(crate) fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:#?}"))
    }
}

/// A loopback port that was free just now.
pub(crate) fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// A running `rescind server`, killed when dropped.
pub(crate) struct Server {
    child: Child,
    /// Such as `http://127.0.0.1:40000`.
    pub(crate) url: String,
    /// Its working directory, which holds its log and by default its database.
    folder: TempDir,
}

impl Server {
    /// Starts a server on loopback that downloads nothing, and waits until it listens.
    #[track_caller]
    pub(crate) fn start(schemes: &Path, port: u16, flags: &[impl AsRef<OsStr>]) -> Self {
        Self::try_start(schemes, port, flags).unwrap_or_else(|run| panic!("no server: {run:#?}"))
    }

    /// As [`start`](Self::start), but a server that refuses to start gives what it said.
    pub(crate) fn try_start(
        schemes: &Path,
        port: u16,
        flags: &[impl AsRef<OsStr>],
    ) -> Result<Self, Run> {
        let folder = TempDir::new().unwrap();
        let url = format!("http://127.0.0.1:{port}");
        let mut command = rescind();
        command
            .args(["server", "--listen-addr", "127.0.0.1", "--schemes-update", "0"])
            .args(["--port", &port.to_string(), "--url", &url, "--schemes-path"])
            .arg(schemes)
            .args(flags)
            .current_dir(&folder)
            .env("HOME", folder.path())
            .env("XDG_DATA_HOME", folder.path());
        Self::try_spawn(&mut command, port, folder)
    }

    /// Runs any `command` that makes a server listen on loopback at `port`, with its log in `folder`.
    pub(crate) fn try_spawn(
        command: &mut Command,
        port: u16,
        folder: TempDir,
    ) -> Result<Self, Run> {
        let child =
            command.stderr(File::create(folder.path().join("log")).unwrap()).spawn().unwrap();
        let url = format!("http://127.0.0.1:{port}");
        let mut server = Self { child, url, folder };
        let deadline = Instant::now() + Duration::from_secs(60);
        while !server.log().contains("listening") {
            if let Some(status) = server.child.try_wait().unwrap() {
                let status = status.code().expect("ended by a signal");
                return Err(Run { status, stdout: String::new(), stderr: server.log() });
            }
            assert!(Instant::now() < deadline, "the server does not listen: {}", server.log());
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(server)
    }

    /// Sends it a signal, such as `TERM`.
    #[cfg(unix)]
    pub(crate) fn signal(&self, name: &str) {
        run(Command::new("sh").args(["-c", &format!("kill -s {name} {}", self.child.id())]))
            .success();
    }

    /// Waits until it ends, and gives its exit status.
    #[cfg(unix)]
    pub(crate) fn wait(&mut self) -> Option<i32> {
        self.child.wait().unwrap().code()
    }

    /// The most memory that it has ever had resident, in bytes, less the pages of its program.
    #[cfg(target_os = "linux")]
    pub(crate) fn peak_memory(&self) -> usize {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let bytes = |name| {
            let value = status.lines().find_map(|line| line.strip_prefix(name)).unwrap();
            value.trim_end_matches("kB").trim().parse::<usize>().unwrap() << 10
        };
        bytes("VmHWM:") - bytes("RssFile:")
    }

    /// All that it has written to standard error.
    pub(crate) fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.folder.path().join("log")).unwrap()).into_owned()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("server log:\n{}", self.log());
        }
    }
}

pub(crate) fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap_or_else(|error| panic!("{}: {error}", from.display())) {
        let source = entry.unwrap().path();
        let target = to.join(source.file_name().unwrap());
        if source.is_dir() {
            copy_folder(&source, &target);
        } else {
            // Not `fs::copy`, which would keep a file read-only.
            fs::write(target, fs::read(source).unwrap()).unwrap();
        }
    }
}

/// A temporary schemes path with a copy of one scheme, signed again under a new key.
///
/// Its revocation servers become `base/irma`, its timestamp server `base/timestamp/`, and its own
/// URL `base/scheme`.
pub(crate) fn loopback_copy(scheme: &Path, base: &str) -> TempDir {
    let schemes = TempDir::new().unwrap();
    let folder = schemes.path().join(scheme.file_name().unwrap());
    copy_folder(scheme, &folder);
    point_at(&folder, base);
    sign_again(&folder);
    schemes
}

/// Signs a scheme under a new key, whatever its files say.
pub(crate) fn sign_again(folder: &Path) {
    schemes::sign_unchecked(folder, &SchemeKey::generate(&mut rand::rng()), now()).unwrap();
}

fn point_at(path: &Path, base: &str) {
    if path.is_dir() {
        fs::read_dir(path).unwrap().for_each(|entry| point_at(&entry.unwrap().path(), base));
    } else if path.ends_with("description.xml") {
        let mut text = fs::read_to_string(path).unwrap();
        for (element, suffix) in [
            ("RevocationServer", "/irma"),
            ("TimestampServer", "/timestamp/"),
            ("KeyshareServer", "/keyshare"),
            ("Url", "/scheme"),
        ] {
            text = set_text(&text, element, &format!("{base}{suffix}"));
        }
        fs::write(path, text).unwrap();
    }
}

/// Replaces the text of every element of this name.
pub(crate) fn set_text(xml: &str, element: &str, text: &str) -> String {
    let open = format!("<{element}>");
    let mut pieces = xml.split(&open);
    let mut result = pieces.next().unwrap().to_owned();
    for piece in pieces {
        result.extend([&open, text, &piece[piece.find('<').unwrap()..]]);
    }
    result
}

/// A file's permission bits.
#[cfg(unix)]
pub(crate) fn mode(path: &Path) -> u32 {
    std::os::unix::fs::MetadataExt::mode(&path.metadata().unwrap()) & 0o777
}
