//! The Fiat-Shamir challenge: SHA-256 of a DER sequence of integers, led by their count.

use sha2::{Digest, Sha256};

use crate::arith::Natural;

const INTEGER: u8 = 0x02;
const SEQUENCE: u8 = 0x30;
const BOOLEAN_TRUE: [u8; 3] = [0x01, 0x01, 0xff];

/// What ties a list of proofs to one exchange, so that it is of no use in another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Binding {
    /// The request's context; 1 in practice.
    pub context: Natural,
    /// The verifier's nonce. For a signature it also covers the message and the timestamp.
    pub nonce: Natural,
    /// Keeps a verifier from passing off a disclosure as a signature.
    pub is_signature: bool,
}

impl Binding {
    pub(crate) fn challenge(&self, contributions: &[Natural]) -> Natural {
        let mut content = Vec::new();
        if self.is_signature {
            content.extend(BOOLEAN_TRUE);
        }
        let count = Natural::from(contributions.len() as u64 + 2);
        for value in [&count, &self.context].into_iter().chain(contributions).chain([&self.nonce]) {
            push_integer(&mut content, value);
        }
        let mut header = Vec::new();
        push_header(&mut header, SEQUENCE, content.len());
        Natural::from_be_bytes(&Sha256::new().chain_update(header).chain_update(content).finalize())
    }
}

fn push_integer(der: &mut Vec<u8>, value: &Natural) {
    let magnitude = value.to_be_bytes();
    let needs_sign_byte = magnitude.first().is_none_or(|top| top & 0x80 != 0);
    push_header(der, INTEGER, magnitude.len() + usize::from(needs_sign_byte));
    der.extend(needs_sign_byte.then_some(0));
    der.extend(magnitude);
}

fn push_header(der: &mut Vec<u8>, tag: u8, length: usize) {
    let bytes = length.to_be_bytes();
    let significant = &bytes[length.leading_zeros() as usize / 8..];
    der.push(tag);
    if length < 0x80 {
        der.push(length as u8);
    } else {
        der.push(0x80 | significant.len() as u8);
        der.extend(significant);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn der(value: &Natural) -> Vec<u8> {
        let mut der = Vec::new();
        push_integer(&mut der, value);
        der
    }

    #[test]
    fn integers_are_minimal_and_never_negative() {
        assert_eq!(der(&Natural::zero()), [2, 1, 0]);
        assert_eq!(der(&Natural::from(127)), [2, 1, 127]);
        assert_eq!(der(&Natural::from(128)), [2, 2, 0, 128]);
        assert_eq!(der(&Natural::from_be_bytes(&[1; 128]))[..4], [2, 0x81, 128, 1]);
        assert_eq!(der(&Natural::from_be_bytes(&[0xff; 256]))[..5], [2, 0x82, 1, 1, 0]);
    }
}
