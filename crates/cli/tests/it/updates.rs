//! Downloading and updating schemes from a host on loopback.

mod server;

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rescind_client::{files, schemes};
use rescind_irma::scheme::SchemeKey;
use serde_json::json;
use tempfile::TempDir;

use crate::support::{Run, copy_folder, mode, outside_data, rescind, run, set_text, testdata};

const ADDRESS: &str = "town/Issues/address/description.xml";
const TOWN_KEY: &str = "town/PrivateKeys/1.xml";

/// A web server for one folder, which answers 404 to all else and notes every request line.
struct Host {
    url: String,
    folder: TempDir,
    key: SchemeKey,
    asked: Arc<Mutex<Vec<String>>>,
}

impl Host {
    fn empty() -> Self {
        let (listener, folder) =
            (TcpListener::bind("127.0.0.1:0").unwrap(), TempDir::new().unwrap());
        let url = format!("http://{}", listener.local_addr().unwrap());
        let asked = Arc::<Mutex<Vec<String>>>::default();
        let (root, log) = (folder.path().to_owned(), asked.clone());
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let lines = BufReader::new(&stream).lines().map_while(Result::ok);
                let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
                let Some((line, _)) = head.first().and_then(|it| it.rsplit_once(' ')) else {
                    continue;
                };
                log.lock().unwrap().push(line.into());
                let file =
                    line.strip_prefix("GET /").and_then(|path| fs::read(root.join(path)).ok());
                let (status, body) = file.map_or((404, Vec::new()), |body| (200, body));
                let head = format!(
                    "HTTP/1.1 {status} -\r\ncontent-length: {}\r\nconnection: close\r\n\r\n",
                    body.len()
                );
                let _ = stream.write_all(&[head.as_bytes(), &body].concat());
            }
        });
        Self { url, folder, key: SchemeKey::generate(&mut rand::rng()), asked }
    }

    /// Publishes open-demo, at version 1000.
    fn start() -> Self {
        let host = Self::empty();
        copy_folder(&testdata("irma/schemes/open-demo"), host.folder.path());
        host.edit("description.xml", |xml| set_text(xml, "Url", &host.url));
        host.sign(1000);
        host
    }

    fn edit(&self, file: &str, change: impl Fn(&str) -> String) {
        let path = self.folder.path().join(file);
        fs::write(&path, change(&fs::read_to_string(&path).unwrap())).unwrap();
    }

    fn sign(&self, version: i64) {
        schemes::sign_unchecked(self.folder.path(), &self.key, version).unwrap();
    }

    fn add_attribute(&self, name: &str, version: i64) {
        let attribute = format!(r#"<Attribute id="{name}" optional="true"/></Attributes>"#);
        self.edit(ADDRESS, |xml| xml.replace("</Attributes>", &attribute));
        self.sign(version);
    }

    /// The requests since the last call, sorted.
    fn asked(&self) -> Vec<String> {
        let mut asked = std::mem::take(&mut *self.asked.lock().unwrap());
        asked.sort();
        asked
    }

    /// A folder of schemes into which this one was downloaded, and the scheme's own folder.
    fn install(&self) -> (TempDir, PathBuf) {
        let path = TempDir::new().unwrap();
        run(rescind().args(["scheme", "download"]).arg(path.path()).arg(&self.url)).success();
        self.asked();
        let folder = path.path().join("open-demo");
        (path, folder)
    }
}

fn updating(path: &Path) -> Command {
    let mut command = rescind();
    command.args(["scheme", "update", "--json"]).arg(path);
    command
}

fn update(path: &Path) -> Run {
    run(&mut updating(path))
}

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = PathBuf::from(path.file_name().unwrap());
        if path.is_dir() {
            files.extend(contents(&path).into_iter().map(|(file, bytes)| (name.join(file), bytes)));
        } else {
            files.insert(name, fs::read(path).unwrap());
        }
    }
    files
}

fn put_town_key(scheme: &Path, original: &str) {
    files::create_folder(&scheme.join("town/PrivateKeys"), files::Access::Private).unwrap();
    let key = fs::read(testdata("irma/keys/issuers").join(original)).unwrap();
    files::write(&scheme.join(TOWN_KEY), &key, files::Access::Private).unwrap();
}

#[test]
fn an_update_fetches_what_changed_and_keeps_what_is_local() {
    let host = Host::start();
    let (path, folder) = host.install();
    assert_eq!(contents(&folder), contents(host.folder.path()));
    assert_eq!(update(&folder).success().json()["changed"], false);
    assert_eq!(host.asked(), ["GET /index", "GET /index.sig"]);

    put_town_key(&folder, "open-demo.town.1.xml");
    let key = fs::read(folder.join(TOWN_KEY)).unwrap();
    fs::remove_dir_all(host.folder.path().join("school")).unwrap();
    host.add_attribute("floor", 1001);
    assert_eq!(update(path.path()).success().json()["timestamp"], 1001);
    assert_eq!(
        host.asked(),
        ["GET /index", "GET /index.sig", "GET /timestamp", &format!("GET /{ADDRESS}")]
    );

    let mut expected = contents(host.folder.path());
    expected.insert(TOWN_KEY.into(), key);
    assert_eq!(contents(&folder), expected);
    assert_eq!(
        (mode(&folder.join(TOWN_KEY)), mode(&folder.join("town/PrivateKeys"))),
        (0o600, 0o700)
    );
    assert_eq!(fs::read_dir(&path).unwrap().count(), 1);
}

#[test]
fn links_to_a_scheme_and_to_its_keys_stay_links() {
    let host = Host::start();
    let (path, folder) = host.install();
    let (link, keys) = (path.path().join(".link"), TempDir::new().unwrap());
    std::os::unix::fs::symlink(&folder, &link).unwrap();
    std::os::unix::fs::symlink(&keys, folder.join("town/PrivateKeys")).unwrap();
    put_town_key(&folder, "open-demo.town.1.xml");
    host.sign(1001);
    assert_eq!(update(&link).success().json()["changed"], true);
    assert!(link.is_symlink() && folder.join("town/PrivateKeys").is_symlink());
    assert!(link.join(TOWN_KEY).exists());
}

#[test]
fn a_bad_version_changes_nothing() {
    fn sign_with(host: &Host, extra: &str) {
        let mut files: BTreeMap<_, _> = (contents(host.folder.path()).into_iter())
            .map(|(path, bytes)| (path.display().to_string(), bytes))
            .filter(|(path, _)| path.ends_with(".xml") || path == "timestamp")
            .collect();
        files.insert(extra.into(), b"x".to_vec());
        let signed = host.key.sign(&files).unwrap();
        fs::write(host.folder.path().join("index"), signed.index).unwrap();
        fs::write(host.folder.path().join("index.sig"), signed.signature).unwrap();
    }
    type Fault = fn(&Host);
    let faults: [(Fault, &str); 10] = [
        (|host| host.sign(999), "older than the installed"),
        (|host| crate::support::sign_again(host.folder.path()), "is not a signature"),
        (|host| host.edit(ADDRESS, |xml| xml.replace("floor", "door")), "does not match its hash"),
        (|host| fs::remove_file(host.folder.path().join(ADDRESS)).unwrap(), "HTTP 404"),
        (
            |host| fs::write(host.folder.path().join(ADDRESS), vec![0; 17 << 20]).unwrap(),
            "larger than",
        ),
        (|host| host.add_attribute("floor", 1002), "floor"),
        (|host| sign_with(host, "PK.pem"), "may not supply"),
        (|host| sign_with(host, TOWN_KEY), "may not supply"),
        (|host| sign_with(host, ".git/config"), "may not supply"),
        (|host| sign_with(host, "a/b/c/d/e/f/g/h/i"), "8 parts"),
    ];
    for (fault, mention) in faults {
        let host = Host::start();
        let (path, folder) = host.install();
        let before = contents(path.path());
        host.add_attribute("floor", 1001);
        fault(&host);
        update(&folder).failure(1, &[mention]);
        run(rescind().args(["scheme", "download"]).arg(path.path()).arg(&host.url))
            .failure(1, &[mention]);
        assert_eq!(contents(path.path()), before, "{mention}");
    }
}

#[test]
fn a_first_download_can_demand_a_key() {
    let (host, path) = (Host::start(), TempDir::new().unwrap());
    let download = |key: PathBuf| {
        run(rescind()
            .args(["scheme", "download", "--public-key"])
            .arg(key)
            .arg(path.path())
            .arg(&host.url))
    };
    download(testdata("irma/schemes/open-demo/pk.pem")).failure(1, &["is not a signature"]);
    assert!(contents(path.path()).is_empty());
    download(host.folder.path().join("pk.pem")).success();
}

#[test]
fn a_demo_schemes_private_keys_come_along_if_they_fit() {
    for (original, fits) in [("open-demo.town.1.xml", true), ("open-demo.town.0.xml", false)] {
        let host = Host::start();
        put_town_key(host.folder.path(), original);
        let (path, folder) = host.install();
        assert_eq!(folder.join(TOWN_KEY).exists(), fits);
        run(rescind().args(["scheme", "verify"]).arg(path.path())).success();
    }
}

#[test]
fn a_requestor_scheme_comes_with_its_logos() {
    // SHA-256 of "abc".
    const LOGO: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
    let host = Host::empty();
    let put = |file: &str, text: String| fs::write(host.folder.path().join(file), text).unwrap();
    fs::create_dir(host.folder.path().join("assets")).unwrap();
    put(&format!("assets/{LOGO}.png"), "abc".into());
    put("description.json", json!({"id": "shops", "url": host.url}).to_string());
    put(
        "list.json",
        json!([{"id": "shops.a", "scheme": "shops", "name": {}, "logo": LOGO}]).to_string(),
    );
    host.sign(1000);
    let (path, _) = host.install();
    host.sign(1001);
    update(path.path()).success();
    assert_eq!(contents(&path.path().join("shops")), contents(host.folder.path()));
    assert_eq!(host.asked(), ["GET /index", "GET /index.sig", "GET /timestamp"]);
}

#[test]
fn a_killed_update_leaves_one_whole_version() {
    let host = Host::start();
    let (path, folder) = host.install();
    put_town_key(&folder, "open-demo.town.1.xml");
    let staged = path.path().join("tempscheme-open-demo");
    for (version, delay) in (1001..).zip([0, 1, 2, 4, 8, 16, 32, 64]) {
        host.add_attribute(&format!("a{version}"), version);
        let _ = fs::remove_dir_all(&staged);
        let mut child = updating(&folder).stdout(Stdio::null()).spawn().unwrap();
        while !staged.exists() && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_micros(200));
        }
        std::thread::sleep(Duration::from_millis(delay));
        child.kill().unwrap();
        child.wait().unwrap();
        schemes::installed(path.path()).unwrap();
        schemes::load(path.path()).unwrap();
        assert!(folder.join(TOWN_KEY).exists());
    }

    // The state between the two renames, where a file system cannot exchange folders.
    fs::rename(&folder, path.path().join("oldscheme-open-demo")).unwrap();
    host.sign(2000);
    assert_eq!(update(path.path()).success().json()["timestamp"], 2000);
    assert!(folder.join(TOWN_KEY).exists());
    assert_eq!(fs::read_dir(&path).unwrap().count(), 1);
}

/// The operator case outbound-proxy.
#[test]
fn updates_obey_the_proxy_variables() {
    let (host, proxy) = (Host::start(), Host::empty());
    let update_from = |url: &str, exempt: &str| {
        let (_path, folder) = host.install();
        let description = folder.join("description.xml");
        let xml = set_text(&fs::read_to_string(&description).unwrap(), "Url", url);
        fs::write(description, xml).unwrap();
        schemes::sign_unchecked(&folder, &host.key, 999).unwrap();
        let mut command = updating(&folder);
        command.env_clear().env("HTTP_PROXY", &proxy.url).env("HTTPS_PROXY", &proxy.url);
        run(command.env("NO_PROXY", exempt))
    };
    update_from(&host.url, "").success();
    if cfg!(target_os = "linux") {
        // This reaches the host on loopback, without being one of the names that are never proxied.
        let url = host.url.replace("127.0.0.1", "0.0.0.0");
        update_from(&url, "0.0.0.0").success();
        assert_eq!(proxy.asked(), [""; 0]);
        update_from(&url, "").failure(1, &["HTTP 404"]);
        assert!(proxy.asked()[0].starts_with(&format!("GET {url}/index")));
    }
    update_from("https://schemes.invalid/test", "").failure(1, &["schemes.invalid"]);
    assert!(proxy.asked().contains(&"CONNECT schemes.invalid:443".to_owned()));
}

#[test]
#[ignore = "needs the outside test data"]
fn irma_demo_downloads_under_the_built_in_key() {
    let (host, path) = (Host::empty(), TempDir::new().unwrap());
    copy_folder(&outside_data("irma/schemes/irma-demo"), host.folder.path());
    let key = Path::new(env!("CARGO_MANIFEST_DIR")).join("../client/src/schemes/irma-demo.pem");
    run(rescind()
        .args(["scheme", "download", "--public-key"])
        .arg(key)
        .arg(path.path())
        .arg(&host.url))
    .success();
    let (schemes, issuer) =
        (schemes::load(path.path()).unwrap(), "irma-demo.MijnOverheid".parse().unwrap());
    assert!(
        schemes::load_issuer_keys(&schemes, path.path(), None).unwrap().latest(&issuer).is_some()
    );
}
