//! The wallet's U-Prove side: batches of one-time tokens, and what each way of revoking them needs.
//!
//! ```no_run
//! use rescind_wallet::Wallet;
//! use rescind_wallet::uprove::{Acceptance, Error, Offer, Request};
//!
//! # async fn example(wallet: Wallet, offer: Offer, request: Request) -> Result<(), Error> {
//! let uprove = wallet.uprove();
//! uprove.accept(&offer, &Acceptance::default()).await?;
//!
//! let proposal = uprove.propose(request, None)?;
//! println!("{} asks for {:?}", proposal.request().verifier(), proposal.disclosed());
//! // Once the person agrees:
//! let answer = uprove.present(proposal).await?.to_json();
//! # Ok(()) }
//! ```

mod error;
mod info;
mod issuance;
mod presentation;
mod self_revocation;
mod standing;
pub(crate) mod stored;

use std::sync::Arc;

pub use rescind_client::uprove::issuer::Offer;
pub use rescind_uprove::exchange::{Answer, Mechanism, Request};

pub use self::error::Error;
pub use self::info::CredentialInfo;
pub use self::issuance::{Acceptance, BATCH};
pub use self::presentation::Proposal;
use self::stored::{Credential, Holdings};
use crate::Wallet;
use crate::contents::Contents;

/// The U-Prove side of a [`Wallet`]. It shares the encrypted file; a backup names only its issuers.
///
/// A token leaves the file, durably and under the lock, before anything made with it leaves the
/// wallet. A crash can therefore waste a token, but never show one twice.
#[derive(Clone)]
pub struct Uprove {
    wallet: Wallet,
    clock: Arc<dyn Fn() -> i64 + Send + Sync>,
    progress: Arc<dyn Fn(usize, usize) + Send + Sync>,
}

impl Wallet {
    /// The wallet's U-Prove side.
    pub fn uprove(&self) -> Uprove {
        let (clock, progress) = (Arc::new(crate::wallet::now), Arc::new(|_, _| ()));
        Uprove { wallet: self.clone(), clock, progress }
    }
}

impl Uprove {
    /// Takes the time, in Unix seconds, from `clock` instead of the system.
    #[must_use]
    pub fn with_clock(self, clock: impl Fn() -> i64 + Send + Sync + 'static) -> Self {
        Self { clock: Arc::new(clock), ..self }
    }

    /// Tells `report` (done, total) while a list is prepared for a square-root proof, which takes
    /// seconds at a million entries.
    #[must_use]
    pub fn on_progress(self, report: impl Fn(usize, usize) + Send + Sync + 'static) -> Self {
        Self { progress: Arc::new(report), ..self }
    }

    /// Every credential, oldest first.
    pub fn credentials(&self) -> Result<Vec<CredentialInfo>, Error> {
        let (held, now) = (self.wallet.contents()?.uprove, self.now());
        held.credentials.iter().map(|credential| CredentialInfo::new(credential, now)).collect()
    }

    /// Deletes a credential with its tokens, and with the right to get more.
    pub async fn remove(&self, id: &str) -> Result<CredentialInfo, Error> {
        let (id, now) = (id.to_owned(), self.now());
        self.change(move |held| {
            let removed = CredentialInfo::new(held.get(&id)?, now)?;
            held.credentials.retain(|credential| credential.id != id);
            Ok(removed)
        })
        .await
    }

    fn now(&self) -> i64 {
        (self.clock)()
    }

    async fn holdings(&self) -> Result<Holdings, Error> {
        Ok(self.wallet.blocking(|wallet| Ok(wallet.contents()?.uprove)).await?)
    }

    async fn credential(&self, id: &str) -> Result<Credential, Error> {
        self.holdings().await?.get(id).cloned()
    }

    /// The edit is on disk when this returns `Ok`, and undone when it fails.
    async fn change<R: Send + 'static>(
        &self,
        edit: impl FnOnce(&mut Holdings) -> Result<R, Error> + Send + 'static,
    ) -> Result<R, Error> {
        let edit = |contents: &mut Contents| edit(&mut contents.uprove);
        self.wallet.blocking(|wallet| Ok(wallet.save_and_back_up(edit))).await?
    }

    async fn change_credential<R: Send + 'static>(
        &self,
        id: &str,
        edit: impl FnOnce(&mut Credential) -> Result<R, Error> + Send + 'static,
    ) -> Result<R, Error> {
        let id = id.to_owned();
        self.change(move |held| edit(held.get_mut(&id)?)).await
    }
}
