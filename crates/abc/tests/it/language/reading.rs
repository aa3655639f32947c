//! Files as people save and mistype them, and files past the limits.

use rescind_abc::language::*;

use super::writing::{POLICY, SPECIFICATION, VALUES, policy, specification};

const NAMESPACE: &str = "http://abc4trust.eu/wp2/abcschemav1.0";

fn refusal(xml: impl AsRef<[u8]>) -> String {
    Document::from_xml(xml.as_ref()).expect_err("the document is refused").to_string()
}

fn edited(xml: &str, from: &str, to: &str) -> String {
    assert!(xml.contains(from), "{from}");
    xml.replace(from, to)
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn the_way_a_file_is_saved_changes_nothing() {
    let with_bom = format!("\u{feff}{POLICY}");
    let prefixed = POLICY
        .replace('<', "<p:")
        .replace("<p:/", "</p:")
        .replace("<p:?", "<?")
        .replace("xmlns", "xmlns:p");
    let variants = [
        with_bom.clone().into_bytes(),
        utf16(&with_bom.replace("UTF-8", "UTF-16"), u16::to_le_bytes),
        utf16(&with_bom, u16::to_be_bytes),
        utf16(POLICY, u16::to_le_bytes),
        utf16(POLICY, u16::to_be_bytes),
        POLICY.replace('\n', "\r\n").into_bytes(),
        POLICY.replace('\n', "\r").into_bytes(),
        format!("{POLICY}\n\n \n").into_bytes(),
        prefixed.into_bytes(),
        edited(POLICY, &format!(" xmlns=\"{NAMESPACE}\""), "").into_bytes(),
        edited(POLICY, "</", " <!-- <Credential/> -->\n\t</").into_bytes(),
        edited(POLICY, ">urn:example", ">\n  urn:<!-- -->exa<![CDATA[mple]]>").into_bytes(),
        edited(POLICY, "\"pass\"", "' pass '").into_bytes(),
        edited(POLICY, "\"true\"", "\" 1\"").into_bytes(),
        edited(POLICY, "AQIDBAUG", "AQID\n BAUG").into_bytes(),
        edited(POLICY, "urn:oasis:names:tc:xacml:1.0:function:", "...:").into_bytes(),
        edited(POLICY, "InspectorPublicKeyUID", "InspectorParametersUID").into_bytes(),
    ];
    for (index, variant) in variants.iter().enumerate() {
        assert_eq!(PresentationPolicy::from_xml(variant), Ok(policy()), "variant {index}");
    }
    let other_prefix = edited(
        SPECIFICATION,
        "DataType=\"xs:",
        "xmlns:s=\"http://www.w3.org/2001/XMLSchema\" DataType=\"s:",
    );
    assert_eq!(CredentialSpecification::from_xml(other_prefix.as_bytes()), Ok(specification()));
}

#[test]
fn a_slip_is_refused_with_its_place_and_a_suggestion() {
    let cases = [
        (
            POLICY,
            "date-less-than",
            "date-les-than",
            r#"line 23, column 23: Function: unknown predicate "urn:oasis:names:tc:xacml:1.0:function:date-les-than"; did you mean "urn:oasis:names:tc:xacml:1.0:function:date-less-than"?"#,
        ),
        (
            POLICY,
            "CredentialAlias=\"pass",
            "CredentialAlias=\"#pass",
            r##"line 24, column 37: CredentialAlias: unknown alias "#pass"; did you mean "pass"?"##,
        ),
        (
            POLICY,
            "As=\"visitor",
            "As=\"vistor",
            r#"line 9, column 28: SameKeyBindingAs: unknown alias "vistor"; did you mean "visitor"?"#,
        ),
        (
            POLICY,
            "CredentialAlias=\"pass",
            "CredentialAlias=\"visitor",
            r#"line 24, column 37: CredentialAlias: "visitor" is a pseudonym, which has no attributes"#,
        ),
        (
            POLICY,
            "Alias=\"visitor",
            "Alias=\"pass",
            r#"line 9, column 15: the alias "pass" is declared twice"#,
        ),
        (
            POLICY,
            "Exclusive",
            "exclusive",
            r#"line 8, column 30: unknown attribute of Pseudonym "exclusive"; did you mean "Exclusive"?"#,
        ),
        (
            POLICY,
            "\"true",
            "\"yes",
            r#"line 8, column 30: Exclusive: "yes" is neither "true" nor "false""#,
        ),
        (
            POLICY,
            "AttributePredicate",
            "AttributePredicat",
            r#"line 23, column 3: unknown element in PresentationPolicy "AttributePredicat"; did you mean "AttributePredicate"?"#,
        ),
        (
            POLICY,
            "Scope",
            "Scop",
            r#"line 8, column 47: unknown name "Scop"; did you mean "Scope"?"#,
        ),
        (
            POLICY,
            "PresentationPolicy",
            "PresentationPolicies",
            r#"line 2, column 1: unknown kind of document "PresentationPolicies"; did you mean "PresentationPolicy"?"#,
        ),
        (POLICY, "AQIDBAUG", "AQIDB", "line 4, column 5: Nonce: the value is not base64"),
        (
            SPECIFICATION,
            "utf-8",
            "utf8",
            r#"line 6, column 48: Encoding: unknown encoding "urn:abc4trust:1.0:encoding:string:utf8"; did you mean "urn:abc4trust:1.0:encoding:string:utf-8"?"#,
        ),
        (
            SPECIFICATION,
            "xs:date",
            "xs:integer",
            "line 7, column 49: Encoding: date:unix:signed cannot encode the data type xs:integer",
        ),
        (
            SPECIFICATION,
            "born",
            "name",
            r#"line 7, column 5: the attribute "name" is described twice"#,
        ),
        (
            VALUES,
            "Version=\"1\"",
            "Version=\"2\"",
            r#"line 3, column 3: CryptoParams: the values have version "2", and this release reads version 1"#,
        ),
    ];
    for (xml, from, to, expected) in cases {
        assert_eq!(refusal(edited(xml, from, to)), expected);
    }
}

#[test]
fn nothing_that_could_weaken_a_policy_is_skipped() {
    let paper = edited(POLICY, &format!(" xmlns=\"{NAMESPACE}\""), "");
    let cases = [
        (
            "<AttributePredicate ",
            "<AttributePredicate xmlns=\"urn:other\" ",
            "in the namespace \"urn:other\"",
        ),
        (" Exclusive=", " xmlns:o=\"urn:other\" o:Exclusive=", "\"o:Exclusive\""),
        ("</Message>", "</Message><Message/>", "more than one Message"),
        ("</Message>", "</Message>...", "PresentationPolicy cannot hold text"),
        ("</Credential>", "...</Credential>", "Credential cannot hold text"),
        ("2010-01-01", "2010-01-01<Or/>", "unknown element in ConstantValue"),
        ("<InspectionGrounds>Theft or damage.</InspectionGrounds>", "", "has no InspectionGrounds"),
        (
            "<InspectorPublicKeyUID>urn:example:court</InspectorPublicKeyUID>",
            "",
            "has no InspectorPublicKeyUID",
        ),
        (
            "<IssuerParametersUID>urn:example:city</IssuerParametersUID>",
            "",
            "has no IssuerParametersUID",
        ),
    ];
    for (from, to, cause) in cases {
        for xml in [POLICY, &paper] {
            let refusal = refusal(edited(xml, from, to));
            assert!(refusal.contains(cause), "{refusal}");
        }
    }
}

#[test]
fn a_template_names_only_the_policys_aliases() {
    let template = CredentialTemplate::new("new", "city")
        .carry_over("n", AttributeReference::new("past", "name"));
    assert_eq!(CredentialTemplate::from_xml(template.to_xml().as_bytes()).as_ref(), Ok(&template));
    let refusal = refusal(IssuancePolicy::new(policy(), template).to_xml());
    assert!(refusal.ends_with(r#"unknown alias "past"; did you mean "pass"?"#), "{refusal}");
}

#[test]
fn the_papers_flag_makes_an_attribute_jointly_random() {
    let template = CredentialTemplate::new("new", "city").jointly_randomize("lot");
    let paper = edited(
        &template.to_xml(),
        "<JointlyRandomAttribute",
        "<CarriedOverAttribute JointlyRandom=\"true\"",
    );
    assert_eq!(CredentialTemplate::from_xml(paper.as_bytes()), Ok(template));
}

#[test]
fn a_document_is_read_as_its_own_kind_only() {
    assert_eq!(Document::from_xml(POLICY.as_bytes()), Ok(Document::PresentationPolicy(policy())));
    assert_eq!(PresentationPolicyAlternatives::from_xml(POLICY.as_bytes()), Ok(policy().into()));
    let error = IssuancePolicy::from_xml(POLICY.as_bytes()).unwrap_err();
    assert_eq!(error.message(), "expected IssuancePolicy, but this is PresentationPolicy");
}

#[test]
fn what_is_not_xml_is_refused_plainly() {
    assert_eq!(refusal(" \n"), "line 2, column 1: the document is empty");
    assert!(refusal("{}").contains("this is not XML"));
    let latin_1: Vec<u8> = POLICY.chars().map(|c| c as u8).collect();
    assert_eq!(
        refusal(latin_1),
        "line 5, column 23: the text is neither UTF-8 nor UTF-16; save it as UTF-8"
    );
    assert!(
        refusal(edited(POLICY, "</Message>", "</Messag>"))
            .starts_with("line 7, column 3: malformed XML")
    );
    assert!(!refusal(edited(POLICY, "</Message>", "</Mes\x1b[2Jsage>")).contains('\x1b'));
    assert!(!refusal(edited(POLICY, "\"true", "\"&#x9b;2J&#10;")).contains(char::is_control));
    for end in 0..POLICY.trim_end().len() {
        refusal(&POLICY.as_bytes()[..end]);
    }
}

#[test]
fn there_are_no_dtds_and_no_entities() {
    for dtd in
        ["<!DOCTYPE p>", "<!DOCTYPE p [<!ENTITY e 'x'>]>", "<!DOCTYPE p SYSTEM 'absent.dtd'>"]
    {
        let refusal = refusal(edited(POLICY, "?>\n", &format!("?>\n{dtd}")));
        assert_eq!(refusal, "line 2, column 1: a document type declaration (DTD) is not allowed");
    }
    assert!(refusal(edited(POLICY, "Theft", "&e;")).contains("unknown entity"));
}

#[test]
fn each_limit_is_exact() {
    // Four nodes, three deep, before the content.
    let holding = |content: String| {
        format!(
            "<PresentationPolicy PolicyUID='p'><Message><ApplicationData>{content}</ApplicationData></Message></PresentationPolicy>"
        )
    };
    let attributes =
        |name: &str, n: usize| (0..n).map(|i| format!(" {name}{i}='u'")).collect::<String>();
    let check = |limit: usize, cause: &str, content: &dyn Fn(usize) -> String| {
        assert_eq!(Document::from_xml(holding(content(limit)).as_bytes()).err(), None);
        let refusal = refusal(holding(content(limit + 1)));
        assert!(refusal.contains(cause), "{refusal}");
    };
    let frame = holding(String::new()).len();
    check(MAX_DOCUMENT_BYTES, "larger than 4 MiB", &|n| "x".repeat(n - frame));
    check(32, "nested more than 32 deep", &|n| "<a>".repeat(n - 3) + &"</a>".repeat(n - 3));
    check(100_000, "more than 100000", &|n| "<a/>".repeat(n - 4));
    check(100_000, "more than 100000", &|n| "x<![CDATA[y]]>".repeat(n - 4));
    check(32, "more than 32 attributes", &|n| format!("<a{}/>", attributes("b", n)));
    check(256, "longer than 256 bytes", &|n| format!("<a xmlns='{}'/>", "u".repeat(n)));
    check(32, "more than 32 namespaces", &|n| {
        format!("<a{}><a{}/></a>", attributes("xmlns:p", 16), attributes("xmlns:q", n - 16))
    });
    assert!(refusal("<a>".repeat(1_000_000)).contains("nested more than 32 deep"));
}
