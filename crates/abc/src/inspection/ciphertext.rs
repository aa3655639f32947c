//! Encrypting and decrypting.

use rescind_uprove::group::Scalar;
use zeroize::Zeroizing;

use super::{DecryptionKey, EncryptionKey, InspectionError, Label, hash, text};
use crate::language::Encoding;
use crate::modular::arith::{Base, Natural, Secret, div_rem};
use crate::modular::codec::{Reader, Writer};
use crate::modular::{MODULUS_BITS, Unit, to_scalar};

const KIND: &str = "encrypted attribute";

/// An attribute for an inspector. It travels beside the proof, which the inspector cannot read.
#[derive(Clone, Debug)]
pub(crate) struct Ciphertext {
    /// The verifier checks it against the specification, so the inspector needs none.
    pub(super) encoding: Encoding,
    pub(super) u: Natural,
    pub(super) e: Natural,
    pub(super) v: Natural,
    /// The sealed text if the encoding hashes, and otherwise empty.
    pub(super) text: Vec<u8>,
}

/// What a ciphertext holds.
pub(crate) struct Plaintext {
    pub(crate) encoding: Encoding,
    pub(crate) x: Zeroizing<Scalar>,
    /// What the user *says* was hashed to `x`. Nothing has checked it.
    pub(crate) alleged_text: Option<Zeroizing<String>>,
}

impl Ciphertext {
    /// `r` and `ephemeral` are fresh randomness, for the number and for the text.
    pub(super) fn new(
        key: &EncryptionKey,
        label: &Label,
        encoding: Encoding,
        x: &Secret,
        r: &Secret,
        (text, ephemeral): (Option<&str>, Scalar),
    ) -> Self {
        let group = &key.modulo_n2;
        let [u, e] = group
            .product_pair([
                &[(Base::Fixed(&key.f), r)],
                &[(Base::Fixed(&key.y1), r), (Base::Fixed(&key.one_plus_n), x)],
            ])
            .map(|element| group.natural(&element));
        let mut ciphertext = Self { encoding, u, e, v: Natural::zero(), text: Vec::new() };
        if is_hashed(encoding) {
            let context = ciphertext.text_context(label);
            ciphertext.text = text::seal(&key.text, &context, text, &Zeroizing::new(ephemeral));
        }
        let hashed = r.times(&Secret::from(&ciphertext.hash(key, label)));
        let v = group.product(&[(Base::Fixed(&key.y2), r), (Base::Fixed(&key.y3), &hashed)]);
        ciphertext.v = abs(key, &group.natural(&v));
        ciphertext
    }

    /// The exponent of `y3`. It covers everything but `v`, which therefore vouches for all of it.
    pub(super) fn hash(&self, key: &EncryptionKey, label: &Label) -> Natural {
        let (u, e, encoding) = (self.u.to_be_bytes(), self.e.to_be_bytes(), self.encoding.name());
        let fields: [&[u8]; 6] = [key.digest(), &u, &e, &label.0, encoding.as_bytes(), &self.text];
        Natural::from_be_bytes(&hash("ciphertext", &fields))
    }

    /// `N^2 - v` would satisfy every squared equation, so only the smaller of the two counts.
    pub(super) fn is_canonical(&self, key: &EncryptionKey) -> bool {
        abs(key, &self.v) == self.v
    }

    fn text_context(&self, label: &Label) -> [u8; 32] {
        hash("text", &[&label.0, &self.u.to_be_bytes(), &self.e.to_be_bytes()])
    }

    pub(crate) fn decrypt(
        &self,
        key: &DecryptionKey,
        label: &Label,
    ) -> Result<Plaintext, InspectionError> {
        let x = self.number(key, label).ok_or(InspectionError::Undecryptable)?;
        let alleged_text = text::open(&key.text, &self.text_context(label), &self.text);
        Ok(Plaintext { encoding: self.encoding, x: Zeroizing::new(x), alleged_text })
    }

    fn number(&self, key: &DecryptionKey, label: &Label) -> Option<Scalar> {
        let (public, [k1, k2, k3]) = (key.public(), &key.k);
        let (group, n) = (&public.modulo_n2, public.modulo_n.modulus());
        let unit = |value| Unit::new(group, value);
        let (u, e, v) = (unit(&self.u)?, unit(&self.e)?, unit(&self.v)?);
        let doubled = k2.plus(&k3.times(&Secret::from(&self.hash(public, label)))).shifted_left(1);
        let expected = group.product(&[(Base::Element(u.element()), &doubled)]);
        if !self.is_canonical(public)
            || !group.equal(&group.mul(v.element(), v.element()), &expected)
        {
            return None;
        }

        // N + 1 is even, which drops a sign, and is 1 modulo the order of 1 + N.
        let mask = group.product(&[(Base::Element(&group.invert_vartime(u.element())?), k1)]);
        let exponent = Secret::from(public.one_plus_n.value());
        let t = group.product(&[(Base::Element(&group.mul(e.element(), &mask)), &exponent)]);
        let (m, remainder) = div_rem(&group.secret(&t), &n.into())?;
        if remainder != Secret::from(&Natural::one()) {
            return None;
        }
        // The proof allows a negative integer. No honest user sends one, so the branch is harmless.
        let is_negative = Secret::from(&(n >> 1)).checked_sub(&m).is_none();
        Some(if is_negative { to_scalar(&m) - to_scalar(&n.into()) } else { to_scalar(&m) })
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut writer = Writer::new(KIND);
        writer.bytes(self.encoding.name().as_bytes());
        writer.natural(&self.u).natural(&self.e).natural(&self.v).bytes(&self.text);
        writer.finish().to_vec()
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, InspectionError> {
        let mut reader = Reader::new(KIND, bytes)?;
        let name = reader.bytes()?;
        let encoding = Encoding::ALL.iter().find(|encoding| encoding.name().as_bytes() == name);
        let encoding = *encoding.ok_or_else(|| reader.malformed())?;
        let mut number = || reader.natural(2 * MODULUS_BITS);
        let (u, e, v) = (number()?, number()?, number()?);
        let text = reader.bytes()?.to_vec();
        if text.len() != if is_hashed(encoding) { text::SEALED_BYTES } else { 0 } {
            return Err(reader.malformed().into());
        }
        reader.finish()?;
        Ok(Self { encoding, u, e, v, text })
    }
}

/// The smaller of `v` and `N^2 - v`, and 0 for a number that is neither.
fn abs(key: &EncryptionKey, v: &Natural) -> Natural {
    key.modulo_n2.modulus().checked_sub(v).unwrap_or_default().min(v.clone())
}

fn is_hashed(encoding: Encoding) -> bool {
    matches!(encoding, Encoding::StringSha256 | Encoding::AnyUriSha256 | Encoding::StringPrime)
}
