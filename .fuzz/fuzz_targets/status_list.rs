//! Status lists, bare and as JWT and CWT.

#![no_main]

use std::sync::LazyLock;

use rescind_fuzz::*;
use rescind_status_list::Format::{Cwt, Jwt};
use rescind_status_list::{
    Bits, Claims, Compressed, Signer, Status, StatusList, Token, Trust, conformance,
};
use rescind_tokens::jwt::SigningKey;
use rescind_tokens::x509::Chain;

target![
    Format("JSON", || lists().map(|list| list.to_json().into()).into(), json),
    Format("CBOR", || lists().map(|list| list.to_cbor()).into(), cbor),
    Format("JWT", || tokens(Jwt), |bytes| unsigned_token(Jwt, bytes)),
    Format("CWT", || tokens(Cwt), |bytes| unsigned_token(Cwt, bytes)),
    Format("signed JWT", signed_jwts, |lines| token(Jwt, sign(&KEY, lines).as_bytes()).map(drop)),
];

const URI: &str = "https://a.example/1";

static KEY: LazyLock<SigningKey> = LazyLock::new(sample_key);

fn lists() -> [Compressed; 4] {
    [Bits::One, Bits::Two, Bits::Four, Bits::Eight].map(|bits| {
        let mut list = StatusList::new(bits, 256).unwrap();
        list.set(77, Status::INVALID).unwrap();
        list.compress().with_aggregation_uri("https://a.example/all")
    })
}

fn json(bytes: &[u8]) -> Option<()> {
    inflate(&round_trip(bytes, Compressed::from_json, Compressed::to_json)?)
}

fn cbor(bytes: &[u8]) -> Option<()> {
    inflate(&round_trip(bytes, Compressed::from_cbor, Compressed::to_cbor)?)
}

fn inflate(compressed: &Compressed) -> Option<()> {
    let list = accepted(compressed.inflate())?;
    assert!(list.get(list.size()).is_err());
    assert!(list.nonzero().take(99).all(|(index, status)| list.get(index) == Ok(status)));
    if list.as_bytes().len() <= 1 << 12 {
        assert_eq!(list.compress().inflate().unwrap(), list);
    }
    Some(())
}

fn tokens(format: rescind_status_list::Format) -> Seeds {
    let claims = Claims::new(URI, NOW).with_expiry(NOW + 9).with_ttl(9).with_issuer("a");
    let chain = Chain::from_pem(&text_file("eudi/peers/root.pem")).unwrap();
    let signer = || Signer::new(sample_key()).unwrap();
    [signer().with_key_id("1"), signer().with_chain(chain.der().into())]
        .map(|signer| signer.sign(format, &claims, &lists()[1]).unwrap())
        .into()
}

fn signed_jwts() -> Seeds {
    tokens(Jwt).iter().map(|token| unsigned(text(token).unwrap())).collect()
}

/// The fuzzer cannot sign, so whatever is accepted holds the list of the seeds.
fn unsigned_token(format: rescind_status_list::Format, bytes: &[u8]) -> Option<()> {
    token(format, bytes).map(|list| assert_eq!(list, lists()[1].inflate().unwrap()))
}

fn token(format: rescind_status_list::Format, bytes: &[u8]) -> Option<StatusList> {
    let trust = Trust::Key(KEY.verifying_key().clone());
    conformance::grade(format, bytes, Some(&trust), URI, NOW);
    let verified = accepted(accepted(Token::parse(format, bytes))?.verify(&trust, URI, NOW))?;
    assert_eq!(verified.claims().uri, URI);
    assert!(verified.claims().expires_at.is_none_or(|expiry| expiry > NOW));
    Some(verified.list().clone())
}
