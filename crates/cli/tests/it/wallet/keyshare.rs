//! `rescind wallet` with accounts at `rescind keyshare server`.

pub(super) mod guarded;

use std::collections::HashSet;
use std::sync::Arc;

use rescind_wallet::{AcceptAll, Consent, Decision, Notice, PinRequest, Proposal, Settings};
use serde_json::{Value, json};
use zeroize::Zeroizing;

use self::guarded::{Fault, Guarded};
use super::world::{PASSPHRASE, Wallet, address, disclosure, issuance};
use crate::support::{Run, now, run};

const PIN: &str = "12345";
const USERNAME: &str = "bank.desk.account.username";
const LOGIN: &str = "/users/verify/pin_challengeresponse";
const RESPONSE: &str = "/prove/getResponse";

impl Guarded {
    fn enrolled(&self, schemes: &[&str]) -> Wallet<'_> {
        let wallet = self.world.wallet();
        for scheme in schemes {
            with_pin(&wallet, PIN, &["enroll", scheme]).success();
        }
        wallet
    }

    fn session(&self, wallet: &Wallet, pin: &str, request: &Value) -> (Run, Value) {
        let package = self.world.start(request);
        let said = with_pin(wallet, pin, &["session", &package.to_string(), "--yes"]);
        (said, self.world.result(&package["token"]))
    }

    fn valid(&self, wallet: &Wallet, pin: &str, request: &Value) -> Value {
        let (said, result) = self.session(wallet, pin, request);
        said.success();
        assert_eq!(result["proofStatus"], "VALID");
        result
    }
}

fn with_pin(wallet: &Wallet, pin: &str, arguments: &[&str]) -> Run {
    run(wallet.command(arguments).env("RESCIND_PIN", pin))
}

fn change_pin(wallet: &Wallet, old: &str, new: &str) -> Run {
    run(wallet.command(&["change-pin"]).env("RESCIND_PIN", old).env("RESCIND_NEW_PIN", new))
}

fn pass(issuer: &str) -> Value {
    json!({"credential": format!("{issuer}.pass"), "attributes": {"name": issuer}})
}

fn username() -> Value {
    disclosure(json!([[[USERNAME]]]))
}

#[test]
fn one_session_spans_two_keyshare_servers_several_keys_and_an_open_scheme() {
    let guarded = Guarded::new(&["bank", "post"]);
    let wallet = guarded.enrolled(&["bank", "post"]);
    let issuers = ["bank.desk", "bank.branch", "post.branch", "post.desk"];
    let mut request = issuance(issuers.map(pass).into_iter().chain([address("Venlo")]).collect());
    request["disclose"] = json!([[[USERNAME]]]);
    guarded.valid(&wallet, PIN, &request);

    let names = issuers.map(|issuer| format!("{issuer}.pass.name"));
    let all = names.iter().map(String::as_str).chain(["demo.town.address.city"]);
    let mut request = disclosure(all.map(|id| json!([[id]])).collect());
    assert_eq!(guarded.valid(&wallet, PIN, &request)["disclosed"][2][0]["rawvalue"], "post.branch");
    request["@context"] = json!("https://irma.app/ld/request/signature/v2");
    request["message"] = json!("Agreed");
    guarded.valid(&wallet, PIN, &request);

    // The key of what is disclosed must not be the one that the server answers for.
    let mut request = issuance(vec![pass("bank.branch")]);
    request["disclose"] = json!([[[USERNAME]], [["post.desk.pass.name"]]]);
    assert_eq!(change_pin(&wallet, PIN, "54321").success().stdout.lines().count(), 2);
    guarded.valid(&wallet, "54321", &request);

    guarded.requests(LOGIN);
    guarded.valid(&wallet, "unused", &disclosure(json!([[["demo.town.address.city"]]])));
    assert!(guarded.requests(LOGIN).is_empty());
}

#[test]
fn enrolment_happens_whole_and_once() {
    let guarded = Guarded::new(&["bank"]);
    let wallet = guarded.world.wallet();
    with_pin(&wallet, PIN, &["enroll", "demo"]).failure(1, &["no installed scheme demo"]);
    with_pin(&wallet, "1234", &["enroll", "bank"]).failure(1, &["RESCIND_PIN", "5 to 64"]);
    assert!(guarded.requests("/client/register").is_empty());
    guarded.fail(RESPONSE, Fault::LoseAnswer, 1);
    with_pin(&wallet, "first", &["enroll", "bank"]).failure(1, &["connection failed"]);
    guarded.session(&wallet, PIN, &issuance(vec![pass("bank.desk")])).0.failure(1, &["enroll"]);

    let account = with_pin(&wallet, PIN, &["enroll", "bank", "--json"]).success().json();
    with_pin(&wallet, PIN, &["enroll", "bank"]).failure(1, &["already"]);
    let result = guarded.valid(&wallet, PIN, &username());
    assert_eq!(result["disclosed"][0][0]["rawvalue"], account["username"]);
}

#[test]
fn a_pin_from_the_environment_costs_one_try() {
    let guarded = Guarded::new(&["bank"]);
    let wallet = guarded.enrolled(&["bank"]);
    for (pin, words) in [
        ("", "5 to 64"),
        ("00000", "2 tries left"),
        ("00000", "1 try left"),
        ("00000", "try again in 60 seconds"),
        (PIN, "blocked"),
    ] {
        let (said, result) = guarded.session(&wallet, pin, &username());
        said.failure(1, &[words]);
        assert_eq!(result["status"], "CANCELLED");
    }
    assert_eq!(wallet.items("log").len(), 1);
}

/// Types these PINs, last first, and notes what it is told.
struct Typist(Vec<&'static str>, Vec<String>);

impl Consent for Typist {
    async fn decide(&mut self, proposal: &Proposal) -> Decision {
        AcceptAll.decide(proposal).await
    }

    fn notify(&mut self, _: Notice<'_>) {}

    async fn pin(&mut self, request: PinRequest<'_>) -> Option<Zeroizing<String>> {
        self.1.extend(request.refusal.map(ToString::to_string));
        self.0.pop().map(|pin| Zeroizing::new(pin.into()))
    }
}

#[test]
fn a_mistyped_pin_is_asked_again_and_a_login_lasts_until_the_server_ends_it() {
    let guarded = Guarded::new(&["bank"]);
    let wallet = guarded.enrolled(&["bank"]);
    let schemes = Arc::new(rescind_client::schemes::load(wallet.schemes).unwrap());
    let open =
        rescind_wallet::Wallet::open(wallet.dir.path(), PASSPHRASE, schemes, Settings::default());
    let (open, runtime) = (open.unwrap(), tokio::runtime::Runtime::new().unwrap());
    let session = |pins: &[&'static str]| {
        let pointer = guarded.world.start(&username())["sessionPtr"].to_string();
        let mut typist = Typist(pins.to_vec(), Vec::new());
        let pointer = serde_json::from_str(&pointer).unwrap();
        runtime.block_on(open.session(&pointer, &mut typist)).unwrap();
        assert!(typist.0.is_empty());
        typist.1
    };
    let told = session(&[PIN, "00000", "1"]);
    assert!(told[0].contains("5 to 64") && told[1].contains("2 tries left"), "{told:?}");
    session(&[]);
    change_pin(&wallet, PIN, "54321").success();
    session(&["54321"]);
}

#[test]
fn a_lost_commitment_starts_the_proof_over_three_times_at_most() {
    let guarded = Guarded::new(&["bank"]);
    let wallet = guarded.enrolled(&["bank"]);
    for (conflicts, status) in [(3, "DONE"), (4, "CANCELLED")] {
        guarded.requests(RESPONSE);
        guarded.fail(LOGIN, Fault::Answer(409, ""), 1);
        guarded.fail(RESPONSE, Fault::Answer(409, ""), conflicts);
        assert_eq!(guarded.session(&wallet, PIN, &username()).1["status"], status);
        assert_eq!(HashSet::<_>::from_iter(guarded.requests(RESPONSE)).len(), 4);
    }
}

#[test]
fn a_refusal_or_a_forgery_from_the_keyshare_server_discloses_nothing() {
    let guarded = Guarded::new(&["bank"]);
    let wallet = guarded.enrolled(&["bank"]);
    for (path, fault, words) in [
        (RESPONSE, Fault::Answer(200, "e30.e30.e30"), "did not do its part"),
        ("/prove/getCommitments", Fault::Answer(200, r#"{"c":{}}"#), "no usable commitment"),
        (
            "/users/verify_start",
            Fault::Answer(403, r#"{"error":"USER_NOT_REGISTERED"}"#),
            "restored on another device",
        ),
    ] {
        guarded.fail(path, fault, 1);
        let (said, result) = guarded.session(&wallet, PIN, &username());
        said.failure(1, &[words]);
        assert_eq!(result["status"], "CANCELLED");
    }
}

#[test]
fn a_pin_change_that_goes_astray_leaves_a_pin_that_works() {
    let guarded = Guarded::new(&["bank"]);
    let wallet = guarded.enrolled(&["bank"]);
    change_pin(&wallet, "00000", "54321").failure(1, &["2 tries left"]);
    change_pin(&wallet, PIN, "54321\r").failure(1, &["RESCIND_NEW_PIN"]);
    guarded.fail("/users/change/pin", Fault::Answer(502, ""), 1);
    change_pin(&wallet, PIN, "54321").failure(1, &["remember both"]);
    guarded.fail("/users/change/pin", Fault::LoseAnswer, 1);
    change_pin(&wallet, PIN, "54321").success();
    guarded.session(&wallet, PIN, &username()).0.failure(1, &["2 tries left"]);
    guarded.valid(&wallet, "54321", &username());
}

#[test]
fn a_keyshare_attribute_near_its_end_is_renewed_after_a_session() {
    const DAY: i64 = 24 * 60 * 60;
    let guarded = Guarded::new(&["bank"]);
    let wallet = guarded.enrolled(&["bank"]);
    let days_left = || {
        let [attribute] = &wallet.items("list")[..] else { panic!("not one credential") };
        (attribute["expires"].as_i64().unwrap() - now()) / DAY
    };
    let short_lived = json!({
        "credential": "bank.desk.account",
        "attributes": {"username": wallet.items("list")[0]["attributes"][0]["value"]},
        "validity": now() + 20 * DAY,
    });
    guarded.fail("/users/renewKeyshareAttribute", Fault::Answer(500, ""), 1);
    let (said, _) = guarded.session(&wallet, PIN, &issuance(vec![short_lived]));
    assert!(said.success().stderr.contains("due for renewal"));
    assert!(days_left() <= 20);
    guarded.valid(&wallet, PIN, &username());
    assert!(days_left() > 350);
}
