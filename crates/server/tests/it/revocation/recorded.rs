//! Against a chain that irmago made and the answers it gave. The sample database holds that chain,
//! and a record `anna` for the recorded witness.

use std::fs;

use rescind_irma::idemix::accumulator::{Witness, WitnessError};
use serde::Deserialize;

use super::world::{Node, PERSON, World, testdata};

const RECORDED_AT: i64 = 1_798_148_005;

async fn authority_on_the_sample() -> (World, Node) {
    let world = World::at(RECORDED_AT).await;
    fs::write(world.path("db"), fs::read(testdata("store/revocation-v1.sqlite")).unwrap()).unwrap();
    let authority = world.authority().await;
    (world, authority)
}

#[tokio::test]
async fn answers_are_irmagos_byte_for_byte() {
    let (_world, authority) = authority_on_the_sample().await;
    for (path, max_age) in [
        ("update/16", 30),
        ("update/16/1", 59),
        ("update/0/1", 59),
        ("update/0/0", 30),
        ("events/1/0/16", 3600),
        ("events/1/16/32", 3600),
        ("events/1/0/32", 3600),
        ("events/1/32/48", 0),
    ] {
        let reply = authority.get(&format!("{PERSON}/{path}")).await;
        let recorded = testdata(&format!("irma/revocation/{}.cbor", path.replace('/', "-")));
        assert_eq!((reply.status, reply.body), (200, fs::read(recorded).unwrap()), "{path}");
        assert_eq!(reply.headers["cache-control"], format!("max-age={max_age}"), "{path}");
        assert_eq!(reply.headers["content-type"], "application/octet-stream");
    }
    let unknown_key = authority.get(&format!("{PERSON}/update/16/9")).await;
    assert_eq!((unknown_key.status, unknown_key.body), (200, vec![0xf6]));
    assert_eq!(unknown_key.headers["cache-control"], "max-age=0");
}

#[tokio::test]
async fn bad_requests_get_cbor_errors() {
    let (_world, authority) = authority_on_the_sample().await;
    for (path, expected) in [
        ("events/1/3/16", "400 REVOCATION"),
        ("events/1/16/16", "400 REVOCATION"),
        ("events/1/64/80", "404 REVOCATION"),
        ("events/9/0/16", "404 REVOCATION"),
        ("nothing", "404 INVALID_REQUEST"),
        ("update/-1", "404 INVALID_REQUEST"),
        ("update/16/99999999999", "404 INVALID_REQUEST"),
        ("issuancerecord/1", "405 INVALID_REQUEST"),
    ] {
        assert_eq!(authority.get(&format!("{PERSON}/{path}")).await.error(), expected, "{path}");
    }
    for path in ["open-demo.town.address/update/16", "nonsense/events/0/0/16"] {
        assert_eq!(authority.get(path).await.error(), "400 INVALID_REQUEST");
    }
}

#[tokio::test]
async fn irmagos_chain_is_continued() {
    #[derive(Deserialize)]
    struct Witnesses {
        after: Witness,
    }
    let (world, authority) = authority_on_the_sample().await;
    assert_eq!(authority.revoke("anna", 0).await, 200);
    let chain = world.chain(&authority, 1).await;
    assert_eq!((chain.first_index(), chain.accumulator().index()), (0, 41));

    let text = fs::read_to_string(testdata("irma/revocation/witnesses.json")).unwrap();
    let mut witness = serde_json::from_str::<Witnesses>(&text).unwrap().after;
    assert!(matches!(witness.update(world.key(1).public(), &chain), Err(WitnessError::Revoked)));
}
