//! Settings with which the server will not start.

use crate::support::*;

#[tokio::test]
async fn a_refusal_names_the_setting_and_the_cause() {
    let empty = tempfile::TempDir::new().unwrap();
    let no_keys = [("privkeys", ""), ("revocation_settings", "")];
    let cases: &[(&[(&str, &str)], &str)] = &[
        (&[("prot", "1")], "prot: no such setting"),
        (&[("port", "65536")], "port: 65536 is not between 0 and 65535"),
        (&[("no_auth", "maybe")], "no_auth: \"maybe\" is neither true nor false"),
        (&[("api_prefix", "/{a}")], "api_prefix: "),
        (&[("disclose_perms", "open-demo.*.person.*")], "a star only as the last part"),
        (&[("sign_perms", "open-demo.town.person.nosuch")], "sign_perms: no scheme has"),
        (&[no_keys[0], no_keys[1], ("issue_perms", PERSON)], "no private key of open-demo.town"),
        (&[no_keys[0], no_keys[1], ("no_auth", "false")], "there are no requestors"),
        (&[no_keys[0], ("schemes_path", empty.path().to_str().unwrap())], "no scheme"),
        (&[("revocation_settings", "[]")], "revocation_settings: not a JSON object"),
        (&[("revocation_settings", r#"{"a.b.c": {"authority": 1}}"#)], "a.b.c.authority"),
        (&[("production", "true"), ("url", "http://irma.example")], "is not https"),
    ];
    for (changes, expected) in cases {
        let message = TestServer::try_with(changes).await.err().unwrap().to_string();
        assert!(message.contains(expected), "{changes:?} gave: {message}");
    }
}

#[tokio::test]
async fn production_drops_dev_mode_and_the_permission_to_issue() {
    let changes =
        [("production", "true"), ("no_auth", "true"), ("no_tls", "true"), ("revoke_perms", "")];
    let server = TestServer::with(&changes).await;
    server.post("/session", &issuance_of(address())).await.refused(403, "UNAUTHORIZED");
    let greeting = server.session(&disclosure_of(CITY)).await.connect("wallet").await.ok();
    assert_eq!(greeting["request"].get("devMode"), None);
}
