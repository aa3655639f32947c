//! The new offset, which neither side chooses: the server commits, the wallet speaks, the server
//! reveals.

use rescind_idemix::keyshare::Offset;

use super::crypto::{hash, label};
use super::{OffsetCommitment, ServerRandom};

impl ServerRandom {
    /// What the server sends before it sees the wallet's part.
    pub fn commitment(&self) -> OffsetCommitment {
        OffsetCommitment(hash(&[&label("commit"), self.as_bytes()]))
    }

    /// The offset that this and the wallet's part `r_c` give.
    pub fn offset(&self, wallet_random: &[u8; 32]) -> Offset {
        Offset::from_be_bytes(&hash(&[&label("offset"), self.as_bytes(), wallet_random]).0)
    }
}
