//! One credential for each device, revoked with that device alone.

use rescind_client::http::Http;
use serde_json::{Value, json};
use sqlx::{AnyConnection, AssertSqlSafe, Connection};
use tempfile::TempDir;

use super::super::world::{CARD, Wallet, address, card, disclosure, issuance, town};
use super::provider::{Provider, until};
use super::relay::{Meddling, Relay};
use crate::support::{Run, Server, free_port, now};

const DAY: i64 = 86_400;

/// The scheme names a relay before the authority.
struct Town {
    provider: Provider,
    schemes: TempDir,
    relay: Relay,
    /// The authority's, and another server's.
    ports: [u16; 2],
    databases: TempDir,
}

impl Town {
    fn new() -> Self {
        let ports = [free_port(), free_port()];
        let provider = Provider::start(&ports);
        let relay = Relay::start(&provider.runtime, ports[0]);
        let databases = TempDir::new().unwrap();
        Self { schemes: town(&relay.url), provider, relay, ports, databases }
    }

    fn sqlite(&self, name: &str) -> [String; 2] {
        database("sqlite", self.databases.path().join(name).to_str().unwrap())
    }

    fn serve(&self, port: u16, card: &Value, database: &[String]) -> Server {
        let settings = format!("--revocation-settings={}", json!({ CARD: card }));
        let trust = self.provider.flags().into_iter().filter(|_| card["chain"] == true);
        let flags: Vec<_> = trust.chain([settings, "--no-auth".into()]).collect();
        Server::start(self.schemes.path(), port, &[&flags, database].concat())
    }

    fn chaining_authority(&self, port: u16, database: &[String]) -> Server {
        self.serve(port, &json!({"authority": true, "chain": true}), database)
    }

    /// An authority that does not chain, and an issuer that does.
    fn apart(&self) -> (Server, Server) {
        let authority = self.serve(self.ports[0], &json!({"authority": true}), &self.sqlite("a"));
        let remote = format!("{}/irma", self.relay.url);
        let card = json!({"revocation_server_url": remote, "chain": true});
        (authority, self.serve(self.ports[1], &card, &self.sqlite("i")))
    }

    fn start(&self, server: &Server, request: &Value) -> Value {
        let request = Http::new().post(&format!("{}/session", server.url)).json(request);
        self.provider.runtime.block_on(request.send()).unwrap().json().unwrap()
    }

    fn session(&self, server: &Server, wallet: &Wallet, request: &Value) -> Run {
        wallet.run(&["session", &self.start(server, request)["sessionPtr"].to_string(), "--yes"])
    }

    fn issue(&self, server: &Server, wallet: &Wallet) -> Run {
        self.session(server, wallet, &issuance(vec![card("ada")]))
    }

    fn prove(&self, server: &Server, wallet: &Wallet) -> Run {
        let mut request = disclosure(json!([[[format!("{CARD}.member")]]]));
        request["revocation"] = json!([CARD]);
        self.session(server, wallet, &request)
    }
}

fn database(kind: &str, location: &str) -> [String; 2] {
    [format!("--revocation-db-type={kind}"), format!("--revocation-db-str={location}")]
}

fn is_revoked(wallet: &Wallet) -> bool {
    wallet.run(&["update"]);
    wallet.items("list")[0]["revoked"] == true
}

/// The node that issued is gone, so another does it from the database.
fn only_the_stolen_phones_credential_is_revoked(town: &Town, database: &[String]) {
    let authority = town.chaining_authority(town.ports[0], database);
    let other = town.chaining_authority(town.ports[1], database);
    let [phone, tablet] = [(); 2].map(|()| town.provider.phone(town.schemes.path()));
    town.issue(&other, &phone.wallet).success();
    town.issue(&authority, &tablet.wallet).success();
    town.prove(&authority, &phone.wallet).success();
    drop(other);

    town.provider.revoke(&phone);
    until(|| is_revoked(&phone.wallet));
    town.prove(&authority, &phone.wallet).failure(1, &["revoked"]);
    town.prove(&authority, &tablet.wallet).success();
    assert_eq!(tablet.wallet.items("list")[0]["witnessIndex"], 1);
}

#[test]
fn chaining_works_on_sqlite() {
    let town = Town::new();
    only_the_stolen_phones_credential_is_revoked(&town, &town.sqlite("shared"));
}

#[test]
#[ignore = "needs servers named by RESCIND_TEST_POSTGRES and RESCIND_TEST_MYSQL"]
fn chaining_works_on_postgres_and_mysql() {
    sqlx::any::install_default_drivers();
    for (kind, force) in [("postgres", "WITH (FORCE)"), ("mysql", "")] {
        let town = Town::new();
        let admin = std::env::var(format!("RESCIND_TEST_{}", kind.to_uppercase())).unwrap();
        let administer = |sql: String| {
            town.provider.runtime.block_on(async {
                let mut connection = AnyConnection::connect(&admin).await.unwrap();
                sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut connection).await.unwrap();
            });
        };
        let name = format!("rescind_test_{}", rand::random::<u64>());
        administer(format!("CREATE DATABASE {name}"));
        let mut url = reqwest::Url::parse(&admin).unwrap();
        url.set_path(&name);
        only_the_stolen_phones_credential_is_revoked(&town, &database(kind, url.as_str()));
        administer(format!("DROP DATABASE {name} {force}"));
    }
}

#[test]
fn a_remote_authority_hears_of_it_despite_a_restart_and_an_outage() {
    let town = Town::new();
    let servers = town.apart();
    let [phone, tablet] = [(); 2].map(|()| town.provider.phone(town.schemes.path()));
    town.issue(&servers.1, &phone.wallet).success();
    town.issue(&servers.1, &tablet.wallet).success();
    drop(servers);

    town.provider.revoke(&phone);
    town.relay.meddle("/recall/", Meddling::NotFound);
    let (authority, issuer) = town.apart();
    until(|| issuer.log().contains("ALARM"));
    assert!(!is_revoked(&phone.wallet));
    town.issue(&issuer, &tablet.wallet).failure(1, &["takes no recall"]);

    town.relay.behave();
    until(|| is_revoked(&phone.wallet));
    town.prove(&authority, &tablet.wallet).success();

    let unsigned = Http::new().post(&format!("{}/irma/revocation/{CARD}/recall/0", authority.url));
    let unsigned = unsigned.body("application/octet-stream", *b"\xa1\x66Recall\x80").send();
    assert_eq!(town.provider.runtime.block_on(unsigned).unwrap_err().status(), Some(403));
}

#[test]
fn a_wallet_that_is_revoked_between_the_two_checks_gets_nothing() {
    let town = Town::new();
    let (_authority, issuer) = town.apart();
    let phone = town.provider.phone(town.schemes.path());
    let revoke = Meddling::Revoke(town.provider.url(), phone.code.clone());
    town.relay.meddle("/issuancerecord/", revoke);
    town.issue(&issuer, &phone.wallet).failure(1, &["is revoked"]);
    assert!(phone.wallet.items("list").is_empty());
}

#[test]
fn the_person_is_told_and_only_this_issuances_attestation_will_do() {
    let town = Town::new();
    let card_settings = json!({CARD: {"authority": true, "chain": true}});
    let mut command = crate::support::rescind();
    command.args(["server", "--listen-addr=127.0.0.1", "--schemes-update=0", "--no-auth"]);
    command.args([format!("--port={}", town.ports[0]), format!("--url={}", town.relay.url)]);
    command.arg("--schemes-path").arg(town.schemes.path()).args(town.sqlite("a"));
    command.arg(format!("--revocation-settings={card_settings}")).args(town.provider.flags());
    let server = Server::try_spawn(&mut command, town.ports[0], TempDir::new().unwrap()).unwrap();
    let wallet = town.provider.phone(town.schemes.path()).wallet;

    town.session(&server, &wallet, &issuance(vec![address("Delft")])).success();
    let mut long = card("ada");
    long["validity"] = json!(now() + 400 * DAY);
    let offer = issuance(vec![long]);
    let declined = wallet.answer(&town.start(&server, &offer), "n\n").failure(1, &["declined"]);
    assert!((declined.stdout + &declined.stderr).contains("gets an attestation of this wallet"));
    assert_eq!(town.relay.vouchers(), 0);

    town.session(&server, &wallet, &offer).success();
    let held = wallet.items("list");
    assert_eq!([&held[0]["chained"], &held[1]["chained"]], [&Value::Null, &json!(true)]);
    assert!(held[0]["expires"].as_i64().unwrap() > now() + 150 * DAY);
    let left = held[1]["expires"].as_i64().unwrap() - now();
    assert!((23 * DAY..31 * DAY).contains(&left), "{left}");

    town.relay.meddle("/commitments", Meddling::ReuseVoucher);
    town.issue(&server, &wallet).failure(1, &["wallet attestation: "]);
    town.relay.meddle("/commitments", Meddling::DropVoucher);
    town.issue(&server, &wallet).failure(1, &["sends its attestation"]);
    assert_eq!(wallet.items("list"), held);

    let plain = Wallet { schemes: town.schemes.path(), dir: TempDir::new().unwrap() };
    town.issue(&server, &plain).failure(1, &["activat"]);
}

#[test]
fn a_request_that_waits_for_pairing_says_so_too() {
    let town = Town::new();
    let server = town.chaining_authority(town.ports[0], &town.sqlite("a"));
    let wallet = town.provider.phone(town.schemes.path()).wallet;
    let package = town.start(&server, &issuance(vec![card("ada")]));
    let frontend = |route: &str, body: Value| {
        let url = format!("{}/frontend/{route}", package["sessionPtr"]["u"].as_str().unwrap());
        let token = package["frontendRequest"]["authorization"].as_str().unwrap();
        let request = Http::new().post(&url).header("authorization", token).json(&body);
        town.provider.runtime.block_on(request.send()).is_ok()
    };
    let context = "https://irma.app/ld/request/frontendoptions/v1";
    assert!(frontend("options", json!({"@context": context, "pairingMethod": "pin"})));
    std::thread::scope(|scope| {
        scope.spawn(|| wallet.run(&["session", &package.to_string(), "--yes"]).success());
        until(|| frontend("pairingcompleted", json!({})));
    });
    assert_eq!(wallet.items("list")[0]["chained"], true);
}

#[test]
fn a_silent_provider_revokes_nothing() {
    let mut town = Town::new();
    let server = town.chaining_authority(town.ports[0], &town.sqlite("a"));
    let phone = town.provider.phone(town.schemes.path());
    town.issue(&server, &phone.wallet).success();
    town.provider.kill();
    drop(server);

    let server = town.chaining_authority(town.ports[0], &town.sqlite("a"));
    until(|| server.log().contains("ALARM"));
    town.prove(&server, &phone.wallet).success();
    town.provider.revive();
    town.provider.revoke(&phone);
    until(|| is_revoked(&phone.wallet));
}

#[test]
fn settings_that_could_not_chain_stop_the_start() {
    let town = Town::new();
    let trust = town.provider.flags();
    for (card, trust, cause) in [
        (json!({"authority": true, "chain": true}), &[][..], "attestation_anchors_file"),
        (json!({"chain": true}), &trust[..], "either authority or revocation_server_url"),
        (json!({"authority": true, "chain": true, "chain_days": 7}), &trust[..], "from 8"),
        (json!({"authority": true, "chain_days": 20}), &[][..], "chain_days needs chain"),
    ] {
        let flags = [&[format!("--revocation-settings={}", json!({ CARD: card }))], trust].concat();
        let refused = Server::try_start(town.schemes.path(), town.ports[0], &flags);
        refused.err().unwrap().failure(2, &[cause]);
    }
}

#[test]
fn links_are_followed_after_chain_is_turned_off() {
    let town = Town::new();
    let (_authority, issuer) = town.apart();
    let phone = town.provider.phone(town.schemes.path());
    town.issue(&issuer, &phone.wallet).success();
    drop(issuer);

    let card = json!({CARD: {"revocation_server_url": format!("{}/irma", town.relay.url)}});
    let settings = [format!("--revocation-settings={card}"), "--no-auth".into()];
    let flags = [settings, town.provider.flags(), town.sqlite("i")].concat();
    let _issuer = Server::start(town.schemes.path(), town.ports[1], &flags);
    town.provider.revoke(&phone);
    until(|| is_revoked(&phone.wallet));
}

#[test]
fn links_that_cannot_be_revoked_hold_up_no_other() {
    let town = Town::new();
    let server = town.chaining_authority(town.ports[0], &town.sqlite("a"));
    let phone = town.provider.phone(town.schemes.path());
    town.issue(&server, &phone.wallet).success();

    sqlx::any::install_default_drivers();
    let url = format!("sqlite://{}", town.databases.path().join("a").display());
    let execute = |sql: &'static str| {
        town.provider.runtime.block_on(async {
            let mut connection = AnyConnection::connect(&url).await.unwrap();
            sqlx::raw_sql(sql).fetch_all(&mut connection).await.unwrap().len()
        })
    };
    // More than a page of unreadable links, which all sort before the real one.
    execute(
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 600) \
         INSERT INTO rescind_links (source_id, idx, subject_id, watch_until, subject) \
         SELECT source_id, idx, printf('%040d', i), watch_until, CAST('v0.' || i AS BLOB) \
         FROM rescind_links, n",
    );
    town.provider.revoke(&phone);
    until(|| is_revoked(&phone.wallet) && server.log().contains("not of version 1"));
    assert_eq!(execute("SELECT DISTINCT subject FROM rescind_links"), 600);
}
