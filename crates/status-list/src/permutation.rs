//! Unpredictable indices that are never given twice, from a key and a counter.
//!
//! This is the swap-or-not shuffle of Hoang, Morris and Rogaway ("An Enciphering Scheme Based on
//! a Card Shuffle", CRYPTO 2012), with AES-256 as its pseudorandom function. Each round pairs `x`
//! with `offset - x` and lets a secret coin decide whether the two trade places. A round is its own
//! inverse, so the whole is a bijection for any size and any key.
//!
//! Issuers store a key and a counter, so the mapping must never change.

use std::fmt;

use aes::Aes256;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use zeroize::Zeroizing;

use crate::{Error, MAX_BYTES};

const ROUNDS: u8 = u8::MAX;
const OFFSET: u8 = 0;
const COIN: u8 = 1;

/// A secret shuffle of the indices of one list. Use a fresh random key for each list.
#[derive(Clone)]
pub struct Permutation {
    cipher: Aes256,
    size: u32,
    offsets: Zeroizing<Vec<u32>>,
}

impl Permutation {
    /// The shuffle of `0..size` under this key. The size must be one that a list can have.
    pub fn new(key: &[u8; 32], size: u64) -> Result<Self, Error> {
        if size == 0 {
            return Err(Error::malformed("size", "is 0"));
        }
        if size > 8 * MAX_BYTES as u64 {
            return Err(Error::TooLarge("list"));
        }
        let cipher = Aes256::new(key.into());
        let mut shuffle = Self { cipher, size: size as u32, offsets: Zeroizing::default() };
        let offset = |round| (shuffle.random(OFFSET, round, 0) % u128::from(size)) as u32;
        shuffle.offsets = Zeroizing::new((0..ROUNDS).map(offset).collect());
        Ok(shuffle)
    }

    /// The index to give out after `counter` others, or none if the list is full.
    pub fn index(&self, counter: u64) -> Option<u64> {
        self.shuffle(counter, 0..ROUNDS)
    }

    /// The inverse: how many indices are given out before this one.
    pub fn counter(&self, index: u64) -> Option<u64> {
        self.shuffle(index, (0..ROUNDS).rev())
    }

    fn shuffle(&self, start: u64, rounds: impl Iterator<Item = u8>) -> Option<u64> {
        let start = u32::try_from(start).ok().filter(|start| *start < self.size)?;
        Some(rounds.fold(start, |position, round| self.round(round, position)).into())
    }

    /// Masks take the place of branches, since the offsets and the coins are secret.
    fn round(&self, round: u8, position: u32) -> u32 {
        let mask = |bit: bool| u32::from(bit).wrapping_neg();
        let (difference, is_negative) = self.offsets[usize::from(round)].overflowing_sub(position);
        let partner = difference.wrapping_add(self.size & mask(is_negative));
        let swap = position ^ partner;
        let larger = position ^ (swap & mask(partner > position));
        position ^ (swap & mask(self.random(COIN, round, larger) & 1 == 1))
    }

    fn random(&self, purpose: u8, round: u8, value: u32) -> u128 {
        let mut block = aes::Block::default();
        block[..2].copy_from_slice(&[purpose, round]);
        block[8..12].copy_from_slice(&self.size.to_be_bytes());
        block[12..].copy_from_slice(&value.to_be_bytes());
        self.cipher.encrypt_block(&mut block);
        u128::from_be_bytes(block.into())
    }
}

impl fmt::Debug for Permutation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Permutation").field("size", &self.size).finish_non_exhaustive()
    }
}
