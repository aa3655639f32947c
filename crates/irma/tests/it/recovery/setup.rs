use rescind_tokens::jwt;
use serde_json::json;

use super::*;

impl World {
    fn ask(&self, change: Change<'_>) -> Signed {
        change.sign(&self.account, &self.device, NOW).unwrap()
    }

    fn judge(&self, signed: &Signed) -> Result<ChangeRequest, Error> {
        let device = self.device.verifying_key();
        ChangeRequest::verify(signed, &self.account, device, Some(&self.auth_key), NOW)
    }
}

fn other_words<const N: usize>() -> [Phrase; N] {
    let rng = &mut rng();
    [(); N].map(|()| Phrase::random(Language::English, rng))
}

#[test]
fn only_the_words_in_force_spare_the_wait() {
    let (world, [new, wrong]) = (World::sample(), other_words());
    let approved = |change| world.judge(&world.ask(change)).map(|request| request.is_approved());
    assert_eq!(approved(Change::words(&new, PIN)), Ok(false));
    assert_eq!(approved(Change::off()), Ok(false));
    assert_eq!(approved(Change::words(&new, PIN).approved_by(&world.phrase)), Ok(true));
    assert_eq!(approved(Change::off().approved_by(&world.phrase)), Ok(true));
    assert_eq!(approved(Change::off().approved_by(&wrong)), Err(jwt::Error::BadSignature.into()));
    assert_eq!(
        approved(Change::words(&new, PIN).approved_by(&new)),
        Err(jwt::Error::BadSignature.into())
    );
    // A request that took effect, sent again.
    assert_eq!(approved(Change::words(&world.phrase, PIN).approved_by(&wrong)), Ok(true));
    assert!(world.judge(&world.ask(Change::off())).unwrap().words().is_none());
}

#[test]
fn a_thief_with_the_device_cannot_reuse_what_words_signed() {
    let (world, [owners, thiefs]) = (World::sample(), other_words());
    let honest = world.ask(Change::words(&owners, PIN).approved_by(&world.phrase));
    let first = claims(&world.ask(Change::words(&world.phrase, PIN)).jwt);
    let refusal = |edit: &dyn Fn(&mut Value)| {
        world.judge(&altered(&honest, &world.device, edit)).unwrap_err()
    };
    let own = claims(&world.ask(Change::words(&thiefs, PIN)).jwt);
    assert_eq!(refusal(&|c| c["words"] = own["words"].clone()), Error::Claim("change"));
    assert_eq!(refusal(&|c| c["words"] = Value::Null), Error::Claim("change"));
    assert_eq!(
        refusal(&|c| c["words"]["verifier"] = own["words"]["verifier"].clone()),
        Error::Claim("change")
    );
    assert_eq!(
        refusal(&|c| c["approval"] = first["words"]["possession"].clone()),
        Error::Claim("sub")
    );
    assert_eq!(
        refusal(&|c| c["words"]["auth_key"] = first["words"]["auth_key"].clone()),
        jwt::Error::BadSignature.into()
    );

    let later = altered(&honest, &world.device, |c| c["exp"] = json!(NOW + 600));
    let device = world.device.verifying_key();
    let late =
        ChangeRequest::verify(&later, &world.account, device, Some(&world.auth_key), NOW + 300);
    assert_eq!(late.unwrap_err(), jwt::Error::Expired.into());
}

#[test]
fn a_change_belongs_to_one_device() {
    let (world, next_device) = (World::sample(), World::sample());
    let signed = world.ask(Change::off().approved_by(&world.phrase));
    assert_eq!(next_device.judge(&signed).unwrap_err(), jwt::Error::BadSignature.into());
    let moved = altered(&signed, &next_device.device, |_| ());
    assert_eq!(next_device.judge(&moved).unwrap_err(), Error::Claim("change"));
}

#[test]
fn recovery_is_not_turned_off_by_omission_or_set_up_with_a_weak_key() {
    let world = World::sample();
    let signed = world.ask(Change::words(&world.phrase, PIN));
    let omitted =
        altered(&signed, &world.device, |c| _ = c.as_object_mut().unwrap().remove("words"));
    assert!(matches!(world.judge(&omitted), Err(Error::Token(jwt::Error::Malformed(_)))));
    let weak = altered(&signed, &world.device, |c| {
        c["words"]["auth_key"] = BASE64URL.encode([0; 32]).into();
    });
    assert_eq!(world.judge(&weak).unwrap_err(), Error::Claim("auth_key"));
}

#[test]
fn a_new_pin_reaches_the_words_in_force_and_those_that_wait() {
    let (active, [new, unknown]) = (World::sample(), other_words());
    let waiting = World::new(new, &active.account.username);
    let sent = serde_json::to_string(&PinVerifiers::new([&active.kit, &waiting.kit], "54321"));
    let verifiers: PinVerifiers = serde_json::from_str(&sent.unwrap()).unwrap();
    for world in [&active, &waiting] {
        let request = world.judge(&world.ask(Change::words(&world.phrase, "54321"))).unwrap();
        assert_eq!(verifiers.get(&world.auth_key.id()), Some(request.words().unwrap().1));
        assert_ne!(verifiers.get(&world.auth_key.id()), Some(&world.verifier));
    }
    assert!(verifiers.get(&World::new(unknown, "u").kit.id()).is_none());
}

#[test]
fn the_same_words_give_unrelated_keys_on_another_account() {
    let one = World::sample();
    let other = World::new(one.phrase.clone(), "sampleUser02");
    assert_ne!(one.auth_key, other.auth_key);
    assert_ne!(one.verifier, other.verifier);
    assert!(one.phrase.matching(&one.account, &one.kit.id()).is_some());
    assert!(one.phrase.matching(&other.account, &one.kit.id()).is_none());
}

#[test]
fn a_server_key_needs_the_schemes_recent_signature() {
    let (secret, scheme) = (ServerSecret::random(3, &mut rng()), "demo".parse().unwrap());
    let announce = |key: &SigningKey, kid| secret.announce(&scheme, key, kid, NOW).unwrap();
    let signed = announce(&scheme_key(), 0);
    assert_eq!(checked_key(&signed, "demo", NOW).unwrap().id(), 3);
    assert_eq!(checked_key(&signed, "other", NOW), Err(Error::Claim("aud")));
    assert_eq!(checked_key(&signed, "demo", NOW + 86_400), Err(jwt::Error::Expired.into()));
    assert_eq!(checked_key(&announce(&scheme_key(), 1), "demo", NOW), Err(Error::Claim("kid")));
    assert!(checked_key(&announce(&SigningKey::generate_p256().unwrap(), 0), "demo", NOW).is_err());
    let unsigned = Signed { jwt: format!("{}.", signed.jwt.rsplit_once('.').unwrap().0) };
    assert_eq!(checked_key(&unsigned, "demo", NOW), Err(jwt::Error::BadSignature.into()));
}
