//! What the requestor asks for.

use serde_json::{Value, json};

use super::PERSON;

pub(crate) fn issuance(revocation_key: &str) -> Value {
    json!({
        "@context": "https://irma.app/ld/request/issuance/v2",
        "credentials": [{
            "credential": PERSON,
            "revocationKey": revocation_key,
            "attributes": {
                "givenName": "Anna",
                "familyName": "Berg",
                "prefix": "van den",
                "birthDate": "1984-03-17",
                "number": "999990019",
            },
        }],
    })
}

pub(crate) fn disclosure() -> Value {
    json!({
        "@context": "https://irma.app/ld/request/disclosure/v2",
        "disclose": [[[format!("{PERSON}.givenName"), format!("{PERSON}.familyName")]]],
    })
}

pub(crate) fn disclosure_with_non_revocation() -> Value {
    let mut request = disclosure();
    request["revocation"] = json!([PERSON]);
    request
}

pub(super) fn revocation(key: &str) -> Value {
    json!({
        "@context": "https://irma.app/ld/request/revocation/v1",
        "type": PERSON,
        "revocationKey": key,
    })
}

pub(super) fn bulk_revocation(keys: &[String]) -> Value {
    json!({
        "@context": "urn:rescind:request:bulk-revocation:v1",
        "type": PERSON,
        "revocationKeys": keys,
    })
}

/// Random, so that every use of the database's index lands somewhere else.
pub(super) fn revocation_key() -> String {
    format!("{:032x}", rand::random::<u128>())
}
