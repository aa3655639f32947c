//! Signed integers, and IRMA's ways to write and hash them.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use num_bigint::{BigInt, Sign};
use rand::Rng;
use rand::rngs::StdRng;
use serde_json::Value;
use sha2::{Digest, Sha256};

pub(super) fn power_of_two(exponent: u64) -> BigInt {
    BigInt::from(1) << exponent
}

/// A number of exactly `bits`.
pub(super) fn random(bits: u64, rng: &mut StdRng) -> BigInt {
    let mut bytes = vec![0; bits.div_ceil(8) as usize];
    rng.fill_bytes(&mut bytes);
    from_bytes(&bytes) % power_of_two(bits - 1) + power_of_two(bits - 1)
}

/// The first probable prime from `start` on.
pub(super) fn next_prime(start: BigInt) -> BigInt {
    let mut candidate = start | BigInt::from(1);
    while (3..200).any(|divisor| &candidate % divisor == BigInt::ZERO)
        || BigInt::from(2).modpow(&(&candidate - 1), &candidate) != BigInt::from(1)
    {
        candidate += 2;
    }
    candidate
}

/// A product of powers. As in a careless library, what has no inverse is given the inverse 0.
pub(super) fn product<'a>(
    n: &BigInt,
    powers: impl IntoIterator<Item = (&'a BigInt, BigInt)>,
) -> BigInt {
    powers.into_iter().fold(BigInt::from(1), |product, (base, exponent)| {
        let power = match exponent.sign() {
            Sign::Minus => base.modinv(n).unwrap_or_default().modpow(&-exponent, n),
            _ => base.modpow(&exponent, n),
        };
        product * power % n
    })
}

pub(super) fn from_bytes(bytes: &[u8]) -> BigInt {
    BigInt::from_bytes_be(Sign::Plus, bytes)
}

pub(super) fn to_bytes(number: &BigInt) -> Vec<u8> {
    match number.to_bytes_be() {
        (Sign::Plus, bytes) => bytes,
        (Sign::NoSign, _) => Vec::new(),
        (Sign::Minus, _) => panic!("IRMA has no negative numbers"),
    }
}

pub(super) fn to_json(number: &BigInt) -> Value {
    STANDARD.encode(to_bytes(number)).into()
}

pub(super) fn from_json(number: &Value) -> BigInt {
    from_bytes(&STANDARD.decode(number.as_str().unwrap()).unwrap())
}

/// An attribute with this text.
pub(super) fn text(value: &str) -> BigInt {
    from_bytes(value.as_bytes()) * 2 + 1
}

/// What is signed for an attribute.
pub(super) fn exponent(attribute: &BigInt) -> BigInt {
    if attribute.bits() > 256 {
        from_bytes(&Sha256::digest(to_bytes(attribute)))
    } else {
        attribute.clone()
    }
}

/// The challenge in context 1.
pub(super) fn challenge(contributions: &[BigInt], nonce: &BigInt) -> BigInt {
    let head = [BigInt::from(contributions.len() + 2), BigInt::from(1)];
    let integers = head.iter().chain(contributions).chain([nonce]);
    let content: Vec<u8> = integers.flat_map(|x| der(0x02, &x.to_signed_bytes_be())).collect();
    from_bytes(&Sha256::digest(der(0x30, &content)))
}

fn der(tag: u8, content: &[u8]) -> Vec<u8> {
    let header = match u16::try_from(content.len()).unwrap().to_be_bytes() {
        [0, short @ ..0x80] => vec![tag, short],
        [0, low] => vec![tag, 0x81, low],
        [high, low] => vec![tag, 0x82, high, low],
    };
    [&header, content].concat()
}
