//! SD-JWTs, attestations, DPoP, OpenID4VCI, push messages and revocation codes.

#![no_main]

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_eudi::attestation::{MaintainedStatus, Pop, VerifiedWia, VerifiedWte, Wia, Wte};
use rescind_eudi::code::Code;
use rescind_eudi::instance::{self, Call, PinStatement, State, StatusQuery};
use rescind_eudi::openid4vci::{CredentialRequest, IssuerMetadata, Proofs, ServerMetadata};
use rescind_eudi::pid::{Pid, VerifiedPid};
use rescind_eudi::sd_jwt::{Binding, SdJwt};
use rescind_eudi::{dpop, push};
use rescind_fuzz::irma::json;
use rescind_fuzz::*;
use rescind_status_list::Reference;
use rescind_tokens::jwt::{Header, SigningKey, Unverified};
use rescind_tokens::x509::{Anchors, Authority, Leaf, Signer};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

target![
    Format("presentation", || files("eudi/peers", "presentation.txt"), presentation),
    Format("disclosures", disclosure_lines, disclosures),
    Format("PID", || vec![claims_of(pid().split('~').next().unwrap())], pid_claims),
    Format("WIA", || vec![claims_of(&wia())], wia_claims),
    Format("WTE", || vec![claims_of(&wte())], wte_claims),
    Format("statement", statements, statement),
    Format("proof of a key", proofs, proof),
    Format("URL", || vec![format!("{URL}:443/a/../%7e?b#c").into()], url),
    Format("OpenID4VCI", messages, message),
    Format("push", push_messages, push_message),
    Format("code", || vec![Code::generate(&mut rng()).grouped().as_bytes().into()], code),
];

const URL: &str = "https://a.example";
const POST: dpop::Request<'_> = dpop::Request { method: "POST", url: URL, access_token: Some("a") };
const CALL: Call<'_> = Call { audience: URL, operation: "a", body: b"{}", mdvm_token: None };
const QUERY: StatusQuery<'_> = StatusQuery { backend: URL, thumbprint: "a", nonce: "n" };

static KEY: LazyLock<SigningKey> = LazyLock::new(sample_key);
static TRUSTED: LazyLock<(Anchors, Signer)> = LazyLock::new(|| {
    let authority = Authority::generate("Root", 0..2 * NOW).unwrap();
    let leaf = Leaf::signer("Leaf", 0..2 * NOW).with_uri(URL).with_host("a.example");
    (authority.anchors(), authority.issue(&leaf).unwrap())
});

/// Certificates differ from run to run, so the input is only the token's type and its claims.
fn claims_of(token: &str) -> Vec<u8> {
    let token = Unverified::parse(token).unwrap();
    let claims: Value = token.claims().unwrap();
    to_json(&(&token.header().token_type, claims))
}

fn certified(input: &[u8]) -> Option<String> {
    let (token_type, claims): (String, Value) = serde_json::from_slice(input).ok()?;
    accepted(TRUSTED.1.sign(&token_type, &claims))
}

fn presentation(bytes: &[u8]) -> Option<()> {
    static ROOT: LazyLock<Anchors> =
        LazyLock::new(|| Anchors::from_pem(&text_file("eudi/peers/root.pem")).unwrap());
    let shop = Binding { audience: "https://shop.example", nonce: "n-1" };
    let verify = |text: &str| accepted(VerifiedPid::presented(text, &ROOT, &shop, NOW));
    let pid = verify(text(bytes)?)?;
    let honest = verify(&text_file("eudi/peers/presentation.txt")).unwrap();
    assert_eq!(pid.attributes(), honest.attributes(), "a forged presentation");
    Some(())
}

fn disclosure_lines() -> Seeds {
    let lines = [r#"["s","b",1]"#, r#"["s",{"_sd":["@"]}]"#, r#"["s","a",[{"...":"@"},2]]"#];
    vec![format!("{}\n{}", lines.join("\n"), r#"{"_sd":["@"],"_sd_alg":"sha-256"}"#).into()]
}

/// Each line is a disclosure and the last is the payload. `@` is the digest of the line before.
fn disclosures(bytes: &[u8]) -> Option<()> {
    let (mut parts, mut digest) = (Vec::new(), String::new());
    for line in text(bytes)?.lines() {
        let part = BASE64URL.encode(line.replace('@', &digest));
        digest = BASE64URL.encode(Sha256::digest(&part));
        parts.push(part);
    }
    let jwt = format!("{}.{}.AA~", BASE64URL.encode(r#"{"alg":"ES256"}"#), parts.pop()?);
    let whole = parts.iter().fold(jwt, |whole, part| whole + part + "~");
    let sd_jwt = round_trip(whole.as_bytes(), textual(SdJwt::parse), SdJwt::to_string)?;
    let claims = accepted(sd_jwt.claims())?;
    for (name, value) in claims.iter().filter(|(name, _)| !name.contains('.')).take(4) {
        assert_eq!(&sd_jwt.select(&[name]).unwrap().claims().unwrap()[name], value);
    }
    Some(())
}

fn status() -> Reference {
    Reference { idx: 7, uri: URL.into() }
}

fn pid() -> String {
    let attributes = json!({ "given_name": "Erika", "nationalities": ["DE"] });
    let pid = Pid {
        issuer: URL,
        attributes: attributes.as_object().unwrap(),
        key: &KEY.jwk().unwrap(),
        status: &status(),
        issued_at: NOW,
        expires_at: NOW + 900_000,
    };
    pid.issue(&TRUSTED.1, &mut rng()).unwrap()
}

fn pid_claims(input: &[u8]) -> Option<()> {
    let pid = accepted(VerifiedPid::issued(&(certified(input)? + "~"), &TRUSTED.0, NOW))?;
    assert!(pid.expires_at() > NOW);
    Some(())
}

fn maintained() -> MaintainedStatus {
    MaintainedStatus { reference: status(), until: NOW + 9_000_000 }
}

fn wia() -> String {
    let wia = Wia {
        issuer: URL.into(),
        client_id: "a".into(),
        key: KEY.jwk().unwrap(),
        wallet_name: "Wallet".into(),
        wallet_version: "1".into(),
        wallet_link: Some(URL.into()),
        certification: URL.into(),
        status: maintained(),
        issued_at: NOW,
        expires_at: NOW + 900,
    };
    wia.sign(&TRUSTED.1).unwrap()
}

fn wia_claims(input: &[u8]) -> Option<()> {
    let wia = accepted(VerifiedWia::verify(&certified(input)?, &TRUSTED.0, NOW))?;
    assert!(wia.expires_at() > NOW);
    Some(())
}

fn wte() -> String {
    let wte = Wte {
        keys: vec![KEY.jwk().unwrap()],
        key_storage: vec!["iso_18045_high".into()],
        user_authentication: vec!["iso_18045_high".into()],
        certification: URL.into(),
        nonce: Some("n".into()),
        status: maintained(),
        issued_at: NOW,
        expires_at: NOW + 900,
    };
    wte.sign(&TRUSTED.1).unwrap()
}

fn wte_claims(input: &[u8]) -> Option<()> {
    let wte = accepted(VerifiedWte::verify(&certified(input)?, &TRUSTED.0, NOW))?;
    assert!(wte.expires_at() > NOW && !wte.keys().is_empty());
    Some(())
}

fn statements() -> Seeds {
    let (signer, key) = (&TRUSTED.1, KEY.jwk().unwrap());
    [
        instance::pin_statement(signer, "a", NOW),
        instance::device_token(signer, URL, &key, NOW, 900),
        QUERY.answer(signer, State::Active),
    ]
    .map(|token| claims_of(&token.unwrap()))
    .into()
}

fn statement(input: &[u8]) -> Option<()> {
    let (token, anchors) = (certified(input)?, &TRUSTED.0);
    let caller = CALL.verify(&CALL.sign(&KEY, "c").unwrap()).unwrap();
    let kinds = [
        accepted(PinStatement::verify(&token, "a", anchors, NOW)).map(drop),
        accepted(caller.check_device(&token, anchors, NOW)),
        accepted(QUERY.verify(&token, anchors, NOW)).map(drop),
    ];
    assert!(kinds.iter().flatten().count() <= 1, "one statement passes for another");
    kinds.into_iter().flatten().next()
}

fn proofs() -> Seeds {
    let pop = Pop { client_id: "a", audience: URL, challenge: Some("c") };
    let header = Header::typed("openid4vci-proof+jwt").with_member("key_attestation", "@");
    vec![
        unsigned(&POST.prove(&KEY, Some("n"), NOW, &mut rng()).unwrap()),
        unsigned(&pop.sign(&KEY, NOW, &mut rng()).unwrap()),
        unsigned(&CALL.sign(&KEY, "c").unwrap()),
        unsigned(&KEY.sign(&header, &json!({ "aud": URL, "iat": NOW, "nonce": "n" })).unwrap()),
    ]
}

/// `@` stands for a WTE.
fn proof(lines: &[u8]) -> Option<()> {
    static WIA: LazyLock<VerifiedWia> =
        LazyLock::new(|| VerifiedWia::verify(&wia(), &TRUSTED.0, NOW).unwrap());
    static WTE: LazyLock<String> = LazyLock::new(wte);
    let token = sign(&KEY, text(lines)?.replace('@', &WTE).as_bytes());
    let proofs: Proofs = serde_json::from_value(json!({ "jwt": [token] })).unwrap();
    let kinds = [
        accepted(POST.verify(&token, NOW)).map(drop),
        accepted(WIA.verify_pop(&token, URL, NOW)).map(drop),
        accepted(CALL.verify(&token)).map(drop),
        accepted(proofs.verify(&TRUSTED.0, URL, "a", NOW)).map(drop),
    ];
    assert!(kinds.iter().flatten().count() <= 1, "one proof passes for another");
    kinds.into_iter().flatten().next()
}

fn url(bytes: &[u8]) -> Option<()> {
    let request = dpop::Request { url: text(bytes)?, ..POST };
    let proof = accepted(request.prove(&KEY, None, NOW, &mut rng()))?;
    accepted(request.verify(&proof, NOW)).map(drop)
}

fn messages() -> Seeds {
    let proofs = Proofs::of_attestation("a".into());
    vec![
        to_json(&IssuerMetadata::of_pid_provider(URL, "ES256", 9, &["iso_18045_high".into()])),
        to_json(&ServerMetadata::of_pid_provider(URL)),
        to_json(&json!({ "credential_configuration_id": "pid", "proofs": proofs })),
    ]
}

/// Members that are not understood are kept, and a fraction need not keep its last digit.
fn message(bytes: &[u8]) -> Option<()> {
    accepted(rescind_irma::json::from_slice::<IssuerMetadata>(bytes));
    accepted(rescind_irma::json::from_slice::<ServerMetadata>(bytes));
    let request: CredentialRequest = json(bytes)?;
    assert!(request.proofs.verify(&TRUSTED.0, URL, "a", NOW).is_err());
    Some(())
}

fn receiver() -> &'static push::Receiver {
    static RECEIVER: LazyLock<push::Receiver> =
        LazyLock::new(|| push::Receiver::generate(&mut rng()));
    &RECEIVER
}

fn push_messages() -> Seeds {
    let subscription = receiver().subscription(URL);
    vec![subscription.encrypt(b"lock", &mut rng()).unwrap(), to_json(&subscription)]
}

fn push_message(bytes: &[u8]) -> Option<()> {
    if let Some(subscription) = json::<push::Subscription>(bytes) {
        accepted(subscription.encrypt(b"lock", &mut rng()));
    }
    accepted(receiver().decrypt(bytes)).map(|message| assert_eq!(message, b"lock"))
}

fn code(bytes: &[u8]) -> Option<()> {
    let code = stable(bytes, textual(Code::parse), |code| code.text().to_string())?;
    assert_eq!(Code::parse(&code.grouped()).unwrap().secret(), code.secret());
    Some(())
}
