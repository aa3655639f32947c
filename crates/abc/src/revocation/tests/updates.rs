//! Evidence as its holder receives and updates it.

use super::*;
use crate::modular::arith::{Natural, is_prime};

#[test]
fn evidence_follows_revocations_forwards_and_backwards() {
    for office in ACCUMULATORS.map(Office::new) {
        let first = office.latest();
        let holder = office.holder();
        let versions = [office.revoke_others(1), office.revoke_others(3), office.revoke_others(2)];
        let newcomer = office.holder();
        assert!(convinces(&office, &versions[2], &newcomer.evidence));

        let mut evidence = holder.evidence;
        for target in [&versions[0], &versions[2], &versions[1], &first, &versions[2]] {
            assert!(!convinces(&office, target, &evidence));
            evidence = evidence.update(&*office.authority, target).unwrap();
            evidence = serde_json::from_str(&serde_json::to_string(&evidence).unwrap()).unwrap();
            assert_eq!(evidence.version(), target.version());
            assert!(convinces(&office, target, &evidence));
        }
    }
}

#[test]
fn evidence_crosses_several_pages() {
    for office in ACCUMULATORS.map(Office::new) {
        let holder = office.holder();
        let (early, _) = (office.revoke_others(3), office.revoke_others(1030));
        let page = office.authority.changes(office.key.parameters(), 0).unwrap();
        assert_eq!(page.entries.len(), 515);
        assert!(serde_json::to_vec(&page).unwrap().len() < 1 << 19);
        for target in [early, office.latest()] {
            let evidence = holder.evidence.update(&*office.authority, &target).unwrap();
            assert!(convinces(&office, &target, &evidence));
        }
    }
}

#[test]
fn a_revoked_holder_learns_it_and_keeps_earlier_versions() {
    for office in ACCUMULATORS.map(Office::new) {
        let holder = office.holder();
        let before = office.revoke_others(1);
        let (at, after) = (office.revoke(&holder), office.revoke_others(1));
        for target in [at, after] {
            let updated = holder.evidence.update(&*office.authority, &target);
            assert!(matches!(updated, Err(Error::Revoked(_))));
        }
        let evidence = holder.evidence.update(&*office.authority, &before).unwrap();
        assert!(convinces(&office, &before, &evidence));
    }
}

#[test]
fn a_renewal_needs_no_update() {
    for office in ACCUMULATORS.map(Office::new) {
        let holder = office.holder();
        let renewed = Information::check(&office.key, &office.document(NOW + 2 * DAY)).unwrap();
        let evidence = holder.evidence.update(&Impostor::default(), &renewed).unwrap();
        assert!(convinces(&office, &renewed, &evidence));
    }
}

#[test]
fn forged_changes_neither_revoke_nor_update() {
    for office in ACCUMULATORS.map(Office::new) {
        let holder = office.holder();
        let target = office.revoke_others(2);
        let honest = office.authority.changes(office.key.parameters(), 0).unwrap();
        let served = |edit: &dyn Fn(&mut Changes)| {
            let mut changes = honest.clone();
            edit(&mut changes);
            let impostor = Impostor { changes: Some(changes), ..Impostor::default() };
            holder.evidence.update(&impostor, &target)
        };
        served(&|_| ()).unwrap();
        assert_fails(served(&|it| it.entries[1] = holder.evidence.handle.clone()), "do not lead");
        assert_fails(served(&|it| it.entries.swap(0, 1)), "do not lead");
        assert_fails(served(&|it| it.entries.truncate(1)), "do not lead");
        assert_fails(served(&|it| it.entries.clear()), "no usable changes");
        if office.key.mechanism() == Mechanism::DesignatedVerifier {
            assert_fails(served(&|it| it.steps.swap(0, 1)), "does not follow");
            assert_fails(served(&|it| it.steps.clear()), "does not follow");
        }
    }
}

#[test]
fn evidence_is_checked_when_it_is_received() {
    for mechanism in ACCUMULATORS {
        let (office, other) = (Office::new(mechanism), Office::new(mechanism));
        office.revoke_others(1);
        let (ours, theirs) = (office.new_handle(), office.new_handle());
        let (_, handle) = handle_of(&ours).unwrap();
        Evidence::receive(&office.key, &ours, &handle).unwrap();
        assert_fails(Evidence::receive(&office.key, &theirs, &handle), "does not fit");
        assert_fails(Evidence::receive(&other.key, &ours, &handle), "signature");

        let bytes = ours.crypto_params.bytes().unwrap();
        for position in (0..bytes.len()).step_by(23) {
            let mut altered = bytes.to_vec();
            altered[position] ^= 4;
            let altered = NonRevocationEvidence { crypto_params: altered.into(), ..ours.clone() };
            assert!(Evidence::receive(&office.key, &altered, &handle).is_err(), "byte {position}");
        }
    }
}

#[test]
fn an_issuer_signs_no_handle_but_a_prime_of_full_length() {
    let mut document = Office::new(Mechanism::DesignatedVerifier).new_handle();
    let mersenne = (&Natural::one() << 521).checked_sub(&Natural::one()).unwrap();
    let prime = |bits: u32| {
        let mut candidates =
            (1..).map(|offset| &(&Natural::one() << (bits - 1)) + &Natural::from(offset));
        candidates.find(is_prime).unwrap().to_string()
    };
    let (short, long) = (prime(HANDLE_BITS - 1), prime(HANDLE_BITS + 1));
    let composite = (&(&Natural::one() << 194) + &Natural::one()).to_string();
    for value in ["0", "1", "2", "47", "-7", "", &short, &long, &composite, &mersenne.to_string()] {
        document.attributes[0].value = value.to_owned();
        assert_fails(handle_of(&document), "not a prime of exactly 195 bits");
    }
    document.attributes[0].value = prime(HANDLE_BITS);
    assert_eq!(handle_of(&document).unwrap().0, document.attributes[0].value);
}

#[test]
fn changes_of_a_later_format_are_refused() {
    let read = |version| {
        serde_json::from_str::<Changes>(&format!(
            r#"{{"version":{version},"entries":[],"steps":[]}}"#
        ))
    };
    assert_eq!(read(1).unwrap(), Changes::default());
    assert!(read(2).unwrap_err().to_string().contains("reads only 1"));
}
