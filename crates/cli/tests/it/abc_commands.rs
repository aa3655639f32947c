//! `rescind abc`, from keys to revocation, on the documents of `testdata/abc/club`.

use std::fs;
use std::io::{Seek, Write};
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use rescind_abc::language::SystemParameters;
use rescind_abc::{
    Inspector, Issuer, IssuerSetup, Locations, RevocationAuthority, SafePrimes, Technology,
};
use rescind_server::abc::SqlStorage;
use tempfile::TempDir;

use crate::support::{Run, Server, copy_folder, free_port, now, rescind, run, testdata};

const TOKEN: &str = "a-token-of-twenty-characters";
const TRUSTED: &str = "system.xml card.xml ra.xml issuer.xml barred.xml judge.xml";
const ALICE: &str = "issuance.xml --subject alice --once-per-pseudonym #member \
                     --set urn:club:name=Alice --set urn:club:born=2001-02-03";

struct Club {
    folder: TempDir,
    port: u16,
}

fn primes(pair: usize) -> SafePrimes {
    let text = fs::read_to_string(testdata("abc/safe-primes.txt")).unwrap();
    let bytes = |line: usize| -> Vec<u8> {
        let digits = text.lines().nth(line).unwrap();
        let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
        (0..digits.len()).step_by(2).map(byte).collect()
    };
    SafePrimes::from_be_bytes(&bytes(2 * pair), &bytes(2 * pair + 1)).unwrap()
}

impl Club {
    fn empty() -> Self {
        let folder = TempDir::new().unwrap();
        copy_folder(&testdata("abc/club"), folder.path());
        Self { folder, port: free_port() }
    }

    /// The keys that need primes are made from stored ones, and the others by the command.
    fn with(technology: Technology) -> Self {
        let (club, rng) = (Self::empty(), &mut rand::rng());
        let storage =
            |name| Arc::new(SqlStorage::sqlite(club.path(name).to_str().unwrap()).unwrap());
        let url = format!("http://127.0.0.1:{}", club.port);
        club.abc("keygen system --uid urn:club:system -o system.xml").success();
        let authority = "keygen authority --db club.sqlite --mechanism";
        club.abc(&format!(
            "{authority} list --uid urn:club:barred --url {url}/barred -o barred.xml"
        ))
        .success();
        if technology == Technology::UProve {
            club.abc(&format!("{authority} designated-verifier --uid urn:club:ra --url {url}/ra"))
                .success();
            club.abc(
                "keygen issuer --db club.sqlite --uid urn:club:issuer --system system.xml \
                 --technology uprove --attributes 3 --authority urn:club:ra",
            )
            .success();
        } else {
            let system = SystemParameters::from_xml(&fs::read(club.path("system.xml")).unwrap());
            let setup = IssuerSetup::new("urn:club:issuer", &system.unwrap(), technology, 3);
            let (setup, at) = (setup.revocation_authority("urn:club:ra"), Locations::under(&url));
            Issuer::new(storage("club.sqlite"))
                .generate_parameters_from(&setup, primes(0), rng)
                .unwrap();
            let authority = RevocationAuthority::new(storage("club.sqlite"));
            authority.generate_parameters_from("urn:club:ra", primes(3), &at, now(), rng).unwrap();
        }
        let judge = Inspector::new(storage("judge.sqlite"));
        let key = judge.generate_parameters_from("urn:club:judge", primes(5), rng).unwrap();
        fs::write(club.path("judge.xml"), key.to_xml()).unwrap();
        club.abc("export --db club.sqlite urn:club:ra -o ra.xml").success();
        club.abc("export --db club.sqlite urn:club:issuer -o issuer.xml").success();
        club.abc(&format!("import --db club.sqlite {TRUSTED}")).success();
        club.abc(&format!("import --db judge.sqlite {TRUSTED}")).success();
        club.abc(&format!("import --wallet alice {TRUSTED}")).success();
        club
    }

    fn path(&self, name: impl AsRef<Path>) -> std::path::PathBuf {
        self.folder.path().join(name)
    }

    fn command(&self, line: &str) -> Command {
        let mut command = rescind();
        command.arg("abc").args(line.split_whitespace()).current_dir(&self.folder);
        command.env("RESCIND_PASSPHRASE", "sample").env("LC_ALL", "C");
        command.env("RESCIND_ABC_ISSUER_ADMIN_TOKEN", TOKEN);
        command
    }

    fn abc(&self, line: &str) -> Run {
        run(&mut self.command(line))
    }

    fn typing(&self, line: &str, answers: &str) -> Run {
        let mut input = tempfile::tempfile().unwrap();
        input.write_all(answers.as_bytes()).and_then(|()| input.rewind()).unwrap();
        run(self.command(line).stdin(input))
    }

    fn serve(&self) -> Server {
        let port = self.port;
        let mut command = self.command(&format!(
            "serve --roles authority,issuer --db-str club.sqlite --listen-addr 127.0.0.1 \
             --port {port} --url http://127.0.0.1:{port}"
        ));
        Server::try_spawn(&mut command, port, TempDir::new().unwrap()).unwrap()
    }

    fn request(&self) {
        self.abc("request --db club.sqlite policy.xml -o request.xml").success();
    }

    fn verify(&self) -> Run {
        self.abc("verify --db club.sqlite --request request.xml token.xml --json")
    }
}

#[test]
fn an_idemix_card_is_offered_shown_inspected_and_revoked() {
    let club = Club::with(Technology::Idemix);
    let server = club.serve();
    club.request();
    let missing = club.abc("select --wallet alice request.xml --json").failure(1, &["Club card"]);
    assert!(missing.json()["missing"][0].is_string());

    club.abc(&format!("offer --url {} {ALICE} -o invitation.json", server.url)).success();
    let card = club.typing("receive --wallet alice invitation.json --json", "y\n").success().json();
    assert_eq!(card["attributes"]["urn:club:name"], "Alice");
    let ways = club.abc("select --wallet alice request.xml --json --language de").success().json();
    assert_eq!(ways["ways"][1]["credentials"][0]["name"], "Vereinsausweis");

    let present = "present --wallet alice request.xml -o token.xml";
    club.typing(present, "1\n\n").failure(1, &["declined", "Damage to the club house"]);
    assert!(!club.path("token.xml").exists());
    club.typing(present, "7\n1\ny\n").success();
    assert!(!fs::read_to_string(club.path("token.xml")).unwrap().contains("Alice"));
    let verdict = club.verify().success().json();
    assert_eq!(verdict["credentials"][0]["inspectable"][0]["inspector"], "urn:club:judge");
    assert_eq!(club.verify().failure(1, &["token.xml", "nonce"]).json()["valid"], false);

    let kept = format!("token --db club.sqlite {}", verdict["id"].as_str().unwrap());
    assert_eq!(
        club.abc(&kept).success().stdout,
        fs::read_to_string(club.path("token.xml")).unwrap()
    );
    club.abc(&format!("{kept} --delete")).success();
    club.abc(&kept).failure(1, &["unknown token"]);

    let inspect = "inspect --alias #card --attribute urn:club:name token.xml --json --db";
    assert_eq!(club.abc(&format!("{inspect} judge.sqlite")).success().json()["value"], "Alice");
    club.abc(&format!("{inspect} club.sqlite")).failure(1, &["urn:club:judge"]);

    let issued = club.abc("list --db club.sqlite --subject alice --json").success().json();
    let handle = issued["issued"][0]["revocation_handle"].as_str().unwrap();
    club.abc(&format!("revoke --db club.sqlite --authority urn:club:ra --handle {handle}"))
        .success();
    let update = club.abc("update --wallet alice --json").failure(1, &[]).json();
    assert_eq!(update["revoked"][0], card["uid"]);
    assert!(club.abc("list --wallet alice").success().stdout.contains("(revoked)"));
}

#[test]
fn uprove_tokens_are_spent_once_by_two_processes_and_a_name_is_barred() {
    let club = Club::with(Technology::UProve);
    let issue = format!("issue --db club.sqlite --wallet alice {ALICE} --tokens 3 --yes");
    club.abc(&issue).success();
    club.abc(&issue).failure(1, &["already been issued"]);
    club.request();
    let present = "present --wallet alice request.xml --way";
    club.abc(&format!("{present} 2")).failure(1, &["revocation authority"]);

    let _server = club.serve();
    club.abc(&format!("{present} 2 -o absent/token.xml")).failure(2, &["absent/token.xml"]);
    club.abc(&format!("{present} 1 --inspector urn:other"))
        .failure(1, &["only for urn:club:judge"]);
    std::thread::scope(|scope| {
        scope.spawn(|| club.abc(&format!("{present} 1 -o anonymous.xml")).success());
        scope.spawn(|| club.abc(&format!("{present} 2 -o token.xml")).success());
    });
    let held = club.abc("list --wallet alice --json").success().json();
    assert_eq!(held["credentials"][0]["tokens_left"], 1);
    let verdict = club.verify().success().json();
    assert_eq!(verdict["credentials"][0]["attributes"]["urn:club:name"], "Alice");

    let inspect = "inspect --db judge.sqlite --alias #card --attribute urn:club:name anonymous.xml";
    let found = club.abc(&format!("{inspect} --json")).success().json();
    let revoke = "revoke --db club.sqlite --authority urn:club:barred --json";
    let encoded =
        format!("{revoke} --encoded urn:club:name={}", found["encoded"].as_str().unwrap());
    let barred = club.abc(&encoded).success().json();
    assert_eq!(
        club.abc(&format!("{revoke} --attribute urn:club:name=Alice")).success().json(),
        barred
    );
    let published = club.abc("publish --db club.sqlite --authority urn:club:barred").success();
    assert!(published.stdout.contains(barred["information"].as_str().unwrap()));
    club.request();
    club.abc(&format!("{present} 2")).failure(1, &["urn:club:barred"]);
}

#[test]
fn mistakes_are_named_and_make_nothing() {
    let club = Club::empty();
    fs::write(club.path("broken.xml"), "<a>\n<b></a>").unwrap();
    #[rustfmt::skip]
    let cases = [
        ("list", 2, "--db or --wallet"),
        ("list --db new", 2, "no database at new"),
        ("update --wallet new", 2, "no wallet at new"),
        ("import --db new absent.xml", 2, "absent.xml"),
        ("import --db new card.xml broken.xml", 1, "broken.xml: line 2"),
        ("import --wallet new policy.xml", 1, "cannot be imported"),
        ("list --db card.xml", 2, "card.xml"),
        ("keygen system --uid urn:a --security-level 256", 1, "112"),
        ("keygen inspector --db new --uid urn:a -o absent/a.xml", 2, "absent/a.xml"),
        ("keygen authority --db new --uid urn:a --mechanism list --url ftp://localhost", 2, "https"),
        ("revoke --db new --authority urn:a", 2, "--handle"),
        ("receive --wallet new card.xml", 1, "card.xml"),
    ];
    for (line, status, cause) in cases {
        club.abc(line).failure(status, &[cause]);
        assert!(!club.path("new").exists(), "{line}");
    }
}

/// The samples hold the keys of a club, and its member's wallet with an Idemix card.
#[test]
fn the_first_stored_formats_still_work() {
    let club = Club::empty();
    fs::write(club.path("club.sqlite"), fs::read(testdata("store/abc-v1.sqlite")).unwrap())
        .unwrap();
    copy_folder(&testdata("wallet/abc-v1"), &club.path("alice"));
    let issued = club.abc("list --db club.sqlite --json").success().json();
    let handle = issued["issued"][0]["revocation_handle"].as_str().unwrap();
    let held = club.abc("list --wallet alice --json").success().json();
    assert_eq!(held["credentials"][0]["attributes"]["urn:club:name"], "Alice");

    // Her key gives the pseudonym that the issuer remembers, and the issuer's key still signs.
    let issue = |terms| club.abc(&format!("issue --db club.sqlite --wallet alice {terms} --yes"));
    issue(ALICE.to_owned()).failure(1, &["already been issued"]);
    issue(ALICE.replace("--once-per-pseudonym #member", "")).success();
    let inspect =
        "inspect --db club.sqlite --alias #card --attribute urn:club:name alice/token.xml";
    assert!(club.abc(inspect).success().stdout.contains("Alice"));
    club.abc(&format!("revoke --db club.sqlite --authority urn:club:ra --handle {handle}"))
        .success();
}
