use serde_json::json;

use super::*;

#[test]
fn a_request_asks_only_what_the_issuer_has_and_a_holder_may_tell() {
    let mut world = World::new();
    let plain = World::policy(Mechanism::RoundedExpiry);
    let disclosing = |name: &str| Policy { disclose: vec![name.into()], ..plain.clone() };
    let refused = [
        (disclosing("id"), "never disclosed"),
        (disclosing("expiry"), "never disclosed"),
        (disclosing("age"), "they have id, name, role, expiry"),
        (Policy { verifier: "a\nb".into(), ..plain.clone() }, "verifier:"),
        (Policy { scope: Some("shop".into()), ..plain.clone() }, "scope:"),
        (Policy { lifetime: 0, ..plain.clone() }, "1 to 86400 seconds"),
        (Policy { lifetime: 301, ..World::policy(Mechanism::HiddenExpiry) }, "1 to 300 seconds"),
    ];
    for (policy, reason) in refused {
        let error = world.ask(&policy, NOW).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }

    let mut prying = json!(world.request(Mechanism::RoundedExpiry));
    prying["disclose"] = json!(["id"]);
    let prying = serde_json::from_value(prying).unwrap();
    assert!(matches!(world.answer(&prying), Err(Error::Unsupported(_))));

    let (parameters, names) = (world.profile.parameters(), world.profile.attribute_names());
    let authority = Publisher::new(Curve::P256).authority;
    let bare = Profile::new(parameters.clone(), "url", names.to_vec(), authority).unwrap();
    for &mechanism in Mechanism::ALL {
        assert_eq!(bare.supports(mechanism).is_ok(), mechanism == Mechanism::TokenId);
        assert_eq!(json!(mechanism), json!(mechanism.name()));
        assert_eq!(mechanism.name().parse(), Ok(mechanism));
    }
}

#[test]
fn a_profile_is_checked_as_it_is_read() {
    let profile = World::new().profile;
    assert_eq!(Profile::from_json(&profile.to_json()).as_ref(), Ok(&profile));
    let faults = [
        ("identifier", json!(0), "identifier:"),
        ("identifier", json!(2), "identifier:"),
        ("expiry", json!(5), "expiry:"),
        ("expiry", json!(1), "the same attribute"),
        ("attributes", json!(["id", "name", "name", "expiry"]), "4 different names"),
        ("period", json!(0), "period"),
        ("authority", json!(Publisher::new(Curve::P384).authority), "another curve"),
        ("version", json!(2), "reads version 1, not 2"),
    ];
    for (field, value, reason) in faults {
        let mut json = json!(profile);
        json[field] = value;
        let error = Profile::from_json(&json.to_string()).unwrap_err().to_string();
        assert!(error.contains(reason), "{field}: {error}");
    }
}

#[test]
fn a_holder_refuses_token_information_that_would_mark_her() {
    let profile = World::new().profile;
    let check = |information: &[u8]| profile.check_token_information(information, NOW);
    let announced = profile.token_information(NOW);
    assert_eq!(check(&announced), Ok(()));
    assert!(check(&[&announced[..], b" "].concat()).is_err());
    assert!(check(&profile.token_information(NOW + 3 * i64::from(DAY))).is_err());
}

#[test]
fn a_nonce_is_never_a_path() {
    let (_, answer) = World::new().exchange(Mechanism::RoundedExpiry);
    let mut json = json!(answer);
    json["nonce"] = json!(format!("../{}", &answer.nonce()[3..]));
    let error = Answer::from_json(&json.to_string()).unwrap_err().to_string();
    assert!(error.contains("nonce"), "{error}");
}
