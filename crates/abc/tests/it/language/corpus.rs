//! ABC4Trust's samples and the paper's figures.

use rescind_abc::language::*;

use super::{files_in, outside, schema_errors};

fn file(path: &str) -> Vec<u8> {
    std::fs::read(outside(&format!("{path}.xml"))).expect("the outside data is there")
}

fn read(path: &str) -> Document {
    Document::from_xml(&file(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
}

/// The samples whose verdict in the index is `verdict`.
fn samples(verdict: &str) -> Vec<String> {
    let index =
        std::fs::read_to_string(outside("abc4trust/INDEX.tsv")).expect("the index is there");
    let rows = index.lines().map(|line| line.split('\t').collect::<Vec<_>>());
    rows.filter(|row| row[2] == verdict)
        .map(|row| format!("abc4trust/{}", row[0].trim_end_matches(".xml")))
        .collect()
}

fn figures(directory: &str) -> Vec<String> {
    files_in(directory).into_iter().map(|(name, _)| format!("{directory}/{name}")).collect()
}

#[test]
#[ignore = "needs ../shared and xmllint"]
fn every_valid_sample_and_figure_is_read_and_written_back_valid() {
    let paths = [samples("yes"), figures("paper"), figures("paper/xsd-form")].concat();
    assert_eq!(paths.len(), 65 + 12 + 9);
    let mut written = Vec::new();
    for path in paths {
        let document = read(&path);
        let xml = document.to_xml();
        // Figure 8 leaves out the attributes of its specifications, and none is valid without.
        if !path.contains("fig08") {
            assert_eq!(Document::from_xml(xml.as_bytes()).as_ref(), Ok(&document), "{path}");
        }
        if !document.kind().starts_with("Ui") {
            written.push(xml);
        }
    }
    assert_eq!(schema_errors(&written), None);
}

/// Holds the reader against the files themselves, so that it cannot drop a part unnoticed.
#[test]
#[ignore = "needs ../shared"]
fn no_value_of_a_sample_is_lost() {
    fn values(xml: &str) -> Vec<(String, String)> {
        let tree = roxmltree::Document::parse(xml).expect("the sample is XML");
        let mut values = Vec::new();
        for node in tree.descendants().filter(|node| node.is_element()) {
            let name = node.tag_name().name();
            let kept =
                node.attributes().filter(|a| a.namespace().is_none() && a.name() != "Version");
            values.extend(
                kept.map(|a| (format!("{name}@{}", a.name()), a.value().trim().to_owned())),
            );
            let text: String =
                node.children().filter(|n| n.is_text()).filter_map(|n| n.text()).collect();
            values.push((name.to_owned(), text.trim().to_owned()));
        }
        // A flag that is false is not written.
        values
            .retain(|(name, value)| !(value.is_empty() || name.contains('@') && value == "false"));
        values.sort();
        values
    }
    for path in [samples("yes"), samples("yes*"), figures("paper/xsd-form")].concat() {
        let original = String::from_utf8(file(&path)).unwrap();
        assert_eq!(values(&read(&path).to_xml()), values(&original), "{path}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn other_engines_keys_are_kept_and_not_taken_for_ours() {
    let paths = samples("yes*");
    assert_eq!(paths.len(), 2);
    for path in paths {
        let parameters = IssuerParameters::from_xml(&file(&path)).unwrap();
        assert_eq!(parameters.crypto_params.bytes(), None);
        assert_eq!(IssuerParameters::from_xml(parameters.to_xml().as_bytes()).unwrap(), parameters);
    }
}

#[test]
#[ignore = "needs ../shared and xmllint"]
fn the_invalid_sample_is_refused() {
    let bytes = file("abc4trust/issuance-policies/sampleXml--invalidXmlIssuancePolicy");
    let error = Document::from_xml(&bytes).unwrap_err();
    assert_eq!(error.to_string(), "line 8, column 3: CredentialTemplate has no CredentialSpecUID");
    assert!(schema_errors(&[String::from_utf8(bytes).unwrap()]).is_some());
}

#[test]
#[ignore = "needs ../shared"]
fn both_dialects_of_a_figure_agree() {
    for (name, _) in files_in("paper/xsd-form").iter().filter(|(name, _)| name.starts_with("fig")) {
        let (mut paper, mut schema) =
            (read(&format!("paper/{name}")), read(&format!("paper/xsd-form/{name}")));
        // The translations fill the paper's gaps, and mend its addresses and its handle's name.
        match (&mut paper, &mut schema) {
            (Document::CredentialSpecification(paper), _) => {
                assert!(paper.attributes[3].is_revocation_handle());
                paper.attributes[3].attribute_type = REVOCATION_HANDLE.into();
            }
            (Document::RevocationAuthorityParameters(paper), _) => {
                let references = [
                    &mut paper.revocation_info_reference,
                    &mut paper.non_revocation_evidence_reference,
                ];
                for address in references.into_iter().flatten().flat_map(|r| &mut r.references) {
                    *address = address.replace("https:", "https://");
                }
            }
            (_, Document::PresentationPolicyAlternatives(schema)) => {
                schema
                    .policies
                    .iter_mut()
                    .for_each(|policy| policy.message = Some(Message::default()));
            }
            (_, Document::IssuanceToken(IssuanceToken { description, .. })) => {
                description.presentation.message = Some(Message::default());
                description.presentation.credentials[0].specification_uid.clear();
                description.presentation.credentials[0].issuer_parameters_uid.clear();
                description.credential_template = CredentialTemplate::default().same_key_as("id");
            }
            _ => {}
        }
        assert_eq!(paper, schema, "{name}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_selectors_figures_say_what_the_paper_says() {
    let arguments =
        UiPresentationArguments::from_xml(&file("paper/fig08-ui-presentation-arguments")).unwrap();
    assert_eq!(arguments.data.credential_specifications[1].specification_uid, "urn:creds:id");
    assert_eq!(arguments.policies[1].policy_id, 1);
    let candidate = &arguments.policies[0].token_candidates[0];
    assert_eq!(candidate.credentials[0], arguments.data.credentials[0].credential_uid);
    assert_eq!(candidate.revealed_facts.len(), 3);
    assert_eq!(candidate.inspectable_attributes[0].inspection_grounds, "Late return or damage.");
    let answer =
        UiPresentationReturn::from_xml(&file("paper/fig09-ui-presentation-return")).unwrap();
    assert_eq!(
        answer.chosen_inspectors,
        candidate.inspectable_attributes[0].inspector_alternatives
    );

    let arguments =
        UiIssuanceArguments::from_xml(&file("paper/fig10-ui-issuance-arguments")).unwrap();
    let pseudonym = &arguments.token_candidates[0].pseudonym_candidates[0].pseudonyms[0];
    assert_eq!(*pseudonym, arguments.data.pseudonyms[0].uid);
    let answer = UiIssuanceReturn::from_xml(&file("paper/fig11-ui-issuance-return")).unwrap();
    let note = "I used this to obtain my library card.";
    assert_eq!(answer.metadata_to_change, [(pseudonym.clone(), note.to_owned())]);
}

#[test]
#[ignore = "needs ../shared"]
fn abc4trusts_own_answers_are_read() {
    let tutorial = |name| read(&format!("abc4trust/other/tutorial-resources--{name}"));
    assert_eq!(tutorial("uiIssuanceReturn"), Document::UiIssuanceReturn(Default::default()));
    assert_eq!(
        tutorial("uiPresentationReturn"),
        Document::UiPresentationReturn(Default::default())
    );
}

#[test]
#[ignore = "needs ../shared"]
fn the_functions_and_encodings_are_the_schemas() {
    let schema = std::fs::read_to_string(outside("abc4trust/xsd/schema.xsd")).unwrap();
    let tree = roxmltree::Document::parse(&schema).unwrap();
    let listed = |name| -> Vec<_> {
        let list = tree.descendants().find(|node| node.attribute("name") == Some(name)).unwrap();
        list.descendants().filter_map(|node| node.attribute("value")).collect()
    };
    assert_eq!(
        Function::ALL.iter().map(|f| f.urn()).collect::<Vec<_>>(),
        listed("PredicateFunction")
    );
    assert_eq!(
        Encoding::ALL.iter().map(|e| e.urn()).collect::<Vec<_>>(),
        listed("AttributeEncoding")
    );
    for function in Function::ALL {
        assert_eq!(function.name(), format!("{}-{}", function.data_type(), function.operator()));
    }
}
