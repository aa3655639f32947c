//! An issuer's keys.

use std::fmt;
use std::sync::{Arc, OnceLock};

use rand_core::CryptoRng;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::{FIRST_ATTRIBUTE_SLOT, IdemixError, MAX_ATTRIBUTES, MAX_SLOTS};
use crate::modular::arith::{Base, FixedBase, Group, Natural};
use crate::modular::codec::{FormatError, Reader, Writer};
use crate::modular::{Factors, MODULUS_BITS, PowersProof, Unit};

const PUBLIC_KIND: &str = "Privacy-ABC Idemix public key";
const PRIVATE_KIND: &str = "Privacy-ABC Idemix private key";

/// A modulus of 2048 bits and units `S`, `Z` and `Ri`. Clones share their tables.
#[derive(Clone)]
pub(crate) struct PublicKey(Arc<Parts>);

struct Parts {
    group: Group,
    s: FixedBase,
    z: FixedBase,
    bases: Vec<FixedBase>,
    /// That `Z` and the `Ri` are powers of `S`.
    proof: PowersProof,
    proof_holds: OnceLock<bool>,
    digest: [u8; 32],
}

impl PublicKey {
    fn new(group: Group, s: FixedBase, z: &Natural, bases: &[Natural], proof: PowersProof) -> Self {
        let z = FixedBase::new(&group, z);
        let bases = bases.iter().map(|base| FixedBase::new(&group, base)).collect();
        let proof_holds = OnceLock::new();
        let mut parts = Parts { group, s, z, bases, proof, proof_holds, digest: [0; 32] };
        parts.digest = Sha256::digest(&*parts.numbers().finish()).into();
        Self(Arc::new(parts))
    }

    /// Reads a key, and checks all but its proof.
    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        let mut reader = Reader::new(PUBLIC_KIND, bytes)?;
        let group = Group::new(&reader.natural(MODULUS_BITS)?)
            .filter(|group| group.modulus().bits() == MODULUS_BITS)
            .ok_or_else(|| reader.malformed())?;
        let unit = |reader: &mut Reader| {
            let value = reader.natural(MODULUS_BITS)?;
            Unit::new(&group, &value).map(|_| value).ok_or_else(|| reader.malformed())
        };
        let (s, z) = (FixedBase::new(&group, &unit(&mut reader)?), unit(&mut reader)?);
        let slots = reader.count(MAX_SLOTS)?;
        if slots < FIRST_ATTRIBUTE_SLOT {
            return Err(reader.malformed());
        }
        let bases = (0..slots).map(|_| unit(&mut reader)).collect::<Result<Vec<_>, _>>()?;
        let proof = PowersProof::read(&mut reader)?;
        reader.finish()?;
        Ok(Self::new(group, s, &z, &bases, proof))
    }

    pub(crate) fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        let mut writer = self.0.numbers();
        self.0.proof.write(&mut writer);
        writer.finish()
    }

    /// Checks that `Z` and the `Ri` are powers of `S`, without which the issuer could read a
    /// user's commitment or recognise her tokens. Verifiers lose nothing by skipping this.
    pub(crate) fn validate(&self) -> Result<(), IdemixError> {
        let Parts { group, s, z, bases, proof, proof_holds, .. } = &*self.0;
        let holds = proof_holds.get_or_init(|| {
            let powers: Vec<_> = [z].into_iter().chain(bases).map(FixedBase::value).collect();
            proof.verify(group, s, &powers, PUBLIC_KIND.as_bytes())
        });
        if *holds { Ok(()) } else { Err(IdemixError::UnprovenKey) }
    }

    /// How many attributes the key can sign.
    pub(crate) fn attributes(&self) -> usize {
        self.0.bases.len() - FIRST_ATTRIBUTE_SLOT
    }

    /// SHA-256 of the modulus and all bases.
    pub(crate) fn digest(&self) -> &[u8; 32] {
        &self.0.digest
    }

    pub(super) fn group(&self) -> &Group {
        &self.0.group
    }

    pub(super) fn s(&self) -> &FixedBase {
        &self.0.s
    }

    pub(super) fn z(&self) -> &FixedBase {
        &self.0.z
    }

    /// `Ri` for each slot.
    pub(super) fn bases(&self) -> &[FixedBase] {
        &self.0.bases
    }
}

impl Parts {
    fn numbers(&self) -> Writer {
        let mut writer = Writer::new(PUBLIC_KIND);
        writer.natural(self.group.modulus()).natural(self.s.value()).natural(self.z.value());
        writer.count(self.bases.len());
        for base in &self.bases {
            writer.natural(base.value());
        }
        writer
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PublicKey({} attributes)", self.attributes())
    }
}

/// A public key with the factors of its modulus.
#[derive(Debug)]
pub(crate) struct IssuerKey {
    public: Arc<PublicKey>,
    factors: Factors,
}

impl IssuerKey {
    /// Makes a key for credentials of up to `attributes` attributes.
    pub(crate) fn new(
        factors: Factors,
        attributes: usize,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self, IdemixError> {
        if attributes > MAX_ATTRIBUTES {
            return Err(IdemixError::TooManyAttributes(attributes));
        }
        let group = factors.group();
        let s = FixedBase::new(group, &factors.generator(rng));
        let exponents: Vec<_> = (0..1 + FIRST_ATTRIBUTE_SLOT + attributes)
            .map(|_| factors.trapdoor().random_exponent(rng))
            .collect();
        let powers: Vec<_> = (exponents.iter())
            .map(|exponent| group.natural(&group.product(&[(Base::Fixed(&s), exponent)])))
            .collect();
        let known: Vec<_> = powers.iter().zip(&exponents).collect();
        let proof = PowersProof::prove(group, &s, &known, PUBLIC_KIND.as_bytes(), rng);
        let public = PublicKey::new(group.clone(), s, &powers[0], &powers[1..], proof);
        Ok(Self { public: Arc::new(public), factors })
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        let mut reader = Reader::new(PRIVATE_KIND, bytes)?;
        let factors = Factors::read(&mut reader)?;
        let public = PublicKey::from_bytes(reader.bytes()?)?;
        reader.finish()?;
        if public.group().modulus() != factors.group().modulus() {
            return Err(reader.malformed());
        }
        Ok(Self { public: Arc::new(public), factors })
    }

    pub(crate) fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        let mut writer = Writer::new(PRIVATE_KIND);
        self.factors.write(&mut writer);
        writer.bytes(&self.public.to_bytes()).finish()
    }

    pub(crate) fn public(&self) -> &Arc<PublicKey> {
        &self.public
    }

    pub(super) fn factors(&self) -> &Factors {
        &self.factors
    }
}
