//! The revocation authority.
//!
//! Storage holds, for each set of parameters, the secrets, the log in pieces, a signed edition for
//! each version, and a mark for each handle given out. A revocation adds records and moves one
//! pointer, in one batch that fails if another writer has moved it first.

mod attribute;
mod ledger;
mod secrets;

use std::sync::{Arc, Mutex};

use rand_core::CryptoRng;

pub use self::attribute::RevokedAttribute;
use self::ledger::Ledger;
use self::secrets::Secrets;
use crate::error::{Error, Result};
use crate::language::{
    NonRevocationEvidence, RevocationAuthorityParameters, RevocationInformation,
};
use crate::lock;
use crate::modular::{self, SafePrimes, arith};
use crate::registry::{Cache, Registry};
use crate::revocation::edition::{Edition, Signed};
use crate::revocation::{
    AuthorityKey, Changes, CheckAnswer, CheckQuery, Evidence, HANDLE_BITS, Information, Locations,
    Mechanism, RevocationService,
};
use crate::storage::{Blob, Change, Storage, Stored, Table, hex, retry};

const SECRETS: Table<Blob> = Table::new("authority-secrets");
/// The latest signed edition, by the UID of the parameters.
const HEADS: Table<Blob> = Table::new("authority-heads");
/// Every signed edition, by the UID of its information.
const EDITIONS: Table<Blob> = Table::new("authority-editions");
/// When each handle was given out.
const HANDLES: Table<i64> = Table::new("authority-handles");

const DAY: u32 = 24 * 60 * 60;

/// Revokes credentials for issuers, and attribute values for verifiers.
///
/// It may hold any number of parameters, each with its own log, and answers the other roles as a
/// [`RevocationService`]. Several processes may share its storage. A revocation is permanent.
pub struct RevocationAuthority {
    registry: Registry,
    validity: u32,
    open: Cache<Open>,
}

/// One set of parameters in use.
struct Open {
    key: Arc<AuthorityKey>,
    secrets: Secrets,
    ledger: Mutex<Ledger>,
}

impl RevocationAuthority {
    /// The authority kept in `storage`.
    pub fn new(storage: Arc<dyn Storage>) -> Self {
        Self { registry: Registry::new(storage), validity: DAY, open: Cache::default() }
    }

    /// Sets how long information is good for, in place of one day. A verifier that does not reach
    /// the authority itself can be kept from seeing a revocation for that long.
    #[must_use]
    pub fn with_validity(self, seconds: u32) -> Self {
        Self { validity: seconds.max(1), ..self }
    }

    /// Its public documents.
    pub fn registry(&self) -> &Registry {
        &self.registry
    }

    /// Makes and stores parameters with nothing revoked. The search for the primes of an RSA
    /// accumulator takes seconds, and calls `progress` for each candidate.
    pub fn generate_parameters(
        &self,
        uid: &str,
        mechanism: Mechanism,
        locations: &Locations,
        now: i64,
        rng: &mut dyn CryptoRng,
        progress: &mut dyn FnMut(),
    ) -> Result<RevocationAuthorityParameters> {
        self.registry.check_unused::<RevocationAuthorityParameters>(uid)?;
        self.install(uid, Secrets::generate(mechanism, rng, progress), locations, now, rng)
    }

    /// The same for an RSA accumulator, from primes that were found earlier.
    pub fn generate_parameters_from(
        &self,
        uid: &str,
        primes: SafePrimes,
        locations: &Locations,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<RevocationAuthorityParameters> {
        self.install(uid, Secrets::from_primes(primes, rng), locations, now, rng)
    }

    /// The parameters with this UID, if this authority made them.
    pub fn parameters(&self, uid: &str) -> Result<RevocationAuthorityParameters> {
        Ok(self.open(uid)?.key.parameters().clone())
    }

    /// All the parameters that this authority made, in the order of their UIDs.
    pub fn all_parameters(&self) -> Result<Vec<RevocationAuthorityParameters>> {
        let mut own = Vec::new();
        for parameters in self.registry.all::<RevocationAuthorityParameters>()? {
            if SECRETS.get(self.storage(), &parameters.parameters_uid)?.is_some() {
                own.push(parameters);
            }
        }
        Ok(own)
    }

    /// Revokes one handle, or puts one combination of attributes on a list.
    ///
    /// The first combination fixes the attribute types and encodings of the list. Revoking again
    /// changes nothing. The information that is returned is durable.
    pub fn revoke(
        &self,
        uid: &str,
        attributes: &[RevokedAttribute],
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<RevocationInformation> {
        self.revoke_many(uid, &[attributes.to_vec()], now, rng)
    }

    /// Revokes all of `combinations` in one new version, or none of them.
    pub fn revoke_many(
        &self,
        uid: &str,
        combinations: &[Vec<RevokedAttribute>],
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<RevocationInformation> {
        let open = self.open(uid)?;
        retry(|| {
            let mut ledger = lock(&open.ledger);
            let (head, Signed { edition, .. }) = self.head(&open)?;
            ledger.catch_up(self.storage(), &open.key, edition.version)?;
            let (shape, entries) = attribute::entries(&edition.state, combinations)?;
            self.require_issued(&open, &entries)?;
            let entries = ledger.unlisted(entries);
            if entries.is_empty() {
                return Ok(Some(()));
            }
            let (state, changes) = open.secrets.revoke(&edition, &ledger, shape, entries, rng)?;
            let next = edition.next(&changes.entries, state);
            let mut batch = self.advance(&open, Some(head), next, now);
            batch.extend(ledger::append(&open.key, edition.version, &changes));
            Ok(self.storage().commit(&batch)?.then_some(()))
        })?;
        self.latest(&open, now, self.validity / 2)
    }

    /// Signs the latest version for a full period from `now`.
    ///
    /// [`information`](RevocationService::information) does so by itself when half the period is
    /// over. This is for an authority that hands its information out as a file.
    pub fn publish(&self, uid: &str, now: i64) -> Result<RevocationInformation> {
        self.latest(&*self.open(uid)?, now, self.validity - 1)
    }

    fn install(
        &self,
        uid: &str,
        secrets: Secrets,
        locations: &Locations,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<RevocationAuthorityParameters> {
        let (key, first) = secrets.begin(uid, locations, rng)?;
        let open = Open::new(Arc::new(key), secrets)?;
        let mut batch = self.advance(&open, None, first, now);
        batch.push(SECRETS.insert(uid, &open.secrets.to_bytes().into()));
        self.registry.publish(open.key.parameters(), batch)?;
        self.parameters(uid)
    }

    fn storage(&self) -> &dyn Storage {
        self.registry.storage()
    }

    fn open(&self, uid: &str) -> Result<Arc<Open>> {
        self.open.get(uid, || {
            let stored = (SECRETS.get(self.storage(), uid)?)
                .ok_or_else(|| Error::unknown("revocation authority", uid))?;
            let key = self.registry.authority(uid)?;
            let secrets = Secrets::from_bytes(key.mechanism(), &stored)?;
            Open::new(key, secrets)
        })
    }

    fn head(&self, open: &Open) -> Result<(Stored<Blob>, Signed)> {
        let head = HEADS.get(self.storage(), open.key.uid())?;
        let head =
            head.ok_or_else(|| open.key.fault("its latest version is not in its storage"))?;
        let signed = Signed::open(&open.key, &head)?;
        Ok((head, signed))
    }

    /// The writes that make `edition` the latest, if `head` still is.
    fn advance(
        &self,
        open: &Open,
        head: Option<Stored<Blob>>,
        edition: Edition,
        now: i64,
    ) -> Vec<Change> {
        let name = Information::uid_of(&open.key, edition.version);
        let expires = now.saturating_add(self.validity.into());
        let signed = Blob::from(edition.sign(open.secrets.signing_key(), now, expires).bytes);
        let edition = EDITIONS.put(&name, &signed);
        let head = match head {
            Some(mut head) => {
                head.value = signed;
                head.save()
            }
            None => HEADS.insert(open.key.uid(), &signed),
        };
        vec![head, edition]
    }

    /// The latest information, signed anew unless more than `margin` seconds of it are left.
    fn latest(&self, open: &Open, now: i64, margin: u32) -> Result<RevocationInformation> {
        let signed = retry(|| {
            let (head, signed) = self.head(open)?;
            if signed.expires >= now.saturating_add(i64::from(margin) + 1) {
                return Ok(Some(signed));
            }
            self.storage().commit(&self.advance(open, Some(head), signed.edition, now))?;
            Ok(None)
        })?;
        self.document(open, &signed)
    }

    fn document(&self, open: &Open, signed: &Signed) -> Result<RevocationInformation> {
        if open.key.mechanism() != Mechanism::List {
            return Ok(Information::document(&open.key, signed, &[]));
        }
        let (mut ledger, version) = (lock(&open.ledger), signed.edition.version);
        ledger.catch_up(self.storage(), &open.key, version)?;
        Ok(Information::document(&open.key, signed, ledger.first(version)))
    }

    /// The root of an accumulator by a number is a witness for it, so only handles are revoked.
    fn require_issued(&self, open: &Open, entries: &[Blob]) -> Result<()> {
        if open.key.mechanism() == Mechanism::List {
            return Ok(());
        }
        for (position, entry) in (1..).zip(entries) {
            if HANDLES.get(self.storage(), &handle_id(&open.key, entry))?.is_none() {
                return Err(Error::Invalid(format!(
                    "entry {position} is not a handle that {:?} gave out; nothing was revoked",
                    open.key.uid()
                )));
            }
        }
        Ok(())
    }
}

impl Open {
    fn new(key: Arc<AuthorityKey>, secrets: Secrets) -> Result<Self> {
        let ledger = Mutex::new(Ledger::new(secrets.accumulator_key())?);
        Ok(Self { key, secrets, ledger })
    }
}

impl RevocationService for RevocationAuthority {
    fn information(
        &self,
        authority: &RevocationAuthorityParameters,
        version: Option<u64>,
        now: i64,
    ) -> Result<RevocationInformation> {
        let open = self.open(&authority.parameters_uid)?;
        let Some(version) = version else { return self.latest(&open, now, self.validity / 2) };
        let uid = Information::uid_of(&open.key, version);
        let stored = (EDITIONS.get(self.storage(), &uid)?)
            .ok_or_else(|| Error::unknown("revocation information", &uid))?;
        self.document(&open, &Signed::open(&open.key, &stored)?)
    }

    fn changes(&self, authority: &RevocationAuthorityParameters, from: u64) -> Result<Changes> {
        ledger::page(self.storage(), &self.open(&authority.parameters_uid)?.key, from)
    }

    fn check(
        &self,
        authority: &RevocationAuthorityParameters,
        query: &CheckQuery,
        rng: &mut dyn CryptoRng,
    ) -> Result<CheckAnswer> {
        let uid = &authority.parameters_uid;
        let open = self.open(uid)?;
        let key = (open.secrets.accumulator_key())
            .ok_or_else(|| Error::Invalid(format!("the mechanism of {uid:?} has no checks")))?;
        key.check(query, rng).map_err(Error::invalid)
    }

    fn new_handle(
        &self,
        authority: &RevocationAuthorityParameters,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<NonRevocationEvidence> {
        let open = self.open(&authority.parameters_uid)?;
        retry(|| {
            let handle = arith::random_prime(HANDLE_BITS, rng);
            let (signed, witness) = {
                // Holding the ledger keeps it from running ahead of the head that is read.
                let mut ledger = lock(&open.ledger);
                let (_, signed) = self.head(&open)?;
                if open.key.mechanism() == Mechanism::DesignatedVerifier {
                    ledger.catch_up(self.storage(), &open.key, signed.edition.version)?;
                }
                let witness = open.secrets.witness(&signed.edition, &ledger, &handle, rng)?;
                (signed, witness)
            };
            let mut serial = [0; 16];
            rng.fill_bytes(&mut serial);
            let id = handle_id(&open.key, &modular::to_scalar(&handle).to_bytes());
            let document = Evidence::document(&open.key, &hex(&serial), &signed, &handle, &witness);
            Ok(self.storage().commit(&[HANDLES.insert(&id, &now)])?.then_some(document))
        })
    }
}

/// The table keeps only a hash of this, so storage does not list the handles in use.
fn handle_id(key: &AuthorityKey, entry: &[u8]) -> String {
    format!("{} {}", hex(entry), key.uid())
}
