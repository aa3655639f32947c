//! A folder with the test schemes and keys, pointed at ports of this test's own.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::back_end::BackEnd;
use crate::support::{copy_folder, free_port, sign_again, testdata};

pub(crate) const STUDENT: &str = "open-demo.school.student";
pub(crate) const TOKEN: &str = "admin-test-token";
pub(crate) const HMAC_KEY: &str = "aG1hYy10ZXN0LWtleS1vZi10aGlydHktdHdvLWJ5dGU=";
pub(crate) const PATIENCE: Duration = Duration::from_secs(90);

pub(crate) struct Stage {
    /// Holds `schemes` and `keys`, and is the working directory of every program.
    folder: TempDir,
    /// Where the schemes say that the revocation authority is.
    pub(crate) authority_port: u16,
    /// Free for a server that is not the authority.
    pub(crate) second_port: u16,
    /// Where the schemes say that the keyshare server is.
    pub(crate) keyshare_port: u16,
    pub(crate) back_end: BackEnd,
    pub(crate) runtime: Runtime,
}

impl Stage {
    pub(crate) fn new() -> Self {
        let runtime = Runtime::new().unwrap();
        let stage = Self {
            folder: TempDir::new().unwrap(),
            back_end: BackEnd::start(&runtime),
            authority_port: free_port(),
            second_port: free_port(),
            keyshare_port: free_port(),
            runtime,
        };
        copy_folder(&testdata("irma/keys"), &stage.path("keys"));
        copy_folder(&testdata("irma/schemes"), &stage.path("schemes"));
        for scheme in ["schemes/open-demo", "schemes/open-kss"] {
            stage.relocate_descriptions(&stage.path(scheme));
            sign_again(&stage.path(scheme));
        }
        stage
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Replaces the addresses of the recordings by this stage's.
    pub(crate) fn relocate(&self, text: &str) -> String {
        let mut pieces = text.split("http://127.0.0.1:487");
        let mut result = pieces.next().unwrap().to_owned();
        for piece in pieces {
            let (role, rest) = piece.split_at(2);
            let address = match role {
                "01" => loopback(self.authority_port),
                "02" => loopback(self.keyshare_port),
                "04" => loopback(self.second_port),
                _ => self.back_end.url.clone(),
            };
            result.extend([&address, rest]);
        }
        result
    }

    fn relocate_descriptions(&self, path: &Path) {
        if path.is_dir() {
            for entry in fs::read_dir(path).unwrap() {
                self.relocate_descriptions(&entry.unwrap().path());
            }
        } else if path.ends_with("description.xml") {
            fs::write(path, self.relocate(&fs::read_to_string(path).unwrap())).unwrap();
        }
    }

    /// Makes an empty PostgreSQL database, and gives its URL.
    pub(crate) fn database(&self) -> String {
        let admin = std::env::var("RESCIND_TEST_POSTGRES").expect("RESCIND_TEST_POSTGRES is unset");
        let name = format!("interop_{:x}", rand::random::<u64>());
        self.runtime.block_on(async {
            let mut connection = PgConnection::connect(&admin).await.unwrap();
            let create = AssertSqlSafe(format!("CREATE DATABASE {name}"));
            sqlx::raw_sql(create).execute(&mut connection).await.unwrap();
        });
        format!("{}/{name}?sslmode=disable", admin.rsplit_once('/').unwrap().0)
    }
}

pub(crate) fn loopback(port: u16) -> String {
    format!("http://127.0.0.1:{port}")
}

/// Serves on a free port for as long as the runtime lives, and gives the URL.
pub(crate) fn serve(runtime: &Runtime, router: axum::Router) -> String {
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let url = loopback(listener.local_addr().unwrap().port());
    runtime.spawn(async { axum::serve(listener, router).await });
    url
}

pub(crate) fn http() -> reqwest::Client {
    reqwest::Client::builder().no_proxy().tls_certs_only([]).timeout(PATIENCE).build().unwrap()
}

#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(100));
    }
}

pub(crate) fn issuance(credentials: &[Value]) -> Value {
    json!({"@context": "https://irma.app/ld/request/issuance/v2", "credentials": credentials})
}

pub(crate) fn disclosure(attribute: &str) -> Value {
    json!({"@context": "https://irma.app/ld/request/disclosure/v2", "disclose": [[[attribute]]]})
}

/// A revocable credential whose number is also its revocation key.
pub(crate) fn student(number: &str) -> Value {
    let attributes = json!({"studentNumber": number, "programme": "Law"});
    json!({"credential": STUDENT, "attributes": attributes, "revocationKey": number})
}

/// Asks for a student's number, with a proof that it is not revoked.
pub(crate) fn student_check() -> Value {
    let mut request = disclosure(&format!("{STUDENT}.studentNumber"));
    request["revocation"] = json!([STUDENT]);
    request
}

pub(crate) fn address(city: &str) -> Value {
    json!({"credential": "open-demo.town.address", "attributes": {"street": "Markt 1", "city": city}})
}
