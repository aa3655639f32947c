//! A holder's evidence that her handle is not revoked: how she gets it and keeps it current.

use rescind_uprove::group::Scalar;
use rescind_uprove::revocation::accumulator::{self, IssuedWitness};
use serde::{Deserialize, Serialize};
use subtle::{Choice, ConstantTimeEq};
use zeroize::Zeroizing;

use super::edition::{Edition, Signed, State};
use super::{AuthorityKey, Changes, HANDLE_BITS, Information, RevocationService, designated};
use crate::error::{Error, Result};
use crate::language::{
    Attribute, AttributeDescription, Encoding, NonRevocationEvidence, REVOCATION_HANDLE,
};
use crate::modular::arith::{Secret, is_prime};
use crate::modular::codec::{FormatError, Reader, Writer};
use crate::modular::{self, MODULUS_BITS};
use crate::storage::Blob;

const KIND: &str = "non-revocation evidence";

/// A witness for one handle at one version. Its serialised form is secret.
///
/// Invariant: the witness fits the signed edition. An unsound one would fail in a way by which the
/// authority could recognise its holder.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Evidence {
    pub(super) version: u64,
    pub(super) edition: Blob,
    /// As it would stand in the log: a scalar of 32 bytes.
    pub(super) handle: Blob,
    pub(super) witness: Witness,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Witness {
    Root(Blob),
    Designated(Box<accumulator::Witness>),
}

impl Witness {
    pub(super) fn root(&self) -> Option<Secret> {
        match self {
            Self::Root(u) => Some(Secret::from_be_bytes(u)),
            Self::Designated(_) => None,
        }
    }

    pub(super) fn designated(&self) -> Option<&accumulator::Witness> {
        match self {
            Self::Root(_) => None,
            Self::Designated(witness) => Some(witness),
        }
    }
}

/// The handle in an authority's answer to an issuer, in decimal and as a scalar.
///
/// The issuer is about to sign it, so it must be one that the accumulators are sound for: 1, for
/// instance, always has a witness.
pub(crate) fn handle_of(document: &NonRevocationEvidence) -> Result<(String, Scalar)> {
    let handle = match &document.attributes[..] {
        [handle] => Secret::from_decimal(handle.value.trim(), HANDLE_BITS),
        _ => None,
    };
    let handle = handle.filter(is_handle).ok_or_else(|| Error::Authority {
        uid: document.revocation_authority_parameters_uid.clone(),
        reason: format!("the revocation handle is not a prime of exactly {HANDLE_BITS} bits"),
    })?;
    Ok((handle.to_decimal().to_string(), modular::to_scalar(&handle)))
}

/// Short primes would have a product that fits [`HANDLE_BITS`], and with it a pooled witness.
fn is_handle(handle: &Secret) -> bool {
    let handle = handle.reveal();
    handle.bits() == HANDLE_BITS && is_prime(&handle)
}

impl Evidence {
    /// What an authority hands out. `witness` is u, or the JSON of an [`IssuedWitness`].
    pub(crate) fn document(
        key: &AuthorityKey,
        serial: &str,
        signed: &Signed,
        handle: &Secret,
        witness: &[u8],
    ) -> NonRevocationEvidence {
        let mut writer = Writer::new(KIND);
        writer.bytes(&signed.bytes).bytes(witness);
        NonRevocationEvidence {
            non_revocation_evidence_uid: format!("{}:evidence:{serial}", key.uid()),
            revocation_authority_parameters_uid: key.uid().to_owned(),
            // The credential has no name yet, and the authority never learns it.
            credential_uid: format!("{}:credential:{serial}", key.uid()),
            created: jiff::Timestamp::from_second(signed.created).ok(),
            expires: None,
            epoch: i32::try_from(signed.edition.version).ok().map(i32::unsigned_abs),
            attributes: vec![Attribute {
                attribute_uid: format!("{}:handle:{serial}", key.uid()),
                description: AttributeDescription::new(
                    REVOCATION_HANDLE,
                    Encoding::IntegerUnsigned,
                ),
                value: handle.to_decimal().to_string(),
            }],
            crypto_params: writer.finish().to_vec().into(),
        }
    }

    /// Checks that `document` is signed by the authority and holds a witness for `handle`.
    pub(crate) fn receive(
        key: &AuthorityKey,
        document: &NonRevocationEvidence,
        handle: &Scalar,
    ) -> Result<Self> {
        let unsound = || key.fault("the non-revocation evidence does not fit the credential");
        let bytes = document.crypto_params.bytes().ok_or_else(unsound)?;
        let (signed, witness) = read(bytes).map_err(|error| key.fault(error))?;
        let signed = Signed::open(key, signed)?;
        let x = modular::to_integer(handle).resize(HANDLE_BITS).filter(is_handle);
        let x = x.ok_or_else(unsound)?;
        let witness = match &signed.edition.state {
            State::Rsa(rsa, nu) => (Secret::from_be_bytes(witness).resize(MODULUS_BITS))
                .filter(|u| rsa.is_witness(u, &x, nu))
                .map(|u| Witness::Root(u.to_be_bytes().into())),
            State::Designated(value) => (serde_json::from_slice::<IssuedWitness>(witness).ok())
                .and_then(|issued| issued.accept(value, handle).ok())
                .map(|witness| Witness::Designated(Box::new(witness))),
            State::List(_) => None,
        };
        let handle = Zeroizing::new(handle.to_bytes()).into();
        Ok(Self::at(&signed, handle, witness.ok_or_else(unsound)?))
    }

    fn at(signed: &Signed, handle: Blob, witness: Witness) -> Self {
        let (version, edition) = (signed.edition.version, signed.bytes.clone().into());
        Self { version, edition, handle, witness }
    }

    pub(crate) fn version(&self) -> u64 {
        self.version
    }

    pub(super) fn witness(&self) -> &Witness {
        &self.witness
    }

    /// The evidence for `target`, which is later or, if a policy pins it, earlier.
    ///
    /// Only the public log is asked for, so the authority does not learn whose evidence this is.
    /// [`Error::Revoked`] is certain: the signed log holds the handle.
    pub(crate) fn update(
        &self,
        service: &dyn RevocationService,
        target: &Information,
    ) -> Result<Self> {
        let (key, theirs) = (target.authority(), target.edition());
        let ours = Signed::open(key, &self.edition)?.edition;
        if ours.digest() == theirs.digest() {
            return Ok(self.clone());
        }
        let forwards = ours.version < theirs.version;
        let (earlier, later) = if forwards { (&ours, theirs) } else { (theirs, &ours) };
        let changes = between(service, key, earlier, later)?;
        let is_ours = |found: Choice, entry: &Blob| found | entry.ct_eq(&self.handle);
        if changes.entries.iter().fold(Choice::from(0), is_ours).into() {
            let reason = format!("the credential has been revoked by {:?}", key.uid());
            return Err(Error::Revoked(reason));
        }
        let witness = (self.moved(&changes, theirs, forwards))
            .ok_or_else(|| key.fault("its accumulator does not follow from its changes"))?;
        Ok(Self::at(target.signed(), self.handle.clone(), witness))
    }

    fn moved(&self, changes: &Changes, target: &Edition, forwards: bool) -> Option<Witness> {
        match &target.state {
            State::Rsa(key, nu) => {
                let u = self.witness.root()?;
                let x = Secret::from_be_bytes(&self.handle).resize(HANDLE_BITS)?;
                let u = if forwards {
                    key.forwards(&u, &x, &changes.entries, nu)?
                } else {
                    key.backwards(&u, &changes.entries)
                };
                key.is_witness(&u, &x, nu).then(|| Witness::Root(u.to_be_bytes().into()))
            }
            State::Designated(value) => {
                let witness = self.witness.designated()?;
                let moved = if forwards {
                    witness.update(&changes.steps, value)
                } else {
                    witness.update(&designated::reversed(&changes.steps, value).ok()?, value)
                };
                Some(Witness::Designated(Box::new(moved.ok()?)))
            }
            State::List(_) => None,
        }
    }
}

/// Fetches every page before looking at any: stopping early would show which holds our handle.
fn between(
    service: &dyn RevocationService,
    key: &AuthorityKey,
    earlier: &Edition,
    later: &Edition,
) -> Result<Changes> {
    let (mut changes, mut at) = (Changes::default(), earlier.version);
    while at < later.version {
        let mut page = service.changes(key.parameters(), at)?;
        if page.entries.is_empty() || page.entries.iter().any(|entry| entry.len() != 32) {
            return Err(key.fault(format!("it gives no usable changes after version {at}")));
        }
        page.entries.truncate(usize::try_from(later.version - at).unwrap_or(usize::MAX));
        page.steps.truncate(page.entries.len());
        at += page.entries.len() as u64;
        changes.extend(page);
    }
    let is_fork = earlier.version == later.version;
    if is_fork || !later.follows(earlier, &changes.entries) {
        return Err(key.fault("its changes do not lead from one signed version to the other"));
    }
    Ok(changes)
}

fn read(bytes: &[u8]) -> Result<(&[u8], &[u8]), FormatError> {
    let mut reader = Reader::new(KIND, bytes)?;
    let parts = (reader.bytes()?, reader.bytes()?);
    reader.finish()?;
    Ok(parts)
}
