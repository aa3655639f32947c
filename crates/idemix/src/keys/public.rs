//! An issuer's public key, with what is worth keeping from one use to the next.

use std::collections::BTreeMap;
use std::fmt;

use p256::ecdsa::VerifyingKey;
use p256::pkcs8::DecodePublicKey;

use super::KeyError;
use crate::accumulator::RecentAccumulators;
use crate::arith::{Base, Element, FixedBase, Group, Natural};
use crate::params::KeyLength;

/// The contents of a public key file, unchecked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublicKeyParts {
    /// Which of the issuer's keys this is.
    pub counter: u32,
    /// The Unix time after which the key may not issue.
    pub expiry: i64,
    /// The modulus, a product of two safe primes.
    pub n: Natural,
    /// What every signature multiplies out to.
    pub z: Natural,
    /// The base for blinding.
    pub s: Natural,
    /// The first base of the non-revocation proof.
    pub g: Option<Natural>,
    /// The second base of the non-revocation proof.
    pub h: Option<Natural>,
    /// One base for each attribute, starting with the secret key's.
    pub bases: Vec<Natural>,
    /// The key that signs accumulators, as a DER SubjectPublicKeyInfo.
    pub ecdsa: Option<Vec<u8>>,
}

/// An issuer's public key. Keep and share it: it builds tables of its bases as it is used.
pub struct PublicKey {
    parts: PublicKeyParts,
    length: KeyLength,
    group: Group,
    z: FixedBase,
    s: FixedBase,
    bases: Vec<FixedBase>,
    revocation: Option<RevocationKey>,
}

/// The parts of a public key that only revocation needs.
pub(crate) struct RevocationKey {
    pub(crate) g: FixedBase,
    pub(crate) h: FixedBase,
    pub(crate) verifying_key: VerifyingKey,
    pub(crate) recent: RecentAccumulators,
}

impl PublicKey {
    /// Checks sizes and ranges. That the issuer chose its numbers honestly cannot be seen from
    /// them: the scheme's signature vouches for that.
    pub fn new(parts: PublicKeyParts) -> Result<Self, KeyError> {
        let bits = parts.n.bits();
        let length = KeyLength::from_bits(bits).ok_or(KeyError::UnsupportedLength(bits))?;
        let group = Group::new(&parts.n).ok_or(KeyError::EvenModulus)?;
        if parts.bases.len() < 2 {
            return Err(KeyError::TooFewBases);
        }
        let fixed = |name: &dyn fmt::Display, value: &Natural| {
            if value.bits() < 2 || *value >= parts.n {
                return Err(KeyError::OutOfRange(name.to_string()));
            }
            Ok(FixedBase::new(&group, value))
        };
        let (z, s) = (fixed(&"Z", &parts.z)?, fixed(&"S", &parts.s)?);
        let bases = (parts.bases.iter().enumerate())
            .map(|(index, base)| fixed(&format_args!("Base_{index}"), base))
            .collect::<Result<_, _>>()?;
        let revocation = match (&parts.g, &parts.h, &parts.ecdsa) {
            (Some(g), Some(h), Some(der)) => Some(RevocationKey {
                g: fixed(&"G", g)?,
                h: fixed(&"H", h)?,
                verifying_key: VerifyingKey::from_public_key_der(der)
                    .map_err(|_| KeyError::MalformedRevocationKey)?,
                recent: RecentAccumulators::default(),
            }),
            _ => None,
        };
        Ok(Self { parts, length, group, z, s, bases, revocation })
    }

    /// The numbers that the key was made from.
    pub fn parts(&self) -> &PublicKeyParts {
        &self.parts
    }

    /// Which of the issuer's keys this is.
    pub fn counter(&self) -> u32 {
        self.parts.counter
    }

    /// The Unix time after which the key may not issue.
    pub fn expiry(&self) -> i64 {
        self.parts.expiry
    }

    /// The length of the modulus.
    pub fn length(&self) -> KeyLength {
        self.length
    }

    /// Whether credentials under this key can be revoked.
    pub fn supports_revocation(&self) -> bool {
        self.revocation.is_some()
    }

    /// The product of the bases raised to these public attributes, which a signature's timestamp
    /// covers. `None` if an index has no base.
    pub fn represent(&self, attributes: &BTreeMap<usize, Natural>) -> Option<Natural> {
        let powers = (attributes.iter())
            .map(|(&index, value)| Some((self.base(index)?, self.length.exponent(value))))
            .collect::<Option<Vec<_>>>()?;
        let terms: Vec<_> = powers.iter().map(|(base, exponent)| (*base, exponent)).collect();
        Some(self.group.natural(&self.group.product_vartime(&terms)))
    }

    pub(crate) fn group(&self) -> &Group {
        &self.group
    }

    /// `value` as an element, if it is written in reduced form.
    pub(crate) fn reduced(&self, value: &Natural) -> Option<Element> {
        (*value < self.parts.n).then(|| self.group.element(value))
    }

    pub(crate) fn z(&self) -> &FixedBase {
        &self.z
    }

    pub(crate) fn s(&self) -> Base<'_> {
        Base::Fixed(&self.s)
    }

    pub(crate) fn secret_key_base(&self) -> Base<'_> {
        Base::Fixed(&self.bases[0])
    }

    pub(crate) fn secret_key_base_inverse(&self) -> Base<'_> {
        Base::FixedInverse(&self.bases[0])
    }

    pub(crate) fn base(&self, index: usize) -> Option<Base<'_>> {
        self.bases.get(index).map(Base::Fixed)
    }

    pub(crate) fn revocation(&self) -> Option<&RevocationKey> {
        self.revocation.as_ref()
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PublicKey")
            .field("counter", &self.parts.counter)
            .field("length", &self.length)
            .finish_non_exhaustive()
    }
}
