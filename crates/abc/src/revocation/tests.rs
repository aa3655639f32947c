mod authority;
mod dishonest_handles;
mod dishonest_lists;
mod information;
mod samples;
mod updates;

use std::sync::Arc;

use rand::rng;
use rand_core::CryptoRng;

use super::fixture::{self, NOW};
use super::*;
use crate::authority::{RevocationAuthority, RevokedAttribute};
use crate::error::{Error, Result};
use crate::language::{
    Encoding, NonRevocationEvidence, RevocationAuthorityParameters, RevocationInformation,
};
use crate::storage::{MemoryStorage, Storage};

const ACCUMULATORS: [Mechanism; 2] = [Mechanism::RsaAccumulator, Mechanism::DesignatedVerifier];
const DAY: i64 = 86_400;

/// An authority with one set of parameters.
struct Office {
    authority: Arc<RevocationAuthority>,
    storage: Arc<dyn Storage>,
    key: AuthorityKey,
}

/// A handle that has been given out.
struct Holder {
    decimal: String,
    evidence: Evidence,
}

impl Office {
    fn new(mechanism: Mechanism) -> Self {
        Self::on(Arc::new(MemoryStorage::new()), "urn:ra", mechanism)
    }

    fn on(storage: Arc<dyn Storage>, uid: &str, mechanism: Mechanism) -> Self {
        let (authority, parameters) = fixture::authority_on(storage.clone(), uid, mechanism);
        Self { authority, storage, key: AuthorityKey::from_parameters(&parameters).unwrap() }
    }

    /// Another process on the same storage.
    fn reopened(&self) -> Self {
        let authority = Arc::new(RevocationAuthority::new(self.storage.clone()));
        Self { authority, storage: self.storage.clone(), key: self.key.clone() }
    }

    fn new_handle(&self) -> NonRevocationEvidence {
        self.authority.new_handle(self.key.parameters(), NOW, &mut rng()).unwrap()
    }

    fn holder(&self) -> Holder {
        let document = self.new_handle();
        let (decimal, handle) = handle_of(&document).unwrap();
        Holder { decimal, evidence: Evidence::receive(&self.key, &document, &handle).unwrap() }
    }

    fn try_revoke(&self, handles: &[&str]) -> Result<RevocationInformation> {
        let entries: Vec<_> =
            handles.iter().map(|handle| vec![RevokedAttribute::handle(handle).unwrap()]).collect();
        self.authority.revoke_many(self.key.uid(), &entries, NOW, &mut rng())
    }

    fn revoke(&self, holder: &Holder) -> Information {
        Information::check(&self.key, &self.try_revoke(&[&holder.decimal]).unwrap()).unwrap()
    }

    /// Revokes `count` handles that nobody holds, as one version.
    fn revoke_others(&self, count: usize) -> Information {
        let handles: Vec<_> = (0..count).map(|_| self.new_handle().attributes.remove(0)).collect();
        let handles: Vec<_> = handles.iter().map(|handle| handle.value.as_str()).collect();
        Information::check(&self.key, &self.try_revoke(&handles).unwrap()).unwrap()
    }

    /// Lists combinations of hashed texts, each given as type and value.
    fn list(&self, combinations: &[Vec<(&str, &str)>]) -> Result<RevocationInformation> {
        let text = |(name, text): &(&str, &str)| {
            RevokedAttribute::new(name, Encoding::StringSha256, text).unwrap()
        };
        let entries: Vec<_> = combinations.iter().map(|it| it.iter().map(text).collect()).collect();
        self.authority.revoke_many(self.key.uid(), &entries, NOW, &mut rng())
    }

    fn document(&self, now: i64) -> RevocationInformation {
        self.authority.information(self.key.parameters(), None, now).unwrap()
    }

    fn latest(&self) -> Information {
        Information::check(&self.key, &self.document(NOW)).unwrap()
    }
}

/// Stands between a party and an authority. It is silent but for what it is given.
#[derive(Default)]
struct Impostor {
    information: Option<RevocationInformation>,
    changes: Option<Changes>,
    answer: Option<CheckAnswer>,
}

fn answer<T: Clone>(given: &Option<T>) -> Result<T> {
    given.clone().ok_or_else(|| Error::Authority { uid: "urn:ra".into(), reason: "silent".into() })
}

impl RevocationService for Impostor {
    fn information(
        &self,
        _: &RevocationAuthorityParameters,
        _: Option<u64>,
        _: i64,
    ) -> Result<RevocationInformation> {
        answer(&self.information)
    }

    fn changes(&self, _: &RevocationAuthorityParameters, _: u64) -> Result<Changes> {
        answer(&self.changes)
    }

    fn check(
        &self,
        _: &RevocationAuthorityParameters,
        _: &CheckQuery,
        _: &mut dyn CryptoRng,
    ) -> Result<CheckAnswer> {
        answer(&self.answer)
    }

    fn new_handle(
        &self,
        _: &RevocationAuthorityParameters,
        _: i64,
        _: &mut dyn CryptoRng,
    ) -> Result<NonRevocationEvidence> {
        answer(&None)
    }
}

#[track_caller]
fn assert_fails<T>(result: Result<T>, reason: &str) {
    let error = result.err().expect("it was accepted").to_string();
    assert!(error.contains(reason), "{error}");
}

/// Whether `evidence` convinces a verifier who goes by `information`.
fn convinces(office: &Office, information: &Information, evidence: &Evidence) -> bool {
    let x = crate::modular::arith::Secret::from_be_bytes(&evidence.handle).resize(HANDLE_BITS);
    let state = |statement: &mut Statement, evidence| {
        let x = statement.integer(x.clone(), HANDLE_BITS);
        not_revoked(statement, information, Operand::Hidden(x), evidence)
    };
    let (proof, _) =
        crate::modular::prove("test", &mut rng(), |s| state(s, Some(evidence))).unwrap();
    crate::modular::verify("test", &proof, |s| state(s, None)).is_ok_and(|check| {
        check.is_none_or(|check| check.confirm(&*office.authority, &mut rng()).is_ok())
    })
}
