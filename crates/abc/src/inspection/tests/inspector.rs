//! The role, on honest tokens.

use super::super::text::MAX_TEXT_BYTES;
use super::*;
use crate::language::{
    AttributeReference, CredentialTemplate, IssuancePolicy, SystemParameters, UiIssuanceReturn,
};
use crate::storage::{Change, Expect, Storage};
use crate::token::testing::TECHNOLOGIES;
use crate::{Issued, Issuer, IssuerSetup, Offer, User, token};

#[test]
fn each_kind_of_value_comes_out_whole() {
    for (encoding, value) in [
        (Encoding::StringSha256, "Zoë 李 <of> Utopia"),
        (Encoding::StringSha256, ""),
        (Encoding::StringUtf8, "Zoë"),
        (Encoding::AnyUriSha256, "https://example.org/reader"),
        (Encoding::DateUnixSigned, "1916-02-29"),
        (Encoding::DateTimeUnixSigned, "1969-12-31T23:59:59Z"),
        (Encoding::BooleanUnsigned, "false"),
        (Encoding::IntegerSigned, "-9223372036854775808"),
    ] {
        for technology in TECHNOLOGIES {
            let case = Case::new(technology, encoding);
            let token = PresentationToken::from_xml(case.token(value).to_xml().as_bytes()).unwrap();
            assert!(case.accepts(&token));
            let found = inspect(&token).unwrap();
            assert_eq!((found.value(), found.encoding()), (Some(value), encoding));
        }
    }
}

#[test]
fn the_length_of_a_text_does_not_show_and_too_long_a_one_leaves_its_digest() {
    let case = Case::new(Technology::UProve, Encoding::StringSha256);
    let sealed_lengths = [1, MAX_TEXT_BYTES, MAX_TEXT_BYTES + 1].map(|length| {
        let name = "n".repeat(length);
        let token = case.token(&name);
        let found = inspect(&token).unwrap();
        assert!(case.accepts(&token) && found.matches(&name));
        assert_eq!(found.value(), (length <= MAX_TEXT_BYTES).then_some(&*name));
        token::ciphertexts(&token.crypto_evidence).unwrap()[0].text.len()
    });
    assert_eq!(sealed_lengths, [561; 3]);
}

#[test]
fn each_inspector_opens_its_own_attribute_only() {
    let mut case = Case::new(Technology::UProve, Encoding::StringSha256);
    let other = CredentialInPolicy::new("other", SPECIFICATION, issuer(Technology::Idemix));
    case.policy.credentials.insert(0, other.inspectable(ATTRIBUTE, INSPECTORS[1], GROUNDS));
    let mut other = case.world.issue(Technology::Idemix, SPECIFICATION, &["Alice"], None, 1);
    let mut card = case.world.issue(Technology::UProve, SPECIFICATION, &["Bob"], None, 1);
    let answer = case.world.answer(&case.policy, &mut [&mut other, &mut card], &[]);
    let token = case.world.prove(answer).unwrap();

    assert!(case.accepts(&token));
    let found = inspect(&token).unwrap();
    assert_eq!(found.value(), Some("Bob"));
    assert!(!format!("{found:?}").contains("Bob"));
    assert!(matches!(INSPECTOR.inspect(&token, "other", ATTRIBUTE), Err(Error::Unknown { .. })));
    assert!(matches!(INSPECTOR.inspect(&token, "card", "urn:absent"), Err(Error::Invalid(_))));
}

#[test]
fn a_key_is_never_replaced() {
    let again =
        INSPECTOR.generate_parameters(INSPECTORS[0], &mut rng(1), &mut || panic!("searched"));
    assert!(matches!(again, Err(Error::Exists { .. })));
}

fn issue(issuer: &Issuer, user: &User, policy: &IssuancePolicy, offer: Offer) -> Issued {
    let first = issuer.start(policy, offer, 0, &mut rand::rng()).unwrap();
    let issuance = user.begin_issuance(&first, "en", 0, &mut rand::rng()).unwrap();
    let mut issued = None;
    let done = issuance.run(&UiIssuanceReturn::default(), 0, &mut rand::rng(), |message| {
        let step = issuer.step(&message, 0, &mut rand::rng())?;
        issued = step.issued;
        Ok::<_, Error>(step.message)
    });
    done.unwrap();
    issued.unwrap()
}

#[test]
fn an_issuance_token_is_inspected_and_tied_to_its_template() {
    for technology in TECHNOLOGIES {
        let storage = Arc::new(MemoryStorage::new());
        let (role, user) = (Issuer::new(storage.clone()), User::new(storage));
        let system = SystemParameters::generate("urn:system", 112).unwrap();
        let setup = IssuerSetup::new(issuer(technology), &system, technology, 1);
        let made = match technology {
            Technology::Idemix => role.generate_parameters_from(&setup, factors(0), &mut rng(0)),
            Technology::UProve => role.generate_parameters(&setup, &mut rng(0), &mut || ()),
        };
        made.unwrap();
        role.registry().store(&specification(Encoding::StringSha256)).unwrap();
        role.registry().store(&super::super::fixture::parameters(0, INSPECTORS[0])).unwrap();

        let template = CredentialTemplate::new(SPECIFICATION, issuer(technology));
        let first = IssuancePolicy::new(PresentationPolicy::new("anyone"), template.clone());
        issue(&role, &user, &first, Offer::new().attribute(ATTRIBUTE, "Bob"));
        let renewal = IssuancePolicy::new(
            Case::new(technology, Encoding::StringSha256).policy,
            template.carry_over(ATTRIBUTE, AttributeReference::new("card", ATTRIBUTE)),
        );
        let mut token = issue(&role, &user, &renewal, Offer::new()).token.unwrap();

        let found = INSPECTOR.inspect_issuance(&token, "card", ATTRIBUTE).unwrap();
        assert_eq!(found.value(), Some("Bob"));
        token.description.credential_template.carried_over.clear();
        let altered = INSPECTOR.inspect_issuance(&token, "card", ATTRIBUTE);
        assert!(matches!(altered, Err(Error::Evidence(_))));
    }
}

#[test]
fn a_stored_key_opens_a_stored_token_of_version_1() {
    let record = include_bytes!("../../../../../testdata/abc/inspection-v1/key.json");
    let token = include_bytes!("../../../../../testdata/abc/inspection-v1/token.xml");
    let storage = Arc::new(MemoryStorage::new());
    let change = Change {
        table: "inspector-keys",
        key: "fd9ce23846a9be8898cef4a70b2f4466fe0880d6d5ab04e0196c1b37ad28cbe5".into(),
        expect: Expect::Absent,
        value: Some(record.to_vec().into()),
    };
    assert!(storage.commit(&[change]).unwrap());
    let token = PresentationToken::from_xml(token).unwrap();
    let found = Inspector::new(storage).inspect(&token, "card", ATTRIBUTE).unwrap();
    assert_eq!(found.value(), Some("Zoë of Utopia"));
}
