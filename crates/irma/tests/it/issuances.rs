//! The issuer's side of the recorded issuances.

use std::collections::BTreeMap;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use num_bigint::BigUint;
use rescind_irma::idemix::{Credential, Natural, PublicKey, SecretKey, Slot};
use rescind_irma::issue::{self, CommitmentsError, Issuance, Issued, SignError};
use rescind_irma::request::{CredentialRequest, SessionRequest};
use rescind_irma::verify::Verifier;
use rescind_irma::wire::{ProofStatus, ServerReply};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::recorded::{self, KEYS, SCHEMES, convert, each_number_altered};

const NAMES: [&str; 5] =
    ["plain", "random-blind", "revocable", "two-credentials-with-disclosure", "keyshare"];

struct Session {
    request: SessionRequest,
    commitments: Value,
    reply: String,
    /// irmago's finished credentials, each with the secret key as its attribute 0.
    credentials: Vec<Value>,
    at: i64,
}

impl Session {
    fn named(name: &str) -> Self {
        let folder = Path::new("issuance").join(name);
        let wallet: Value = recorded::parse(folder.join("wallet.json"));
        let mut request: SessionRequest = recorded::parse(folder.join("request.json"));
        for credential in request.credentials_mut() {
            credential.revocation_key = credential.revocation_supported.then(|| "key".to_owned());
        }
        let credentials = wallet["credentials"].as_array().unwrap();
        Self {
            request,
            commitments: recorded::parse(folder.join("commitments.json")),
            reply: recorded::text(folder.join("reply.json")),
            credentials: credentials.iter().map(|entry| entry["credential"].clone()).collect(),
            at: wallet["at"].as_i64().unwrap(),
        }
    }

    fn check(&self) -> Result<Issuance, CommitmentsError> {
        Verifier::new(&SCHEMES, self.at).commitments(&self.request, &convert(&self.commitments))
    }

    fn issue(&self) -> Result<Issued, SignError> {
        let (issuance, rng) = (self.check().unwrap(), &mut rand::rng());
        let mut accumulators = BTreeMap::new();
        for (id, counter) in issuance.revocable() {
            let key = KEYS.get(&id.issuer(), counter).unwrap();
            accumulators.insert((id, counter), key.new_accumulator(self.at, rng).unwrap().0);
        }
        issuance.sign(&KEYS, &accumulators, self.at * 1_000_000_000, rng)
    }
}

fn key_of(request: &CredentialRequest) -> &'static PublicKey {
    SCHEMES.public_key(&request.credential_type.issuer(), request.key_counter).unwrap()
}

fn number(value: &Value) -> BigUint {
    BigUint::from_bytes_be(&STANDARD.decode(value.as_str().unwrap()).unwrap())
}

fn base64(number: &BigUint) -> Value {
    STANDARD.encode(number.to_bytes_be()).into()
}

/// `Z = A^e S^v P ∏ R_i^m_i`, with other arithmetic than ours. `P` is the keyshare server's factor.
fn signature_holds(key: &PublicKey, credential: &Value) -> bool {
    let big = |natural: &Natural| BigUint::from_bytes_be(&natural.to_be_bytes());
    let (key, signature) = (key.parts(), &credential["signature"]);
    let n = big(&key.n);
    let mut product = number(&signature["A"]).modpow(&number(&signature["e"]), &n)
        * big(&key.s).modpow(&number(&signature["v"]), &n);
    for (base, attribute) in key.bases.iter().zip(credential["attributes"].as_array().unwrap()) {
        let mut exponent = number(attribute);
        if exponent.bits() > 256 {
            exponent = BigUint::from_bytes_be(&Sha256::digest(exponent.to_bytes_be()));
        }
        product *= big(base).modpow(&exponent, &n);
    }
    if !signature["KeyshareP"].is_null() {
        product *= number(&signature["KeyshareP"]);
    }
    product % n == big(&key.z)
}

/// The credential that irmago's wallet would have built from our answer instead of `theirs`.
fn with_our_answer(mut credential: Value, theirs: &Value, ours: &Value) -> Value {
    let exchange = |total: &mut Value, theirs: &Value, ours: &Value| {
        *total = base64(&(number(total) - number(theirs) + number(ours)));
    };
    let signature = &mut credential["signature"];
    exchange(&mut signature["v"], &theirs["signature"]["v"], &ours["signature"]["v"]);
    signature["A"] = ours["signature"]["A"].clone();
    signature["e"] = ours["signature"]["e"].clone();
    for (index, attribute) in
        credential["attributes"].as_array_mut().unwrap().iter_mut().enumerate()
    {
        if let Some(share) = theirs["m_issuer"].get(index.to_string()) {
            exchange(attribute, share, &ours["m_issuer"][index.to_string()]);
        } else if *attribute == theirs["nonrev"]["e"] {
            *attribute = ours["nonrev"]["e"].clone();
        }
    }
    credential
}

/// JSON text without white space and without the contents of its string values.
fn form(json: &str) -> String {
    let json: String = json.split_whitespace().collect();
    let pieces: Vec<_> = json.split('"').collect();
    let is_value = |i: usize| i % 2 == 1 && !pieces[i + 1].starts_with(':');
    (0..pieces.len()).map(|i| if is_value(i) { "…" } else { pieces[i] }).collect()
}

#[test]
fn the_recorded_credentials_verify_and_hold_the_attributes_that_we_would_sign() {
    for session in NAMES.map(Session::named) {
        assert_eq!(session.credentials.len(), session.request.credentials().len());
        for (request, stored) in session.request.credentials().iter().zip(&session.credentials) {
            assert!(signature_holds(key_of(request), stored));
            let is_shared = !stored["signature"]["KeyshareP"].is_null();
            let mut stored = stored.clone();
            let secret: SecretKey =
                convert(&stored["attributes"].as_array_mut().unwrap().remove(0));
            let credential: Credential = convert(&stored);
            // The wallet's share alone is not the secret key.
            assert_eq!(credential.verify(key_of(request), &secret), !is_shared);

            let slots = issue::slots(&SCHEMES, request, session.at).unwrap();
            assert_eq!(slots.len() + 1, credential.attribute_count());
            for (index, slot) in (1..).zip(slots) {
                if let Slot::Value(value) = slot {
                    assert_eq!(credential.attribute(index), Some(value));
                }
            }
        }
    }
}

#[test]
fn our_reply_has_irmagos_form_and_completes_its_wallets_credentials() {
    for (name, session) in NAMES.map(|name| (name, Session::named(name))) {
        let signatures = session.issue().unwrap().signatures;
        let mut reply = ServerReply::new(ProofStatus::Valid);
        reply.signatures = signatures;
        assert_eq!(form(&serde_json::to_string(&reply).unwrap()), form(&session.reply), "{name}");

        let (ours, theirs) = (json!(reply), serde_json::from_str::<Value>(&session.reply).unwrap());
        for (i, request) in session.request.credentials().iter().enumerate() {
            let stored = session.credentials[i].clone();
            let credential = with_our_answer(stored, &theirs["sigs"][i], &ours["sigs"][i]);
            assert!(signature_holds(key_of(request), &credential), "{name}: credential {i}");
        }
    }
}

#[test]
fn each_revocable_credential_leaves_a_record() {
    let session = Session::named("two-credentials-with-disclosure");
    let issued = session.issue().unwrap();
    let [record] = &issued.records[..] else { panic!("{:?}", issued.records) };
    assert_eq!(record.credential_type.as_str(), "open-demo.school.student");
    assert_eq!((record.revocation_key.as_str(), record.key_counter), ("key", 0));
    assert_eq!(Some(&record.prime), issued.signatures[0].revocation_prime().as_ref());
    assert_eq!(record.issued_ns, session.at * 1_000_000_000);
    assert_eq!(record.valid_until_ns, 2_082_326_400 * 1_000_000_000);
}

#[test]
fn a_revocable_credential_is_never_signed_so_that_it_cannot_be_revoked() {
    let edits: [fn(&mut CredentialRequest); 2] =
        [|c| c.revocation_key = None, |c| c.revocation_supported = false];
    for edit in edits {
        let mut session = Session::named("revocable");
        edit(&mut session.request.credentials_mut()[0]);
        assert!(matches!(session.issue(), Err(SignError::Unrevocable(_))));
    }
    let issuance = Session::named("revocable").check().unwrap();
    let signed = issuance.sign(&KEYS, &BTreeMap::new(), 0, &mut rand::rng());
    assert!(matches!(signed, Err(SignError::NoAccumulator { .. })));
}

#[test]
fn a_disclosure_during_issuance_is_reported_and_required() {
    let mut session = Session::named("two-credentials-with-disclosure");
    let disclosed = json!(session.check().unwrap().disclosed());
    assert_eq!(disclosed[0][0]["rawvalue"], "Berg");
    assert_eq!(disclosed[0][0]["notrevoked"], true);

    session.request.disclose[0][0][0].value = Some("Dijk".to_owned());
    let Err(CommitmentsError::Refused(verdict)) = session.check() else { panic!() };
    assert_eq!(verdict.status(), ProofStatus::MissingAttributes);
}

#[test]
fn every_number_in_the_commitments_is_bound() {
    for name in ["random-blind", "two-credentials-with-disclosure", "keyshare"] {
        let mut session = Session::named(name);
        let altered = each_number_altered(&session.commitments, "/combinedProofs");
        assert!(altered.len() >= 5);
        for (field, commitments) in altered {
            session.commitments = commitments;
            assert!(session.check().is_err(), "{name}: {field} is not bound");
        }
    }
}

#[test]
fn a_commitment_cannot_be_left_out() {
    for name in ["plain", "two-credentials-with-disclosure"] {
        let mut session = Session::named(name);
        session.commitments["combinedProofs"].as_array_mut().unwrap().pop();
        assert!(session.check().is_err(), "{name}");
    }
}

#[test]
fn a_keyshare_scheme_needs_its_servers_own_jwt() {
    let jwt = Session::named("keyshare").commitments["proofPJwts"]["open-kss"].clone();
    let (signed, signature) = jwt.as_str().unwrap().rsplit_once('.').unwrap();
    let forged = format!("{signed}.AAAA{}", &signature[4..]);
    let unsigned = format!("eyJhbGciOiJub25lIn0.{}.", signed.split_once('.').unwrap().1);
    for jwts in [
        json!({}),
        json!({"open-demo": jwt}),
        json!({"open-kss": forged}),
        json!({"open-kss": unsigned}),
    ] {
        let mut session = Session::named("keyshare");
        session.commitments["proofPJwts"] = jwts;
        assert!(matches!(session.check(), Err(CommitmentsError::Keyshare { .. })));
    }
}
