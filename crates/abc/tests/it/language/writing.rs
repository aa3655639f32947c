//! What is written is valid, reads back the same, and hashes the same for ever.

use std::collections::{BTreeMap, BTreeSet};

use rescind_abc::language::*;
use sha2::{Digest, Sha256};

use super::random::Random;
use super::schema_errors;

pub(super) const POLICY: &str = include_str!("../../../../../testdata/abc/language/policy.xml");
pub(super) const SPECIFICATION: &str =
    include_str!("../../../../../testdata/abc/language/specification.xml");
pub(super) const VALUES: &str = include_str!("../../../../../testdata/abc/language/values-v1.xml");

pub(super) fn specification() -> CredentialSpecification {
    CredentialSpecification::new("urn:example:pass")
        .named("de", "Bäderpass")
        .key_bound()
        .with(AttributeDescription::new("name", Encoding::StringUtf8))
        .with(AttributeDescription::new("born", Encoding::DateUnixSigned))
}

pub(super) fn policy() -> PresentationPolicy {
    let pass = CredentialInPolicy::new("pass", "urn:example:pass", "urn:example:city")
        .same_key_as("visitor")
        .inspectable("name", "urn:example:court", "Theft or damage.");
    PresentationPolicy::new("sauna")
        .nonce([1, 2, 3, 4, 5, 6])
        .sign("Zürich\nlocker 7")
        .pseudonym(PseudonymInPolicy::new("visitor", "urn:example:baths").exclusive())
        .credential(pass)
        .predicate(
            Function::DateLessThan,
            [Argument::attribute("pass", "born"), Argument::constant("2010-01-01")],
        )
}

#[test]
fn documents_built_in_rust_are_the_samples() {
    assert_eq!(specification().to_xml(), SPECIFICATION);
    assert_eq!(policy().to_xml(), POLICY.replace("\nlocker", "&#xA;locker"));
    let system = SystemParameters {
        system_parameters_uid: "urn:example:system".into(),
        crypto_params: vec![1, 2, 3].into(),
    };
    assert_eq!(system.to_xml(), VALUES);
    assert_eq!(SystemParameters::from_xml(VALUES.as_bytes()), Ok(system));
}

/// Credentials certify these bytes. The digests were computed from the samples by another program.
#[test]
fn canonical_bytes_are_pinned() {
    let digest =
        |bytes| Sha256::digest(bytes).iter().map(|b| format!("{b:02x}")).collect::<String>();
    assert_eq!(
        digest(specification().canonical()),
        "cf79f7218dea1689739a25bc0c6d7c5eae7eee5250f89ef84da08641a3c202c8"
    );
    assert_eq!(
        digest(policy().canonical()),
        "e67bcf813d8bfe1f2bc3678fdd4493cafb154ca5e55cb3ed75526b2e3c39667b"
    );
}

#[test]
fn any_document_reads_back_the_same() {
    for document in (0..100).flat_map(|seed| Random::new(seed).documents()) {
        let xml = document.to_xml();
        assert!(!xml.contains(|c: char| c.is_control() && c != '\n'), "{xml:?}");
        assert_eq!(Document::from_xml(xml.as_bytes()), Ok(document), "{xml}");
    }
}

#[test]
fn any_text_reads_back_the_same_and_has_its_own_canonical_bytes() {
    let mut random = Random::new(1);
    let mut seen = BTreeMap::new();
    for _ in 0..3000 {
        let pseudonym = PseudonymInPolicy::new("p", random.text());
        let policy = PresentationPolicy::new("p").sign(random.text()).pseudonym(pseudonym);
        let read = PresentationPolicy::from_xml(policy.to_xml().as_bytes()).unwrap();
        assert_eq!(read, policy);
        assert_eq!(read.canonical(), policy.canonical());
        assert_eq!(*seen.entry(policy.canonical()).or_insert(read), policy);
    }
}

#[test]
fn markup_in_text_is_not_markup() {
    let text = policy().sign("<Room>7</Room>");
    let markup = text.to_xml().replace("&lt;", "<").replace("&gt;", ">");
    let markup = PresentationPolicy::from_xml(markup.as_bytes()).unwrap();
    assert_ne!(text.canonical(), markup.canonical());
    let data =
        |policy: PresentationPolicy| policy.message.unwrap().application_data.unwrap().to_string();
    assert_eq!(data(text), "<Room>7</Room>");
    assert_eq!(data(markup), "Room: 7");
}

#[test]
fn serde_carries_a_document_as_its_xml() {
    let json = serde_json::to_value(specification()).unwrap();
    assert_eq!(json, SPECIFICATION);
    assert_eq!(serde_json::from_value::<CredentialSpecification>(json).unwrap(), specification());
}

#[test]
#[ignore = "needs ../shared and xmllint"]
fn every_kind_that_the_schema_declares_is_written_valid() {
    let documents = (0..40).flat_map(|seed| Random::new(seed).documents());
    let documents: Vec<_> =
        documents.filter(|document| !document.kind().starts_with("Ui")).collect();
    assert_eq!(documents.iter().map(Document::kind).collect::<BTreeSet<_>>().len(), 19);
    assert_eq!(schema_errors(&documents.iter().map(Document::to_xml).collect::<Vec<_>>()), None);
}
