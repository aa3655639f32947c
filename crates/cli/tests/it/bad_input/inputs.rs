//! Bodies that no route may accept.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;

const JSON: &str = "application/json";
/// Just few enough values to reach a parser.
const MANY: usize = 99_000;

pub(super) const QUERY_NAMES: [&str; 8] =
    ["after", "authority", "code", "from", "request_uri", "since", "until", "version"];

pub(super) struct Input {
    pub(super) name: &'static str,
    pub(super) media_type: &'static str,
    pub(super) body: Vec<u8>,
}

impl Input {
    pub(super) fn is_large(&self) -> bool {
        self.body.len() > 150_000
    }
}

/// None is longer than `most`.
pub(super) fn all(most: usize) -> Vec<Input> {
    let room = most - 200;
    let list = |item: &str, count| format!("[{}{item}]", format!("{item},").repeat(count));
    let disclosing = |list| {
        let context = "https://irma.app/ld/request/disclosure/v2";
        format!(r#"{{"@context":"{context}","disclose":{list}}}"#)
    };
    let jwt = |claims: String| {
        let header = r#"{"alg":"HS256","kid":"shop"}"#;
        [header, &claims, "signature"].map(|part| BASE64URL.encode(part)).join(".")
    };
    let entities: String = (1..10)
        .map(|n| format!(r#"<!ENTITY e{n} "{}">"#, format!("&e{};", n - 1).repeat(10)))
        .collect();
    let texts = [
        ("nothing", JSON, String::new()),
        ("cut JSON", JSON, r#"{"a": ["#.into()),
        ("nested lists", JSON, "[".repeat(20_000)),
        ("nested objects", JSON, r#"{"a":"#.repeat(10_000)),
        ("a huge number", JSON, format!(r#"{{"count":{}}}"#, "9".repeat(50_000))),
        ("one long string", JSON, format!(r#""{}""#, "a".repeat(room))),
        ("too many values", JSON, disclosing(list("[[]]", room / 5))),
        ("many small objects", JSON, disclosing(list(r#"{"":0}"#, MANY / 2))),
        ("many small lists", JSON, disclosing(list(r#"[["a.b.c.d"]]"#, MANY / 3))),
        ("a nested JWT", "text/plain", jwt("[".repeat(20_000))),
        ("a JWT of values", "text/plain", jwt(format!(r#"{{"aud":{}}}"#, list("0", room / 3)))),
        ("nested XML", "application/xml", "<a>".repeat(20_000)),
        ("many elements", "application/xml", format!("<a>{}</a>", "<b/>".repeat(MANY))),
        (
            "entities",
            "application/xml",
            format!(r#"<!DOCTYPE a [<!ENTITY e0 "a">{entities}]><a>&e9;</a>"#),
        ),
        ("many fields", "application/x-www-form-urlencoded", "a=%ff&".repeat(20_000)),
    ];
    let binary = [
        ("UTF-16", JSON, b"\xff\xfe{\0}\0".to_vec()),
        ("nested CBOR", "application/octet-stream", vec![0x81; 4000]),
        (
            "CBOR of 2^63 bytes",
            "application/octet-stream",
            [&[0x5b, 0x7f][..], &[0xff; 7]].concat(),
        ),
    ];
    let texts = texts.map(|(name, media_type, body)| (name, media_type, body.into_bytes()));
    let all = texts.into_iter().chain(binary);
    all.map(|(name, media_type, body)| Input { name, media_type, body }).collect()
}
