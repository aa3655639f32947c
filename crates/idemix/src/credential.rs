//! What a holder keeps: her secret key, and signatures on it.

use rand_core::CryptoRng;
use serde::{Deserialize, Deserializer, Serialize, de};

use crate::accumulator::Witness;
use crate::arith::{Base, Element, Natural, Secret};
use crate::encoding::secret;
use crate::keys::PublicKey;
use crate::params::{E_INTERVAL_BITS, KeyLength, SECRET_KEY_BITS};

/// Attribute 0 of all of a holder's credentials. Proving it equal in several shows that they are
/// one person's.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub struct SecretKey(#[serde(with = "secret")] pub(crate) Secret);

/// A key that is longer than an attribute would show through its mask in every proof.
impl<'de> Deserialize<'de> for SecretKey {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let key = secret::deserialize(from)?.resize(SECRET_KEY_BITS + 1);
        key.map(Self).ok_or_else(|| de::Error::custom("a secret key has at most 256 bits"))
    }
}

impl SecretKey {
    /// Draws a new key.
    pub fn random(rng: &mut dyn CryptoRng) -> Self {
        Self(Secret::random(SECRET_KEY_BITS, rng))
    }

    /// `R_0` raised to this key.
    pub(crate) fn power(&self, key: &PublicKey) -> Element {
        key.group().product(&[(key.secret_key_base(), &self.0)])
    }
}

/// An issuer's signature on a secret key and attributes. Its serialised form is secret.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Credential {
    pub(crate) signature: Signature,
    /// From index 1 on.
    pub(crate) attributes: Vec<Attribute>,
    #[serde(rename = "nonrevWitness", default, skip_serializing_if = "Option::is_none")]
    pub(crate) witness: Option<Witness>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Signature {
    #[serde(rename = "A", with = "secret")]
    pub(crate) a: Secret,
    #[serde(with = "secret")]
    pub(crate) e: Secret,
    #[serde(with = "secret")]
    pub(crate) v: Secret,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Attribute(#[serde(with = "secret")] pub(crate) Secret);

impl Signature {
    /// `e` without its top bit, if it lies in the interval that issuers draw from.
    pub(crate) fn e_offset(&self, length: KeyLength) -> Option<Secret> {
        let start = Secret::from(&(&Natural::one() << length.e_top_bit()));
        self.e.checked_sub(&start)?.resize(E_INTERVAL_BITS + 1)
    }
}

impl Credential {
    /// The attribute at `index`. Index 0, the secret key, is not part of the credential.
    pub fn attribute(&self, index: usize) -> Option<Natural> {
        Some(self.attributes.get(index.checked_sub(1)?)?.0.reveal())
    }

    /// The number of attributes, counting the secret key.
    pub fn attribute_count(&self) -> usize {
        self.attributes.len() + 1
    }

    /// The evidence that the credential is not revoked, if it can be revoked.
    pub fn witness(&self) -> Option<&Witness> {
        self.witness.as_ref()
    }

    /// The witness, to bring it up to date.
    pub fn witness_mut(&mut self) -> Option<&mut Witness> {
        self.witness.as_mut()
    }

    /// Whether the issuer signed these attributes for this secret key.
    #[must_use]
    pub fn verify(&self, key: &PublicKey, secret_key: &SecretKey) -> bool {
        self.is_signed_for(key, &secret_key.power(key))
    }

    /// [`Self::verify`], given `R_0` raised to the secret key.
    pub(crate) fn is_signed_for(&self, key: &PublicKey, power: &Element) -> bool {
        let (group, length) = (key.group(), key.length());
        let Signature { a, e, v } = &self.signature;
        // Anyone who has a signature can trade it for one with a `v` that shows through its mask.
        if self.signature.e_offset(length).is_none() || v.resize(length.v_bits() + 1).is_none() {
            return false;
        }
        let a = group.secret_element(a);
        let exponents: Vec<_> = self.indexed().map(|(_, m)| length.secret_exponent(m)).collect();
        let mut terms = vec![(Base::Element(&a), e), (key.s(), v)];
        for (index, exponent) in (1..).zip(&exponents) {
            let Some(base) = key.base(index) else { return false };
            terms.push((base, exponent));
        }
        group.equal(&group.mul(power, &group.product(&terms)), &key.z().element(group))
    }

    pub(crate) fn indexed(&self) -> impl Iterator<Item = (usize, &Secret)> {
        (1..).zip(self.attributes.iter().map(|attribute| &attribute.0))
    }
}
