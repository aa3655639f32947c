//! irmago's own programs, if `RESCIND_TEST_IRMA` and `RESCIND_TEST_IRMACLIENT` name them.
//! docs/compatibility.md says what they must be. irmago as an authority needs PostgreSQL.

mod keyshare;
mod revocation;
mod sessions;

use serde_json::json;

use super::node::{Node, Program, settings_as};
use super::phone::Phone;
use super::stage::{Stage, issuance, student, student_check};

fn irma() -> Option<Program> {
    Program::named_by("RESCIND_TEST_IRMA")
}

fn irmaclient() -> Option<Program> {
    Program::named_by("RESCIND_TEST_IRMACLIENT")
}

fn authority<'a>(stage: &'a Stage, program: &Program, database: Option<&str>) -> Node<'a> {
    let settings = settings_as(&json!({"authority": true}), stage.authority_port, database);
    Node::start(stage, program, settings)
}

/// A wallet with one revocable credential.
struct Student<'a> {
    phone: Phone<'a>,
    number: &'static str,
}

impl<'a> Student<'a> {
    fn enrol(stage: &'a Stage, wallet: &Program, issuer: &Node, number: &'static str) -> Self {
        let phone = Phone::new(stage, wallet);
        issuer.session(&phone, &issuance(&[student(number)]));
        Self { phone, number }
    }

    #[track_caller]
    fn passes(&self, verifier: &Node) {
        let result = verifier.session(&self.phone, &student_check());
        let attribute = &result["disclosed"][0][0];
        assert_eq!(attribute["rawvalue"], self.number, "{result}");
        assert_eq!(attribute["notrevoked"], true, "{result}");
        assert!(attribute["notrevokedbefore"].is_null(), "{result}");
    }

    /// The wallet learns that it is revoked, and gives up.
    #[track_caller]
    fn is_revoked(&self, verifier: &Node) {
        let package = verifier.open(&student_check());
        let said = self.phone.scan(&package["sessionPtr"]);
        let knows = said.stdout.contains(r#""revoked":true"#) || said.stderr.contains("revoked");
        assert!(said.status != 0 && knows, "{said:#?}");
        assert_eq!(verifier.result(&package["token"])["status"], "CANCELLED");
    }
}
