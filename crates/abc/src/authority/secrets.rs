//! An authority's secret keys, and what only they can compute.

use std::sync::Arc;

use p256::ecdsa::SigningKey;
use p256::elliptic_curve::Generate;
use rand_core::CryptoRng;
use rescind_uprove::group::Scalar;
use rescind_uprove::revocation::accumulator::{self, Accumulator, Kind};
use zeroize::Zeroizing;

use super::ledger::Ledger;
use crate::error::{Error, Result};
use crate::modular::arith::{Element, Natural, Secret};
use crate::modular::codec::{FormatError, Reader, Writer};
use crate::modular::{self, CURVE, SafePrimes, Unit};
use crate::revocation::edition::{Edition, State};
use crate::revocation::key::Scheme;
use crate::revocation::list::{MAX_VALUES, Shape};
use crate::revocation::{AuthorityKey, Changes, Locations, Mechanism, rsa};
use crate::storage::Blob;

const KIND: &str = "revocation authority secret";

pub(super) struct Secrets {
    signing_key: SigningKey,
    trapdoor: Trapdoor,
}

enum Trapdoor {
    Rsa(Box<SafePrimes>),
    Designated(accumulator::AuthorityKey),
    None,
}

impl Secrets {
    pub(super) fn generate(
        mechanism: Mechanism,
        rng: &mut dyn CryptoRng,
        progress: &mut dyn FnMut(),
    ) -> Self {
        let trapdoor = match mechanism {
            Mechanism::RsaAccumulator => {
                return Self::from_primes(SafePrimes::generate(rng, progress), rng);
            }
            Mechanism::DesignatedVerifier => Trapdoor::Designated(
                accumulator::AuthorityKey::generate(CURVE, Kind::Blacklist, rng),
            ),
            Mechanism::List => Trapdoor::None,
        };
        Self { signing_key: SigningKey::generate_from_rng(rng), trapdoor }
    }

    pub(super) fn from_primes(primes: SafePrimes, rng: &mut dyn CryptoRng) -> Self {
        let trapdoor = Trapdoor::Rsa(Box::new(primes));
        Self { signing_key: SigningKey::generate_from_rng(rng), trapdoor }
    }

    pub(super) fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        let mut writer = Writer::new(KIND);
        writer.bytes(&Zeroizing::new(self.signing_key.to_bytes()));
        match &self.trapdoor {
            Trapdoor::Rsa(primes) => primes.write(&mut writer),
            Trapdoor::Designated(key) => _ = writer.bytes(&key.to_bytes()),
            Trapdoor::None => {}
        }
        writer.finish()
    }

    pub(super) fn from_bytes(mechanism: Mechanism, bytes: &[u8]) -> Result<Self> {
        Self::read(mechanism, bytes).map_err(|error| Error::DamagedRecord {
            table: "authority-secrets",
            reason: error.to_string(),
        })
    }

    fn read(mechanism: Mechanism, bytes: &[u8]) -> Result<Self, FormatError> {
        let mut reader = Reader::new(KIND, bytes)?;
        let signing_key =
            SigningKey::from_slice(reader.bytes()?).map_err(|_| reader.malformed())?;
        let trapdoor = match mechanism {
            Mechanism::RsaAccumulator => Trapdoor::Rsa(Box::new(SafePrimes::read(&mut reader)?)),
            Mechanism::DesignatedVerifier => Trapdoor::Designated(
                accumulator::AuthorityKey::from_bytes(reader.bytes()?)
                    .map_err(|_| reader.malformed())?,
            ),
            Mechanism::List => Trapdoor::None,
        };
        reader.finish()?;
        Ok(Self { signing_key, trapdoor })
    }

    pub(super) fn signing_key(&self) -> &SigningKey {
        &self.signing_key
    }

    pub(super) fn accumulator_key(&self) -> Option<&accumulator::AuthorityKey> {
        match &self.trapdoor {
            Trapdoor::Designated(key) => Some(key),
            _ => None,
        }
    }

    /// New public parameters, and their version 0.
    pub(super) fn begin(
        &self,
        uid: &str,
        locations: &Locations,
        rng: &mut dyn CryptoRng,
    ) -> Result<(AuthorityKey, Edition)> {
        let (scheme, state) = match &self.trapdoor {
            Trapdoor::Rsa(primes) => {
                let key = Arc::new(rsa::PublicKey::generate(primes, uid, rng));
                (Scheme::Rsa(Arc::clone(&key)), State::Rsa(Arc::clone(&key), key.first().clone()))
            }
            Trapdoor::Designated(key) => {
                let empty = Accumulator::load(key.clone(), &[]).map_err(Error::invalid)?;
                let value = empty.value().clone();
                (Scheme::Designated(value.key().clone()), State::Designated(value))
            }
            Trapdoor::None => (Scheme::List, State::List(Shape::default())),
        };
        let key = AuthorityKey::new(uid, locations, *self.signing_key.verifying_key(), scheme);
        let first = Edition::first(&key, state);
        Ok((key, first))
    }

    /// The witness for a fresh `handle`, as it is sent.
    pub(super) fn witness(
        &self,
        edition: &Edition,
        ledger: &Ledger,
        handle: &Secret,
        rng: &mut dyn CryptoRng,
    ) -> Result<Zeroizing<Vec<u8>>> {
        match (&self.trapdoor, &edition.state) {
            (Trapdoor::Rsa(primes), State::Rsa(_, nu)) => {
                let u = root(primes, nu, std::slice::from_ref(handle), rng)?;
                Ok(primes.group().secret(&u).to_be_bytes())
            }
            (Trapdoor::Designated(_), _) => {
                let witness = at(edition, ledger)?.witness(&modular::to_scalar(handle), rng);
                let json = serde_json::to_vec(&witness.map_err(Error::invalid)?);
                json.map(Zeroizing::new).map_err(Error::invalid)
            }
            _ => Err(Error::invalid(
                "this authority keeps a list for verifiers and has no handles; an issuer needs one \
                 with an accumulator",
            )),
        }
    }

    /// The state after `entries` are added to the log, and the changes by which holders follow.
    ///
    /// Only one successor of an edition may ever be published: a root given away is a witness.
    pub(super) fn revoke(
        &self,
        edition: &Edition,
        ledger: &Ledger,
        shape: Shape,
        entries: Vec<Blob>,
        rng: &mut dyn CryptoRng,
    ) -> Result<(State, Changes)> {
        let mut steps = Vec::new();
        let state = match (&self.trapdoor, &edition.state) {
            (Trapdoor::Rsa(primes), State::Rsa(key, nu)) => {
                let handle = |entry: &Blob| Secret::from(&Natural::from_be_bytes(entry));
                let handles: Vec<_> = entries.iter().map(handle).collect();
                let next = primes.group().natural(&root(primes, nu, &handles, rng)?);
                State::Rsa(Arc::clone(key), Unit::new(key.group(), &next).ok_or_else(damaged)?)
            }
            (Trapdoor::Designated(_), _) => {
                let mut accumulator = at(edition, ledger)?.clone();
                for entry in &entries {
                    let step = accumulator.add(&Scalar::reduce(CURVE, entry), rng);
                    steps.push(step.map_err(Error::invalid)?);
                }
                State::Designated(accumulator.value().clone())
            }
            (Trapdoor::None, _) => {
                if (edition.version as usize + entries.len()) * shape.0.len() > MAX_VALUES {
                    return Err(Error::Invalid(format!(
                        "a list holds at most {MAX_VALUES} values; nothing was revoked"
                    )));
                }
                State::List(shape)
            }
            (Trapdoor::Rsa(_), _) => return Err(damaged()),
        };
        Ok((state, Changes::new(entries, steps)))
    }
}

/// The ledger's accumulator, if it is the one that was signed.
fn at<'a>(edition: &Edition, ledger: &'a Ledger) -> Result<&'a Accumulator> {
    match (ledger.accumulator(), &edition.state) {
        (Some(ours), State::Designated(signed)) if ours.value() == signed => Ok(ours),
        _ => Err(damaged()),
    }
}

fn root(
    primes: &SafePrimes,
    nu: &Unit,
    handles: &[Secret],
    rng: &mut dyn CryptoRng,
) -> Result<Element> {
    let group = primes.group();
    primes.trapdoor().root(group, &group.element(nu.value()), handles, rng).map_err(|_| damaged())
}

fn damaged() -> Error {
    Error::DamagedRecord {
        table: "authority-heads",
        reason: "the signed accumulator does not fit the secret key and the log".to_owned(),
    }
}
