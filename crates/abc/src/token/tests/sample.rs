//! A token from the first version. Any change to the statement or its context would refuse it.

use std::sync::Arc;

use super::{assert_refused, cards};
use crate::credential::IssuerPublicKey;
use crate::language::PresentationToken;
use crate::token::TokenError;
use crate::token::testing::{TECHNOLOGIES, issuer};

macro_rules! sample {
    ($name:literal) => {
        &include_bytes!(concat!("../../../../../testdata/abc/evidence-v1/", $name))[..]
    };
}

#[test]
fn a_token_of_version_1_verifies_and_a_later_version_is_named() {
    let mut token = PresentationToken::from_xml(sample!("token.xml")).unwrap();
    let mut world = cards();
    let keys = [sample!("idemix-key.bin"), sample!("uprove-key.bin")];
    for (technology, key) in TECHNOLOGIES.into_iter().zip(keys) {
        world.keys.insert(issuer(technology), Arc::new(IssuerPublicKey::from_bytes(key).unwrap()));
    }
    world.verify(&token).unwrap();
    token.description.policy_uid.push('2');
    assert_refused(world.verify(&token), "another policy");

    let mut bytes = token.crypto_evidence.bytes().unwrap().to_vec();
    bytes[4 + "evidence".len()] = 2;
    token.crypto_evidence = bytes.into();
    let Err(error @ TokenError::Evidence(_)) = world.verify(&token) else { panic!("it is read") };
    assert!(error.to_string().contains('2'), "{error}");
}
