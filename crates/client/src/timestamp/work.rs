//! The proof of work that an atum server may demand: three hashes that agree in a few bits.

use std::collections::HashMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use sha2::{Digest, Sha256};

/// Work and memory grow as 2^(2d/3). This allows about a million hashes.
const MAX_DIFFICULTY: u32 = 28;
const MAX_SALT_BYTES: usize = 128;

pub(super) struct Puzzle {
    difficulty: u32,
    salt: Vec<u8>,
}

impl Puzzle {
    /// Reads `sha2bday-DIFFICULTY-SALT`.
    pub(super) fn parse(text: &str) -> Result<Self, &'static str> {
        let parts = text.strip_prefix("sha2bday-").and_then(|rest| rest.split_once('-'));
        let puzzle = parts.and_then(|(difficulty, salt)| {
            let salt = STANDARD_NO_PAD.decode(salt).ok()?;
            Some(Self { difficulty: difficulty.parse().ok()?, salt })
        });
        let puzzle = puzzle.ok_or("the server demands an unknown kind of proof of work")?;
        if puzzle.difficulty > MAX_DIFFICULTY || puzzle.salt.len() > MAX_SALT_BYTES {
            return Err("the server demands too much proof of work");
        }
        Ok(puzzle)
    }

    /// Finds three 8-byte prefixes that put `data` in the same bucket.
    pub(super) fn solve(&self, data: &[u8]) -> String {
        let (mut firsts, mut seconds) = (HashMap::new(), HashMap::new());
        let mut candidate = 0;
        loop {
            candidate += 1;
            let bucket = self.bucket(candidate, data);
            let first = *firsts.entry(bucket).or_insert(candidate);
            if first == candidate {
                continue;
            }
            if let Some(second) = seconds.insert(bucket, candidate) {
                let prefixes = [first, second, candidate].map(u64::to_be_bytes);
                return STANDARD_NO_PAD.encode(prefixes.as_flattened());
            }
        }
    }

    /// The low bits of the hash's first eight bytes.
    fn bucket(&self, prefix: u64, data: &[u8]) -> u32 {
        let hasher = Sha256::new_with_prefix(prefix.to_be_bytes());
        let hash = hasher.chain_update(data).chain_update(&self.salt).finalize();
        u32::from_be_bytes([hash[4], hash[5], hash[6], hash[7]]) & ((1 << self.difficulty) - 1)
    }
}
