//! Open nonces. A nonce is good while its record exists, so a lost record can only refuse a token.
//!
//! A nonce starts with its expiry, which keeps the table in the order of pruning.

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::error::{Error, Result};
use crate::language::PresentationPolicyAlternatives;
use crate::storage::{Change, Storage, Stored, Table, hex};

const NONCES: Table<Open> = Table::ordered("verifier-nonces");

const LENGTH: usize = 32;
/// More than one, so that pruning overtakes any backlog.
const PRUNED_PER_REQUEST: usize = 16;

#[derive(Serialize, Deserialize)]
pub(super) struct Open {
    pub(super) id: String,
    expires: i64,
    policy: String,
}

/// Opens a fresh nonce for `policy`, and deletes some expired ones.
pub(super) fn open(
    storage: &dyn Storage,
    policy: &PresentationPolicyAlternatives,
    now: i64,
    lifetime: u32,
    rng: &mut dyn CryptoRng,
) -> Result<[u8; LENGTH]> {
    let expires = now.saturating_add(lifetime.into());
    let mut nonce = [0; LENGTH];
    let (time, random) = nonce.split_at_mut(8);
    time.copy_from_slice(&expires.to_be_bytes());
    rng.fill_bytes(random);

    let oldest = NONCES.page(storage, "", PRUNED_PER_REQUEST)?;
    let expired = oldest.iter().filter(|open| open.expires <= now);
    let mut changes: Vec<Change> = expired.map(|open| NONCES.remove(&open.id)).collect();
    let open = Open { id: hex(&nonce), expires, policy: digest(policy) };
    changes.push(NONCES.insert(&open.id, &open));
    storage.commit(&changes)?.then_some(nonce).ok_or(Error::Busy)
}

/// The record of `nonce`, if it is still open for `policy`.
pub(super) fn find(
    storage: &dyn Storage,
    policy: &PresentationPolicyAlternatives,
    nonce: &[u8],
    now: i64,
) -> Result<Stored<Open>> {
    // A nonce of another length is none of ours, but the placeholder of a policy file.
    let messages = policy.policies.iter().flat_map(|p| &p.message);
    let mut requested = messages.flat_map(|message| &message.nonce);
    if nonce.len() != LENGTH || requested.any(|own| own.len() == LENGTH && own != nonce) {
        return Err(Error::Nonce);
    }
    NONCES
        .get(storage, &hex(nonce))?
        .filter(|open| now < open.expires && open.policy == digest(policy))
        .ok_or(Error::Nonce)
}

pub(super) fn with_nonce(
    policy: &PresentationPolicyAlternatives,
    nonce: &[u8],
) -> PresentationPolicyAlternatives {
    let mut policy = policy.clone();
    for alternative in &mut policy.policies {
        alternative.message.get_or_insert_default().nonce = Some(nonce.to_vec());
    }
    policy
}

fn digest(policy: &PresentationPolicyAlternatives) -> String {
    hex(&Sha256::digest(with_nonce(policy, &[]).canonical()))
}
