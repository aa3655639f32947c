//! PIDs: a peer's, our own, and those of dishonest issuers and presenters.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_eudi::TokenError;
use rescind_eudi::pid::{Pid, VerifiedPid};
use rescind_eudi::sd_jwt::{Binding, SdJwt};
use rescind_tokens::jwt::SigningKey;
use rescind_tokens::x509::{Anchors, Signer};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::forge::{DAY, NOW, altered, claims, entry, key, refused, trusted};

const SHOP: Binding<'_> = Binding { audience: "https://shop.example", nonce: "n-1" };

fn testdata(name: &str) -> String {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../../testdata/eudi");
    std::fs::read_to_string(format!("{folder}/{name}")).unwrap()
}

fn person() -> Value {
    json!({
        "given_name": "Zoë",
        "family_name": "Mustermann",
        "address": { "locality": "Köln", "country": "DE" },
        "nationalities": ["DE", "NL"],
    })
}

struct Parties {
    signer: Signer,
    anchors: Anchors,
    holder: SigningKey,
}

impl Parties {
    fn new() -> Self {
        let (signer, anchors) = trusted();
        Self { signer, anchors, holder: key() }
    }

    fn issue(&self, attributes: &Value, expires_at: i64) -> Result<String, TokenError> {
        let pid = Pid {
            issuer: "https://pid.example",
            attributes: attributes.as_object().unwrap(),
            key: &self.holder.jwk().unwrap(),
            status: &entry(),
            issued_at: NOW,
            expires_at,
        };
        pid.issue(&self.signer, &mut rand::rng())
    }

    fn pid(&self) -> SdJwt {
        SdJwt::parse(&self.issue(&person(), NOW + 9 * DAY).unwrap()).unwrap()
    }

    fn verify(&self, presentation: &str) -> Result<Value, TokenError> {
        let pid = VerifiedPid::presented(presentation, &self.anchors, &SHOP, NOW)?;
        Ok(pid.attributes().clone().into())
    }

    fn present(&self, text: &str) -> Result<Value, TokenError> {
        self.verify(&SdJwt::parse(text)?.bind(&self.holder, &SHOP, NOW)?)
    }

    /// Presents these disclosures under a well-signed JWT with these changes.
    fn present_altered(&self, changes: &Value, disclosures: &[&str]) -> Result<Value, TokenError> {
        let jwt = altered(jwt(&self.pid().to_string()), self.signer.key(), changes);
        self.present(&[&[&*jwt], disclosures, &[""]].concat().join("~"))
    }
}

fn jwt(text: &str) -> &str {
    text.split('~').next().unwrap()
}

/// A disclosure and its digest.
fn disclosure(contents: Value) -> (String, String) {
    let text = BASE64URL.encode(contents.to_string());
    let digest = BASE64URL.encode(Sha256::digest(&text));
    (text, digest)
}

#[test]
fn a_presentation_by_sd_jwt_js_holds() {
    let anchors = Anchors::from_pem(&testdata("peers/root.pem")).unwrap();
    let now = testdata("peers/made-at.txt").trim().parse().unwrap();
    let pid =
        VerifiedPid::presented(&testdata("peers/presentation.txt"), &anchors, &SHOP, now).unwrap();
    assert_eq!(
        json!(pid.attributes()),
        json!({ "given_name": "Zoë", "address": { "locality": "Köln" }, "nationalities": ["NL"] })
    );
    assert_eq!(pid.status().idx, 7);
}

#[test]
fn the_disclosures_of_rfc_9901_fill_their_digests() {
    let digests = json!({
        "_sd": ["X9yH0Ajrdm1Oij4tWso9UzzKJvPoDxwmuEcO3XAdRC0", "jsu9yVulwQQlhFlM_3JlzMaSFzglhQG0DpfayQwLUK4"],
    });
    let disclosures = [
        "WyJfMjZiYzRMVC1hYzZxMktJNmNCVzVlcyIsICJmYW1pbHlfbmFtZSIsICJNw7ZiaXVzIl0",
        "WyIyR0xDNDJzS1F2ZUNmR2ZyeU5STjl3IiwgImdpdmVuX25hbWUiLCAiSm9obiJd",
    ];
    let shown = Parties::new().present_altered(&digests, &disclosures).unwrap();
    assert_eq!(shown, json!({ "family_name": "Möbius", "given_name": "John" }));
}

#[test]
fn the_holder_shows_just_what_it_selects() {
    let parties = Parties::new();
    let pid = parties.pid();
    let show = |paths: &[&str]| parties.present(&pid.select(paths)?.to_string());
    assert_eq!(parties.present(&pid.to_string()).unwrap(), person());
    assert_eq!(show(&[]).unwrap(), json!({}));
    assert_eq!(show(&["address"]).unwrap(), json!({ "address": person()["address"] }));
    assert_eq!(
        show(&["address.locality", "nationalities.1"]).unwrap(),
        json!({ "address": { "locality": "Köln" }, "nationalities": ["NL"] })
    );
    refused(show(&["address.street"]), "no claim \"address.street\"");
}

#[test]
fn two_pids_share_no_salt_and_no_exact_time() {
    let parties = Parties::new();
    let [first, second] = [(); 2].map(|()| parties.pid().to_string());
    assert!(first.split_terminator('~').all(|part| !second.contains(part)));
    let signed = claims(jwt(&first));
    assert_eq!([&signed["iat"], &signed["exp"]], [20_000 * DAY, 20_009 * DAY]);
    assert!(signed["_sd"].as_array().unwrap().is_sorted_by_key(Value::as_str));

    refused(parties.issue(&person(), NOW + 600), "rounded down");
    for attributes in [json!({ "status": 1 }), json!({ "a": [{ "_sd": [] }] })] {
        refused(parties.issue(&attributes, NOW + DAY), "cannot be named");
    }
}

#[test]
fn a_dishonest_presenter_is_refused() {
    let parties = Parties::new();
    let pid = parties.pid();
    let name = pid.select(&["given_name"]).unwrap();
    let presentation = name.bind(&parties.holder, &SHOP, NOW).unwrap();
    let binding = presentation.rsplit('~').next().unwrap();

    refused(parties.verify(&name.to_string()), "no key binding");
    refused(
        parties.verify(&name.bind(&key(), &SHOP, NOW).unwrap()),
        "key binding: the JWT's signature",
    );
    for other in [&pid, &pid.select(&[]).unwrap(), &parties.pid()] {
        refused(parties.verify(&format!("{other}{binding}")), "`sd_hash`");
    }
    for (changes, cause) in [
        (json!({ "typ": "JWT" }), "`typ`"),
        (json!({ "aud": "https://other.example" }), "`aud`"),
        (json!({ "nonce": "n-2" }), "`nonce`"),
        (json!({ "sd_hash": null }), "`sd_hash`"),
        (json!({ "iat": null }), "`iat`"),
        (json!({ "iat": NOW - 301 }), "seconds old"),
        (json!({ "iat": NOW + 61 }), "future"),
    ] {
        refused(
            parties.verify(&format!("{name}{}", altered(binding, &parties.holder, &changes))),
            cause,
        );
    }
    let unsigned = format!(
        "{}.{}.",
        BASE64URL.encode(r#"{"alg":"none","typ":"kb+jwt"}"#),
        binding.split('.').nth(1).unwrap()
    );
    refused(parties.verify(&format!("{name}{unsigned}")), "not signed with ES256");

    let text = name.to_string();
    let own = text.split('~').nth(1).unwrap();
    let (invented, _) = disclosure(json!(["salt", "age_over_18", true]));
    refused(parties.present(&format!("{text}{own}~")), "given twice");
    refused(parties.present(&format!("{text}{invented}~")), "not one that the issuer signed");
    refused(parties.present(&format!("{text}~")), "not one that the issuer signed");
    refused(
        parties.present(&format!("{}~", altered(jwt(&text), &parties.holder, &json!({})))),
        "signature",
    );
    refused(VerifiedPid::presented(&presentation, &trusted().1, &SHOP, NOW), "trust anchor");
    refused(VerifiedPid::issued(&presentation, &parties.anchors, NOW), "does not end in `~`");
    refused(parties.verify(&"~".repeat(300_000)), "longer than");
}

#[test]
fn a_well_signed_credential_that_breaks_a_rule_is_refused() {
    let parties = Parties::new();
    for (changes, cause) in [
        (json!({ "typ": "statuslist+jwt" }), "`typ`"),
        (json!({ "vct": "urn:example:library-card" }), "`vct`"),
        (json!({ "exp": NOW }), "expired"),
        (json!({ "exp": null }), "`exp`"),
        (json!({ "nbf": NOW + DAY }), "future"),
        (json!({ "aud": ["https://other.example"] }), "`aud`"),
        (json!({ "status": null }), "`status`"),
        (json!({ "status": { "status_list": { "idx": -1, "uri": "u" } } }), "idx"),
        (json!({ "cnf": null }), "`cnf`"),
        (json!({ "_sd_alg": "sha-1" }), "`_sd_alg`"),
        (json!({ "_sd": "digest" }), "not an array"),
        (json!({ "_sd": [1] }), "not a string"),
        (json!({ "_sd": ["withheld"], "a": [{ "...": "withheld" }] }), "occurs twice"),
        (json!({ "a": [{ "...": "digest", "b": 1 }] }), "reserved name"),
    ] {
        refused(parties.present_altered(&changes, &[]), cause);
    }
    for (contents, cause) in [
        (json!(["salt", "_sd", []]), "reserved name"),
        (json!(["salt", "...", 1]), "reserved name"),
        (json!(["salt", "iat", 1]), "already there"),
        (json!(["salt", "nbf", 2 * NOW]), "decides validity"),
        (json!(["salt", "value"]), "has no name"),
        (json!([1, "name", 1]), "is not [salt"),
        (json!(["salt", "name", 1, 2]), "is not [salt"),
    ] {
        let (text, digest) = disclosure(contents);
        refused(parties.present_altered(&json!({ "_sd": [digest] }), &[&text]), cause);
    }
    let (text, digest) = disclosure(json!(["salt", "name", 1]));
    refused(parties.present_altered(&json!({ "a": [{ "...": digest }] }), &[&text]), "has a name");

    let (mut texts, mut inner) = (Vec::new(), json!({}));
    for _ in 0..1000 {
        let (text, digest) = disclosure(json!(["salt", "a", inner]));
        texts.push(text);
        inner = json!({ "_sd": [digest] });
    }
    let texts: Vec<_> = texts.iter().map(String::as_str).collect();
    refused(parties.present_altered(&inner, &texts), "32 deep");
}

#[test]
fn the_presentation_of_rfc_9901_has_the_published_claims_and_hash() {
    let text = testdata("peers/rfc9901-presentation.txt");
    let (sd_jwt, published) = text.split_at(text.rfind('~').unwrap() + 1);
    let sd_jwt = SdJwt::parse(sd_jwt).unwrap();
    let shown = sd_jwt.claims().unwrap();
    let names = [
        "address",
        "cnf",
        "exp",
        "family_name",
        "given_name",
        "iat",
        "iss",
        "nationalities",
        "sub",
    ];
    assert!(shown.len() == names.len() && names.iter().all(|name| shown.contains_key(*name)));
    assert_eq!(shown["nationalities"], json!(["US"]));
    assert_eq!(shown["address"]["locality"], "Anytown");

    let verifier = Binding { audience: "https://verifier.example.org", nonce: "1234567890" };
    let ours = sd_jwt.bind(&key(), &verifier, 1_748_537_243).unwrap();
    assert_eq!(claims(ours.rsplit('~').next().unwrap()), claims(published));
}
