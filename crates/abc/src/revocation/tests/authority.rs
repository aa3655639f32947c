//! The authority and its storage.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use super::*;
use crate::storage::{Change, Record, StorageError};

/// Measures the last batch, and fails on request.
#[derive(Default)]
struct Watched {
    inner: MemoryStorage,
    written: AtomicUsize,
    full: AtomicBool,
}

impl Storage for Watched {
    fn get(&self, table: &str, key: &str) -> Result<Option<Record>, StorageError> {
        self.inner.get(table, key)
    }

    fn list(
        &self,
        table: &str,
        after: &str,
        limit: usize,
    ) -> Result<Vec<(String, Record)>, StorageError> {
        self.inner.list(table, after, limit)
    }

    fn commit(&self, changes: &[Change]) -> Result<bool, StorageError> {
        if self.full.load(SeqCst) {
            return Err(StorageError::new("the disk is full"));
        }
        let records = changes.iter().filter_map(|change| change.value.as_ref());
        self.written.store(records.map(|record| record.len()).sum(), SeqCst);
        self.inner.commit(changes)
    }
}

fn lists(information: &Information, combination: &[(&str, &str)]) -> Result<bool> {
    let encoding = Encoding::StringSha256;
    let encode = |text| crate::value::encode(encoding, text).unwrap();
    let attributes: Vec<_> = combination.iter().map(|it| (it.0, encoding, encode(it.1))).collect();
    information.lists(&attributes)
}

#[test]
fn parameters_name_the_mechanism_and_three_locations() {
    let office = Office::new(Mechanism::DesignatedVerifier);
    let parameters = office.reopened().authority.parameters("urn:ra").unwrap();
    assert_eq!(parameters.revocation_mechanism, "urn:rescind:accumulators:designated-verifier");
    let locations = [
        &parameters.revocation_info_reference,
        &parameters.non_revocation_evidence_reference,
        &parameters.non_revocation_evidence_update_reference,
    ]
    .map(|reference| reference.as_ref().unwrap().references.concat());
    let expected = ["information", "evidence", "updates"];
    assert_eq!(locations, expected.map(|name| format!("https://authority.example/{name}")));

    let (locations, list) = (Locations::under("https://authority.example"), Mechanism::List);
    let again = office.authority.generate_parameters(
        "urn:ra",
        list,
        &locations,
        NOW,
        &mut rng(),
        &mut || (),
    );
    assert!(matches!(again, Err(Error::Exists { .. })));

    let foreign = Office::on(Arc::new(MemoryStorage::new()), "urn:foreign", list);
    office.authority.registry().store(foreign.key.parameters()).unwrap();
    assert!(matches!(office.authority.parameters("urn:foreign"), Err(Error::Unknown { .. })));
    assert_eq!(office.authority.all_parameters().unwrap(), [parameters]);
}

#[test]
fn only_handles_that_were_given_out_are_revoked_and_only_once() {
    for office in ACCUMULATORS.map(Office::new) {
        let handle = &office.holder().decimal;
        assert_fails(office.try_revoke(&[handle, "47"]), "entry 2 is not a handle");
        assert_fails(office.list(&[vec![("urn:name", "Arthur")]]), "entry 1 does not fit");
        assert_eq!(office.latest().version(), 0);
        let once = office.try_revoke(&[handle, handle]).unwrap();
        assert_eq!(once.revocation_information_uid, "urn:ra:version:1");
        assert_eq!(office.reopened().try_revoke(&[handle]).unwrap(), once);
    }
    let list = Office::new(Mechanism::List);
    assert_fails(list.authority.new_handle(list.key.parameters(), NOW, &mut rng()), "no handles");
}

#[test]
fn a_revocation_that_is_not_stored_is_not_acknowledged() {
    for mechanism in ACCUMULATORS {
        let storage = Arc::new(Watched::default());
        let office = Office::on(storage.clone(), "urn:ra", mechanism);
        let (holder, other) = (office.holder(), office.holder());
        storage.full.store(true, SeqCst);
        assert_fails(office.try_revoke(&[&holder.decimal]), "the disk is full");
        assert_fails(office.authority.new_handle(office.key.parameters(), NOW, &mut rng()), "full");
        assert_eq!(office.latest().version(), 0);

        storage.full.store(false, SeqCst);
        let next = office.revoke(&other);
        let evidence = holder.evidence.update(&*office.reopened().authority, &next).unwrap();
        assert!(convinces(&office, &next, &evidence));
    }
}

#[test]
fn a_revocation_writes_as_much_however_long_the_log() {
    for mechanism in [Mechanism::RsaAccumulator, Mechanism::DesignatedVerifier, Mechanism::List] {
        let storage = Arc::new(Watched::default());
        let office = Office::on(storage.clone(), "urn:ra", mechanism);
        let revoke = |numbers: std::ops::Range<usize>| {
            if mechanism == Mechanism::List {
                let names: Vec<_> = numbers.map(|number| number.to_string()).collect();
                let entries: Vec<_> = names.iter().map(|it| vec![("urn:name", &**it)]).collect();
                office.list(&entries).unwrap();
            } else {
                office.revoke_others(numbers.len());
            }
            storage.written.load(SeqCst)
        };
        let (first, _, last) = (revoke(0..1), revoke(1..100), revoke(100..101));
        // An accumulator may be a byte shorter.
        assert!(first.abs_diff(last) <= 16, "{first} bytes, then {last}");
    }
}

#[test]
fn processes_that_share_a_storage_lose_no_revocation() {
    for office in ACCUMULATORS.map(Office::new) {
        let holder = office.holder();
        std::thread::scope(|scope| {
            for node in [(); 3].map(|()| office.reopened()) {
                scope.spawn(move || (0..5).for_each(|_| drop(node.revoke_others(1))));
            }
        });
        let latest = office.latest();
        assert_eq!(latest.version(), 15);
        let evidence = holder.evidence.update(&*office.authority, &latest).unwrap();
        assert!(convinces(&office, &latest, &evidence));
        assert!(convinces(&office, &latest, &office.holder().evidence));
    }
}

#[test]
fn a_combination_is_found_by_its_types_in_any_order() {
    let office = Office::new(Mechanism::List);
    let (first, last) = ("urn:first", "urn:last");
    office.list(&[vec![(first, "Arthur"), (last, "Dent")]]).unwrap();
    office.reopened().list(&[vec![(last, "Prefect"), (first, "Ford")]]).unwrap();
    assert_fails(office.list(&[vec![(first, "Zaphod")]]), "revokes by \"urn:first\"");
    assert_fails(Office::new(Mechanism::List).list(&[vec![]]), "1 to 16 attributes");

    let latest = office.latest();
    assert!(lists(&latest, &[(last, "Dent"), (first, "Arthur")]).unwrap());
    assert!(lists(&latest, &[(first, "Ford"), (last, "Prefect")]).unwrap());
    assert!(!lists(&latest, &[(first, "Arthur"), (last, "Prefect")]).unwrap());
    assert!(!lists(&latest, &[(first, "Dent"), (last, "Arthur")]).unwrap());
    assert_fails(lists(&latest, &[(first, "Arthur")]), "not of the types");
    assert_fails(lists(&latest, &[(first, "Arthur"), ("urn:town", "Dent")]), "not of the types");
}

#[test]
fn a_list_under_another_encoding_is_an_error_and_not_a_pass() {
    let office = Office::new(Mechanism::List);
    office.list(&[vec![("urn:name", "Arthur")]]).unwrap();
    assert!(lists(&office.latest(), &[("urn:card:name", "Arthur")]).unwrap());
    let plain = crate::value::encode(Encoding::StringUtf8, "Arthur").unwrap();
    let found = office.latest().lists(&[("urn:name", Encoding::StringUtf8, plain)]);
    assert_fails(found, "not of the types");
    let accumulator = Office::new(Mechanism::DesignatedVerifier).latest();
    assert_fails(lists(&accumulator, &[("urn:name", "Arthur")]), "keeps a list");
}

#[test]
fn the_longest_list_fits_into_a_document() {
    let office = Office::new(Mechanism::List);
    let number = |number: usize| {
        RevokedAttribute::new("urn:number", Encoding::IntegerUnsigned, &number.to_string()).unwrap()
    };
    let entry = |first| vec![number(first); list::MAX_COLUMNS];
    let entries: Vec<_> = (0..=list::MAX_VALUES / list::MAX_COLUMNS).map(entry).collect();
    let revoke = |entries| office.authority.revoke_many("urn:ra", entries, NOW, &mut rng());
    let xml = revoke(&entries[1..]).unwrap().to_xml();
    Information::check(&office.key, &RevocationInformation::from_xml(xml.as_bytes()).unwrap())
        .unwrap();
    assert_fails(revoke(&entries[..1]), "at most 80000 values");
}
