//! The registry, failing storage, and records of earlier releases.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use rescind_abc::language::*;
use rescind_abc::storage::{Change, Expect, MemoryStorage, Record, Storage, StorageError};
use rescind_abc::{
    Error, Inspector, IssuerSetup, Mechanism, Offer, Registry, RevokedAttribute, Technology, User,
};
use serde_json::value::RawValue;

use super::Outcome;
use crate::world::*;

const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../testdata/abc/storage-v1.json");

type Dump = BTreeMap<String, BTreeMap<String, Box<RawValue>>>;

/// Holds its callers to the trait's rules for names, and can be made to fail.
#[derive(Default)]
struct Watched {
    inner: MemoryStorage,
    tables: Mutex<Vec<&'static str>>,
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
        if self.full.load(Ordering::SeqCst) {
            return Err(StorageError::new("the disk is full"));
        }
        let plain = |c: char| c.is_ascii_lowercase() || c == '-';
        for Change { table, key, .. } in changes {
            assert!((1..=32).contains(&table.len()) && table.chars().all(plain), "{table}");
            assert!((1..=100).contains(&key.len()), "{key}");
            assert!(key.chars().all(|c| plain(c) || c.is_ascii_digit()), "{key}");
            self.tables.lock().expect("no panic").push(table);
        }
        self.inner.commit(changes)
    }
}

fn put(table: &'static str, key: &str, expect: Expect, value: &str) -> Change {
    let value = Some(value.as_bytes().to_vec().into());
    Change { table, key: key.into(), expect, value }
}

#[test]
fn a_batch_is_all_or_nothing() -> Outcome {
    let storage = MemoryStorage::new();
    let was = |value: &str| Expect::Value(value.as_bytes().to_vec().into());
    assert!(storage.commit(&[put("t", "a", Expect::Absent, "1")])?);
    for stale in [Expect::Absent, was("2")] {
        assert!(!storage.commit(&[put("t", "b", Expect::Any, "1"), put("t", "a", stale, "3")])?);
    }
    assert!(storage.list("t", "a", 9)?.is_empty());
    assert!(storage.commit(&[put("t", "b", Expect::Any, "1"), put("t", "a", was("1"), "3")])?);
    assert_eq!(storage.list("t", "", 1)?, [("a".into(), b"3".to_vec().into())]);
    Ok(())
}

#[test]
fn a_uid_is_never_replaced() -> Outcome {
    let world = World::new()?;
    let registry = world.issuer.registry();
    let card: CredentialSpecification = registry.get(CARD)?;
    registry.store(&card)?;
    refused!(registry.store(&card.clone().with_revocation()), Error::Exists { .. });
    assert_eq!(registry.get::<CredentialSpecification>(CARD)?, card);

    let setup = IssuerSetup::new(IDEMIX, &registry.get("urn:system")?, Technology::Idemix, 1);
    let again = world.issuer.generate_parameters(&setup, &mut rng(), &mut || panic!("a search"));
    refused!(again, Error::Exists { .. });
    Ok(())
}

#[test]
fn what_cannot_be_used_is_not_stored() -> Outcome {
    let (world, registry) = (World::new()?, Registry::new(memory()));
    let edits: [fn(&mut IssuerParameters); 5] = [
        |p| p.crypto_params = CryptoParams::default(),
        |p| p.algorithm_id = "urn:com:microsoft:uprove".into(),
        |p| p.maximal_number_of_attributes += 1,
        |p| p.parameters_uid.clear(),
        |p| {
            let mut bytes = p.crypto_params.bytes().unwrap().to_vec();
            *bytes.last_mut().unwrap() ^= 1;
            p.crypto_params = bytes.into();
        },
    ];
    for edit in edits {
        let mut parameters = world.issuer.registry().get(IDEMIX)?;
        edit(&mut parameters);
        refused!(registry.store(&parameters), Error::Invalid(_));
    }
    assert!(registry.all::<IssuerParameters>()?.is_empty());
    let name = AttributeDescription::new(NAME, Encoding::StringUtf8);
    let twice = CredentialSpecification::new(CARD).with(name.clone()).with(name);
    refused!(registry.store(&twice), Error::Invalid(why) if why.contains(NAME));
    refused!(SystemParameters::generate("urn:system", 128), Error::Invalid(_));
    Ok(())
}

#[test]
fn a_listing_spans_pages() -> Outcome {
    let registry = Registry::new(memory());
    for n in 0..513 {
        registry.store(&SystemParameters::generate(&format!("urn:system:{n}"), 112)?)?;
    }
    assert_eq!(registry.all::<SystemParameters>()?.len(), 513);
    Ok(())
}

#[test]
fn nothing_leaves_that_could_not_be_recorded() -> Outcome {
    let storage = Arc::new(Watched::default());
    let world = World::create(Mechanism::DesignatedVerifier, || storage.clone())?;
    let (user, elsewhere) = (world.user_on(storage.clone())?, world.user()?);
    let note = world.issue(&user, &simple(NOTE, UPROVE), person("Arthur", 30))?;
    let policy = showing(CredentialInPolicy::new("c", NOTE, UPROVE)).into();
    let request = world.verifier.request(&policy, NOW, &mut rng())?;
    let token = answer(&user, &request)?;

    storage.full.store(true, Ordering::SeqCst);
    refused!(answer(&user, &request), Error::Storage(_));
    refused!(world.verifier.verify(&policy, &token, NOW, &mut rng()), Error::Storage(_));
    refused!(
        world.issue(&elsewhere, &simple(NOTE, IDEMIX), person("Ford", 200)),
        Error::Storage(_)
    );
    storage.full.store(false, Ordering::SeqCst);
    assert_eq!(user.tokens_left(&note.credential_uid)?, Some(3));
    world.verifier.verify(&policy, &token, NOW, &mut rng())?;
    Ok(())
}

#[test]
fn a_newer_or_damaged_record_is_refused_and_left_alone() -> Outcome {
    let storage = memory();
    let user = User::new(storage.clone());
    let write = |record| storage.commit(&[put("user-keys", "00000000", Expect::Any, record)]);
    write(r#"{"version":2,"record":[]}"#)?;
    refused!(user.generate_key(&mut rng()), Error::NewerRecord { version: 2, .. });
    for damaged in ["", r#"{"version":1"#, r#"{"version":1,"record":"secret"}"#] {
        write(damaged)?;
        let error = user.generate_key(&mut rng()).unwrap_err();
        assert!(
            matches!(error, Error::DamagedRecord { .. }) && !error.to_string().contains("secret")
        );
    }
    assert_eq!(storage.list("user-keys", "", 9)?.len(), 1);
    Ok(())
}

fn borrowing() -> PresentationPolicy {
    let pass = CredentialInPolicy::new("a", PASS, IDEMIX).inspectable(NAME, "urn:judge", "Fraud");
    showing(pass.same_key_as("nym"))
        .credential(CredentialInPolicy::new("b", PASS, UPROVE).same_key_as("nym").disclose(AGE))
        .pseudonym(PseudonymInPolicy::new("nym", "urn:forum"))
        .not_revoked_by(LIST, [AttributeReference::new("b", NAME)])
}

fn joining(issuer: &str) -> (IssuancePolicy, Offer) {
    let mut policy = simple(PASS, issuer);
    policy.presentation_policy.pseudonyms = vec![PseudonymInPolicy::new("nym", issuer).exclusive()];
    (policy, person("Arthur", 30).once_per_pseudonym("nym").subject("Arthur"))
}

/// Puts all five roles on one storage, and leaves records of every kind in it.
fn populate() -> Result<Dump, Error> {
    let storage = Arc::new(Watched::default());
    let world = World::create(Mechanism::RsaAccumulator, || storage.clone())?;
    Inspector::new(storage.clone()).generate_parameters_from("urn:judge", primes(5), &mut rng())?;
    let user = world.user_on(storage.clone())?;
    for (policy, offer) in ISSUERS.map(joining) {
        world.issue(&user, &policy, offer)?;
    }
    let lost = world.issue(&world.user()?, &simple(PASS, UPROVE), person("Ford", 200))?;
    let handle = RevokedAttribute::handle(lost.value(REVOCATION_HANDLE).unwrap_or_default())?;
    world.authority.revoke(AUTHORITY, &[handle], NOW, &mut rng())?;
    let name = RevokedAttribute::new(NAME, Encoding::StringSha256, "Ford")?;
    world.authority.revoke(LIST, &[name], NOW, &mut rng())?;
    world.verifier.store_policy("borrow", &borrowing().into())?;
    world.show(&user, &borrowing())?;
    world.verifier.request(&borrowing().into(), NOW, &mut rng())?;

    let mut lottery = simple(NOTE, UPROVE);
    lottery.credential_template.jointly_random.push(AGE.into());
    let offer = Offer::new().attribute(NAME, "Lottery").subject("Arthur");
    let first = world.issuer.start(&lottery, offer, NOW, &mut rng())?;
    let mut abandoned = user.begin_issuance(&first, "en", NOW, &mut rng())?;
    world.exchange(&abandoned.accept(&UiIssuanceReturn::default(), NOW, &mut rng())?)?;

    let mut dump = Dump::new();
    for table in storage.tables.lock().expect("no panic").iter() {
        let records = storage.list(table, "", usize::MAX)?.into_iter();
        let json = records.map(|(key, r)| (key, serde_json::from_slice(&r).expect("JSON")));
        dump.insert((*table).to_owned(), json.collect());
    }
    Ok(dump)
}

/// Every role carries on from what [`populate`] left.
fn reopen(dump: Dump) -> Outcome {
    let storage = memory();
    for (table, records) in dump {
        let table = &*table.leak();
        for (key, record) in records {
            storage.commit(&[put(table, &key, Expect::Absent, record.get())])?;
        }
    }
    let world = World::open(|| storage.clone());
    let user = world.user_on(storage.clone())?;
    let only_key = |table| storage.list(table, "", 1).map(|mut records| records.remove(0).0);

    let mut login = borrowing();
    login.pseudonyms[0].established = true;
    let verified = world.show(&user, &login)?;
    assert_eq!(verified.attribute("b", AGE), Some("30"));
    let token = world.verifier.token(verified.id())?;
    let inspector = Inspector::new(storage.clone());
    inspector.registry().connect_others(world.authority.clone());
    assert_eq!(inspector.inspect(&token, "a", NAME)?.value(), Some("Arthur"));

    let nonce = only_key("verifier-nonces")?;
    let nonce = (0..64).step_by(2).flat_map(|i| u8::from_str_radix(&nonce[i..i + 2], 16));
    let token = answer(&user, &borrowing().nonce(nonce.collect::<Vec<_>>()).into())?;
    world.verifier.verify(&world.verifier.policy("borrow")?, &token, NOW, &mut rng())?;

    for issuer in ISSUERS {
        let (policy, offer) = joining(issuer);
        refused!(world.issue(&user, &policy, offer), Error::PseudonymUsed { .. });
        world.issue(&user, &simple(CARD, issuer), person("Arthur", 30))?;
        world.show(&user, &showing(CredentialInPolicy::new("c", CARD, issuer)))?;
    }
    for entry in world.issuer.issued_to("Arthur")? {
        let handle = RevokedAttribute::handle(&entry.revocation_handle.unwrap_or_default())?;
        world.authority.revoke(AUTHORITY, &[handle], NOW, &mut rng())?;
    }
    assert_eq!(user.update_evidence(NOW)?.len(), 2);
    Ok(())
}

/// With `RESCIND_WRITE_SAMPLE` naming a file, this also writes the sample for a new version.
#[test]
fn every_role_reopens_its_storage() -> Outcome {
    let dump = populate()?;
    if let Some(path) = std::env::var_os("RESCIND_WRITE_SAMPLE") {
        std::fs::write(path, serde_json::to_string_pretty(&dump).unwrap() + "\n").unwrap();
    }
    reopen(dump)
}

#[test]
fn the_sample_of_version_1_opens() -> Outcome {
    reopen(serde_json::from_slice(&std::fs::read(SAMPLE).unwrap()).unwrap())
}
