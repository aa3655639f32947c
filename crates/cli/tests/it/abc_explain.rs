//! `rescind abc explain`.

use std::fs;
use std::path::Path;

use serde_json::json;

use crate::support::{Run, outside_data, rescind, run};

const POLICY: &str = r#"<PresentationPolicy PolicyUID="urn:bar">
  <Credential Alias="id">
    <CredentialSpecAlternatives><CredentialSpecUID>urn:id</CredentialSpecUID></CredentialSpecAlternatives>
    <IssuerAlternatives><IssuerParametersUID>urn:town</IssuerParametersUID></IssuerAlternatives>
    <DisclosedAttribute AttributeType="urn:age"/>
  </Credential>
  <AttributePredicate Function="urn:oasis:names:tc:xacml:1.0:function:integer-greater-than">
    <Attribute CredentialAlias="id" AttributeType="urn:age"/>
    <ConstantValue>17</ConstantValue>
  </AttributePredicate>
</PresentationPolicy>"#;

const SPECIFICATION: &str = r#"<CredentialSpecification KeyBinding="true" Revocable="false">
  <SpecificationUID>urn:id</SpecificationUID>
  <AttributeDescriptions MaxLength="256">
    <AttributeDescription Type="urn:age" DataType="xs:integer" Encoding="integer:unsigned">
      <FriendlyAttributeName lang="en">Age&#x202e;</FriendlyAttributeName>
    </AttributeDescription>
  </AttributeDescriptions>
</CredentialSpecification>"#;

fn explain(document: &str, flags: &[&str]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("file.xml"), document).unwrap();
    fs::write(folder.path().join("id.xml"), SPECIFICATION).unwrap();
    run(rescind().current_dir(&folder).args(["abc", "explain", "file.xml"]).args(flags))
}

#[test]
fn a_policy_is_explained_without_its_specifications() {
    assert_eq!(
        explain(POLICY, &["--json"]).success().json(),
        json!({
            "kind": "presentation policy",
            "parts": [{
                "uid": "urn:bar",
                "name": null,
                "facts": [
                    "You show that you have “urn:id”, issued by “urn:town”.",
                    "You prove that “urn:age” from “urn:id” is greater than 17.",
                ],
                "reveals": ["You reveal “urn:age” from “urn:id”."],
                "warnings": [],
            }],
            "missing_specifications": ["urn:id"],
        })
    );
}

#[test]
fn a_specification_lends_its_names_as_text_and_its_types() {
    let text = explain(POLICY, &["-s", "id.xml"]).success().stdout;
    assert!(text.contains(r"You reveal “Age\u{202e}”") && !text.contains("Missing"), "{text}");
    let negative = POLICY.replace(">17<", ">-1<");
    explain(&negative, &[]).success();
    explain(&negative, &["-s", "id.xml"]).failure(1, &["file.xml", "argument 2", "out of range"]);
    let other = POLICY.replace("urn:age", "urn:height");
    explain(&other, &["-s", "id.xml"]).failure(1, &["no attribute \"urn:height\""]);
}

#[test]
fn unknown_names_are_refused_with_line_and_column() {
    for (document, name, place) in [
        (POLICY.replace("greater-than", "bigger"), "integer-bigger", "line 7, column"),
        (POLICY.replace("lAlias=\"id\"", "lAlias=\"di\""), "\"di\"", "line 8, column"),
        (SPECIFICATION.replace(":unsigned", ":roman"), "integer:roman", "line 4, column"),
    ] {
        explain(&document, &[]).failure(1, &["file.xml", name, place]);
    }
    explain(POLICY, &["-s", "absent.xml"]).failure(2, &["absent.xml"]);
}

#[test]
#[ignore = "needs ../shared"]
fn every_outside_specification_and_policy_is_explained() {
    let folders = ["specifications", "issuance-policies", "presentation-policies"];
    let folders = folders.map(|name| Path::new("abc/abc4trust").join(name));
    let mut explained = 0;
    for folder in folders {
        for entry in fs::read_dir(outside_data(folder.to_str().unwrap())).unwrap() {
            let path = entry.unwrap().path();
            let outcome = run(rescind().args(["abc", "explain", "--json"]).arg(&path));
            if path.to_str().unwrap().contains("invalidXml") {
                outcome.failure(1, &["line "]);
            } else {
                assert!(outcome.success().json()["parts"][0]["uid"].is_string());
                explained += 1;
            }
        }
    }
    assert_eq!(explained, 61);
}
