//! What a wallet provider says about a wallet: the wallet instance attestation (WIA) with its proof
//! of possession, and the key attestation (WTE).
//!
//! Both are written as the ARF's TS3 1.5 has them, and also read with the top-level `status` of
//! OpenID4VCI 1.0. One without a status is refused, since nothing could take it back. Verifying does
//! no I/O: the status entry and the chain's CRLs are the caller's to look up afterwards.

mod voucher;
mod wia;
mod wte;

use rescind_status_list::Reference;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

pub use self::voucher::Voucher;
pub use self::wia::{Pop, VerifiedPop, VerifiedWia, Wia};
pub use self::wte::{VerifiedWte, Wte};
use crate::token::{StatusClaim, TokenError};

/// A status entry, and for how long its issuer promises to keep it true.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MaintainedStatus {
    /// The entry.
    pub reference: Reference,
    /// What hangs on the entry must expire before this time. A top-level `status` promises nothing
    /// past the attestation's own `exp`.
    pub until: i64,
}

/// `client_status` or `key_storage_status`.
#[derive(Serialize, Deserialize)]
struct MaintainedClaim {
    status: StatusClaim,
    exp: i64,
}

impl MaintainedStatus {
    fn claim(&self) -> MaintainedClaim {
        let status = StatusClaim { status_list: self.reference.clone() };
        MaintainedClaim { status, exp: self.until }
    }

    fn read(
        name: &'static str,
        nested: Option<MaintainedClaim>,
        top_level: Option<StatusClaim>,
        expires_at: i64,
        now: i64,
    ) -> Result<Self, TokenError> {
        let claim = nested.or(top_level.map(|status| MaintainedClaim { status, exp: expires_at }));
        let MaintainedClaim { status, exp } = claim.ok_or(TokenError::Missing(name))?;
        if exp <= now {
            return Err(TokenError::Invalid(name, "is no longer maintained"));
        }
        Ok(Self { reference: status.status_list, until: exp })
    }
}

/// SHA-256 of the fields, each after its length in eight bytes.
fn digest(fields: &[&[u8]]) -> [u8; 32] {
    let add = |hash: Sha256, field: &&[u8]| {
        hash.chain_update((field.len() as u64).to_be_bytes()).chain_update(field)
    };
    fields.iter().fold(Sha256::new(), add).finalize().into()
}
