//! Inspection: an attribute encrypted to an inspector, with a proof that it is the credential's.
//!
//! The cipher is that of Camenisch and Shoup, "Practical Verifiable Encryption and Decryption of
//! Discrete Logarithms" (2003). It withstands chosen ciphertexts and takes a [`Label`], so an
//! inspector who opens one token gives no help with another. Modulo `N^2`:
//!
//! ```text
//! u = f^r      e = y1^r (1+N)^x      v = abs((y2 y3^hash)^r)
//! ```

mod ciphertext;
#[cfg(test)]
pub(crate) mod fixture;
mod keys;
#[cfg(test)]
mod tests;
mod text;

use rescind_uprove::group::Scalar;
use rescind_uprove::proofs::ProofError;
use sha2::{Digest, Sha256};

pub(crate) use self::ciphertext::Ciphertext;
pub(crate) use self::keys::{DecryptionKey, EncryptionKey};
use crate::language::Encoding;
use crate::modular::arith::{Secret, div_rem};
use crate::modular::codec::FormatError;
use crate::modular::{
    BLINDING_BITS, Integer, MODULUS_BITS, SecretInteger, Statement, Term, Unit, to_integer,
};

/// `r` is below `N/4`.
const RANDOMNESS_BITS: u32 = MODULUS_BITS - 2;
/// With the proof's slack this stays far below `N/2`, where decryption would wrap around.
const PLAINTEXT_BITS: u32 = 256;

/// Why an inspector's key or a ciphertext is refused.
#[derive(Debug, thiserror::Error)]
pub(crate) enum InspectionError {
    #[error(transparent)]
    Format(#[from] FormatError),
    #[error("the inspector's key cannot be used: {0}")]
    Key(&'static str),
    /// One answer for every way to fail, so that it tells nothing of the key or the plaintext.
    #[error("the attribute was not encrypted to this inspector for this token and these grounds")]
    Undecryptable,
}

/// What a ciphertext is tied to. Under any other label it does not decrypt.
#[derive(Clone, Copy)]
pub(crate) struct Label([u8; 32]);

impl Label {
    /// `description` is the canonical form of the token's description, which holds its nonce.
    pub(crate) fn new(
        description: &[u8],
        alias: &str,
        attribute_type: &str,
        inspector: &str,
        grounds: &str,
    ) -> Self {
        let [alias, attribute_type, inspector, grounds] =
            [alias, attribute_type, inspector, grounds].map(str::as_bytes);
        Self(hash("label", &[description, alias, attribute_type, inspector, grounds]))
    }
}

/// Who is building the statement.
#[derive(Clone, Copy)]
pub(crate) enum Side<'a> {
    /// `text` is the attribute's value. It goes along if the encoding hashes it.
    Prover {
        text: Option<&'a str>,
    },
    Verifier(&'a Ciphertext),
}

/// States that the returned ciphertext holds `x`.
pub(crate) fn encrypt(
    s: &mut Statement,
    key: &EncryptionKey,
    label: &Label,
    encoding: Encoding,
    x: Integer,
    side: Side,
) -> Result<Ciphertext, ProofError> {
    s.required(|s| {
        if x.bits() > PLAINTEXT_BITS {
            return Err(ProofError::Statement("an inspected value is wider than a scalar"));
        }
        let value = s.value(x);
        let ciphertext = relate(s, key, label, encoding, (&value, x.on(&key.one_plus_n)), side)?;
        is_integer(s, key, x)?;
        Ok(ciphertext)
    })
}

/// States that the returned ciphertext holds a value that the verifier knows too.
pub(crate) fn encrypt_constant(
    s: &mut Statement,
    key: &EncryptionKey,
    label: &Label,
    encoding: Encoding,
    x: &Scalar,
    side: Side,
) -> Result<Ciphertext, ProofError> {
    let x = to_integer(x);
    let power = Term::known(&key.one_plus_n, x.reveal());
    s.required(|s| relate(s, key, label, encoding, (&x.into(), power), side))
}

/// The three equations of a well-formed ciphertext, where `power` is `(1+N)^x`.
///
/// They are squared, because no proof in a group of hidden order can tell an element from its
/// negative. Decryption ignores the same signs.
fn relate(
    s: &mut Statement,
    key: &EncryptionKey,
    label: &Label,
    encoding: Encoding,
    (x, power): (&SecretInteger, Term),
    side: Side,
) -> Result<Ciphertext, ProofError> {
    let (ciphertext, r) = match side {
        Side::Verifier(ciphertext) => (ciphertext.clone(), None),
        Side::Prover { text } => {
            let r = randomness(s, key).ok_or(ProofError::NoWitness)?;
            let (x, ephemeral) =
                x.get().zip(s.curve().random().get()).ok_or(ProofError::NoWitness)?;
            let ciphertext = Ciphertext::new(key, label, encoding, x, &r, (text, ephemeral));
            #[cfg(test)]
            let ciphertext = tests::cheat(key, label, &r, ciphertext);
            (ciphertext, Some(r))
        }
    };
    // The honest prover passes these checks, and the dishonest one of the tests must not meet them.
    if !s.is_prover() && (ciphertext.encoding != encoding || !ciphertext.is_canonical(key)) {
        return Err(ProofError::Malformed);
    }
    s.bind(key.digest());
    s.bind(&label.0);
    s.bind(&ciphertext.to_bytes());

    let group = &key.modulo_n2;
    let unit = |value| Unit::new(group, value).ok_or(ProofError::Malformed);
    let (u, e, v) = (unit(&ciphertext.u)?, unit(&ciphertext.e)?, unit(&ciphertext.v)?);
    let r = s.integer(r, RANDOMNESS_BITS);
    let hash = ciphertext.hash(key, label);
    s.squared_equation(group, &u, [r.on(&key.f)]);
    s.squared_equation(group, &e, [r.on(&key.y1), power]);
    s.squared_equation(group, &v, [r.on(&key.y2), r.on(&key.y3).times(&hash)]);
    Ok(ciphertext)
}

/// `J = Gn^x Hn^s` modulo `N`. The order of `1+N` is known, and so is the curve's: with those two
/// alone a prover could answer every even challenge for "x = 1/2", and the inspector would find
/// `(N+1)/2`. Here it would take a square root modulo `N`.
fn is_integer(s: &mut Statement, key: &EncryptionKey, x: Integer) -> Result<(), ProofError> {
    let (value, blinding) = (s.value(x), s.random(BLINDING_BITS));
    let j = s.send(&key.modulo_n, &[((&key.gn).into(), &value), ((&key.hn).into(), &blinding)])?;
    let blinding = s.integer(blinding, BLINDING_BITS);
    s.equation(&key.modulo_n, &j, [x.on(&key.gn), blinding.on(&key.hn)]);
    Ok(())
}

/// The prover's `r`, within `2^-128` of uniform below `N/4`.
fn randomness(s: &mut Statement, key: &EncryptionKey) -> Option<Secret> {
    let quarter = Secret::from(&(key.modulo_n.modulus() >> 2));
    Some(div_rem(s.random(RANDOMNESS_BITS + 128).get()?, &quarter)?.1)
}

/// SHA-256 of a purpose and of fields, each after its length.
fn hash(purpose: &str, fields: &[&[u8]]) -> [u8; 32] {
    let heading: [&[u8]; 2] = [b"rescind/abc/inspection/v1", purpose.as_bytes()];
    let hasher = heading.iter().chain(fields).fold(Sha256::new(), |hasher, field| {
        hasher.chain_update((field.len() as u64).to_be_bytes()).chain_update(field)
    });
    hasher.finalize().into()
}
