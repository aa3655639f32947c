//! `rescind eudi mdvm` and `rescind eudi keystore`.

use std::fs;

use rescind_client::eudi::mdvm::{Evidence, Mdvm};
use rescind_client::http::Http;
use rescind_server::eudi::{Init, init};
use rescind_tokens::jwt::SigningKey;
use rescind_tokens::x509::{Anchors, Chain, Crl, Revocation};
use tempfile::TempDir;

use crate::support::{Run, Server, free_port, now, rescind, run};

const TOKEN: &str = "an-operator-token-of-ample-length";

struct Desk {
    server: Server,
    folder: TempDir,
}

impl Desk {
    fn open() -> Self {
        let (folder, port) = (TempDir::new().unwrap(), free_port());
        let mtls = format!("https://127.0.0.1:{}", free_port());
        init(folder.path(), &Init::new(format!("http://127.0.0.1:{port}"), mtls, now())).unwrap();
        let mut command = rescind();
        command.args(["eudi", "serve", "--config", Init::FILE]).current_dir(&folder);
        command
            .env("RESCIND_EUDI_MDVM_ADMIN_TOKEN", TOKEN)
            .env("RESCIND_EUDI_KEYSTORE_ADMIN_TOKEN", TOKEN);
        let server = Server::try_spawn(&mut command, port, TempDir::new().unwrap()).unwrap();
        fs::write(folder.path().join("token"), format!("\u{feff}{TOKEN}\r\n\r\n")).unwrap();
        Self { server, folder }
    }

    fn run(&self, words: &str) -> Run {
        let mut command = rescind();
        command.arg("eudi").args(words.split(' ')).args([
            &self.server.url,
            "--token-file",
            "token",
        ]);
        run(command.current_dir(&self.folder))
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap()
    }
}

#[tokio::test]
async fn devices_are_counted_revoked_and_logged() {
    let desk = Desk::open();
    let mdvm = Mdvm::new(Http::new(), &format!("{}/mdvm", desk.server.url));
    let keys = [(); 2].map(|()| SigningKey::generate_p256().unwrap());
    for key in &keys {
        mdvm.token(key, &Evidence::development("acme/1", false)).await.unwrap();
    }
    let one =
        format!("mdvm revoke --reason stolen --device {}", keys[0].jwk().unwrap().thumbprint());
    assert!(desk.run(&one).success().stdout.contains("1 device, 0 revoked before"));
    desk.run("mdvm revoke --reason flaw").failure(2, &["--class"]);
    desk.run("mdvm revoke --reason flaw --class acme/2").failure(1, &["no class has this name"]);

    let trial = desk.run("mdvm revoke --reason flaw --class acme/1 --dry-run").success().stdout;
    assert!(trial.contains("would revoke class acme/1, 2 devices, 1 revoked before"), "{trial}");
    assert_eq!(desk.run("mdvm classes").success().stdout, "acme/1: 2 devices\n");
    let done = desk.run("mdvm revoke --reason flaw --class acme/1 --json").success();
    assert!(done.stderr.contains("2 of 2 devices done"), "{done:?}");
    assert_eq!(done.json()["delivered"], 2);
    assert_eq!(desk.run("mdvm classes --json").success().json()["revocation"], done.json()["id"]);
    assert_eq!(desk.run("mdvm audit").success().stdout.lines().count(), 3);

    run(rescind().args(["eudi", "mdvm", "audit", &desk.server.url]))
        .failure(2, &["RESCIND_EUDI_MDVM_ADMIN_TOKEN"]);
    fs::write(desk.folder.path().join("token"), "wrong").unwrap();
    desk.run("mdvm audit").failure(1, &["401"]);
}

#[test]
fn the_key_store_is_revoked_both_ways() {
    let desk = Desk::open();
    let ca =
        "--ca-key keys/dev-keystore-ca.key.pem --ca-certificate keys/dev-keystore-ca.chain.pem";
    desk.run(&format!("keystore renew-crl {ca} --out clean.crl")).success();
    desk.run("keystore revoke-certificate --reason leak --crl clean.crl")
        .failure(1, &["does not list"]);
    desk.run("keystore revoke-certificate --reason leak --crl token").failure(1, &["token", "CRL"]);

    let revoke = format!("keystore revoke-certificate --reason leak {ca} --out revoked.crl");
    let out = desk.folder.path().join("revoked.crl");
    desk.run(&format!("{revoke} --dry-run")).success();
    desk.run("keystore revoke-status --reason break-in --dry-run").success();
    assert!(!out.exists());
    assert_eq!(desk.run("keystore show").success().stdout.matches(", valid").count(), 2);

    desk.run(&revoke).success();
    let anchors = Anchors::from_pem(&desk.read("keys/dev-wallet-root.pem")).unwrap();
    let chain = Chain::from_pem(&desk.read("keys/dev-keystore.chain.pem")).unwrap();
    let crl = Crl::parse(&fs::read(out).unwrap()).unwrap();
    assert_eq!(anchors.revocation(&chain, &[crl], now()), Revocation::Revoked);
    let record = desk.run("keystore revoke-status --reason break-in --json").success().json();
    assert_eq!(record["mechanism"], "status");
    assert_eq!(desk.run("keystore show").success().stdout.matches("revoked at").count(), 2);
    assert_eq!(desk.run("keystore audit --json").success().stdout.lines().count(), 4);
}
