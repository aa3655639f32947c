//! The Privacy-ABC language: documents and attribute values.

#![no_main]

use std::sync::LazyLock;

use rescind_abc::explain::Explanation;
use rescind_abc::language::{CredentialSpecification, Document, Encoding};
use rescind_abc::value::Value;
use rescind_fuzz::*;

target![Format("document", documents, document), Format("value", values, value)];

static SPECIFICATIONS: LazyLock<Vec<CredentialSpecification>> = LazyLock::new(|| {
    files("abc", ".xml").iter().flat_map(|xml| CredentialSpecification::from_xml(xml)).collect()
});

/// The samples, and the documents among the records of all five roles.
fn documents() -> Seeds {
    fn collect(record: &serde_json::Value, found: &mut Seeds) {
        match record {
            serde_json::Value::Object(members) => members.values().for_each(|v| collect(v, found)),
            serde_json::Value::Array(items) => items.iter().for_each(|v| collect(v, found)),
            serde_json::Value::String(text) if text.starts_with('<') && text.len() < 1 << 13 => {
                found.push(text.as_bytes().into());
            }
            _ => {}
        }
    }
    let mut found = files("abc", ".xml");
    collect(&serde_json::from_slice(&file("abc/storage-v1.json")).unwrap(), &mut found);
    let utf16 = format!("\u{feff}{}", text_file("abc/club/issuance.xml"));
    found.push(utf16.encode_utf16().flat_map(u16::to_le_bytes).collect());
    found
}

fn document(bytes: &[u8]) -> Option<()> {
    let known = &SPECIFICATIONS[..];
    match round_trip(bytes, Document::from_xml, Document::to_xml)? {
        Document::CredentialSpecification(it) => accepted(Explanation::of_specification(&it)),
        Document::PresentationPolicy(it) => {
            accepted(Explanation::of_presentation(&it.into(), known))
        }
        Document::PresentationPolicyAlternatives(it) => {
            accepted(Explanation::of_presentation(&it, known))
        }
        Document::IssuancePolicy(it) => accepted(Explanation::of_issuance(&it, known)),
        _ => None,
    }
    .map(drop)
}

fn values() -> Seeds {
    let texts =
        ["Zoë", "urn:a", "1992-10-01", "1992-10-01T12:30:00+01:00", "12:30:00Z", "true", "-12"];
    let each = |at| texts.map(|text| chosen(at, text));
    (0..Encoding::ALL.len()).flat_map(each).collect()
}

fn value(input: &[u8]) -> Option<()> {
    let (encoding, bytes) = choose(Encoding::ALL, input)?;
    let value = accepted(Value::parse(*encoding, text(bytes)?))?;
    // A digest has lost its text.
    if !matches!(value, Value::Digest(_)) {
        assert_eq!(Value::parse(*encoding, &value.to_string()), Ok(value));
    }
    Some(())
}
