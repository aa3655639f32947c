//! What earlier releases stored and sent must go on working. The sample's keys are throw-away.

use serde::Deserialize;

use super::*;
use crate::storage::{Change, Expect};

#[derive(Deserialize)]
struct Sample {
    /// An authority's whole storage.
    records: Vec<Record>,
    holders: Vec<Held>,
}

#[derive(Deserialize)]
struct Record {
    table: String,
    key: String,
    value: String,
}

/// What a user got, and kept, at version 1 of 3.
#[derive(Deserialize)]
struct Held {
    received: NonRevocationEvidence,
    kept: Evidence,
    information: RevocationInformation,
}

#[test]
fn version_1_of_every_format_is_read() {
    let text = include_str!("../../../../../testdata/abc/revocation-v1.json");
    let Sample { records, holders } = serde_json::from_str(text).unwrap();
    let storage = Arc::new(MemoryStorage::new());
    for Record { table, key, value } in records {
        let value = Some(value.into_bytes().into());
        storage
            .commit(&[Change { table: table.leak(), key, expect: Expect::Absent, value }])
            .unwrap();
    }
    let authority = Arc::new(RevocationAuthority::new(storage.clone()));
    let office = |uid: &str| {
        let key = AuthorityKey::from_parameters(&authority.parameters(uid).unwrap()).unwrap();
        key.validate().unwrap();
        Office { authority: authority.clone(), storage: storage.clone(), key }
    };

    assert_eq!(holders.len(), ACCUMULATORS.len());
    for Held { received, kept, information } in holders {
        let office = office(&received.revocation_authority_parameters_uid);
        let (decimal, handle) = handle_of(&received).unwrap();
        let evidence = Evidence::receive(&office.key, &received, &handle).unwrap();
        assert!(convinces(&office, &Information::check(&office.key, &information).unwrap(), &kept));

        let latest = office.revoke_others(1);
        assert!(convinces(&office, &latest, &kept.update(&*authority, &latest).unwrap()));
        assert_eq!(office.revoke(&Holder { decimal, evidence }).version(), 5);
    }

    let encoding = Encoding::StringSha256;
    let name = crate::value::encode(encoding, "Arthur").unwrap();
    assert!(office("urn:list").latest().lists(&[("urn:name", encoding, name)]).unwrap());
}
