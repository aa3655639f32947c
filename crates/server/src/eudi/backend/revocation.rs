//! Revoking by code, and carrying every revocation on.

use rescind_eudi::code::Code;
use rescind_eudi::instance::{Progress, State};
use rescind_store::StoreError;
use rescind_store::eudi::backend::WalletState;

use super::{Backend, Error, Next, Wake, again_if, codes};

/// Small enough that SQLite's one writer is soon free for others.
const WALLETS_AT_ONCE: i64 = 5000;

impl Backend {
    /// Gives the receipt once the revocation is on disk, or nothing if there is no such code.
    /// The caller limits the rate.
    pub(in crate::eudi) async fn revoke_by_code(
        &self,
        code: &Code,
    ) -> Result<Option<String>, Error> {
        // So that repeating one's own code is no way to keep Argon2 busy either.
        if let Some(receipt) = self.earlier_receipt(code).await? {
            return Ok(Some(receipt));
        }
        let (selector, receipt) = (codes::selector(code), codes::receipt(code));
        let filed_as = codes::receipt_hash(&receipt);
        for stored in self.store.codes(selector, self.context.now()).await? {
            if self.checker.matches(code, &stored.hash).await? {
                self.store.revoke(&stored, selector, &filed_as, self.context.now()).await?;
                self.pending.wake();
                tracing::info!("a wallet was revoked by its code");
                return Ok(Some(receipt));
            }
        }
        Ok(None)
    }

    /// The receipt, if this code has been used. It costs what asking for its progress does.
    pub(in crate::eudi) async fn earlier_receipt(
        &self,
        code: &Code,
    ) -> Result<Option<String>, Error> {
        let receipt = codes::receipt(code);
        Ok(self.store.revocation(&codes::receipt_hash(&receipt)).await?.map(|_| receipt))
    }

    pub(in crate::eudi) async fn progress(&self, receipt: &str) -> Result<Option<Progress>, Error> {
        let Some(found) = self.store.revocation(&codes::receipt_hash(receipt)).await? else {
            return Ok(None);
        };
        let published = match found.list_change {
            Some(change) => self.lists.is_published(change).await?,
            None => false,
        };
        let (state, requested_at) = (public_state(found.state), found.requested_at);
        Ok(Some(Progress { state, requested_at, published, locked: found.confirmed }))
    }

    pub(super) async fn advance(&self) -> Result<Next, StoreError> {
        let wallets = self.store.advance(self.context.now(), WALLETS_AT_ONCE).await?;
        if wallets > 0 {
            tracing::info!(wallets, "revoked the attestations of wallets");
            self.lists.changed();
            self.couriers.iter().for_each(Wake::wake);
        }
        Ok(again_if(wallets > 0))
    }
}

pub(super) fn public_state(state: WalletState) -> State {
    match state {
        WalletState::Active => State::Active,
        WalletState::PendingWia => State::PendingWiaRevocation,
        WalletState::PendingApp => State::PendingAppRevocation,
        WalletState::Revoked => State::Revoked,
    }
}
