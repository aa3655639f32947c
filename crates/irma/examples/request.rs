//! Reads a session request as a requestor posts it, and adds a demand for non-revocation.
//!
//! `cargo run -p rescind-irma --example request`

use rescind_irma::json;
use rescind_irma::request::SessionRequest;

const POSTED: &str = r#"{
    "@context": "https://irma.app/ld/request/disclosure/v2",
    "disclose": [[["example.club.member.name"], ["example.club.guest.name"]]]
}"#;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let request: SessionRequest = json::from_str(POSTED)?;
    for credential_type in request.disclosed_types() {
        println!("a credential of {credential_type} would do");
    }

    let request = request.not_revoked("example.club.member".parse()?);
    println!("{}", serde_json::to_string_pretty(&request)?);

    let refusal = json::from_str::<SessionRequest>(&POSTED.replace("disclosure", "other")).err();
    println!("of an unknown kind: {}", refusal.ok_or("it was accepted")?);
    Ok(())
}
