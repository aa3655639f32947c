//! The commands of a U-Prove authority's operator, against `rescind uprove serve`.

use std::fs;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_tokens::jwt::SigningKey;
use rescind_uprove::group::Curve;
use tempfile::TempDir;

use crate::support::{Run, Server, free_port, rescind, run};

const TOKEN: &str = "the-admin-token-of-these-tests";

struct Authority {
    server: Server,
    folder: TempDir,
}

impl Authority {
    fn start() -> Self {
        let (folder, port) = (TempDir::new().unwrap(), free_port());
        let key = SigningKey::generate_p256().unwrap().to_pem().unwrap();
        fs::write(folder.path().join("key.pem"), &*key).unwrap();
        fs::write(folder.path().join("token"), format!("{TOKEN}\r\n")).unwrap();
        let flags = format!(
            "uprove serve --roles authority --listen-addr 127.0.0.1 --port {port} \
             --url http://127.0.0.1:{port} --db-str uprove.db --authority-key-file key.pem \
             --authority-scopes library"
        );
        let mut command = rescind();
        command.args(flags.split(' ')).current_dir(&folder);
        command.env("RESCIND_UPROVE_AUTHORITY_ADMIN_TOKEN", TOKEN);
        Self {
            server: Server::try_spawn(&mut command, port, TempDir::new().unwrap()).unwrap(),
            folder,
        }
    }

    /// Runs `rescind uprove` with these words, of which `URL` stands for the server's.
    fn run(&self, words: &str) -> Run {
        let words =
            words.split(' ').map(|word| if word == "URL" { &self.server.url } else { word });
        run(rescind().arg("uprove").args(words).current_dir(&self.folder))
    }

    fn order(&self, words: &str) -> Run {
        self.run(&format!("{words} --token-file token"))
    }

    fn save(&self, content: impl AsRef<[u8]>) {
        fs::write(self.folder.path().join("list.txt"), content).unwrap();
    }
}

/// It begins with a hyphen, as one in 64 does.
fn entry(number: u32) -> String {
    BASE64URL.encode([&[0xf8; 28][..], &number.to_be_bytes()].concat())
}

#[test]
fn an_operator_revokes_reinstates_admits_and_rotates() {
    let (authority, entry) = (Authority::start(), entry(1));
    let said = |words: &str| authority.order(words).success().stdout;
    assert_eq!(said(&format!("revoke URL {entry}")), "1 revoked. `revoked` holds 1 at epoch 1.\n");
    assert!(said(&format!("revoke URL {entry}")).starts_with("0 revoked, 1 already listed."));
    assert_eq!(authority.run("list URL --entries").success().stdout, format!("{entry}\n"));
    assert!(said(&format!("reinstate URL {entry}")).starts_with("1 reinstated."));
    assert!(said(&format!("whitelist admit URL {entry}")).contains("`valid` holds 1"));
    assert!(said(&format!("whitelist remove URL {entry}")).contains("`valid` holds 0"));
    assert!(said("rotate URL valid-accumulator").contains("from epoch 3 on"));
    assert!(said("list URL --list valid-accumulator").contains("Epoch:     3\n"));

    let pseudonym = BASE64URL.encode(Curve::P256.generator().to_compressed());
    said(&format!("revoke URL --scope library {pseudonym}"));
    assert_eq!(authority.run("list URL --scope library --json").success().json()["count"], 1);
    let scope = authority.run("describe URL --scope library").success().json();
    assert_eq!(scope["name"], format!("{}/authority/scopes/library", authority.server.url));

    authority.order(&format!("revoke URL --list valid {entry}")).failure(2, &["whitelist"]);
    authority.order("revoke URL AQ").failure(1, &["32 bytes, not 1"]);
    authority.run(&format!("revoke URL {entry}")).failure(2, &["--token-file"]);
    authority.save("a-token-that-nobody-was-given");
    authority.run(&format!("revoke URL {entry} --token-file list.txt")).failure(1, &["401"]);
}

#[test]
fn a_file_is_checked_whole_and_then_sent_with_progress() {
    let authority = Authority::start();
    let lines: String = (0..10_001).map(|number| entry(number) + "\r\n").collect();
    let load = || authority.order("revoke URL --list devices --from list.txt --json");
    load().failure(2, &["list.txt"]);
    authority.save(format!("{lines}not base64\n"));
    load().failure(1, &["list.txt, line 10002", "base64url"]);
    authority.save("\n \n");
    load().failure(1, &["no entries"]);

    let utf16 = format!("\u{feff}{lines}\r\n");
    authority.save(utf16.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let loaded = load().success();
    assert_eq!((&loaded.json()["changed"], &loaded.json()["epoch"]), (&10_001.into(), &2.into()));
    assert!(loaded.stderr.contains("10000 of 10001 entries done"));
    let listed = authority.run("list URL --list devices --entries").success().stdout;
    assert!(listed == lines.replace('\r', ""));
}
