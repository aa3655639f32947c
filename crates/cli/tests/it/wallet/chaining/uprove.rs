//! An identifier is revoked with the wallet, and its owner gets another.

use std::fs;
use std::process::Command;

use serde_json::Value;
use sqlx::{AnyConnection, Connection};
use tempfile::TempDir;

use super::super::world::{Wallet, town};
use super::provider::{Phone, Provider, until};
use super::relay::{Meddling, Relay};
use crate::support::{Run, Server, free_port, now, rescind, run};

const DAY: i64 = 86_400;

/// An issuer with its authority. Its URL is that of a relay.
struct Campus {
    provider: Provider,
    relay: Relay,
    port: u16,
    folder: TempDir,
    schemes: TempDir,
}

impl Campus {
    /// Tokens end in about so many days, whatever the time is.
    fn new(days: i64, flags: &[&str]) -> Self {
        let (port, runtime) = (free_port(), tokio::runtime::Runtime::new().unwrap());
        let relay = Relay::start(&runtime, port);
        let relay_port = relay.url.rsplit(':').next().unwrap();
        let mut provider = Provider::start(&[relay_port.parse().unwrap()]);
        provider.runtime = runtime;
        let (folder, period) = (TempDir::new().unwrap(), (now() / DAY + days) * DAY);
        let mut init = rescind();
        init.args(["uprove", "init", "home", "--port", relay_port]).current_dir(&folder);
        run(init.args(["--period", &period.to_string()]).args(flags)).success();
        Self { schemes: town(&relay.url), provider, relay, port, folder }
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = rescind();
        command.arg("uprove").args(arguments).current_dir(&self.folder);
        command
    }

    fn try_serve(&self, flags: &[String]) -> Result<Server, Run> {
        let mut command =
            self.command(&["serve", "-c", "home/rescind_uprove.toml", "--issuer-chain"]);
        command.args(["--port", &self.port.to_string()]).args(flags);
        Server::try_spawn(&mut command, self.port, TempDir::new().unwrap())
    }

    fn serve(&self) -> Server {
        self.try_serve(&self.provider.flags()).unwrap()
    }

    fn order(&self, order: &str, arguments: &[&str]) -> Run {
        let mut command = self.command(&[order, &self.relay.url, "--token-file=home/issuer.token"]);
        run(command.args(arguments))
    }

    fn offer(&self) -> Run {
        self.order("issue", &["--subject=ada", "--attribute=name=Ada", "--attribute=role=student"])
    }

    fn phone(&self) -> Phone<'_> {
        self.provider.phone(self.schemes.path())
    }

    fn holder(&self) -> Phone<'_> {
        let phone = self.phone();
        accept(&phone.wallet, &self.offer().success().stdout).success();
        phone
    }

    fn is_accepted(&self, wallet: &Wallet, mechanism: &str) -> bool {
        let mut ask = self.command(&["request", "--state=shop", "--verifier=shop.example"]);
        ask.args(["--issuer=home/profile.json", "--mechanism", mechanism]);
        let [request, answer] = ["request", "answer"].map(|name| self.folder.path().join(name));
        fs::write(&request, run(&mut ask).success().stdout).unwrap();
        let shown = wallet.run(&["uprove", "present", "--yes", request.to_str().unwrap()]);
        if shown.status != 0 {
            shown.failure(1, &["revoked"]);
            return false;
        }
        fs::write(answer, shown.stdout).unwrap();
        run(&mut self.command(&["check", "--state=shop", "answer"])).status == 0
    }

    fn await_listed(&self, count: usize) {
        let mut list = self.command(&["list", &self.relay.url, "--list=revoked", "--entries"]);
        until(|| run(&mut list).success().stdout.lines().count() == count);
    }
}

fn accept(wallet: &Wallet, offer: &str) -> Run {
    wallet.run(&["uprove", "accept", "--attest", "--count=6", offer.trim()])
}

fn refill(wallet: &Wallet) -> Run {
    wallet.run(&["uprove", "refill", "--count=2"])
}

fn credential(wallet: &Wallet) -> Value {
    wallet.run(&["uprove", "list", "--json"]).success().json()[0].clone()
}

#[test]
fn the_stolen_phone_is_listed_and_its_owner_is_issued_anew() {
    let campus = Campus::new(3, &[]);
    let server = campus.serve();
    let stolen = campus.holder();
    assert!(campus.is_accepted(&stolen.wallet, "negation"));
    assert_eq!(credential(&stolen.wallet)["chained"], true);
    drop(server);

    let server = campus.serve();
    campus.provider.revoke(&stolen);
    campus.await_listed(1);
    assert!(!campus.is_accepted(&stolen.wallet, "negation"));

    let new = campus.holder();
    assert!(campus.is_accepted(&new.wallet, "negation"));
    assert!(!campus.is_accepted(&stolen.wallet, "negation"));

    // The operator's word reaches the new identifier, and no revocation code undoes it.
    campus.order("revoke-subject", &["ada"]).success();
    assert!(!campus.is_accepted(&new.wallet, "negation"));
    let done = || server.log().matches("revoked what hung").count();
    let before = done();
    campus.provider.revoke(&new);
    until(|| done() > before);
    campus.offer().failure(1, &["revoked"]);
}

#[test]
fn a_phone_that_was_issued_before_the_code_is_typed_only_has_to_refill() {
    let campus = Campus::new(3, &["--whitelist"]);
    let _server = campus.serve();
    let (stolen, new) = (campus.holder(), campus.holder());
    campus.provider.revoke(&stolen);
    campus.await_listed(1);
    until(|| !campus.is_accepted(&stolen.wallet, "whitelist"));

    refill(&new.wallet).success();
    assert!(campus.is_accepted(&new.wallet, "whitelist"));
    campus.provider.revoke(&new);
    campus.await_listed(2);
}

#[test]
fn nothing_is_issued_without_consent_and_a_fresh_attestation() {
    let campus = Campus::new(3, &[]);
    let _server = campus.serve();
    let (wallet, offer) = (campus.phone().wallet, campus.offer().success().stdout);
    wallet.run(&["uprove", "accept", offer.trim()]).failure(2, &["--attest"]);
    let plain = Wallet { schemes: campus.schemes.path(), dir: TempDir::new().unwrap() };
    accept(&plain, &offer).failure(1, &["activat"]);
    // A wallet that does not know the flag must not use the offer up.
    accept(&plain, &offer.replace("chained=1&", "")).failure(1, &["sends its attestation"]);
    assert_eq!(campus.relay.vouchers(), 0);

    accept(&wallet, &offer).success();
    campus.relay.meddle("/first", Meddling::ReuseVoucher);
    refill(&wallet).failure(1, &["used before"]);
    campus.relay.meddle("/first", Meddling::DropVoucher);
    refill(&wallet).failure(1, &["sends its attestation"]);
    assert_eq!(credential(&wallet)["tokens"], 6);
}

#[test]
fn an_attestation_that_is_revoked_on_its_way_gets_no_tokens() {
    let campus = Campus::new(3, &[]);
    let _server = campus.serve();
    let phone = campus.holder();
    campus.relay.meddle("/first", Meddling::Revoke(campus.provider.url(), phone.code.clone()));
    refill(&phone.wallet).failure(1, &["revoked"]);
    assert_eq!(credential(&phone.wallet)["tokens"], 6);
}

#[test]
fn tokens_that_would_outlive_the_watch_are_refused() {
    let campus = Campus::new(100, &[]);
    let server = campus.serve();
    accept(&campus.phone().wallet, &campus.offer().success().stdout).failure(1, &["outlive"]);
    drop(server);
    campus.try_serve(&[]).err().unwrap().failure(2, &["attestation_anchors_file"]);

    let campus = Campus::new(3, &["--hidden-expiry"]);
    campus.try_serve(&campus.provider.flags()).err().unwrap().failure(2, &["rounded expiry"]);
}

#[test]
fn a_grant_is_refilled_only_for_the_wallet_that_redeemed_it() {
    let campus = Campus::new(3, &[]);
    let _server = campus.serve();
    let (hers, his) = (campus.holder(), campus.phone());
    let terms = ["--subject=bob", "--attribute=name=Bob", "--attribute=role=student"];
    accept(&his.wallet, &campus.order("issue", &terms).success().stdout).success();
    refill(&hers.wallet).success();

    // No command moves a grant to another wallet, so the issuer's record of her wallet is moved.
    let files = fs::read_dir(campus.folder.path().join("home")).unwrap();
    let mut files = files.map(|file| file.unwrap().path());
    let file = files.find(|it| it.extension().is_some_and(|it| it == "sqlite" || it == "db"));
    let url = format!("sqlite://{}", file.unwrap().display());
    sqlx::any::install_default_drivers();
    campus.provider.runtime.block_on(async {
        let mut connection = AnyConnection::connect(&url).await.unwrap();
        let give = "UPDATE uprove_issuer_chained_grants SET instance = \
                    (SELECT instance FROM uprove_issuer_chained_grants ORDER BY rowid LIMIT 1)";
        sqlx::raw_sql(give).execute(&mut connection).await.unwrap();
    });
    refill(&his.wallet).failure(1, &["not chained to this wallet"]);
    refill(&hers.wallet).success();
}

#[test]
fn a_grant_that_was_redeemed_without_chaining_needs_a_new_offer() {
    let campus = Campus::new(3, &[]);
    let server = campus.serve();
    let (wallet, offer) = (campus.phone().wallet, campus.offer().success().stdout);
    drop(server);

    let mut plain = campus.command(&["serve", "-c", "home/rescind_uprove.toml"]);
    plain.args(["--port", &campus.port.to_string()]);
    let server = Server::try_spawn(&mut plain, campus.port, TempDir::new().unwrap()).unwrap();
    accept(&wallet, &offer).success();
    drop(server);

    let _server = campus.serve();
    refill(&wallet).failure(1, &["a new offer is needed"]);
}
