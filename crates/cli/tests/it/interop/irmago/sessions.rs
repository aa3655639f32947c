//! Sessions in which the server, the wallet or the requestor is irmago's.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use rescind_tokens::jwt::{SigningKey, VerifyingKey};
use serde_json::{Value, json};

use super::{Student, authority, irma, irmaclient};
use crate::interop::node::{Node, Process, Program};
use crate::interop::phone::Phone;
use crate::interop::stage::{
    HMAC_KEY, STUDENT, Stage, TOKEN, address, disclosure, http, issuance, student, student_check,
};
use crate::support::{now, run};

const CITY: &str = "open-demo.town.address.city";

#[test]
fn our_wallet_and_requestor_work_with_irmagos_server() {
    let Some(irma) = irma() else { return };
    let stage = Stage::new();
    let server = authority(&stage, &irma, Some(&stage.database()));
    every_kind_of_session(&stage, &server, &Program::Rescind);

    let pem = fs::read_to_string(stage.path("keys/requestor-sk.pem")).unwrap();
    let keys =
        [("hmacuser", SigningKey::hmac_base64(HMAC_KEY)), ("rsauser", SigningKey::rsa_pem(&pem))];
    for (name, key) in keys {
        let requestor = server.requestor().with_key(name, key.unwrap());
        let token = &server.open_as(&requestor, &disclosure(CITY))["token"];
        stage.runtime.block_on(requestor.cancel(token.as_str().unwrap())).unwrap();
        assert_eq!(server.result(token)["status"], "CANCELLED");
    }
}

#[test]
fn irmagos_wallet_works_with_our_server() {
    let Some(wallet) = irmaclient() else { return };
    let stage = Stage::new();
    every_kind_of_session(&stage, &authority(&stage, &Program::Rescind, None), &wallet);
}

fn every_kind_of_session(stage: &Stage, server: &Node, wallet: &Program) {
    let holder = Student { phone: Phone::new(stage, wallet), number: "s1" };
    let ballot = json!({"credential": "open-demo.school.ballot", "attributes": {"election": "A"}});
    with_pairing(server, &holder.phone, &issuance(&[student("s1"), ballot]));
    holder.passes(server);
    server.session(&holder.phone, &disclosure("open-demo.school.ballot.code"));

    let mut request = student_check();
    request["@context"] = json!("https://irma.app/ld/request/signature/v2");
    request["message"] = json!("I agree to pay € 25.");
    let signature = &server.session(&holder.phone, &request)["signature"];
    assert_eq!(signature["message"], request["message"]);
    assert!(signature["timestamp"]["Time"].is_i64(), "{signature}");

    chain(stage, server, &holder.phone);

    Student::enrol(stage, wallet, server, "s2");
    server.revoke(STUDENT, "s2");
    holder.passes(server);
    server.revoke(STUDENT, "s1");
    holder.is_revoked(server);
}

fn with_pairing(server: &Node, phone: &Phone, request: &Value) {
    let package = server.open(request);
    let frontend = |route: &str, body: Value| {
        let url = format!("{}/frontend/{route}", package["sessionPtr"]["u"].as_str().unwrap());
        let authorization = package["frontendRequest"]["authorization"].as_str().unwrap();
        server.send(http().post(url).header("authorization", authorization).body(body.to_string()))
    };
    let context = "https://irma.app/ld/request/frontendoptions/v1";
    let options = frontend("options", json!({"@context": context, "pairingMethod": "pin"}));
    let options: Value = serde_json::from_slice(&options).unwrap();
    phone.scan_and_pair(&package["sessionPtr"], |code| {
        assert_eq!(options["pairingCode"], code);
        frontend("pairingcompleted", json!({}));
    });
    assert_eq!(server.result(&package["token"])["proofStatus"], "VALID");
}

/// A disclosure that the back end answers with an issuance, and whose result is called back.
fn chain(stage: &Stage, server: &Node, phone: &Phone) {
    let back_end = &stage.back_end;
    back_end.continue_with(issuance(&[address("Zürich 東京")]));
    let request = json!({
        "request": disclosure(&format!("{STUDENT}.studentNumber")),
        "callbackUrl": format!("{}/callback", back_end.url),
        "nextSession": {"url": format!("{}/next", back_end.url)},
    });
    let first = server.session(phone, &request);
    assert_eq!(server.result(&first["nextSession"])["proofStatus"], "VALID");
    assert_eq!(
        server.session(phone, &disclosure(CITY))["disclosed"][0][0]["rawvalue"],
        "Zürich 東京"
    );

    let pem = server.send(http().get(format!("{}/publickey", server.url)));
    let key = VerifyingKey::rsa_pem(std::str::from_utf8(&pem).unwrap()).unwrap();
    for path in ["/next", "/callback/"] {
        let claims: Value = key.verify(&back_end.take(path).body, now()).unwrap().claims().unwrap();
        assert_eq!(claims["disclosed"][0][0]["rawvalue"], "s1", "{path}: {claims}");
    }
}

#[test]
fn irmagos_commands_work_with_our_server() {
    let Some(irma) = irma() else { return };
    let stage = Stage::new();
    let server = authority(&stage, &Program::Rescind, None);
    for (method, name, key) in [
        ("token", "admin", TOKEN),
        ("hmac", "hmacuser", HMAC_KEY),
        ("rsa", "rsauser", "keys/requestor-sk.pem"),
    ] {
        let holder = Student { phone: Phone::new(&stage, &Program::Rescind), number: name };
        let flags = ["-s", "schemes", "--auth-method", method, "--name", name, "--key", key];
        let session = |request: Value| {
            // Without `--server` it would start a server of its own, on every interface.
            let mut command = irma.command(&stage);
            command.args([
                "session",
                "--server",
                &server.url,
                "--disable-schemes-update",
                "--noqr",
            ]);
            command.args(flags).args(["--request", &request.to_string()]).stdout(Stdio::piped());
            let mut process = Process(command.spawn().unwrap());
            let mut lines = BufReader::new(process.0.stdout.take().unwrap()).lines();
            let pointer = serde_json::from_str(&lines.next().unwrap().unwrap()).unwrap();
            holder.phone.scan(&pointer).success();
            let printed: String = lines.map(Result::unwrap).collect();
            assert!(process.0.wait().unwrap().success(), "{printed}");
            serde_json::from_str::<Value>(&printed[printed.find('{').unwrap()..]).unwrap()
        };
        assert_eq!(session(issuance(&[student(name)]))["proofStatus"], "VALID");
        assert_eq!(session(student_check())["disclosed"][0][0]["rawvalue"], name);

        let revoke = ["issuer", "revoke", STUDENT, name, &server.url];
        run(irma.command(&stage).args(revoke).args(flags)).success();
        holder.is_revoked(&server);
        run(irma.command(&stage).args(revoke).args(flags)).failure(1, &["UNKNOWN_REVOCATION_KEY"]);
    }
}
