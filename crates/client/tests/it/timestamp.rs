use std::collections::BTreeSet;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use ed25519_dalek::SigningKey;
use rescind_client::http::Http;
use rescind_client::timestamp::{stamp, trusted_until};
use rescind_irma::timestamp::{Key, sign};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::mock::{Mock, shared};

const HASH: [u8; 32] = [7; 32];

fn stamped(hash: &[u8]) -> String {
    json!({ "Error": null, "Stamp": sign(&SigningKey::from_bytes(&[1; 32]), "u", hash, 5) })
        .to_string()
}

fn demand(puzzle: &str) -> String {
    let info = json!({ "RequiredProofOfWork": { "ed25519": puzzle } });
    json!({ "Error": "proof of work is missing", "Info": info }).to_string()
}

#[tokio::test]
async fn a_demanded_proof_of_work_is_done() {
    let server = Mock::start(|call| {
        let request: Value = serde_json::from_slice(&call.body).unwrap();
        let Some(proof) = request["ProofOfWork"].as_str() else {
            return demand("sha2bday-16-c2FsdA");
        };
        let proof = STANDARD_NO_PAD.decode(proof).unwrap();
        let time = request["Time"].as_i64().unwrap().to_be_bytes();
        let bucket =
            |prefix| Sha256::digest([prefix, &time[..], &HASH, b"salt"].concat())[6..8].to_vec();
        assert_eq!(proof.chunks(8).collect::<BTreeSet<_>>().len(), 3);
        assert_eq!(proof.chunks(8).map(bucket).collect::<BTreeSet<_>>().len(), 1);
        stamped(&HASH)
    })
    .await;
    assert_eq!(stamp(&Http::new(), &server.url, &HASH).await.unwrap().time, 5);
}

#[tokio::test]
async fn a_stamp_on_another_hash_and_endless_work_are_refused() {
    for (answer, calls) in
        [(stamped(&[8; 32]), 1), (demand("sha2bday-60-"), 1), (demand("sha2bday-4-"), 2)]
    {
        let server = Mock::start(move |_| answer.clone()).await;
        assert!(stamp(&Http::new(), &server.url, &HASH).await.is_err());
        assert_eq!(server.calls().len(), calls);
    }
}

#[tokio::test]
async fn a_key_is_trusted_until_it_expires() {
    let key = Key::from_bytes(SigningKey::from_bytes(&[1; 32]).verifying_key().as_bytes()).unwrap();
    for (trusted, expected) in [(true, Some(60)), (false, None)] {
        let answer = json!({ "Trusted": trusted, "Expires": "1970-01-01T01:01:00.5+01:00" });
        let server = Mock::start(move |_| answer.to_string()).await;
        assert_eq!(trusted_until(&Http::new(), &server.url, &key).await.unwrap(), expected);
    }
}

#[tokio::test]
#[ignore = "needs ../shared"]
async fn we_ask_what_irmago_asked_and_understand_the_answers() {
    let transcript = std::fs::read(shared("recorded/transcripts/signature.json")).unwrap();
    let transcript: Vec<Value> = serde_json::from_slice(&transcript).unwrap();
    let asked = transcript.iter().find(|exchange| exchange["path"] == "/").unwrap();
    let asked: Value = asked["requestBody"].as_str().unwrap().parse().unwrap();
    let server = Mock::start(move |call| {
        let exchange = transcript.iter().find(|exchange| exchange["path"] == call.path).unwrap();
        exchange["responseBody"].as_str().unwrap().to_owned()
    })
    .await;

    let hash = STANDARD.decode(asked["Nonce"].as_str().unwrap()).unwrap();
    let timestamp = stamp(&Http::new(), &server.url, &hash).await.unwrap();
    assert_eq!(serde_json::from_slice::<Value>(&server.calls()[0].body).unwrap(), asked);
    let key = Key::from_bytes(&timestamp.signature.public_key).unwrap();
    assert!(trusted_until(&Http::new(), &server.url, &key).await.unwrap() > Some(timestamp.time));
}

/// The two forms of one key in RFC 8410, section 10.3.
#[test]
fn a_stamping_key_is_read_in_both_versions_of_pkcs8() {
    const FIRST: &str = "MC4CAQAwBQYDK2VwBCIEINTuctv5E1hK1bbY8fdp+K06/nwoy/HU++CXqI9EdVhC";
    const SECOND: &str = "MHICAQEwBQYDK2VwBCIEINTuctv5E1hK1bbY8fdp+K06/nwoy/HU++CXqI9EdVhC\r\n\
                          oB8wHQYKKoZIhvcNAQkJFDEPDA1DdXJkbGUgQ2hhaXJzgSEAGb9ECWmEzf6FQbrB\r\n\
                          Z9w7lshQhqowtrbLDFw4rXAxZuE=";
    let read = |body: &str| {
        let pem = format!("-----BEGIN PRIVATE KEY-----\n{body}\n-----END PRIVATE KEY-----\n");
        let key = rescind_client::timestamp::StampingKey::from_pem(&pem)?;
        Some(STANDARD.encode(key.public().as_bytes()))
    };
    for body in [FIRST, SECOND] {
        assert_eq!(read(body).unwrap(), "Gb9ECWmEzf6FQbrBZ9w7lshQhqowtrbLDFw4rXAxZuE=");
    }
    assert_eq!(read(&SECOND.replace("Z9w7", "Z9w8")), None, "another public key");
    assert_eq!(read(&FIRST.replace("K2Vw", "K2Vu")), None, "X25519");
}
