//! Parameters and information as users and verifiers receive them.

use super::*;
use crate::modular::arith::{Base, FixedBase, Natural, Secret};
use crate::modular::codec::{Reader, Writer};
use crate::modular::{PowersProof, fixture::factors};

fn serving(document: &RevocationInformation) -> Impostor {
    Impostor { information: Some(document.clone()), ..Impostor::default() }
}

fn name(text: &str) -> [Vec<(&str, &str)>; 1] {
    [vec![("urn:name", text)]]
}

#[test]
fn the_papers_mechanism_names_are_read() {
    let read = [
        " urn:privacy-abc:accumulators:cl ",
        "urn:privacy-abe:accumulators:cl",
        "urn:privacy-abe:NHFH09",
        "urn:privacy-abc:accumulators",
    ]
    .map(Mechanism::from_uri);
    let rsa = Some(Mechanism::RsaAccumulator);
    assert_eq!(read, [rsa, rsa, Some(Mechanism::List), None]);
}

/// Parameters with this H, G = `sign` H^5 and ν = `nu_sign` H^7, proved as if both signs were 1.
fn rsa_parameters(h: &Natural, sign: &Natural, nu_sign: &Natural) -> Result<AuthorityKey> {
    let mut parameters = Office::new(Mechanism::List).key.parameters().clone();
    let kind = "revocation authority key";
    let mut reader = Reader::new(kind, parameters.crypto_params.bytes().unwrap()).unwrap();
    let factors = factors(3);
    let (group, h) = (factors.group(), FixedBase::new(factors.group(), h));
    let [five, seven] = [5, 7].map(|exponent| Secret::from(&Natural::from(exponent)));
    let [g, nu] = [(sign, &five), (nu_sign, &seven)].map(|(sign, exponent)| {
        let power = group.product(&[(Base::Fixed(&h), exponent)]);
        group.natural(&group.mul(&group.element(sign), &power))
    });
    let mut writer = Writer::new(kind);
    writer.bytes(reader.bytes().unwrap());
    writer.natural(group.modulus()).natural(&g).natural(h.value()).natural(&nu);
    PowersProof::prove(group, &h, &[(&g, &five), (&nu, &seven)], b"urn:ra", &mut rng())
        .write(&mut writer);
    parameters.crypto_params = writer.finish().to_vec().into();
    parameters.revocation_mechanism = Mechanism::RsaAccumulator.uri().to_owned();
    AuthorityKey::from_parameters(&parameters)
}

#[test]
fn users_refuse_bases_that_could_tag_them() {
    Office::new(Mechanism::RsaAccumulator).key.validate().unwrap();
    let (factors, one) = (factors(3), Natural::one());
    let (group, h) = (factors.group(), factors.generator(&mut rng()));
    let minus_one = group.modulus().checked_sub(&one).unwrap();
    rsa_parameters(&h, &one, &one).unwrap().validate().unwrap();
    assert_fails(rsa_parameters(&h, &minus_one, &one).unwrap().validate(), "powers of H");
    assert_fails(rsa_parameters(&h, &one, &minus_one).unwrap().validate(), "powers of H");
    assert_fails(rsa_parameters(&h, &Natural::zero(), &one), "not a well-formed");

    // The proof is true of an H that is 1 modulo one prime, but such an H hides nothing there.
    let order = factors.primes()[0].shifted_right(1);
    let weak = group.natural(&group.product(&[(Base::Element(&group.element(&h)), &order)]));
    for h in [weak, one.clone(), minus_one] {
        assert_fails(rsa_parameters(&h, &one, &one).unwrap().validate(), "powers of H");
    }
}

#[test]
fn nothing_in_the_information_can_be_altered() {
    for mechanism in [Mechanism::RsaAccumulator, Mechanism::DesignatedVerifier, Mechanism::List] {
        let office = Office::new(mechanism);
        if mechanism == Mechanism::List {
            office.list(&[vec![("urn:name", "Arthur")], vec![("urn:name", "Ford")]]).unwrap();
        }
        let honest = office.document(NOW);
        let honest = RevocationInformation::from_xml(honest.to_xml().as_bytes()).unwrap();
        let check = |edit: &dyn Fn(&mut RevocationInformation)| {
            let mut document = honest.clone();
            edit(&mut document);
            Information::check(&office.key, &document)
        };
        check(&|_| ()).unwrap();
        assert_fails(Information::check(&Office::new(mechanism).key, &honest), "signature");
        assert_fails(check(&|it| it.expires = None), "not those that it signed");
        assert_fails(check(&|it| it.revocation_information_uid += "0"), "not those that it signed");
        let bytes = honest.crypto_params.bytes().unwrap();
        for position in (0..bytes.len()).step_by(5) {
            let mut altered = bytes.to_vec();
            altered[position] ^= 1;
            assert!(check(&|it| it.crypto_params = altered.clone().into()).is_err(), "{position}");
        }
    }
}

#[test]
fn a_list_cannot_be_shortened() {
    let office = Office::new(Mechanism::List);
    office.list(&name("Arthur")).unwrap();
    let shortened = Information::document(&office.key, office.latest().signed(), &[]);
    assert_fails(Information::check(&office.key, &shortened), "not the one that it signed");
}

#[test]
fn nobody_goes_back_to_an_older_version_unless_it_is_pinned() {
    let (office, storage) = (Office::new(Mechanism::List), MemoryStorage::new());
    let (old, new) = (office.list(&name("Arthur")).unwrap(), office.list(&name("Ford")).unwrap());
    let version = |service: &dyn RevocationService, pinned, now| {
        current(&storage, service, &office.key, pinned, Fetch::Always, now).map(|it| it.version())
    };
    assert_eq!(version(&serving(&old), None, NOW).unwrap(), 1);
    assert_eq!(version(&serving(&new), None, NOW).unwrap(), 2);
    assert_eq!(version(&serving(&old), None, NOW).unwrap(), 2);

    let pin = Some("urn:ra:version:1");
    assert_fails(version(&serving(&new), pin, NOW), "another version");
    assert_eq!(version(&*office.authority, pin, NOW + 9 * DAY).unwrap(), 1);
    assert_eq!(version(&Impostor::default(), pin, NOW).unwrap(), 1);
    assert_eq!(version(&serving(&old), None, NOW).unwrap(), 2);
    for unknown in ["urn:ra:version:3", "urn:ra:version:01", "urn:other:version:1", "urn:ra"] {
        let result = version(&*office.authority, Some(unknown), NOW);
        assert!(matches!(result, Err(Error::Unknown { .. })), "{unknown}");
    }
}

#[test]
fn information_expires_and_is_renewed() {
    let (office, storage) = (Office::new(Mechanism::List), MemoryStorage::new());
    let (first, silent) = (office.document(NOW), Impostor::default());
    let get = |service: &dyn RevocationService, fetch, now| {
        current(&storage, service, &office.key, None, fetch, now)
    };
    get(&serving(&first), Fetch::IfExpired, NOW).unwrap();
    get(&silent, Fetch::IfExpired, NOW + DAY - 1).unwrap();
    assert_fails(get(&silent, Fetch::Always, NOW), "silent");
    assert_fails(get(&silent, Fetch::IfExpired, NOW + DAY), "silent");
    assert_fails(get(&serving(&first), Fetch::Always, NOW + DAY), "expired");

    assert_eq!(office.document(NOW + DAY / 2 - 1), first);
    let renewed = get(&*office.authority, Fetch::IfExpired, NOW + DAY).unwrap();
    assert_eq!(renewed.uid(), first.revocation_information_uid);
    assert_eq!(renewed.signed().expires, NOW + 2 * DAY);
    let published = office.authority.publish("urn:ra", NOW + DAY + 1).unwrap();
    assert_eq!(published.expires.unwrap().as_second(), NOW + 2 * DAY + 1);
}

#[test]
fn two_lists_under_one_version_are_noticed() {
    let office = Office::new(Mechanism::List);
    let copy = Office { storage: Arc::new(MemoryStorage::new()), ..office.reopened() };
    for table in ["authority-secrets", "authority-heads"] {
        for (key, record) in office.storage.list(table, "", 10).unwrap() {
            let expect = crate::storage::Expect::Any;
            let change = crate::storage::Change { table, key, expect, value: Some(record) };
            copy.storage.commit(&[change]).unwrap();
        }
    }
    let copy = copy.reopened();
    copy.authority.registry().store(office.key.parameters()).unwrap();

    let storage = MemoryStorage::new();
    let get = |it| current(&storage, &serving(&it), &office.key, None, Fetch::Always, NOW);
    get(office.list(&name("Arthur")).unwrap()).unwrap();
    assert_fails(get(copy.list(&name("Ford")).unwrap()), "two different lists");
}
