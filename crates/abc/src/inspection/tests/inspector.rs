//! The role.

use super::super::text::MAX_TEXT_BYTES;
use super::*;
use crate::language::{
    AttributeReference, CredentialTemplate, IssuancePolicy, IssuanceToken, SystemParameters,
    UiIssuanceReturn,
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
fn a_logged_issuance_token_is_opened_and_no_altered_or_made_up_token_is() {
    for technology in TECHNOLOGIES {
        let storage = Arc::new(MemoryStorage::new());
        let inspector = Inspector::new(storage.clone());
        let (role, user) = (Issuer::new(storage.clone()), User::new(storage));
        let system = SystemParameters::generate("urn:system", 112).unwrap();
        let setup = IssuerSetup::new(issuer(technology), &system, technology, 3);
        let made = match technology {
            Technology::Idemix => role.generate_parameters_from(&setup, factors(0), &mut rng(0)),
            Technology::UProve => role.generate_parameters(&setup, &mut rng(0), &mut || ()),
        };
        made.unwrap();
        role.registry().store(&specification(Encoding::StringSha256)).unwrap();
        inspector.generate_parameters_from(INSPECTORS[0], factors(5), &mut rng(5)).unwrap();
        let renewed = CredentialSpecification {
            specification_uid: "urn:renewed".into(),
            ..specification(Encoding::StringSha256)
        }
        .with(AttributeDescription::new("serial", Encoding::IntegerUnsigned))
        .with(AttributeDescription::new("year", Encoding::IntegerUnsigned));
        role.registry().store(&renewed).unwrap();

        let template = CredentialTemplate::new(SPECIFICATION, issuer(technology));
        let first = IssuancePolicy::new(PresentationPolicy::new("anyone"), template);
        issue(&role, &user, &first, Offer::new().attribute(ATTRIBUTE, "Bob"));
        let mut template = CredentialTemplate::new("urn:renewed", issuer(technology));
        template.jointly_random.push("serial".into());
        let renewal = IssuancePolicy::new(
            Case::new(technology, Encoding::StringSha256).policy,
            template.carry_over(ATTRIBUTE, AttributeReference::new("card", ATTRIBUTE)),
        );
        let offer = Offer::new().subject("bob").attribute("year", "2030");
        let logged = issue(&role, &user, &renewal, offer).token.unwrap().to_xml();
        let mut token = IssuanceToken::from_xml(logged.as_bytes()).unwrap();
        let open = |token: &IssuanceToken| inspector.inspect_issuance(token, "card", ATTRIBUTE);
        assert_eq!(open(&token).unwrap().value(), Some("Bob"));

        // From the issuer's additions at the end, back into the proof.
        let bytes = token.crypto_evidence.bytes().unwrap();
        for back in [1, 50, 90, 130, 200] {
            let mut altered = bytes.to_vec();
            altered[bytes.len() - back] ^= 1;
            let altered = IssuanceToken { crypto_evidence: altered.into(), ..token.clone() };
            assert!(matches!(open(&altered), Err(Error::Evidence(_))), "{back} from the end");
        }
        token.description.credential_template.carried_over.clear();
        assert!(matches!(open(&token), Err(Error::Evidence(_))));

        // A sound proof of a credential that the forger signed herself, under the issuer's UID.
        let made_up = Case::new(technology, Encoding::StringSha256).token("Alice");
        assert_eq!(decrypt(&inspector, &made_up).unwrap().value(), Some("Alice"));
        let refusal = inspector.inspect(&made_up, "card", ATTRIBUTE);
        assert!(matches!(refusal, Err(Error::Evidence(_))), "{refusal:?}");
        assert!(INSPECTOR.inspect(&made_up, "card", ATTRIBUTE).is_err(), "it knows no issuer");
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
    let found = decrypt(&Inspector::new(storage), &token).unwrap();
    assert_eq!(found.value(), Some("Zoë of Utopia"));
}
