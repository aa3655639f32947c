use miniz_oxide::deflate::compress_to_vec_zlib;
use rescind_status_list::Format;
use rescind_status_list::conformance::{Verdict, grade};
use rescind_tokens::jwt::SigningKey;
use serde_json::json;

use crate::support::{NOW, URI, base64url, forge_cwt, forge_jwt, trust};

fn broken(format: Format, token: &[u8], key: &SigningKey) -> String {
    let findings = grade(format, token, Some(&trust(key)), URI, NOW).findings;
    let failed = findings.iter().filter(|finding| finding.verdict == Verdict::Fail);
    failed.map(|finding| finding.rule.name).collect::<Vec<_>>().join(" ")
}

#[test]
fn each_fault_breaks_its_own_rule_and_hides_no_other() {
    let key = SigningKey::generate_p256().unwrap();
    let stored = base64url(compress_to_vec_zlib(&[0; 1000], 0));
    for (changes, rules) in [
        (json!({}), ""),
        (json!({ "typ": "JWT", "sub": "other", "iat": null, "ttl": null }), "typ sub iat ttl"),
        (json!({ "alg": "none", "exp": NOW }), "alg current"),
        (json!({ "alg": "ES512", "exp": null, "ttl": 0 }), "signature claims exp"),
        (json!({ "status_list": { "bits": 3, "lst": "" } }), "status-list"),
        (json!({ "status_list": { "bits": 1, "lst": "eNrj" } }), "zlib"),
        (json!({ "status_list": { "bits": 1, "lst": stored } }), "compression"),
    ] {
        assert_eq!(broken(Format::Jwt, &forge_jwt(&key, &changes), &key), rules);
    }
    assert_eq!(broken(Format::Cwt, &forge_cwt(&key, |_, _| {})[1..], &key), "tag exp ttl");
    assert_eq!(broken(Format::Jwt, b"<html>", &key), "envelope");
}
